"""All families on a few qubits up to one-qubit Cliffords, and the moves between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from ..algebra.bits import Floats, Indices
from .scoring import (
    apply_moves,
    gain_positions,
    move_gains,
    move_table,
    scatter,
    span,
    supports,
    to_letters,
    toggles,
)
from .tableau import Z

MAX_EXACT_QUBITS = 6

# Batches of this many classes stay in the processor's cache.
_BATCH = 32


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of families on one number of qubits.

    The multiset of its strings' supports tells a family's class at these sizes, so a sum of one
    random mark for each support is a key for the class.

    Attributes:
        marks: The mark of each code.
        keys: The key of each class, in rising order.
        product: The class of the families that commute qubit-wise.
        pairs: The position of each pair of qubits along the second axis of ``successors``.
        successors: [class, pair, i]: the classes that the pair's nine moves lead to.
    """

    marks: Floats
    keys: Floats
    product: int
    pairs: dict[tuple[int, int], int]
    successors: Indices

    def classify(self, families: Indices) -> Indices:
        """Return the class of each family, whose 2^m codes lie along the last axis."""
        return self.keys.searchsorted(self.marks[families].sum(axis=-1))


@cache
def classes(width: int) -> Classes:
    """Find every class by breadth-first search from the Z family."""
    table = scatter(1 << width, 44)
    changes = toggles(table)
    pairs = list(combinations(range(width), 2))
    moves = move_table(pairs)
    positions = gain_positions(moves, width)
    frontier = to_letters(span(Z << 2 * q for q in range(width)).tolist(), width)[None]
    keys = table[supports(frontier)].sum(axis=-1)
    reached = []
    while len(frontier):
        parts = []
        for start in range(0, len(frontier), _BATCH):
            batch = frontier[start : start + _BATCH]
            parts.append(move_gains(batch, supports(batch), changes, positions))
        after = np.concatenate(parts) + keys[-len(frontier) :, None]
        found, first, inverse = _distinct(after.reshape(-1))
        reached.append((found, inverse))
        new = ~np.isin(found, keys, assume_unique=True)
        keys = np.concatenate([keys, found[new]])
        parents, chosen = np.divmod(first[new], len(moves))
        frontier = frontier[parents]
        apply_moves(frontier, moves[chosen])
    order = np.argsort(keys)
    keys = keys[order]
    successors = np.concatenate([keys.searchsorted(found)[inverse] for found, inverse in reached])
    every = np.arange(4**width)
    support = sum(((every >> 2 * q & 3) != 0) << q for q in range(width))
    return Classes(
        table[support],
        keys,
        int(np.argmin(order)),
        {pair: index for index, pair in enumerate(pairs)},
        successors.reshape(len(keys), len(pairs), 9)[order],
    )


@lru_cache(maxsize=256)
def distances(width: int, pairs: tuple[tuple[int, int], ...]) -> Indices:
    """Return the fewest moves on a connected graph that take each class to the product class."""
    known = classes(width)
    successors = known.successors[:, [known.pairs[pair] for pair in pairs]]
    distance = np.full(len(known.keys), -1, dtype=np.intp)
    frontier, steps = np.array([known.product]), 0
    while len(frontier):
        distance[frontier] = steps
        near = np.zeros(len(distance), dtype=np.bool_)
        near[successors[frontier]] = True
        frontier, steps = np.flatnonzero(near & (distance < 0)), steps + 1
    return distance


def _distinct(values: Floats) -> tuple[Floats, Indices, Indices]:
    """Return the distinct values, where each first appears, and each value's number."""
    # This is np.unique without its stable sort, which takes several times as long.
    found, inverse = np.unique(values, return_inverse=True)
    first = np.full(len(found), len(values), dtype=np.intp)
    np.minimum.at(first, inverse, np.arange(len(values)))
    return found, first, inverse
