"""Each part of the package imports only from those before it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import qiskit_dense_grouping

PACKAGE = Path(qiskit_dense_grouping.__file__).parent
ORDER = [
    *("limits", "cache", "progress", "algebra", "synthesis", "circuits", "estimation", "grouping"),
    *("plan", "transpiler", "primitives", "rounds", "job", "execution", "pickles", "estimator"),
    *("tomography", "models", "formats", "cli"),
]


def parts_used(source, package):
    """Return the parts of the package that some source imports, in any spelling."""
    names = []
    # A name that only annotations use is no dependency.
    tree = [n for n in ast.parse(source).body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    for node in (node for top in tree for node in ast.walk(top)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    paths = [[*name.split("."), "__init__"] for name in names]
    return {path[1] for path in paths if path[0] == PACKAGE.name}


def test_every_spelling_of_an_import_is_seen():
    source = (
        "from ..job import file\nfrom .. import cli\nimport qiskit_dense_grouping.plan.group\n"
        "from qiskit_dense_grouping.models import gaussian\nfrom . import bits\nimport numpy"
    )
    used = parts_used(source, "qiskit_dense_grouping.algebra")
    assert used == {"job", "cli", "plan", "models", "algebra"}


def test_imports_go_one_way():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        if parts[0] not in ("__init__", "__main__"):
            used = parts_used(path.read_text("utf-8"), ".".join([PACKAGE.name, *parts[:-1]]))
            wrong += [(parts, name) for name in used - set(ORDER[: ORDER.index(parts[0]) + 1])]
    assert wrong == []
