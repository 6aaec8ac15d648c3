"""A mixture of basis states on any number of qubits, and the means of Z strings in it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .bits import Floats, Indices, Words, distinct_rows, parity
from .walsh import walsh_hadamard

# Up to this width, the means of all Z strings come from one transform.
_TABLE_QUBITS = 18
# Signs of strings in outcomes that are held at one time.
_SIGNS_A_PASS = 1 << 20


@dataclass(frozen=True, eq=False)
class Histogram:
    """How often each outcome of a measurement in the Z basis occurs.

    Attributes:
        outcomes: One row of words for each distinct outcome.
        probabilities: They sum to 1.
        num_qubits: The width of an outcome.
        shots: How many shots were counted, or ``None`` if the probabilities are exact.
    """

    outcomes: Words
    probabilities: Floats
    num_qubits: int
    shots: int | None = None

    @classmethod
    def of(
        cls, outcomes: Words, weights: Floats, num_qubits: int, shots: int | None = None
    ) -> Histogram:
        """Return the histogram of outcomes that may repeat, with weights of any positive sum."""
        outcomes, weights = outcomes[weights > 0], weights[weights > 0]
        first, numbers = distinct_rows(outcomes)
        sums = np.bincount(numbers, weights / weights.max()).astype(np.float64)
        order = np.lexsort(outcomes[first].T)
        return cls(outcomes[first][order], sums[order] / sums[order].sum(), num_qubits, shots)

    def means(self, z: Words) -> Floats:
        """Return the mean of each Z string; a string's words lie along the last axis."""
        if self.num_qubits <= _TABLE_QUBITS:
            return self._all_means[z[..., 0].astype(np.intp)]
        means = np.zeros(z.shape[:-1])
        step = max(1, _SIGNS_A_PASS // max(1, z.size))
        for start in range(0, len(self.outcomes), step):
            run = slice(start, start + step)
            means += self._signs(z, run) @ self.probabilities[run]
        return means

    def pair_means(self, z: Words) -> Floats:
        """Return <Z_a Z_b> for all pairs in each set, for strings of shape (sets, size, words)."""
        if self.num_qubits <= _TABLE_QUBITS:
            return self.means(z[:, :, None] ^ z[:, None, :])
        means = np.zeros((len(z), z.shape[1], z.shape[1]))
        step = max(64, _SIGNS_A_PASS // z.size)
        for start in range(0, len(self.outcomes), step):
            run = slice(start, start + step)
            signs = self._signs(z, run)
            means += (signs * self.probabilities[run]) @ signs.transpose(0, 2, 1)
        return means

    def mean_squares(self, z: Words, coeffs: Floats, bounds: Indices) -> Floats:
        """Return <D^2> for each sum D of Z strings, which runs from one bound to the next."""
        sizes = np.diff(bounds)
        found = np.zeros(len(sizes))
        for size in np.unique(sizes).tolist():
            sums = np.flatnonzero(sizes == size)
            step = max(1, _SIGNS_A_PASS // (size * min(size, 64)))
            for run in np.split(sums, range(step, len(sums), step)):
                terms = bounds[run, None] + np.arange(size)
                found[run] = self._mean_squares(z[terms], coeffs[terms])
        return found

    def _mean_squares(self, z: Words, coeffs: Floats) -> Floats:
        count, size = coeffs.shape
        if self.num_qubits <= _TABLE_QUBITS and size <= 64:
            return np.einsum("sa,sab,sb->s", coeffs, self.pair_means(z), coeffs)
        found = np.zeros(count)
        if self.num_qubits <= _TABLE_QUBITS and 1 << self.num_qubits < size * len(self.outcomes):
            for index in range(count):
                masks = z[index, :, 0].astype(np.intp)
                values = walsh_hadamard(np.bincount(masks, coeffs[index], 1 << self.num_qubits))
                found[index] = values[self.outcomes[:, 0]] ** 2 @ self.probabilities
            return found
        step = max(1, _SIGNS_A_PASS // z.size)
        for start in range(0, len(self.outcomes), step):
            run = slice(start, start + step)
            found += (coeffs[:, None] @ self._signs(z, run))[:, 0] ** 2 @ self.probabilities[run]
        return found

    def _signs(self, z: Words, run: slice) -> Floats:
        return 1.0 - 2.0 * parity(z[..., None, :] & self.outcomes[run])

    @cached_property
    def _all_means(self) -> Floats:
        table = np.zeros(1 << self.num_qubits)
        table[self.outcomes[:, 0].astype(np.intp)] = self.probabilities
        return walsh_hadamard(table)
