"""Pauli twirls of a rotation, and the mirror circuit that measures its noise.

A random Pauli in front of a two-qubit gate, undone behind it, turns any error of the gate into a
Pauli error, and that only shrinks strings. Random flips in front of the measurement do the same
for the readout.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..synthesis.gates import Gate, Rotation, count_two_qubit_gates, inverse

Twirl = tuple[int, ...]
"""A Pauli from 0 to 15 for each two-qubit gate, then 0 or 1 for each measured qubit's flip."""

BLOCK = 16
"""So many copies have each Pauli once at each gate: coherent errors cancel to first order."""

Y_ON_FIRST, Y_ON_SECOND, Y_ON_BOTH = 12, 3, 15
"""What a gate's Pauli is combined with, by exclusive or, to multiply it by Y."""

_LETTERS = ("", "x", "z", "y")


def draw_twirls(
    rng: np.random.Generator, copies: int, size: int, rotation: Rotation, num_qubits: int
) -> list[Twirl]:
    """Return twirls that are each uniformly random, in independent replicates of ``size``.

    The copies of a replicate balance each other, so that coherent errors cancel to first order.
    Four differ by Y on neither, one, the other and both qubits of a gate, which cancels phase
    errors and those of cross resonance. Two cancel ZZ, and sixteen any error. Copies 2k and 2k + 1
    of a replicate have opposite flips.
    """
    replicates, num_gates = -(-copies // size), count_two_qubit_gates(rotation)
    changes = (
        np.arange(BLOCK) if size == BLOCK else np.array([0, Y_ON_FIRST, Y_ON_SECOND, Y_ON_BOTH])
    )
    orders = rng.random((replicates, len(changes), num_gates)).argsort(axis=1)
    if size == 2:
        orders[:, 1] = orders[:, 0] ^ rng.integers(1, 3, size=(replicates, num_gates))
    paulis = rng.integers(16, size=(replicates, 1, num_gates)) ^ changes[orders[:, :size]]
    flips = rng.integers(2, size=(replicates, -(-size // 2), 1, num_qubits)) ^ np.array([[0], [1]])
    table = np.dstack([paulis, flips.reshape(replicates, -1, num_qubits)[:, :size]])
    return [tuple(row) for row in table.reshape(replicates * size, -1)[:copies].tolist()]


def twirled(rotation: Rotation, measured: Sequence[int], twirl: Twirl) -> Rotation:
    """Return the rotation with a twirl's Paulis around its gates and its flips at the end."""
    gates: list[Gate] = []
    paulis = iter(twirl)
    # Bit 0 of a Pauli is its X part and bit 1 its Z part. Neighbouring ones are multiplied.
    pending: dict[int, int] = {}

    def flush(qubit: int, pauli: int = 0) -> None:
        if pauli := pauli ^ pending.pop(qubit, 0):
            gates.append((_LETTERS[pauli], (qubit,)))

    for name, qubits in rotation:
        if name in ("cx", "cz"):
            a, b = divmod(next(paulis), 4)
            flush(qubits[0], a)
            flush(qubits[1], b)
            from_b, from_a = (b & 2, a & 1) if name == "cx" else ((b & 1) << 1, (a & 1) << 1)
            pending[qubits[0]], pending[qubits[1]] = a ^ from_b, b ^ from_a
        else:
            for qubit in qubits:
                flush(qubit)
        gates.append((name, qubits))
    for qubit, flip in zip(measured, paulis, strict=True):
        flush(qubit, flip)
    return tuple(gates)


def mirrored(rotation: Rotation, measured: Sequence[int] = ()) -> Rotation:
    """Return a rotation's inverse, a barrier and the rotation.

    On the zero state, this shrinks each Z string by the square of what the rotation alone does.
    """
    used = tuple(sorted({qubit for _, qubits in rotation for qubit in qubits}.union(measured)))
    return (*inverse(rotation), ("barrier", used), *rotation)
