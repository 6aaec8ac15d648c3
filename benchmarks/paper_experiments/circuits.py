"""The headline: circuits against qubits, for Qiskit's estimator and for this package."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_dense_grouping import DenseEstimator, group_paulis
from qiskit_dense_grouping.models import femtouniverse, random_dense

from . import figures
from .rows import Row, column, distinct, one, table, where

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


def our_circuits(operator: SparsePauliOp) -> int:
    """Return the circuits that ``DenseEstimator`` runs with its default options."""
    job = DenseEstimator(seed=0).run([(QuantumCircuit(operator.num_qubits), operator)])
    return job.result()[0].metadata["num_circuits"]


def measure(quick: bool) -> Iterator[Row]:
    for name, make in OPERATORS.items():
        for m in range(2, 5 if quick else 9):
            operator = make(m)
            yield {
                "operator": name,
                "m": m,
                "qiskit": qiskit_circuits(operator) if m <= QISKIT_MAX_QUBITS else None,
                "qubit_wise": len(group_paulis(operator, "qubit_wise")),
                "ours": our_circuits(operator),
            }


def tables(rows: list[Row]) -> Iterator[str]:
    def cells(row: Row) -> tuple[str, int]:
        return f"{row['qiskit'] or row['qubit_wise']:,}{'' if row['qiskit'] else '†'}", row["ours"]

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
        ours = [row["ours"] for row in own]
        for counts, label, style in (
            (theirs, "Qiskit's estimator", figures.QUBIT_WISE),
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
        panel.set_title(name)
        if beyond := where(own, qiskit=None):
            panel.plot(
                column(beyond, "m"),
                column(beyond, "qubit_wise"),
                label="Qubit-wise groups, counted by this package",
                linestyle="none",
                markerfacecolor="white",
                **figures.QUBIT_WISE,
            )
        panel.set_xticks(sizes)
        panel.set_xlim(sizes[0] - 0.3, sizes[-1] + 1.1)
        figures.logarithmic(panel)
    axes[0].set_ylabel("Circuits for one expectation value")
    figures.legend_below(figure, axes[0], 3)
    return figure
