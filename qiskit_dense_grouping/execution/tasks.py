"""The units of work: what a circuit measures, and for which parameter sets and shots."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices, Words, pack, unpack
from ..estimation.covariance import Request
from ..grouping.scheme import Scheme
from ..synthesis.gates import Rotation, diagonalize

MAIN, PILOT, CALIBRATION = "main", "pilot", "calibration"


@dataclass(frozen=True, eq=False)
class Measurement:
    """One group, as a circuit measures it.

    Attributes:
        observables: Those of the batch that have terms in the group.
        rotation: The gates before the measurement.
        qubits: The measured qubits.
        masks: The Z strings that the terms become, on those qubits.
        coeffs: Their coefficients, one row for each of ``observables``.
        request: The strings that a sampling estimator is asked for.
        made: What runners have built from this, kept for later calls.
    """

    observables: Indices
    rotation: Rotation = ()
    qubits: tuple[int, ...] = ()
    masks: Words = field(default_factory=lambda: np.zeros((0, 1), dtype=np.uint64))
    coeffs: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    request: Request | None = None
    made: dict[Any, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, scheme: Scheme, group: int) -> Measurement:
        """Return a group's measurement, synthesising the scheme's rotations if need be."""
        grouped, rotation = scheme.grouped, scheme.rotations[group]
        terms = grouped[group]
        diagonal, qubits = diagonalize(terms, grouped.table.qubits, rotation)
        parts = grouped.parts.of_groups(group, group + 1)
        entries, rows = grouped.parts.entries(parts)
        coeffs = np.zeros((parts.stop - parts.start, len(terms)))
        coeffs[rows, grouped.parts.term[entries] - grouped.bounds[group]] = grouped.parts.coeffs[
            entries
        ]
        coeffs *= np.sign(diagonal.coeffs) * np.sign(terms.coeffs)
        return cls(grouped.parts.observable[parts], rotation, qubits, diagonal.z, coeffs)

    def on_qubits(self, qubits: tuple[int, ...]) -> Measurement:
        """Return the same measurement, reading out these qubits, which include its own."""
        bits = np.zeros((len(self.masks), len(qubits)), dtype=np.bool_)
        bits[:, np.searchsorted(qubits, self.qubits)] = unpack(self.masks, len(self.qubits))
        return Measurement(self.observables, self.rotation, qubits, pack(bits), self.coeffs)


@dataclass(eq=False)
class Batch:
    """Parameter sets of one pub that have the same observables, and so share a plan.

    Attributes:
        pub: The pub's number.
        circuit: What the primitive is given in front of each rotation.
        values: One row for each parameter set, in that circuit's order.
        offsets: Each observable's multiple of the identity.
        places: Rows (element of the pub's flattened result, parameter set, observable).
        strategy: The strategy in use.
        num_groups: How many groups that strategy made.
        noise: For an exact estimator with a precision, what is added to each final value.
    """

    pub: int
    circuit: QuantumCircuit
    values: Floats
    offsets: Floats
    places: Indices
    strategy: str
    num_groups: int
    noise: Floats | None = None


@dataclass(eq=False)
class Task:
    """One circuit, for the parameter sets ``start`` to ``stop`` of a batch.

    Attributes:
        role: ``MAIN`` shots make the estimate, and ``PILOT`` shots only steer it. A ``CALIBRATION``
            prepares the state numbered ``group`` and reads it.
        shots: ``None`` where the primitive does not sample, or its default is unknown.
        precision: What an estimator is told; ``None`` leaves its default in force.
        independent: Whether its shots are known to be independent of other circuits'.
        other_bits: How many classical bits its circuit has in front of the group's own.
        scheme: Where the group comes from, while the job is in the process that made it.
        data: What came back, once it has.
    """

    batch: int
    group: int
    role: str
    start: int
    stop: int
    shots: int | None
    precision: float | None
    measurement: Measurement
    independent: bool = True
    other_bits: int = 0
    scheme: Scheme | None = None
    data: dict[str, Any] | None = None

    @property
    def sets(self) -> slice:
        """The parameter sets."""
        return slice(self.start, self.stop)

    @property
    def num_sets(self) -> int:
        """How many parameter sets there are."""
        return self.stop - self.start
