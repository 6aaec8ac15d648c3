"""What every move would do to a sum over strings, in one matrix product.

Scores are whole numbers held in floats, so every sum is exact and no result depends on the order
in which a BLAS library adds.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..algebra import gf2
from ..algebra.bits import Floats, Indices

Letters = NDArray[np.uint8]
"""Strings with one byte for each letter: the last two axes are the qubit and the string."""

_LETTERS = np.arange(1, 4, dtype=np.uint8)[:, None]

FLIPS = np.array(
    [
        [
            (p if b not in (0, q) else 0, q if a not in (0, p) else 0)
            for b in range(4)
            for a in range(4)
        ]
        for p in (1, 2, 3)
        for q in (1, 2, 3)
    ],
    dtype=np.uint8,
)
"""``FLIPS[3 (P - 1) + Q - 1, a + 4 b]``: what the move multiplies the letters a and b by."""


def span(generators: Iterable[int]) -> Indices:
    """Return all XORs of the generators; bit i of an index says whether generator i is in."""
    return gf2.span(np.fromiter(generators, dtype=np.intp))


def to_letters(codes: Sequence[int], width: int) -> Letters:
    """Return codes of any width as letters."""
    size = -(-width // 4)
    octets = np.frombuffer(b"".join([code.to_bytes(size, "little") for code in codes]), np.uint8)
    rows = octets.reshape(len(codes), size).T
    shifts = np.arange(0, 8, 2, dtype=np.uint8)[:, None]
    letters = (rows[:, None] >> shifts & 3).reshape(4 * size, len(codes))
    return np.ascontiguousarray(letters[:width], dtype=np.uint8)


def supports(letters: Letters) -> Indices:
    """Return the qubits that each string acts on, as bits; for at most 16 qubits."""
    bits = (1 << np.arange(letters.shape[-2], dtype=np.uint16))[:, None]
    return np.bitwise_or.reduce((letters != 0) * bits, axis=-2).astype(np.intp)


def scatter(count: int, bits: int) -> Floats:
    """Return whole numbers below 2^bits that look random and are the same in every process."""
    source = random.Random(count)
    return np.floor(np.array([source.random() for _ in range(count)]) * 2.0**bits)


def toggles(table: Floats) -> Floats:
    """For a score for each support, return the change [q, support] if qubit q joins or leaves."""
    every = np.arange(len(table))
    bits = 1 << np.arange(len(table).bit_length() - 1)
    return table[every ^ bits[:, None]] - table


def anticommuting(letters: Letters) -> NDArray[np.bool_]:
    """Return [..., q, P - 1, string]: whether the string anticommutes with P on qubit q."""
    own = letters[..., None, :]
    return (own != 0) & (own != _LETTERS)


def gains(letters: Letters, changes: Floats) -> Floats:
    """Return [..., 3 a + P - 1, 3 b + Q - 1]: how the move (a, P, b, Q) changes the total score.

    A move takes qubit a into or out of a string's support when the string commutes with P there
    and anticommutes with Q on b, and it never toggles both qubits. Entries with a = b mean nothing.

    Args:
        letters: The strings.
        changes: Shaped like ``letters``: the change in a string's score if that qubit is toggled.
    """
    against = anticommuting(letters)
    shape = (*letters.shape[:-2], -1, letters.shape[-1])
    weighted = (~against).astype(np.float64)
    weighted *= changes[..., None, :]
    half = weighted.reshape(shape) @ against.reshape(shape).astype(np.float64).swapaxes(-1, -2)
    return half + half.swapaxes(-1, -2)


def move_table(pairs: Sequence[tuple[int, int]]) -> Indices:
    """Return the nine moves of each pair as rows ``(a, P, b, Q)``."""
    moves = [(a, p, b, q) for a, b in pairs for p in (1, 2, 3) for q in (1, 2, 3)]
    return np.array(moves, dtype=np.intp).reshape(-1, 4)


def gain_positions(moves: Indices, width: int) -> Indices:
    """Return where each move is in a flattened result of :func:`gains`."""
    a, p, b, q = moves.T
    positions: Indices = (3 * a + p - 1) * 3 * width + 3 * b + q - 1
    return positions


def move_gains(states: Letters, support: Indices, changes: Floats, positions: Indices) -> Floats:
    """Return [state, move]: the :func:`gains` at ``positions``, if scores go by support.

    ``support`` is :func:`supports` of the states, and ``changes`` is :func:`toggles` of the scores.
    """
    gain = gains(states, changes.take(support, axis=1).swapaxes(0, 1))
    return gain.reshape(len(states), -1)[:, positions]


def apply_moves(states: Letters, moves: Indices) -> None:
    """Let move i act on the strings ``states[i]``, in place."""
    each = np.arange(len(states))
    p, q = moves[:, 1:2].astype(np.uint8), moves[:, 3:].astype(np.uint8)
    first, second = states[each, moves[:, 0]], states[each, moves[:, 2]]
    states[each, moves[:, 0]] = first ^ p * ((second != 0) & (second != q))
    states[each, moves[:, 2]] = second ^ q * ((first != 0) & (first != p))
