"""Groups for the femtouniverse at g = 0.8, with the paper's cut on small terms and without."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from qiskit_dense_grouping import group_paulis
from qiskit_dense_grouping.models import femtouniverse

from . import figures
from .rows import Row, column, distinct, table, where

TITLE = "Groups for the femtouniverse"

PAPER_CUT = 1e-4
PAPER_COUNTS = {
    "qubit_wise": {2: 5, 6: 365},
    "dense": {m: 2**m + 1 for m in range(2, 7)},
    "largest_first": {m: 2**m for m in range(2, 7)},
}
METHODS = {
    "terms": ("One string a circuit", figures.NAIVE),
    "qubit_wise": ("Qubit-wise (Qiskit)", figures.QUBIT_WISE),
    "dense": ("Dense", figures.DENSE),
    "largest_first": ("Graph colouring (Qiskit)", figures.GRAPH),
    "auto": ('strategy="auto"', figures.AUTO),
}


def measure(quick: bool) -> Iterator[Row]:
    sizes = range(2, 5 if quick else 7)
    for m, cut in [*((m, PAPER_CUT) for m in sizes), (sizes[-1], 0.0)]:
        operator = femtouniverse(m, cutoff=cut)
        # Colouring depends on the order. By X part and then Z part, it gives the paper's counts.
        operator = operator[np.lexsort(np.hstack([operator.paulis.z, operator.paulis.x]).T)]
        by_label = operator[np.argsort(operator.paulis.to_labels())]
        yield {
            "m": m,
            "cut": cut,
            "terms": operator.size,
            "qubit_wise": len(operator.group_commuting(qubit_wise=True)),
            "dense": len(group_paulis(operator, "dense")),
            "largest_first": len(operator.group_commuting()),
            "by_label": len(by_label.group_commuting()),
            "auto": len(group_paulis(operator, "auto")),
        }


def tables(rows: list[Row]) -> Iterator[str]:
    def beside_paper(row: Row, method: str) -> str:
        quoted = PAPER_COUNTS[method].get(row["m"]) if row["cut"] else None
        return f"{row[method]} ({quoted})" if quoted else str(row[method])

    yield table(
        f"Groups after dropping terms below {PAPER_CUT:g}, with the paper's number in brackets:",
        [
            "m",
            "Terms",
            "Share of 4^m",
            "Qubit-wise",
            "Dense",
            "Graph colouring",
            "The same, labels sorted",
            '`"auto"`',
        ],
        (
            [
                f"{row['m']}{'' if row['cut'] else ', no cut'}",
                f"{row['terms']:,}",
                f"{row['terms'] / 4 ** row['m']:.1%}",
                *(beside_paper(row, method) for method in PAPER_COUNTS),
                row["by_label"],
                row["auto"],
            ]
            for row in rows
        ),
    )


def draw(rows: list[Row]) -> Figure:
    rows = where(rows, cut=PAPER_CUT)
    sizes = distinct(rows, "m")
    figure, (counts, ratios) = figures.panels(2)
    for method, (label, style) in METHODS.items():
        counts.plot(sizes, column(rows, method), label=label, **style)
        ratios.plot(sizes, [row[method] / row["dense"] for row in rows], **style)
    counts.set(title="Femtouniverse, g = 0.8", ylabel="Groups")
    ratios.set(title="Relative to dense", ylabel="Groups / dense groups")
    figures.logarithmic(counts)
    figures.logarithmic(ratios)
    ratios.set_yticks([0.5, 1, 2, 5, 10, 20])
    counts.legend(frameon=False)
    return figure
