"""Terms that are diagonal on the measured qubits, and their values on outcomes.

A weighted sum's values are the paper's weights c[j,k].
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, distinct_rows, pack, parity, unpack, weight
from ..algebra.walsh import walsh_hadamard

BLOCK = 1 << 20
"""Entries of a terms-by-outcomes block."""

# Up to this many qubits, a table of every outcome is cheap.
_TABLE_QUBITS = 10


def weight_table(masks: Words, coeffs: Floats, width: int) -> Floats:
    """Return the value of sum of coeffs[..., t] masks[t] for each of the 2^width outcomes."""
    table = np.zeros((*coeffs.shape[:-1], 1 << width))
    table[..., masks[:, 0]] = coeffs
    return walsh_hadamard(table)


@dataclass(frozen=True, eq=False)
class Diagonal:
    """Distinct terms without coefficients. Bit i of a row stands for the i-th measured qubit.

    A term is a Z string, times a projector if it has one. Wherever a method takes ``coeffs``, they
    have a row for each observable and a column for each term.

    Attributes:
        masks: The qubits on which each term has Z.
        width: The number of measured qubits.
        projected: The qubits on which it has a projector; ``None`` if no term has any.
        ones: Those of them on which it projects on 1, and not on 0.
    """

    masks: Words = field(default_factory=lambda: np.zeros((0, 1), dtype=np.uint64))
    width: int = 0
    projected: Words | None = None
    ones: Words | None = None

    @classmethod
    def each_qubit(cls, width: int) -> Diagonal:
        """Return the Z of each qubit."""
        return cls(pack(np.eye(width, dtype=np.bool_)), width)

    @classmethod
    def of_rows(cls, rows: Words, width: int) -> Diagonal:
        """Undo :meth:`rows`."""
        masks, projected, ones = np.hsplit(rows, 3)
        return cls(masks, width, projected, ones) if projected.any() else cls(masks, width)

    def __len__(self) -> int:
        return len(self.masks)

    def rows(self) -> Words:
        """Return a row of words for each term, equal only where the terms are."""
        if self.projected is None or self.ones is None:
            return np.hstack([self.masks, *np.zeros((2, *self.masks.shape), dtype=np.uint64)])
        return np.hstack([self.masks, self.projected, self.ones])

    def acts_on(self) -> NDArray[np.bool_]:
        """Return, for each term and measured qubit, whether the term depends on its reading."""
        used = self.masks if self.projected is None else self.masks | self.projected
        return unpack(used, self.width)

    def widened(self, columns: Indices, width: int) -> Diagonal:
        """Return the same terms among more measured qubits, with their own at ``columns``."""
        bits = np.zeros((3, len(self), width), dtype=np.bool_)
        bits[:, :, columns] = [unpack(part, self.width) for part in np.hsplit(self.rows(), 3)]
        return Diagonal.of_rows(np.hstack([pack(part) for part in bits]), width)

    def term_values(self, outcomes: Words) -> Floats:
        """Return each term's value on each outcome: 1 or -1, or 0 outside its projector."""
        signs = 1.0 - 2.0 * parity(self.masks[:, None] & outcomes)
        if self.projected is None or self.ones is None:
            return signs
        return signs * ~((outcomes ^ self.ones[:, None]) & self.projected[:, None]).any(axis=-1)

    def values(self, coeffs: Floats, outcomes: Words) -> Floats:
        """Return each observable's value on each outcome, at any width."""
        table_is_smaller = self.width <= 20 and len(coeffs) << self.width <= len(self) * len(
            outcomes
        )
        if table_is_smaller and self.projected is None:
            return self.table(coeffs)[:, outcomes[:, 0]]
        step = max(1, BLOCK // len(self))
        blocks = (outcomes[start : start + step] for start in range(0, len(outcomes), step))
        return np.hstack([coeffs @ self.term_values(block) for block in blocks])

    def table(self, coeffs: Floats) -> Floats:
        """Return each observable's value on each of the 2^width outcomes."""
        if self.projected is None:
            return weight_table(self.masks, coeffs, self.width)
        return self.values(coeffs, np.arange(1 << self.width, dtype=np.uint64)[:, None])

    def means(self, outcomes: Words, counts: Floats) -> Floats:
        """Return the mean of each term's Z string over some outcomes."""
        masks = self.masks
        if self.width <= _TABLE_QUBITS:
            table = np.bincount(outcomes[:, 0].astype(np.intp), counts, 1 << self.width)
            return np.asarray(walsh_hadamard(table)[masks[:, 0]] / counts.sum())
        step = max(1, BLOCK // len(outcomes))
        blocks = (Diagonal(masks[k : k + step], self.width) for k in range(0, len(masks), step))
        return np.hstack([block.term_values(outcomes) @ counts for block in blocks]) / counts.sum()

    def reach(self, coeffs: Floats, mean: Floats) -> Floats:
        """Return how far from ``mean[..., row]`` that row's value on an outcome can lie."""
        if self.width <= _TABLE_QUBITS:
            table = self.table(coeffs)
            low, high = table.min(axis=1), table.max(axis=1)
        else:
            low, high = (ends.sum(axis=1) for ends in self._ranges(coeffs))
        return np.maximum(high - mean, mean - low)

    def squared_norms(self, coeffs: Floats) -> Floats:
        """Return each observable's variance in a state that prefers no value of any term."""
        if self.projected is None:
            return np.asarray((coeffs * coeffs).sum(axis=1))
        low, high = self._ranges(coeffs)
        return np.asarray((((high - low) / 2) ** 2).sum(axis=1))

    def _ranges(self, coeffs: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that each term can add to each observable.

        Terms that differ only in what they project on exclude each other, and count as one.
        """
        sizes = np.abs(coeffs)
        if self.projected is None:
            return -sizes, sizes
        has_sign = weight(self.masks) > 0
        first, sets = distinct_rows(np.hstack([self.masks, self.projected]))
        low, high = np.zeros((2, len(first), len(coeffs)))
        np.minimum.at(low, sets, np.where(has_sign, -sizes, coeffs).T)
        np.maximum.at(high, sets, np.where(has_sign, sizes, coeffs).T)
        return low.T, high.T
