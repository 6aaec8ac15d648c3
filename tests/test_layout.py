"""Each part of the package imports only from those before it."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import qiskit_dense_grouping

PACKAGE = Path(qiskit_dense_grouping.__file__).parent
ORDER = [
    *("limits", "cache", "caller", "progress", "prices"),
    *("algebra", "synthesis", "circuits", "estimation", "grouping"),
    *(
        "plan",
        "transpiler",
        "primitives",
        "record",
        "rounds",
        "job",
        "execution",
        "pickles",
        "estimator",
    ),
    *("tomography", "models", "formats", "cli"),
]


def imported(source, package):
    """Return the dotted names that some source imports, in any spelling and under any condition."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return [name for name in names if name.partition(".")[0] == PACKAGE.name]


def import_graph():
    """Return each module with those of the package that it imports."""
    sources = {}
    for path in PACKAGE.rglob("*.py"):
        parts = [PACKAGE.name, *path.relative_to(PACKAGE).with_suffix("").parts]
        name = ".".join(parts).removesuffix(".__init__")
        sources[name] = imported(path.read_text("utf-8"), ".".join(parts[:-1]))
    return {
        module: {name if name in sources else name.rpartition(".")[0] for name in names}
        for module, names in sources.items()
    }


def test_every_spelling_of_an_import_is_seen():
    source = (
        "from ..job import file\nfrom .. import cli\nimport qiskit_dense_grouping.plan.group\n"
        "from qiskit_dense_grouping.models import gaussian\nimport numpy\n"
        "if TYPE_CHECKING:\n    from . import bits"
    )
    used = {name.split(".")[1] for name in imported(source, "qiskit_dense_grouping.algebra")}
    assert used == {"job", "cli", "plan", "models", "algebra"}


def test_imports_go_one_way():
    def rank(module):
        part = [*module.split("."), "top"][1]
        return ORDER.index(part) if part in ORDER else len(ORDER)

    graph = import_graph()
    assert [(a, b) for a in graph for b in graph[a] if rank(b) > rank(a)] == []


def test_no_imports_go_in_a_circle():
    graph = import_graph()
    assert set(TopologicalSorter(graph).static_order()) == set(graph)
