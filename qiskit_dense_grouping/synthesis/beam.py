"""Beam search for few moves on a graph of up to ten qubits.

A state is the whole commutant of the strings. Its score is the sum over those strings of a number
that falls geometrically with the size of the smallest tree that covers the string's support, so it
is highest when every qubit has a string of its own.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..algebra.bits import Floats, Indices
from .connectivity import Connectivity
from .moves import price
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
from .tableau import Move, Tableau

MAX_BEAM_QUBITS = 10
MAX_BEAM_DIMENSION = 11

# A string's score is divided once for each qubit of its tree: by the first number on a line, rising
# to the second where one qubit is joined to all. Each bridge in the tree divides by the third too.
_LINE_DECAY, _HUB_DECAY, _BRIDGE_DECAY = 1.6, 2.5, 1.25


def beam_moves(tableau: Tableau, graph: Connectivity, breadth: int) -> list[Move] | None:
    """Return moves that leave no qubit active, or ``None`` if the search stalls."""
    width = graph.num_qubits
    moves, positions, table, changes = _scoring(width, graph.pairs)
    states = to_letters(span(tableau.commutant(range(width))).tolist(), width)[None]
    support = supports(states)
    scores = table[support].sum(axis=1)
    seen = set(scores.tolist())
    paths: list[list[Move]] = [[]]
    for _ in range(width * width):
        alone = np.bitwise_or.reduce(support * (support & support - 1 == 0), axis=1)
        if len(finished := np.flatnonzero(alone == len(table) - 1)):
            return min((paths[index] for index in finished), key=lambda path: price(path, graph))
        after = (move_gains(states, support, changes, positions) + scores[:, None]).reshape(-1)
        kept = _best_unseen(after, seen, breadth)
        if not kept:
            break
        parents, chosen = np.divmod(kept, len(moves))
        states, scores, taken = states[parents], after[kept], moves[chosen]
        apply_moves(states, taken)
        support = supports(states)
        paths = [
            [*paths[parent], tuple(move)]
            for parent, move in zip(parents.tolist(), taken.tolist(), strict=True)
        ]
    return None


def _best_unseen(scores: Floats, seen: set[float], count: int) -> list[int]:
    """Return where the highest scores are, leaving out repeats, and add them to those seen."""
    rank = max(0, len(scores) - 12 * count)
    leading = np.flatnonzero(scores >= np.partition(scores, rank)[rank])
    leading = leading[np.argsort(-scores[leading], kind="stable")]
    kept = []
    for index, score in zip(leading.tolist(), scores[leading].tolist(), strict=True):
        if score not in seen:
            seen.add(score)
            kept.append(index)
            if len(kept) == count:
                break
    return kept


@lru_cache(maxsize=64)
def _scoring(
    width: int, pairs: tuple[tuple[int, int], ...]
) -> tuple[Indices, Indices, Floats, Floats]:
    """Return the moves, their positions among the gains, each support's score and its toggles."""
    moves = move_table(pairs)
    degree = np.bincount(np.ravel(pairs)).max()
    sizes = _tree_sizes(width, pairs)
    bridges = sizes - np.bitwise_count(np.arange(1 << width))
    decay = _LINE_DECAY + (_HUB_DECAY - _LINE_DECAY) * (degree - 2) / (width - 3)
    table = 2.0**40 / np.cumprod(np.full(width + 1, decay))[sizes]
    table /= np.cumprod(np.full(width + 1, _BRIDGE_DECAY))[bridges]
    # The noise in the low bits makes equal scores mean equal states, up to one-qubit Cliffords.
    table = np.floor(table) + scatter(1 << width, 16)
    return moves, gain_positions(moves, width), table, toggles(table)


def _tree_sizes(width: int, pairs: tuple[tuple[int, int], ...]) -> Indices:
    """Return, for each set of qubits, the size of the smallest connected set that holds it."""
    every = np.arange(1 << width)
    adjacent = every.copy()
    for a, b in pairs:
        adjacent |= (every >> a & 1) << b | (every >> b & 1) << a
    reached = every & -every
    for _ in range(width):
        reached = adjacent[reached] & every
    sizes = np.where(reached == every, np.bitwise_count(every), width).astype(np.intp)
    for qubit in range(width):
        sizes = np.minimum(sizes, sizes[every | 1 << qubit])
    return sizes
