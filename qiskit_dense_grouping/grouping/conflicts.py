"""Which strings cannot share a group, answered from bit sets instead of a graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices, Words, pack, row_integers, unpack, weight
from ..algebra.terms import Terms
from ..progress import track

# Words of the bit sets that are being combined at one time while degrees are counted.
_WORDS_A_PASS = 1 << 17
_FEWEST_WORDS_A_ROW = 16


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Each string's features, and the strings that each feature clashes with.

    For general commutation the features are the x and z bits, and two strings conflict when they
    clash an odd number of times. For qubit-wise commutation a feature is a letter on a qubit, and
    one clash is enough.

    Attributes:
        features: One row of bytes for each string, bit f telling whether it has feature f.
        clashes: One row of bytes for each feature, bit k telling whether string k clashes with it.
        qubit_wise: Which of the two kinds of commutation is meant.
    """

    features: NDArray[np.uint8]
    clashes: NDArray[np.uint8]
    qubit_wise: bool

    @classmethod
    def among(cls, terms: Terms, *, qubit_wise: bool = False) -> Conflicts:
        """Return the conflicts among these strings."""
        x, z = terms.x, terms.z
        if qubit_wise:
            own = _letters(terms)
            opposed = [z, x ^ z, x]
        else:
            own, opposed = [x, z], [z, x]
        features, clashes = (
            np.hstack([unpack(part, terms.num_qubits) for part in parts])
            for parts in (own, opposed)
        )
        octets = pack(features).view(np.uint8)[:, : -(-features.shape[1] // 8)]
        return cls(np.ascontiguousarray(octets), pack(clashes.T).view(np.uint8), qubit_wise)

    def clash_sets(self) -> list[int]:
        """Return each row of ``clashes`` as an integer."""
        return row_integers(self.clashes)

    def degrees(self) -> Indices:
        """Return how many strings each one conflicts with.

        Against one slice of the strings at a time, every byte of features picks a ready
        combination of eight clash sets out of a table.
        """
        combine = np.bitwise_or if self.qubit_wise else np.bitwise_xor
        count = len(self.features)
        clashes = self.clashes.view("<u8")
        columns = [_sparse_or_whole(column) for column in self.features.T]
        step = max(_FEWEST_WORDS_A_ROW, _WORDS_A_PASS // count)
        degrees = np.zeros(count, dtype=np.intp)
        for start in track(range(0, clashes.shape[1], step), "Counting conflicts"):
            sets = clashes[:, start : start + step]
            found = np.zeros((count, sets.shape[1]), dtype=np.uint64)
            table = np.zeros((256, sets.shape[1]), dtype=np.uint64)
            for byte, (rows, values) in enumerate(columns):
                for bit, row in enumerate(sets[8 * byte : 8 * byte + 8]):
                    combine(table[: 1 << bit], row, out=table[1 << bit : 2 << bit])
                if rows is None:
                    combine(found, table.take(values, axis=0), out=found)
                else:
                    found[rows] = combine(found[rows], table.take(values, axis=0))
            degrees += weight(found)
        return degrees


def not_qubit_wise(terms: Terms, starts: Indices) -> NDArray[np.bool_]:
    """Return whether each group has two letters on some qubit; it runs up to the next start."""
    x, y, z = (np.bitwise_or.reduceat(letter, starts) for letter in _letters(terms))
    return np.bitwise_or.reduce(x & y | y & z | z & x, axis=1) != 0


def _letters(terms: Terms) -> list[Words]:
    """Return the qubits on which each string has X, those with Y, and those with Z."""
    return [terms.x & ~terms.z, terms.x & terms.z, terms.z & ~terms.x]


def _sparse_or_whole(column: NDArray[np.uint8]) -> tuple[Indices | None, Indices]:
    rows = np.flatnonzero(column)
    if 4 * len(rows) < len(column):
        return rows, column[rows].astype(np.intp)
    return None, column.astype(np.intp)
