"""Pauli strings with real coefficients, packed for NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from .bits import Floats, Indices, Words, distinct_rows, pack, unpack

POWERS_OF_I = np.array([1, 1j, -1, -1j])
POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])


@dataclass(frozen=True, eq=False)
class Terms:
    """A real combination of Hermitian strings; a qubit with both bits set holds Y.

    ``x`` and ``z`` have one row of words for each term. The arrays are never written to.
    """

    x: Words
    z: Words
    coeffs: Floats
    num_qubits: int

    @classmethod
    def from_operator(cls, operator: SparsePauliOp) -> Terms:
        """Pack an operator that is known to be Hermitian, term for term."""
        paulis = operator.paulis
        coeffs = np.array(coefficients_of(operator).real, dtype=np.float64)
        return cls(pack(paulis.x), pack(paulis.z), coeffs, operator.num_qubits)

    def __len__(self) -> int:
        return len(self.coeffs)

    def __getitem__(self, index: slice | NDArray[Any]) -> Terms:
        return Terms(self.x[index], self.z[index], self.coeffs[index], self.num_qubits)

    def label(self, index: int) -> str:
        """Return one string's letters, qubit 0 last, for a message."""
        x, z = (unpack(part[[index]], self.num_qubits)[0, ::-1] for part in (self.x, self.z))
        return "".join("IXZY"[letter] for letter in x + 2 * z)

    def support(self) -> Indices:
        """Return the qubits that some string acts on."""
        used = np.bitwise_or.reduce(self.x | self.z, axis=0, keepdims=True)
        return np.flatnonzero(unpack(used, self.num_qubits)[0])

    def restricted(self, columns: Sequence[int] | Indices) -> Terms:
        """Return the terms with only these qubits kept, renumbered in this order."""
        if np.array_equal(columns, np.arange(self.num_qubits)):
            return self
        kept = np.asarray(columns, dtype=np.intp)
        x, z = (pack(unpack(part, self.num_qubits)[:, kept]) for part in (self.x, self.z))
        return Terms(x, z, self.coeffs, len(kept))

    def with_unit_coeffs(self) -> Terms:
        """Return the same strings, each with the coefficient 1."""
        return Terms(self.x, self.z, np.ones(len(self)), self.num_qubits)

    def distinct(self) -> tuple[Indices, Indices]:
        """Return where each distinct string first appears, and each term's string's number."""
        if self.num_qubits <= 32:
            return distinct_rows(self.x << np.uint64(self.num_qubits) | self.z)
        return distinct_rows(np.hstack([self.x, self.z]))

    def to_operator(
        self, qubits: Sequence[int] | None = None, num_qubits: int | None = None
    ) -> SparsePauliOp:
        """Return the operator, placed on ``qubits`` of a register of ``num_qubits`` if given."""
        x, z = unpack(self.x, self.num_qubits), unpack(self.z, self.num_qubits)
        if qubits is not None and num_qubits is not None:
            wide = np.zeros((2, len(self), num_qubits), dtype=np.bool_)
            wide[0][:, list(qubits)], wide[1][:, list(qubits)] = x, z
            x, z = wide
        return operator_from_bits(x, z, self.coeffs.astype(complex))


def coefficients_of(operator: SparsePauliOp) -> NDArray[Any]:
    """Return the coefficients of an operator's Hermitian strings.

    A phase that was written into ``operator.paulis`` counts, as it does in the operator's matrix.
    """
    phases = operator.paulis.phase
    return np.asarray(
        operator.coeffs * POWERS_OF_MINUS_I[phases] if phases.any() else operator.coeffs
    )


def concatenate(parts: Sequence[Terms]) -> Terms:
    """Return the terms of all parts, which are equally wide, one after another."""
    return Terms(
        np.concatenate([part.x for part in parts]),
        np.concatenate([part.z for part in parts]),
        np.concatenate([part.coeffs for part in parts]),
        parts[0].num_qubits,
    )


def operator_from_bits(
    x: NDArray[np.bool_], z: NDArray[np.bool_], coeffs: NDArray[Any]
) -> SparsePauliOp:
    """Return the operator with these Hermitian strings and coefficients, without any label."""
    paulis = PauliList.from_symplectic(z, x)
    return SparsePauliOp(paulis, coeffs, ignore_pauli_phase=True, copy=False)
