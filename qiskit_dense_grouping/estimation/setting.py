"""One circuit, as far as this package makes it. It knows no coefficient."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.bits import Floats, Words, flags, pack, parity, unpack
from ..synthesis.gates import Rotation, bit_columns, conjugate, count_two_qubit_gates, inverse
from .twirling import Twirl, mirrored, twirled


@dataclass(frozen=True, eq=False)
class Setting:
    """What follows the user's circuit, or in a calibration the zero state.

    Attributes:
        rotation: The gates that turn the strings of interest into Z strings.
        qubits: The measured qubits, in rising order.
        preparation: Gates in front of the rotation. Only files of version 2 have any.
        is_mirror: Whether the rotation's inverse runs in front of it.
        twirl: The Paulis that this copy of the circuit has, if any.
        replicate: Twirled copies with one number balance each other. Different numbers are
            independent, so their spread shows the twirls' variance.
    """

    rotation: Rotation = ()
    qubits: tuple[int, ...] = ()
    preparation: Rotation = ()
    is_mirror: bool = False
    twirl: Twirl = ()
    replicate: int = 0

    @cached_property
    def num_two_qubit_gates(self) -> int:
        """How many entangling gates the rotation has."""
        return count_two_qubit_gates(self.rotation)

    @property
    def gates(self) -> Rotation:
        """The gates that really run in front of the measurement, twirl included."""
        gates = (
            mirrored(self.rotation, self.qubits)
            if self.is_mirror
            else self.preparation + self.rotation
        )
        return twirled(gates, self.qubits, self.twirl) if self.twirl else gates

    def flip_signs(self, masks: Words) -> Floats | float:
        """Return what the twirl's final flips multiply each of some Z strings by."""
        if not self.twirl:
            return 1.0
        flips = np.array([self.twirl[-len(self.qubits) :]], dtype=np.bool_)
        return 1.0 - 2.0 * parity(masks & pack(flips))


def ideal_values(gates: Rotation, qubits: tuple[int, ...], masks: Words) -> Floats:
    """Return each Z string's mean after some gates on the zero state: 1, -1, or 0 if it varies."""
    x: dict[int, int] = {}
    z = dict(zip(qubits, bit_columns(unpack(masks, len(qubits))), strict=True))
    negative, varying = conjugate(x, z, inverse(gates)), 0
    for column in x.values():
        varying |= column
    is_negative, varies = flags([negative, varying], len(masks))
    return np.where(varies, 0.0, 1.0 - 2.0 * is_negative)
