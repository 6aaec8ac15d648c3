"""Finishing qubits one at a time, in polynomial time, when every pair of qubits is joined.

A string of weight w in the commutant shrinks to one qubit in w - 1 moves, and that qubit is then
no longer active. So each round collects light strings of the commutant and shrinks the lightest,
by the moves that do the most for the others.
"""

from __future__ import annotations

import random
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from ..algebra.bits import Floats
from .scoring import Letters, anticommuting, apply_moves, gains, to_letters
from .tableau import Move, Tableau

# The pool holds the commutant's basis in a few orders of the qubits, and the sums of two of the
# lightest of those. A move must shorten one of the first few strings of least weight.
_ORDERS, _SUMMED, _POOL, _TARGETS = 3, 20, 128, 8

# Above this many qubits, strings of weight two are taken as they come, many in a round, and a move
# is chosen among only this many qubits.
_MANY_QUBITS = 32


def elimination_moves(tableau: Tableau, until: int) -> list[Move]:
    """Return moves between active qubits that leave at most ``until`` of them active."""
    tableau, source = tableau.after(()), random.Random(0)
    moves: list[Move] = []
    depth = np.zeros(max(tableau.x) + 1)
    while len(active := tableau.active()) > until:
        found = _pair_moves(tableau, active) if len(active) > _MANY_QUBITS else []
        if not found:
            pool = _light_strings(tableau, active, source)
            letters = to_letters(pool, len(depth))[active]
            found = [(active[a], p, active[b], q) for a, p, b, q in _shrink(letters, depth[active])]
        for move in found:
            tableau.apply(move)
            depth[move[0]] = depth[move[2]] = max(depth[move[0]], depth[move[2]]) + 1
        moves += found
    return moves


def _pair_moves(tableau: Tableau, active: list[int]) -> list[Move]:
    """Return moves on disjoint pairs, each of which finishes a qubit."""
    waiting: dict[int, list[tuple[int, int]]] = {}
    paired: set[int] = set()
    moves = []
    for b in active:
        x, z = tableau.x[b], tableau.z[b]
        columns = list(enumerate((z, x, x ^ z), start=1))
        for q, column in columns:
            others = waiting.get(column, [])
            while others and others[-1][0] in paired:
                others.pop()
            if others:
                a, p = others.pop()
                paired.add(a)
                moves.append((a, p, b, q % 3 + 1))
                break
        else:
            for q, column in columns:
                waiting.setdefault(column, []).append((b, q))
    return moves


def _light_strings(tableau: Tableau, active: list[int], source: random.Random) -> list[int]:
    """Return a pool of light codes of the commutant, lightest first."""
    x_bits = ((1 << 2 * active[-1] + 2) - 1) // 3

    def by_weight(codes: Iterable[int]) -> list[int]:
        return sorted(dict.fromkeys(codes), key=lambda c: ((c | c >> 1) & x_bits).bit_count())

    orders = (sorted(active, key=lambda _: source.random()) for _ in range(_ORDERS))
    basis = by_weight(code for order in orders for code in tableau.commutant(order))
    return by_weight(basis + [a ^ b for a, b in combinations(basis[:_SUMMED], 2)])[:_POOL]


def _shrink(letters: Letters, depth: Floats) -> list[Move]:
    """Return moves that bring one of the strings down to one qubit."""
    moves: list[Move] = []
    worth = (1 << 30 >> 2 * np.arange(len(letters) + 2).clip(max=16)).astype(np.float64)
    while True:
        weights = np.count_nonzero(letters, axis=0)
        least = weights.min()
        if least == 1:
            return moves
        targets = letters[:, np.flatnonzero(weights == least)[:_TARGETS]]
        qubits = np.flatnonzero(targets.any(axis=1))
        if len(qubits) > _MANY_QUBITS:
            targets = targets[:, :1]
            qubits = np.flatnonzero(targets)
            qubits = qubits[np.argsort(depth[qubits], kind="stable")[:_MANY_QUBITS]]
        part, size = letters[qubits], 3 * len(qubits)
        rank = weights - least + 1
        gain = gains(part, np.where(part, worth[rank - 1], worth[rank + 1]) - worth[rank])
        # The move (a, P, b, Q) clears a from a string that has P there and anticommutes with Q.
        against = anticommuting(targets[qubits])
        equal = ~against & (targets[qubits, None] != 0)
        clears = equal.reshape(size, -1).astype(np.float32) @ against.reshape(size, -1).T > 0
        each = np.arange(len(qubits))
        clears.reshape(len(qubits), 3, -1, 3)[each, :, each] = False
        late = depth[qubits].repeat(3)
        # Gains are whole numbers, so depth only decides between equal ones.
        merit = np.where(clears, gain - np.maximum(late[:, None], late) / (late.max() + 1), -np.inf)
        first, second = divmod(int(merit.argmax()), size)
        a, b = int(qubits[first // 3]), int(qubits[second // 3])
        moves.append((a, first % 3 + 1, b, second % 3 + 1))
        apply_moves(letters[None], np.array(moves[-1:]))
        depth[a] = depth[b] = max(depth[a], depth[b]) + 1
