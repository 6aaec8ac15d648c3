"""The terms that one circuit measures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..algebra.symmetries import signs_by_label
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..cache import digest
from ..estimation.covariance import Request, request_for
from ..estimation.diagonal import weight_table
from ..estimation.weights import with_checks
from ..limits import MAX_STATE_QUBITS
from ..synthesis.gates import Rotation, count_two_qubit_gates, diagonalize, to_circuit


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementGroup:
    """Commuting terms, and the rotation that turns them into Z strings.

    Each property gives a new object, so changing one leaves the plan as it was. ``gates`` is the
    rotation as plain (name, qubits) pairs. In the plan of a list of observables, ``operator`` and
    ``diagonal`` are lists, and ``weights()`` has a row for each.

    Under symmetries the rotation turns those into Z strings too, and the group's value is the mean
    of ``weights()`` over the shots that are ``kept()``.
    """

    _terms: Terms
    _qubits: tuple[int, ...]
    _num_qubits: int
    gates: Rotation
    _rows: Floats | None = None
    _symmetries: Terms | None = None

    @property
    def operator(self) -> Any:
        """The terms, as wide as the planned operator."""
        return self._operators(self._terms, self._qubits, self._rows)

    @property
    def rotation(self) -> QuantumCircuit:
        """The Clifford circuit U to append before measuring."""
        return to_circuit(self.gates, self._num_qubits)

    @property
    def diagonal(self) -> Any:
        """U ``operator`` U-dagger, term for term, which has only Z strings."""
        return self._operators(*self._diagonal, self._diagonal_rows)

    @property
    def diagonal_symmetries(self) -> dict[str, int]:
        """The Z strings that U makes of the plan's symmetries, and their values in a kept shot."""
        if self._symmetries is None:
            return {}
        return signs_by_label(TermTable(self._checks, self.measured_qubits, self._num_qubits))

    @property
    def measured_qubits(self) -> tuple[int, ...]:
        """The qubits that ``diagonal`` or ``diagonal_symmetries`` act on, in rising order."""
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
        self._check_table_fits("weights", "diagonal")
        terms, measured = self._diagonal
        coeffs = terms.coeffs if self._diagonal_rows is None else self._diagonal_rows
        return weight_table(terms.z, coeffs, len(measured))

    def kept(self) -> NDArray[np.bool_]:
        """Return, for each outcome of :meth:`weights`, whether it has all of the symmetries."""
        self._check_table_fits("outcomes", "diagonal_symmetries")
        checks, width = self._checks, len(self.measured_qubits)
        if not len(checks):
            return np.ones(1 << width, dtype=np.bool_)
        # Each string times its sign is 1 where it holds, and -1 where it does not.
        return np.asarray(weight_table(checks.z, checks.coeffs, width) > len(checks) - 1)

    def _check_table_fits(self, entries: str, instead: str) -> None:
        if (width := len(self.measured_qubits)) > MAX_STATE_QUBITS:
            raise ValueError(
                f"This group measures {width} qubits, and a table of {entries} is limited to "
                f"{MAX_STATE_QUBITS}. Evaluate group.{instead} on the outcomes that occur instead."
            )

    def _operators(self, terms: Terms, qubits: tuple[int, ...], rows: Floats | None) -> Any:
        if rows is None:
            return terms.to_operator(qubits, self._num_qubits)
        # An observable without a term here keeps the first, with the coefficient 0.
        return [
            replace(terms, coeffs=row)[np.flatnonzero(row) if row.any() else slice(1)].to_operator(
                qubits, self._num_qubits
            )
            for row in rows
        ]

    @cached_property
    def _diagonal_rows(self) -> Floats | None:
        if self._rows is None:
            return None
        ones = self._terms.with_unit_coeffs()
        return self._rows * diagonalize(ones, self._qubits, self.gates)[0].coeffs

    @cached_property
    def _diagonal(self) -> tuple[Terms, tuple[int, ...]]:
        strings, measured = self._rotated
        return strings[: self.num_terms], measured

    @property
    def _checks(self) -> Terms:
        return self._rotated[0][self.num_terms :]

    @cached_property
    def _rotated(self) -> tuple[Terms, tuple[int, ...]]:
        """The terms and then the symmetries after the rotation, and the qubits that they act on."""
        return diagonalize(with_checks(self._terms, self._symmetries), self._qubits, self.gates)

    @cached_property
    def request(self) -> Request:
        """The Z strings that an estimator is asked for: the diagonal's, and their products."""
        terms, measured = self._diagonal
        return request_for(terms.z, terms.coeffs[None], len(measured), singles=True)

    @cached_property
    def key(self) -> str:
        """A digest of the content, by which a tagged circuit names its group."""
        terms = self._terms
        coeffs = terms.coeffs if self._rows is None else self._rows
        content = (terms.x, terms.z, coeffs, self._qubits, self._num_qubits, self.gates)
        return digest(*content, *sorted(self.diagonal_symmetries.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementGroup) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return (
            f"<MeasurementGroup: {self.num_terms} terms, "
            f"{self.num_two_qubit_gates} two-qubit gates>"
        )
