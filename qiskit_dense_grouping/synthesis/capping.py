"""Splitting a group until each piece's rotation fits a budget of two-qubit gates.

Pieces are cut off greedily. A few short lists of moves are tried, each followed by the layer of
one-qubit gates that diagonalises the most of the remaining terms, and the best one takes its terms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices, unpack
from ..algebra.terms import Terms
from ..cache import BoundedCache, digest
from .connectivity import Connectivity
from .gates import Rotation, count_two_qubit_gates
from .moves import renumbered, to_gates, to_moves
from .rotation import synthesize
from .scoring import Letters, anticommuting, apply_moves, gain_positions, gains, move_table
from .tableau import Move, Tableau

Pieces = list[tuple[Indices, Rotation]]

# On this many qubits with clashing letters, every choice of letters is counted.
_EXHAUSTIVE_QUBITS = 7

# [P - 1, letter]: whether measuring P on a qubit also measures the letter.
_MEASURES = np.hstack([np.ones((3, 1)), np.eye(3)])

_splits: BoundedCache[Pieces] = BoundedCache(1_000_000)


def split_under_cap(
    terms: Terms,
    qubits: tuple[int, ...],
    connectivity: Connectivity,
    cap: int,
    method: str = "auto",
) -> Pieces:
    """Return few pieces of a commuting group, each with a rotation of at most ``cap`` gates.

    A group that fits is one piece. Any part of a dense family has the same rotation in the paper
    as the whole, so under ``"rotations"`` a group that does not fit is split qubit-wise.

    Args:
        terms: Commuting terms, whose qubit i is the register's ``qubits[i]``.
        qubits: The support of the operator that the terms are a group of.
        connectivity: The register's coupling graph. With a cap of 0 it need not be connected.
        cap: The most two-qubit gates that a rotation may have.
        method: As for :func:`synthesize`.

    Returns:
        For each piece, its indices into ``terms`` and its rotation.
    """
    if cap < 0:
        raise ValueError(f"A cap on two-qubit gates must be 0 or more, not {cap}.")
    if cap:
        rotation = synthesize(terms, qubits, connectivity, method)
        if count_two_qubit_gates(rotation) <= cap:
            return [(np.arange(len(terms)), rotation)]
    if method == "rotations":
        cap = 0
    key = (digest(terms.x, terms.z), qubits, connectivity, cap)
    pieces = _splits.get(key)
    if pieces is None:
        pieces = _split(terms, qubits, connectivity, cap)
        _splits.put(key, pieces, len(terms) + sum(len(rotation) for _, rotation in pieces))
    return [(index.copy(), rotation) for index, rotation in pieces]


def _split(terms: Terms, qubits: tuple[int, ...], graph: Connectivity, cap: int) -> Pieces:
    opening = to_moves(synthesize(terms, qubits, graph))[:cap] if cap else []
    wires = [*qubits, *sorted({q for move in opening for q in move[::2]}.difference(qubits))]
    opening = [(wires.index(a), p, wires.index(b), q) for a, p, b, q in opening]
    x, z = (unpack(part, len(qubits)).T.astype(np.uint8) for part in (terms.x, terms.z))
    letters = np.zeros((len(wires), len(terms)), dtype=np.uint8)
    letters[: len(qubits)] = x | z << 1
    pieces: Pieces = []
    left = np.arange(len(terms))
    while len(left):
        rest = letters[:, left]
        active = _clashing(rest)
        # A move finishes at most two qubits, so on more than that the rest cannot fit.
        if len(active) <= 2 * cap:
            rotation = synthesize(terms[left], qubits, graph)
            if count_two_qubit_gates(rotation) <= cap:
                return [*pieces, (left, rotation)]
        trials: list[list[Move]] = [[]]
        if cap:
            near = graph.induced([wires[q] for q in active])
            greedy = _lightening_moves(rest[active], near, cap)
            trials += [opening, renumbered(greedy, active.tolist())]
        options = [(moves, _best_cover(_after(rest, moves))) for moves in trials]
        moves, taken = max(options, key=lambda option: int(option[1].sum()))
        piece, left = left[taken], left[~taken]
        rotation = synthesize(terms[piece], qubits, graph)
        if count_two_qubit_gates(rotation) > len(moves):
            tableau = Tableau.from_terms(terms[piece], qubits)
            rotation = to_gates(renumbered(moves, wires), tableau, graph)
        pieces.append((piece, rotation))
    return pieces


def _after(letters: Letters, moves: Sequence[Move]) -> Letters:
    result = letters.copy()
    for move in moves:
        apply_moves(result[None], np.array([move]))
    return result


def _clashing(letters: Letters) -> Indices:
    """Return the qubits on which the strings hold two different letters."""
    present = np.bitwise_or.reduce(np.uint8(1) << letters, axis=1) >> 1
    return np.flatnonzero(present & present - 1)


def _lightening_moves(letters: Letters, graph: Connectivity, cap: int) -> list[Move]:
    """Return up to ``cap`` moves, each the best for the number of terms a random layer measures."""
    table = move_table(graph.pairs)
    positions = gain_positions(table, len(letters))
    worth = (3 ** (16 - np.arange(len(letters) + 2).clip(max=16))).astype(np.float64)
    moves: list[Move] = []
    while len(table) and len(moves) < cap:
        weights = np.count_nonzero(letters, axis=0)
        rank = (weights - weights[weights > 0].min() + 1).clip(min=1)
        changes = np.where(letters, worth[rank - 1], worth[rank + 1]) - worth[rank]
        gain = gains(letters, changes).take(positions)
        if gain.max() <= 0:
            break
        moves.append(tuple(table[gain.argmax()].tolist()))
        letters = _after(letters, moves[-1:])
    return moves


def _best_cover(letters: Letters) -> NDArray[np.bool_]:
    """Return which strings, at least one, are in a large set that commutes qubit-wise."""
    alive = np.arange(letters.shape[1])
    while len(active := _clashing(letters[:, alive])) > _EXHAUSTIVE_QUBITS:
        against = anticommuting(letters[active][:, alive]).reshape(-1, len(alive))
        alive = alive[~against[against.sum(axis=1).argmin()]]
    clashes = letters[active][:, alive]
    codes = 4 ** np.arange(len(active)) @ clashes
    counts = np.bincount(codes, minlength=4 ** len(active)).astype(np.float64)
    for done in range(len(active)):
        counts = _MEASURES @ counts.reshape(3**done, 4, -1)
    chosen = (counts.argmax() // 3 ** np.arange(len(active)) % 3 + 1)[:, None]
    taken = np.zeros(letters.shape[1], dtype=np.bool_)
    taken[alive] = ((clashes == 0) | (clashes == chosen)).all(axis=0)
    return taken
