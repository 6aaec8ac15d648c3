"""The time and memory that grouping a fully dense operator takes."""

from collections.abc import Callable, Iterator
from typing import Any

from costs import peak_megabytes, seconds_within
from matplotlib.figure import Figure
from psfam.pauli_organizer import PauliOrganizer
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import group_paulis
from qiskit_dense_grouping.models import random_dense

from . import figures
from .rows import Row, column, distinct, table, where

TITLE = "Time and memory of grouping"

Grouper = Callable[[SparsePauliOp], Any]

# Each method's call, the most qubits that it is run on, and its look.
METHODS: dict[str, tuple[Grouper, int, dict[str, str]]] = {
    "Qiskit, qubit-wise": (lambda op: op.group_commuting(qubit_wise=True), 6, figures.QUBIT_WISE),
    "Qiskit, graph colouring": (SparsePauliOp.group_commuting, 6, figures.GRAPH),
    "psfam": (lambda op: PauliOrganizer(op.num_qubits), 9, figures.PSFAM),
    "group_paulis": (group_paulis, 12, figures.DENSE),
}
REPEATS = 9
ENOUGH_SECONDS = 2.0


def measure(quick: bool) -> Iterator[Row]:
    for m in range(2, 5 if quick else 13):
        operator = random_dense(m, seed=0)
        for method, (call, most, _) in METHODS.items():
            if m <= most:
                yield {
                    "m": m,
                    "method": method,
                    "seconds": seconds_within(
                        ENOUGH_SECONDS, call, lambda op=operator: op, REPEATS
                    ),
                    "megabytes": peak_megabytes(call, operator),
                }


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def tables(rows: list[Row]) -> Iterator[str]:
    def cell(m: int, method: str) -> str:
        return "".join(
            f"{rounded(1e3 * row['seconds'])} ms, {rounded(row['megabytes'])} MB"
            for row in where(rows, m=m, method=method)
        )

    yield table(
        "CPU time and peak memory, not counting the operator itself:",
        ["m", *METHODS],
        ([m, *(cell(m, method) for method in METHODS)] for m in distinct(rows, "m")),
    )


def draw(rows: list[Row]) -> Figure:
    figure, axes = figures.panels(2)
    fields = {"seconds": ("Time", "CPU seconds"), "megabytes": ("Memory", "Peak MB")}
    for panel, (field, (title, unit)) in zip(axes, fields.items(), strict=True):
        for method, (*_, style) in METHODS.items():
            sizes = column(rows, "m", method=method)
            panel.plot(sizes, column(rows, field, method=method), label=method, **style)
        sizes, last = distinct(rows, "m")[-3:], rows[-1][field]
        slope = [last / 3 * 4.0 ** (m - sizes[-1]) for m in sizes]
        panel.plot(sizes, slope, label="Slope of $4^m$", **figures.GUIDE)
        panel.set(title=f"{title} to group all $4^m$ strings", ylabel=unit)
        figures.logarithmic(panel)
    figures.legend_below(figure, axes[0], 5)
    return figure
