"""Each part of the package imports only from those before it."""

import ast
from pathlib import Path

import qiskit_dense_grouping

PACKAGE = Path(qiskit_dense_grouping.__file__).parent
ORDER = [
    *("limits", "cache", "progress", "algebra", "statistics", "synthesis", "grouping", "plan"),
    *("transpiler", "execution", "job", "estimator", "tomography", "models", "formats", "cli"),
]


def test_imports_go_one_way():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and parts[0] in ORDER:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                used = [name.partition(".")[0] for name in names]
                wrong += [
                    (parts, name) for name in used if name not in ORDER[: ORDER.index(parts[0]) + 1]
                ]
    assert wrong == []
