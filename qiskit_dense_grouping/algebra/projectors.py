"""Terms that have a projector such as |0><0| in them. A projector on n qubits is 2^n strings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparseObservable

from ..limits import MAX_PROJECTOR_TERMS
from .bits import Floats, pack
from .terms import Terms

Letters = NDArray[np.uint8]
"""Qiskit's codes for a term's letters, with a row for each term and a column for each qubit."""

AXIS = 3
"""The bits of a letter that give its axis: 1 for Z, 2 for X and 3 for Y. The identity is 0."""

ON_MINUS, ON_PLUS = 4, 8
"""The bits that make a letter the projector on its axis's eigenvalue -1, or on +1."""

_SYMBOLS = "IZXY?1-l?0+r"


@dataclass(frozen=True, eq=False)
class Projectors:
    """Distinct terms, each with at least one projector and any Pauli letters beside it.

    Attributes:
        letters: The terms.
        qubits: The register's qubit for each column, in rising order.
        coeffs: Each term's coefficient.
    """

    letters: Letters
    qubits: tuple[int, ...]
    coeffs: Floats

    def __len__(self) -> int:
        return len(self.coeffs)

    def on_qubits(self, qubits: Sequence[int]) -> Letters:
        """Return the letters with a column for each of these qubits, which include their own."""
        letters = np.zeros((len(self), len(qubits)), dtype=np.uint8)
        letters[:, np.searchsorted(qubits, self.qubits)] = self.letters
        return letters

    def to_observable(self, num_qubits: int) -> SparseObservable:
        """Return their sum on a register."""
        rows, columns = np.nonzero(self.letters)
        return SparseObservable.from_raw_parts(
            num_qubits,
            self.coeffs.astype(complex),
            self.letters[rows, columns],
            np.array(self.qubits, dtype=np.uint32)[columns],
            np.searchsorted(rows, np.arange(len(self) + 1)).astype(np.uintp),
        )


def axes_of(letters: Letters, coeffs: Floats) -> Terms:
    """Return the strings that have each term's axes: the bases in which it can be read."""
    return Terms(pack(letters & 2 > 0), pack(letters & 1 > 0), coeffs, letters.shape[1])


def label_of(letters: Letters, qubits: Sequence[int], num_qubits: int) -> str:
    """Return one row of letters as a label, with qubit 0 last."""
    symbols = ["I"] * num_qubits
    for qubit, letter in zip(qubits, letters.tolist(), strict=True):
        symbols[-1 - int(qubit)] = _SYMBOLS[letter]
    return "".join(symbols)


def can_expand(letters: Letters) -> bool:
    """Return whether some terms come to no more strings than the limit."""
    counts = np.count_nonzero(letters > AXIS, axis=1)
    return bool(np.exp2(np.minimum(counts[counts > 0], 64)).sum() <= MAX_PROJECTOR_TERMS)
