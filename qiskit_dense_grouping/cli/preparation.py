"""A circuit for any state, from multiplexed rotations.

Qiskit's ``StatePreparation`` misses some states whose amplitudes span many orders of magnitude, as
those of ground states do, by enough to show in the energy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..algebra.walsh import walsh_hadamard
from .exact import Amplitudes


def add_preparation(circuit: QuantumCircuit, state: Amplitudes, qubits: Sequence[int]) -> None:
    """Take fresh qubits to a state, up to a phase, with 2^m - 2 CX, or twice that if complex."""
    real = not state.imag.any()
    sizes, phases = (state.real, np.zeros(len(state))) if real else (abs(state), np.angle(state))
    levels = []
    for _ in qubits:
        levels.append((2 * np.arctan2(sizes[1::2], sizes[::2]), phases[1::2] - phases[::2]))
        sizes, phases = np.hypot(sizes[::2], sizes[1::2]), (phases[::2] + phases[1::2]) / 2
    for level, (tilts, twists) in reversed(list(enumerate(levels))):
        _multiplex(circuit, circuit.ry, tilts, qubits[level:])
        _multiplex(circuit, circuit.rz, twists, qubits[level:])


def _multiplex(
    circuit: QuantumCircuit, rotate: Callable[..., object], angles: Floats, qubits: Sequence[int]
) -> None:
    """Rotate the first qubit by ``angles[j]`` where the others read j."""
    if not angles.any():
        return
    target, *controls = qubits
    gray = np.arange(len(angles)) ^ np.arange(len(angles)) >> 1
    turns = walsh_hadamard(angles)[gray] / len(angles)
    for turn, change in zip(turns.tolist(), (gray ^ np.roll(gray, -1)).tolist(), strict=True):
        rotate(turn, target)
        if change:
            circuit.cx(controls[change.bit_length() - 1], target)
