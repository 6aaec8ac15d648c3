"""Finishing qubits one at a time, in polynomial time, along the edges of a sparse graph.

Each round finds strings of the commutant near the rim of the active qubits, and sweeps the one
with the cheapest tree down to one qubit. Bridges are crossed in a way that never makes more qubits
active, so every round lowers their number.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices
from .connectivity import Connectivity
from .paths import flood, with_bridges
from .routing import hop
from .scoring import FLIPS, Letters, apply_moves, to_letters
from .tableau import Move, Tableau

# The pool holds all sums of the first few strings that turn up around each qubit of the rim.
_RIM_QUBITS, _FIRST_STRINGS = 4, 5

# Finishing a qubit away from the rim leaves a gap that later strings pay to cross.
_INLAND_PENALTY = 6

# [move, a + 4 b]: whether a string with the letters a and b acts on the second qubit afterwards.
_STAYS = (FLIPS[..., 1] != np.arange(16) // 4).astype(np.float64)


def peeling_moves(tableau: Tableau, graph: Connectivity, until: int) -> list[Move]:
    """Return moves on a connected graph that leave at most ``until`` qubits active."""
    distance = graph.distances()
    tableau = tableau.after(())
    moves: list[Move] = []
    depth = np.zeros(len(distance), dtype=np.intp)
    while len(active := tableau.active()) > until:
        remoteness = distance[active].sum(axis=0)
        rim = _rim(np.array(active), distance, remoteness)
        pool = to_letters(_nearby_strings(tableau, np.array(active), rim, distance), len(distance))
        cost = _tree_costs(pool != 0, distance) + _INLAND_PENALTY * ~pool[rim].any(axis=0)
        order = np.lexsort((((pool != 0) * depth[:, None]).max(axis=0), cost))
        for move in _sweep(tableau, pool[:, order], cost[order], graph, remoteness.tolist()):
            depth[move[0]] = depth[move[2]] = max(depth[move[0]], depth[move[2]]) + 1
            moves.append(move)
    return moves


def _rim(active: Indices, distance: Indices, remoteness: Indices) -> list[int]:
    """Return a few active qubits that are far from the rest and from each other."""
    rim = [int(active[remoteness[active].argmax()])]
    while len(rim) < _RIM_QUBITS:
        gap = distance[rim][:, active].min(axis=0)
        farthest = int(active[gap.argmax()])
        # A qubit that lies between two others of the rim is not on it.
        through = distance[farthest, rim]
        if (through[:, None] + through == distance[np.ix_(rim, rim)]).any():
            break
        rim.append(farthest)
    return rim


def _nearby_strings(
    tableau: Tableau, active: Indices, rim: list[int], distance: Indices
) -> list[int]:
    """Return codes of the commutant that lie within a short distance of a qubit of the rim."""
    codes: list[int] = []
    for qubit in rim:
        order = active[np.argsort(distance[qubit, active], kind="stable")].tolist()
        sums = [0]
        for code in islice(tableau.commutant(order), _FIRST_STRINGS):
            sums += [other ^ code for other in sums]
        codes += sums[1:]
    return list(dict.fromkeys(codes))


def _tree_costs(support: NDArray[np.bool_], distance: Indices) -> Indices:
    """Estimate each string's moves by Prim's method: an edge of length d takes 2 d - 1."""
    used = np.flatnonzero(support.any(axis=1))
    lengths = (2 * distance[np.ix_(used, used)] - 1).astype(np.int32)
    barred = np.int32(4 * len(distance))
    outside = np.where(support[used].T, np.int32(0), barred)
    each = np.arange(len(outside))
    nearest = outside.argmin(axis=1)
    reach = lengths[nearest]
    total = np.zeros(len(outside), dtype=np.intp)
    for _ in range(support.sum(axis=0).max() - 1):
        outside[each, nearest] = barred
        offers = np.maximum(reach, outside)
        nearest = offers.argmin(axis=1)
        total += offers[each, nearest] % barred
        reach = np.minimum(reach, lengths[nearest])
    return total


def _sweep(
    tableau: Tableau, pool: Letters, cost: Indices, graph: Connectivity, remoteness: list[int]
) -> list[Move]:
    """Shrink the pool's first string to one qubit, changing the tableau, and return the moves."""
    string = pool[:, 0]
    support = np.flatnonzero(string).tolist()
    root = max(support, key=remoteness.__getitem__)
    parent = flood(graph, root, with_bridges(graph, support))
    worth = 1 << 20 >> (cost - cost[0]).clip(max=20)
    moves: list[Move] = []

    def play(*steps: Move) -> None:
        for move in steps:
            tableau.apply(move)
            apply_moves(pool[None], np.array([move]))
            moves.append(move)

    def best(a: int, b: int, choices: list[tuple[int, int]]) -> Move:
        """Return the choice that leaves the fewest cheap strings on qubit b."""
        letters = pool[a] + 4 * pool[b]
        staying = _STAYS[[3 * p + q - 4 for p, q in choices]] @ np.bincount(letters, worth, 16)
        p, q = choices[int(staying.argmin())]
        return a, p, b, q

    def others(letter: int) -> list[int]:
        return [letter % 3 + 1, (letter + 1) % 3 + 1]

    for a, b in reversed(parent.items()):
        letter = int(string[a])
        if a == root or not letter:
            continue
        if not string[b] and not tableau.is_active(b):
            play(*hop(tableau, a, letter, b))
            continue
        if not string[b]:
            play(best(a, b, [(p, q) for p in others(letter) for q in (1, 2, 3)]))
        play(best(a, b, [(letter, q) for q in others(int(string[b]))]))
    return moves
