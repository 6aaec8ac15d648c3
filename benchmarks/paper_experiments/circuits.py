"""The headline: circuits against qubits, for Qiskit's estimator and for this package."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_dense_grouping import group_paulis
from qiskit_dense_grouping.models import femtouniverse, random_dense

from . import figures
from .rows import Row, distinct, one, table, where

TITLE = "Circuits for one expectation value"

# Beyond this, Qiskit's graph takes gigabytes, and our own qubit-wise grouping stands in for it.
QISKIT_MAX_QUBITS = 6
OPERATORS = {
    "Dense operator": lambda num_qubits: random_dense(num_qubits, seed=0),
    "Femtouniverse": femtouniverse,
}


def qiskit_circuits(operator: SparsePauliOp) -> int:
    """Return the groups that ``BackendEstimatorV2`` makes: qubit-wise, from sorted labels."""
    return len(PauliList(sorted(operator.paulis.to_labels())).group_commuting(qubit_wise=True))


def measure(quick: bool) -> Iterator[Row]:
    for name, make in OPERATORS.items():
        for m in range(2, 5 if quick else 9):
            operator = make(m)
            yield {
                "operator": name,
                "m": m,
                "qiskit": qiskit_circuits(operator) if m <= QISKIT_MAX_QUBITS else None,
                "qubit_wise": len(group_paulis(operator, "qubit_wise")),
                "auto": len(group_paulis(operator, "auto")),
            }


def tables(rows: list[Row]) -> Iterator[str]:
    def cells(row: Row) -> tuple[str, str]:
        return f"{row['qiskit'] or row['qubit_wise']:,}{'' if row['qiskit'] else '†'}", row["auto"]

    yield table(
        "Circuits with default options (†: counted by this package's `qubit_wise` strategy):",
        ["m", *(f"{name}: {who}" for name in OPERATORS for who in ("Qiskit", "ours"))],
        (
            [m, *(cell for name in OPERATORS for cell in cells(one(rows, m=m, operator=name)))]
            for m in distinct(rows, "m")
        ),
    )


def draw(rows: list[Row]) -> Figure:
    figure, axes = figures.panels(2, "Qubits", sharey=True)
    for panel, name in zip(axes, OPERATORS, strict=True):
        own = where(rows, operator=name)
        sizes = [row["m"] for row in own]
        theirs = [row["qiskit"] or row["qubit_wise"] for row in own]
        ours = [row["auto"] for row in own]
        for counts, label, style in (
            (theirs, "Qiskit's estimator (qubit-wise groups)", figures.QUBIT_WISE),
            (ours, "DenseEstimator", figures.DENSE),
        ):
            panel.plot(sizes, counts, label=label, linewidth=2, **style)
            panel.annotate(
                f"{counts[-1]:,}",
                (sizes[-1], counts[-1]),
                (8, -4),
                textcoords="offset points",
                color=style["color"],
                fontweight="bold",
                fontsize=11,
            )
        panel.set_title(f"{name}: {theirs[-1] / ours[-1]:.1f} times fewer on {sizes[-1]} qubits")
        panel.set_xticks(sizes)
        panel.set_xlim(sizes[0] - 0.3, sizes[-1] + 1.1)
        figures.logarithmic(panel)
    axes[0].set_ylabel("Circuits for one expectation value")
    axes[0].legend(frameon=False, loc="upper left")
    return figure
