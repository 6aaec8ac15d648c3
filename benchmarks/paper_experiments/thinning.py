"""Groups as a random dense operator loses its smallest terms."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import group_paulis
from qiskit_dense_grouping.models import random_dense

from . import figures
from .rows import Row, column, distinct, one, table

TITLE = "Groups as a random operator is thinned"

PAPER_QUBITS = 5
PAPER_CROSSOVER = {5: "about 20%"}
PERCENTAGES = (100, 90, 80, 70, 60, 50, 40, 30, 25, 20, 15, 10, 5)
METHODS = {
    "qubit_wise": ("Qubit-wise", figures.QUBIT_WISE),
    "largest_first": ("Graph colouring", figures.GRAPH),
    "dense": ("Dense", figures.DENSE),
    "auto": ('strategy="auto"', figures.AUTO),
}


def thinned(operator: SparsePauliOp, percentage: int) -> SparsePauliOp:
    """Return this share of the terms, the largest ones, in their order."""
    count = max(1, round(operator.size * percentage / 100))
    return operator[np.sort(np.argsort(-np.abs(operator.coeffs))[:count])]


def measure(quick: bool) -> Iterator[Row]:
    seeds = range(2 if quick else 10)
    for m in range(2, PAPER_QUBITS + 1 if quick else 7):
        operators = [random_dense(m, seed=seed) for seed in seeds]
        for percentage in PERCENTAGES:
            kept = [thinned(operator, percentage) for operator in operators]
            row = {"m": m, "percentage": percentage, "operators": len(kept)}
            for method in METHODS:
                row[method] = fmean(len(group_paulis(operator, method)) for operator in kept)
            yield row


def crossover(rows: list[Row], m: int) -> str:
    """Return the share of terms at which graph colouring first does as well as dense."""
    leads = [
        (row["percentage"], row["largest_first"] - row["dense"]) for row in rows if row["m"] == m
    ]
    if leads[0][1] <= 0:
        return f"{leads[0][0]}%"
    for (high, before), (low, after) in pairwise(leads):
        if after <= 0:
            return f"{high - (high - low) * before / (before - after):.0f}%"
    return f"below {leads[-1][0]}%"


def tables(rows: list[Row]) -> Iterator[str]:
    shown = (100, 80, 60, 40, 30, 20, 10, 5)
    kept = [one(rows, m=PAPER_QUBITS, percentage=percentage) for percentage in shown]
    yield table(
        f"Groups at m = {PAPER_QUBITS} by the share of terms kept, as the mean of "
        f"{rows[0]['operators']} operators:",
        ["Method", *(f"{percentage}%" for percentage in shown)],
        (
            [label, *(f"{count:.1f}" for count in column(kept, method))]
            for method, (label, _) in METHODS.items()
        ),
    )
    sizes = distinct(rows, "m")
    yield table(
        "The share of terms below which graph colouring needs fewer groups than dense:",
        ["m", *map(str, sizes)],
        [
            ["Measured", *(crossover(rows, m) for m in sizes)],
            ["Paper", *(PAPER_CROSSOVER.get(m, "") for m in sizes)],
        ],
    )


def draw(rows: list[Row]) -> Figure:
    figure, (counts, ratios) = figures.panels(2, "Terms kept, % of $4^m$")
    percentages = distinct(rows, "percentage")
    for method, (label, style) in METHODS.items():
        # Auto follows the best of the others, so it is drawn small, on top of them.
        size = {"markersize": 4, "linewidth": 1} if method == "auto" else {"markersize": 7}
        counts.plot(percentages, column(rows, method, m=PAPER_QUBITS), label=label, **style, **size)
    counts.set(title=f"m = {PAPER_QUBITS}", ylabel="Groups")
    figures.logarithmic(counts)
    counts.set_yticks([10, 20, 33, 50, 100, 243])
    counts.legend(frameon=False, loc="lower right", ncols=2)
    for m in reversed(distinct(rows, "m")):
        ratio = np.divide(column(rows, "largest_first", m=m), column(rows, "dense", m=m))
        color = colormaps["viridis"]((6 - m) / 4.6)
        ratios.plot(percentages, ratio, marker=".", color=color, label=f"m = {m}")
    ratios.axhline(1, **figures.GUIDE)
    ratios.set(title="Above 1, dense needs fewer", ylabel="Graph colouring / dense")
    ratios.legend(frameon=False)
    return figure
