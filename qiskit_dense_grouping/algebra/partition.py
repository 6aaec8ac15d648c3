"""The partition of all strings on m qubits into 2^m + 1 families."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList

from . import field, gf2
from .bits import Indices, pack, unpack
from .companion import generating_matrix

MAX_QUBITS = 24

_STRINGS_A_CHUNK = 1 << 15


@dataclass(frozen=True)
class DensePartition:
    """All strings on m qubits but the identity, in 2^m + 1 families of 2^m - 1 that commute.

    Family 0 holds the strings of I and Z, and family 2^m those of I and X. Between them, family
    j holds the strings Z^z X^x with x = A^j z, where A is the generating matrix. Nothing is
    computed until it is asked for.

    Attributes:
        num_qubits: m, from 1 to 24.
    """

    num_qubits: int

    def __post_init__(self) -> None:
        size = self.num_qubits
        if isinstance(size, bool) or not isinstance(size, Integral):
            raise TypeError(f"The number of qubits must be an integer, not {size!r}.")
        if not 1 <= int(size) <= MAX_QUBITS:
            raise ValueError(f"A dense partition has 1 to {MAX_QUBITS} qubits, not {size}.")
        object.__setattr__(self, "num_qubits", int(size))

    def __len__(self) -> int:
        return (1 << self.num_qubits) + 1

    def __iter__(self) -> Iterator[PauliList]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> PauliList:
        """Return a family, in increasing order of z (of x for the X family)."""
        index = self._position(index)
        counting = np.arange(1, 1 << self.num_qubits, dtype=np.int32)
        if index == len(self) - 1:
            parts = np.zeros_like(counting), counting
        else:
            parts = counting, gf2.apply(self.matrix(index), counting)
        z, x = (unpack(part.astype(np.uint64)[:, None], self.num_qubits) for part in parts)
        return PauliList.from_symplectic(z, x)

    @property
    def generating_matrix(self) -> gf2.Matrix:
        """The symmetric m x m matrix A of 0 and 1, whose period is 2^m - 1.

        Rows and columns are in the order of a label's letters, as the paper prints them: the
        first belongs to the leftmost letter, qubit m - 1. ``matrix(1)`` is in qubit order.
        """
        return generating_matrix(self.num_qubits).copy()

    def matrix(self, index: int) -> gf2.Matrix:
        """Return the M, indexed by qubit, with x = M z modulo 2 for the strings of a family.

        That is A^index, or zero for the Z family. The X family has no such matrix.
        """
        index = self._position(index)
        if index == len(self) - 1:
            raise ValueError(f"Family {index} is the X family, in which z does not determine x.")
        if index == 0:
            return np.zeros((self.num_qubits, self.num_qubits), dtype=np.uint8)
        return gf2.power(field.primitive_element(self.num_qubits), index)

    def family_of(self, paulis: PauliList) -> Indices:
        """Return the family that each string belongs to, whatever its phase.

        The string Z^z X^x is in family j when A^j z = x, so j = log x - log z modulo 2^m - 1.
        The identity is given to family 0.
        """
        if not isinstance(paulis, PauliList):
            raise TypeError(
                f"family_of takes a PauliList, not {type(paulis).__name__}. "
                "Pass PauliList(labels) or operator.paulis."
            )
        if paulis.num_qubits != self.num_qubits:
            raise ValueError(
                f"The strings have {paulis.num_qubits} qubits and the partition has "
                f"{self.num_qubits}. Use DensePartition({paulis.num_qubits})."
            )
        families = np.empty(len(paulis), dtype=np.intp)
        for chunk in _chunks(len(paulis)):
            families[chunk] = self._look_up(
                pack(paulis.x[chunk])[:, 0], pack(paulis.z[chunk])[:, 0]
            )
        return families

    def family_of_packed(self, x: NDArray[Any], z: NDArray[Any]) -> Indices:
        """Return the family of each string, given as two integers whose bit q is qubit q."""
        families = np.empty(len(x), dtype=np.intp)
        for chunk in _chunks(len(x)):
            families[chunk] = self._look_up(x[chunk], z[chunk])
        return families

    def _look_up(self, x: NDArray[Any], z: NDArray[Any]) -> field.Table:
        logarithms = field.logarithms(self.num_qubits)
        period = len(logarithms) - 1
        families = logarithms.take(x.astype(np.intp)) - logarithms.take(z.astype(np.intp))
        families += (families <= 0) * np.int32(period)
        families[z == 0] = period + 1
        families[x == 0] = 0
        return families

    def _position(self, index: int) -> int:
        index = operator.index(index)
        if not -len(self) <= index < len(self):
            raise IndexError(
                f"There is no family {index}: a partition on {self.num_qubits} qubits has "
                f"families 0 to {len(self) - 1}."
            )
        return index % len(self)


def _chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + _STRINGS_A_CHUNK) for start in range(0, count, _STRINGS_A_CHUNK))
