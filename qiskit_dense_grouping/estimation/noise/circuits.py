"""The circuits that calibrate gates, and the strings that are read from them.

A *mirror* is a rotation's inverse and then the rotation. It meets errors just as the rotation does,
but cannot tell those of the way there from those of the way back. A *probe* can: it has the same
two-qubit gates once, each turned into a CX, so that the zero state stays a basis state.
"""

from __future__ import annotations

import numpy as np

from ...algebra.bits import distinct_rows, pack
from ...synthesis.gates import Gate, Rotation, count_two_qubit_gates, inverse
from ..diagonal import Diagonal
from ..setting import Setting
from ..twirling import Y_ON_BOTH, Y_ON_FIRST, Y_ON_SECOND, Twirl
from ..weights import Weights

# Up to this many qubits all strings are read, and beyond that about as many.
_ALL_STRINGS = 6


def probe_of(rotation: Rotation, rng: np.random.Generator) -> Rotation:
    """Return a rotation's two-qubit gates, each made a CX in a random direction.

    The target meets the gate's errors as X or as Y, also at random.
    """
    gates: list[Gate] = []
    for name, qubits in rotation:
        if name in ("cx", "cz"):
            target, meets_as_y = qubits[rng.integers(2)], rng.integers(2)
            into: Rotation = (("sx" if meets_as_y else "h", (target,)),)
            # A CX is a CZ with H around its second qubit.
            into += (("h", qubits[1:]),) * (name == "cx")
            gates += [*into, (name, qubits), *inverse(into)]
    return tuple(gates)


def balanced_twirls(setting: Setting, rng: np.random.Generator) -> tuple[Twirl, Twirl]:
    """Return two twirls of a calibration circuit, between which most of their noise cancels.

    Relaxation harms a qubit only in 1, so the second twirl has the opposite bits at each gate. A
    coherent ZZ error adds up between a mirror's halves or cancels, so in the first half the second
    twirl has just one opposite bit, which turns that error round.
    """
    gates = count_two_qubit_gates(setting.gates)
    paulis, flips = rng.integers(16, size=gates), rng.integers(2, size=len(setting.qubits))
    change = np.full(gates, Y_ON_BOTH)
    if setting.is_mirror:
        change[: gates // 2] = rng.choice([Y_ON_FIRST, Y_ON_SECOND], size=gates // 2)
    return (*paulis.tolist(), *flips.tolist()), (*(paulis ^ change).tolist(), *(1 - flips).tolist())


def calibration_strings(setting: Setting, weights: Weights) -> Diagonal:
    """Return the Z strings to read: a group's largest, then single qubits and coupled pairs."""
    width, half = len(setting.qubits), 1 << _ALL_STRINGS - 1
    if width <= _ALL_STRINGS:
        return Diagonal(np.arange(1, 1 << width, dtype=np.uint64)[:, None], width)
    largest = np.argsort(-np.abs(weights.coeffs).max(axis=0), kind="stable")[:half]
    pairs = dict.fromkeys(qubits for name, qubits in setting.rotation if name in ("cx", "cz"))
    singles = dict.fromkeys((qubit,) for pair in pairs for qubit in pair)
    local = np.array([np.isin(setting.qubits, qubits) for qubits in (*singles, *pairs)])
    masks = np.vstack([weights.terms.masks[largest], pack(local[local.any(axis=1)])])
    return Diagonal(masks[distinct_rows(masks)[0][: 2 * half]], width)
