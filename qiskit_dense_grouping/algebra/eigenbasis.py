"""The common eigenbasis of each group, for measuring a known state without any circuit.

Eliminating on the X parts leaves a group with r generators g, and with strings that are Z-only.
Take v among the basis states that are 0 on the r pivot qubits. The eigenvectors are then

    |b, v> = 2^(-r/2) sum over s of (-1)^(b . s) g^s |v>,

so all amplitudes of a state come from one gather and one Walsh-Hadamard transform. Outcome
numbers hold v in their low bits and b in their high bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .bits import Floats, Indices
from .table import GroupedTable
from .terms import POWERS_OF_MINUS_I, Terms
from .walsh import walsh_hadamard

Ints = NDArray[np.int32]

# Work on this many entries at once, so that the arrays stay in the processor's cache.
_BLOCK = 1 << 15


@dataclass(frozen=True, eq=False)
class Eigenbases:
    """The eigenbases of a run of groups.

    Attributes:
        groups: The run.
        rank: Each group's r.
        steps: For each group and outcome bit, the (x, z, p) of the operator i^p X^x Z^z that
            setting the bit applies; of shape (3, groups, qubits).
        masks: For each term, the outcome bits whose parity is its eigenvalue.
        signs: For each term, the sign in front of that parity.
    """

    groups: range
    rank: Ints
    steps: Ints
    masks: Ints
    signs: NDArray[np.int8]

    def probabilities(self, state: NDArray[np.complex128]) -> Floats:
        """Return each group's outcome probabilities, for a state of shape (rest, support)."""
        count, width = self.steps.shape[1:]
        index = np.zeros((count, 1 << width), dtype=np.int32)
        phase = np.zeros_like(index)
        for bit in range(width):
            x, z, power = self.steps[:, :, bit, None]
            low, high = slice(0, 1 << bit), slice(1 << bit, 2 << bit)
            index[:, high] = index[:, low] ^ x
            phase[:, high] = phase[:, low] + power + 2 * np.bitwise_count(index[:, low] & z)
        result = np.zeros(index.shape)
        for rank in set(self.rank.tolist()):
            chosen = np.flatnonzero(self.rank == rank)
            places, phases = index[chosen], POWERS_OF_MINUS_I[phase[chosen] & 3]
            step = max(1, _BLOCK // places.size)
            for start in range(0, len(state), step):
                rows = state[start : start + step]
                gathered = (rows[:, places] * phases).reshape(len(rows), len(chosen), 1 << rank, -1)
                amplitudes = walsh_hadamard(gathered, 2)
                squares = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=0)
                result[chosen] += squares.reshape(len(chosen), -1)
        return result / result.sum(axis=1, keepdims=True)

    def weights(self, grouped: GroupedTable) -> Iterator[tuple[slice, Floats]]:
        """Yield runs of these groups' parts, with each part's value for every outcome."""
        width = grouped.terms.num_qubits
        parts = grouped.parts.of_groups(self.groups.start, self.groups.stop)
        step = max(1, _BLOCK >> width)
        for start in range(parts.start, parts.stop, step):
            run = slice(start, min(start + step, parts.stop))
            entries, rows = grouped.parts.entries(run)
            terms = grouped.parts.term[entries] - grouped.bounds[self.groups.start]
            table = np.zeros((run.stop - start, 1 << width))
            table[rows, self.masks[terms]] = grouped.parts.coeffs[entries] * self.signs[terms]
            yield run, walsh_hadamard(table)

    def weights_at(
        self, grouped: GroupedTable, outcomes: Indices
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield each of these groups' parts, with its value for some of the outcomes."""
        parts = grouped.parts.of_groups(self.groups.start, self.groups.stop)
        few = outcomes.astype(np.int32)
        for part in range(parts.start, parts.stop):
            entries = slice(*grouped.parts.bounds[part : part + 2])
            terms = grouped.parts.term[entries] - grouped.bounds[self.groups.start]
            coeffs = grouped.parts.coeffs[entries] * self.signs[terms]
            values = np.zeros(len(few))
            for mask, coeff in zip(self.masks[terms], coeffs, strict=True):
                values += np.where(np.bitwise_count(few & mask) & 1, -coeff, coeff)
            yield slice(part, part + 1), values[None]

    def generators(self, row: int) -> Terms:
        """Return, for each outcome bit of the run's ``row``-th group, the string that it reads.

        The bit is 1 where that string, times its coefficient of 1 or -1, has the value -1.
        """
        x, z, power = self.steps[:, row].astype(np.int64)
        width = len(x)
        first_pivot = width - int(self.rank[row])
        signs = 1.0 - ((power - np.bitwise_count(x & z)) & 2)
        # A bit of v reads its qubit's Z, times those of the pivots that make it commute with all g.
        z[:first_pivot], x[:first_pivot] = x[:first_pivot], 0
        for flips in x[first_pivot:][::-1]:
            z[:first_pivot] ^= (np.bitwise_count(z[:first_pivot] & flips) & 1) * (flips & -flips)
        return Terms(x.astype(np.uint64)[:, None], z.astype(np.uint64)[:, None], signs, width)


def eigenbases(grouped: GroupedTable, by_qubit: bool = False) -> list[Eigenbases]:
    """Return the eigenbases of all groups, in runs; the support has at most 30 qubits.

    A group that is no whole family has several. With ``by_qubit``, a qubit on which it has only one
    letter is measured by itself in that letter, as it would be on a device.
    """
    step = max(1, _BLOCK >> grouped.terms.num_qubits)
    runs = []
    for start in range(0, len(grouped), step):
        groups = range(start, min(start + step, len(grouped)))
        bounds = grouped.bounds[start : groups.stop + 1]
        terms = grouped.terms[bounds[0] : bounds[-1]]
        runs.append(_eliminate(groups, terms, bounds - bounds[0], by_qubit))
    return runs


def _eliminate(groups: range, terms: Terms, bounds: Indices, by_qubit: bool) -> Eigenbases:
    width, sizes = terms.num_qubits, np.diff(bounds)
    x, z = terms.x[:, 0].astype(np.int32), terms.z[:, 0].astype(np.int32)
    power = np.bitwise_count(x & z).astype(np.int32)
    used = np.zeros_like(x)
    numbers = np.arange(1, len(x) + 1, dtype=np.int32)
    steps = np.zeros((3, len(groups), width), dtype=np.int32)
    is_pivot = np.zeros((len(groups), width), dtype=np.bool_)
    has_x, has_y, has_z = np.bitwise_or.reduceat([x & ~z, x & z, z & ~x], bounds[:-1], axis=1)
    is_alone = (has_x ^ has_y) & ~has_z if by_qubit else np.zeros_like(has_x)
    for qubit in range(width):
        has = x >> qubit & 1
        last = np.maximum.reduceat(has * numbers, bounds[:-1]) - 1
        is_pivot[:, qubit] = last >= 0
        steps[:, :, qubit] = np.where(
            last >= 0, [x[last], z[last], power[last] & 3], [[1 << qubit], [0], [0]]
        )
        if len(alone := np.flatnonzero(is_alone >> qubit & 1)):
            is_pivot[alone, qubit], is_y = True, has_y[alone] >> qubit & 1
            steps[:, alone, qubit] = np.ones_like(is_y) << qubit, is_y << qubit, is_y
        pivot_x, pivot_z, pivot_power = np.repeat(steps[:, :, qubit], sizes, axis=1) * has
        power += pivot_power + 2 * np.bitwise_count(pivot_z & x)
        x ^= pivot_x
        z ^= pivot_z
        used |= has << qubit
    pivots = (is_pivot << np.arange(width)).sum(axis=1, dtype=np.int32)
    qubit_masks = used | (z & ~np.repeat(pivots, sizes))
    order = np.argsort(is_pivot, axis=1, kind="stable").astype(np.int32)
    masks = np.zeros_like(qubit_masks)
    for bit in range(width):
        masks |= (qubit_masks >> np.repeat(order[:, bit], sizes) & 1) << bit
    return Eigenbases(
        groups,
        is_pivot.sum(axis=1, dtype=np.int32),
        np.take_along_axis(steps, order[None], axis=2),
        masks,
        (1 - (power & 2)).astype(np.int8),
    )
