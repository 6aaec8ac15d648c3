"""``dense-grouping families``: the dense partition."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList

from ..algebra.partition import DensePartition
from ..progress import track
from .console import Console
from .tables import counted, labelled

MAX_QUBITS = 10
"""The list has 4^m strings."""

# Up to this many qubits, the picture names each string.
_NAMED_QUBITS = 3


def run(options: Namespace, console: Console) -> dict[str, Any]:
    """Return the report."""
    partition = DensePartition(options.num_qubits)
    return {
        "num_qubits": partition.num_qubits,
        "generating_matrix": partition.generating_matrix.tolist(),
        "families": [_labels(partition[j]) for j in track(range(len(partition)), "Families")],
    }


def _labels(paulis: PauliList) -> list[str]:
    letters = np.array(list("IXZY"))[(paulis.x + 2 * paulis.z)[:, ::-1]]
    return list(np.ascontiguousarray(letters).view(f"U{paulis.num_qubits}")[:, 0].tolist())


def text(report: dict[str, Any]) -> str:
    """Return the generating matrix, and each family's strings."""
    families = report["families"]
    last = len(families) - 1
    matrix = [
        ("" if number else "A =", " ".join(map(str, row)))
        for number, row in enumerate(report["generating_matrix"])
    ]
    names = ["Z", *(f"A^{j}" for j in range(1, last)), "X"]
    rows = [
        (f"{j:>{len(str(last))}}  {name}", " ".join(family))
        for j, (name, family) in enumerate(zip(names, families, strict=True))
    ]
    heading = (
        f"{last + 1:,} families of {counted(last - 1, 'commuting string')} on "
        f"{counted(report['num_qubits'], 'qubit')}. Family A^j holds Z^z X^x with x = A^j z."
    )
    return "\n\n".join([heading, labelled(matrix), labelled(rows)])


def draw(report: dict[str, Any], figure: Any) -> None:
    """Draw every string by its Z and X parts, coloured by its family."""
    width = report["num_qubits"]
    size = 1 << width
    z, x = np.divmod(np.arange(size * size), size)
    table = DensePartition(width).family_of_packed(x, z).reshape(size, size)
    figure.set_size_inches(7, 6)
    axis = figure.subplots()
    named = width <= _NAMED_QUBITS
    image = axis.imshow(
        np.ma.masked_where((x | z).reshape(size, size) == 0, table),
        cmap="Set3" if named else "turbo",
        vmin=-0.5,
        vmax=11.5 if named else size + 0.5,
        interpolation="nearest",
    )
    axis.set(xlabel="X part", ylabel="Z part")
    axis.set_title(f"{size + 1:,} families on {counted(width, 'qubit')}")
    if not named:
        figure.colorbar(image, label="family").locator.set_params(integer=True)
        axis.locator_params(integer=True)
        return
    bits = [f"{number:0{width}b}" for number in range(size)]
    axis.set_xticks(range(size), [part.replace("0", "I").replace("1", "X") for part in bits])
    axis.set_yticks(range(size), [part.replace("0", "I").replace("1", "Z") for part in bits])
    for number, family in enumerate(report["families"]):
        # A family is listed by rising z, or by rising x in the X family, as its cells are found.
        cells = [cell for cell in np.argwhere(table == number) if cell.any()]
        for (row, column), label in zip(cells, family, strict=True):
            axis.text(column, row, f"{label}\n{number}", ha="center", va="center")
