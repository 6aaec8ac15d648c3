"""Greedy colouring: each string in turn joins the first group that it fits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from ..progress import report
from .conflicts import Conflicts

# Above this many strings it pays to rebuild the bit sets whenever half of them are placed.
_REBUILD_ABOVE = 1 << 13
# From this many members on, NumPy lists a bit set faster than a loop does.
_LIST_WITH_NUMPY = 24

# Takes the strings still free. Gives the members of one group, as positions and as a bit set.
_Filler = Callable[[int], tuple[list[int], int]]


def first_fit(terms: Terms, order: Indices, *, qubit_wise: bool = False) -> Indices:
    """Return each term's group, numbered from 0 without gaps, when they are placed in this order.

    Filling one group at a time gives the same result as placing one string at a time. The
    strings that still fit the group are the bits of one integer, the earliest being the highest.
    """
    labels = np.full(len(terms), -1, dtype=np.intp)
    waiting = order[::-1]
    label = 0
    while count := len(waiting):
        conflicts = Conflicts.among(terms[waiting], qubit_wise=qubit_wise)
        fill = (_qubit_wise_filler if qubit_wise else _filler)(conflicts, terms.num_qubits)
        free, left = (1 << count) - 1, count
        while left > (count // 2 if count > _REBUILD_ABOVE else 0):
            report("Grouping terms", len(terms) - left, len(terms))
            members, group = fill(free)
            labels[waiting[members]] = label
            free ^= group
            left -= len(members)
            label += 1
        waiting = waiting[labels[waiting] < 0]
    report("Grouping terms", len(terms), len(terms))
    return labels


def first_fit_into(terms: Terms, labels: Indices) -> Indices:
    """Return the labels with each negative one replaced by the first group that its term fits."""
    conflicts = Conflicts.among(terms)
    clash_sets = conflicts.clash_sets()
    groups = [
        int.from_bytes(np.packbits(labels == label, bitorder="little").tobytes(), "little")
        for label in range(labels.max() + 1)
    ]
    labels = labels.copy()
    for position in np.flatnonzero(labels < 0).tolist():
        features = int.from_bytes(conflicts.features[position].tobytes(), "little")
        opposed = _odd_clashes(features, clash_sets)
        label = next((k for k, group in enumerate(groups) if not group & opposed), len(groups))
        if label == len(groups):
            groups.append(0)
        groups[label] |= 1 << position
        labels[position] = label
    return labels


def _filler(conflicts: Conflicts, num_qubits: int) -> _Filler:
    clash_sets = conflicts.clash_sets()
    rows, size = conflicts.features.tobytes(), conflicts.features.shape[1]

    def fill(fitting: int) -> tuple[list[int], int]:
        # Only a string that is no product of earlier members can shut others out, and after
        # one such generator for each qubit everything that still fits is a product.
        generators: dict[int, int] = {}
        members, group = [], 0
        while fitting and len(generators) < num_qubits:
            position = fitting.bit_length() - 1
            members.append(position)
            bit = 1 << position
            group |= bit
            fitting ^= bit
            rest = features = int.from_bytes(
                rows[position * size : (position + 1) * size], "little"
            )
            while (top := rest.bit_length()) in generators:
                rest ^= generators[top]
            if rest:
                generators[top] = rest
                fitting ^= fitting & _odd_clashes(features, clash_sets)
        return members + _positions(fitting), group | fitting

    return fill


def _qubit_wise_filler(conflicts: Conflicts, num_qubits: int) -> _Filler:
    everything = (1 << len(conflicts.features)) - 1
    allowed = [everything ^ clashing for clashing in conflicts.clash_sets()]
    rows, size = conflicts.features.tobytes(), conflicts.features.shape[1]

    def fill(fitting: int) -> tuple[list[int], int]:
        # Only a letter on a qubit that has none yet can shut other strings out.
        letters, open_qubits = 0, num_qubits
        members, group = [], 0
        while fitting and open_qubits:
            position = fitting.bit_length() - 1
            members.append(position)
            bit = 1 << position
            group |= bit
            fitting ^= bit
            new = int.from_bytes(rows[position * size : (position + 1) * size], "little") & ~letters
            letters |= new
            while new:
                letter = new.bit_length() - 1
                new ^= 1 << letter
                fitting &= allowed[letter]
                open_qubits -= 1
        return members + _positions(fitting), group | fitting

    return fill


def _odd_clashes(features: int, clash_sets: list[int]) -> int:
    opposed = 0
    while features:
        feature = features.bit_length() - 1
        features ^= 1 << feature
        opposed ^= clash_sets[feature]
    return opposed


def _positions(bits: int) -> list[int]:
    if bits.bit_count() >= _LIST_WITH_NUMPY:
        octets = np.frombuffer(bits.to_bytes(-(-bits.bit_length() // 8), "little"), dtype=np.uint8)
        return np.flatnonzero(np.unpackbits(octets, bitorder="little").view(np.bool_)).tolist()
    positions = []
    while bits:
        positions.append(bits.bit_length() - 1)
        bits ^= 1 << positions[-1]
    return positions
