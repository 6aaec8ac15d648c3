"""The terms that one circuit measures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import Floats
from ..algebra.terms import Terms
from ..cache import digest
from ..estimation.covariance import Request, request_for
from ..estimation.outcomes import weight_table
from ..limits import MAX_STATE_QUBITS
from ..synthesis.gates import Rotation, count_two_qubit_gates, diagonalize, to_circuit


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementGroup:
    """Commuting terms, and the rotation that turns them into Z strings.

    Each property gives a new object, so changing one leaves the plan as it was. ``gates`` is the
    rotation as plain (name, qubits) pairs.
    """

    _terms: Terms
    _qubits: tuple[int, ...]
    _num_qubits: int
    gates: Rotation

    @property
    def operator(self) -> SparsePauliOp:
        """The terms, as wide as the planned operator."""
        return self._terms.to_operator(self._qubits, self._num_qubits)

    @property
    def rotation(self) -> QuantumCircuit:
        """The Clifford circuit U to append before measuring."""
        return to_circuit(self.gates, self._num_qubits)

    @property
    def diagonal(self) -> SparsePauliOp:
        """U ``operator`` U-dagger, term for term: Z strings only."""
        terms, measured = self._diagonal
        return terms.to_operator(measured, self._num_qubits)

    @property
    def measured_qubits(self) -> tuple[int, ...]:
        """The qubits that ``diagonal`` acts on, in rising order."""
        return self._diagonal[1]

    @property
    def num_terms(self) -> int:
        """How many terms the group has."""
        return len(self._terms)

    @property
    def num_two_qubit_gates(self) -> int:
        """How many entangling gates the rotation has."""
        return count_two_qubit_gates(self.gates)

    def weights(self) -> Floats:
        """Return the value of ``diagonal`` for each outcome: the paper's c[j,k] for this j.

        Bit i of an outcome k is the reading of ``measured_qubits[i]``.
        """
        terms, measured = self._diagonal
        if len(measured) > MAX_STATE_QUBITS:
            raise ValueError(
                f"This group measures {len(measured)} qubits, and a table of weights is limited to "
                f"{MAX_STATE_QUBITS}. Evaluate group.diagonal on the outcomes that occur instead."
            )
        return weight_table(terms.z, terms.coeffs, len(measured))

    @cached_property
    def _diagonal(self) -> tuple[Terms, tuple[int, ...]]:
        return diagonalize(self._terms, self._qubits, self.gates)

    @cached_property
    def request(self) -> Request:
        """The Z strings that an estimator is asked for: the diagonal's, and their products."""
        terms, measured = self._diagonal
        return request_for(terms.z, terms.coeffs[None], len(measured), singles=True)

    @cached_property
    def key(self) -> str:
        """A digest of the content, by which a tagged circuit names its group."""
        terms = self._terms
        return digest(terms.x, terms.z, terms.coeffs, self._qubits, self._num_qubits, self.gates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementGroup) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return (
            f"<MeasurementGroup: {self.num_terms} terms, "
            f"{self.num_two_qubit_gates} two-qubit gates>"
        )
