"""A plan: which circuits measure some observables, and what each string of them weighs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..algebra.bits import Floats, Indices, unpack
from ..algebra.eigenbasis import eigenbases
from ..algebra.table import GroupedTable
from ..estimation.allocation import shot_fractions, variance_of_one_shot
from ..estimation.tasks import Measurement
from ..grouping.naive import naive
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import GroupingContext
from ..grouping.tailored.problem import Tailoring
from ..progress import track
from ..synthesis.gates import Rotation, count_two_qubit_gates, diagonalize
from ..synthesis.rotation import synthesize
from ..synthesis.sharing import with_shared_paths
from . import display, manual
from .group import MeasurementGroup
from .probes import probe_bases

GATE_FREE = (qubit_wise.name, naive.name)
"""Their groups get one layer of gates, even those that the paper would rotate as a whole family."""

# Up to this many qubits, a table of every outcome's weight is cheap.
_TABLE_QUBITS = 12


@dataclass(frozen=True, eq=False, repr=False)
class MeasurementPlan:
    """How to measure an operator: an immutable value, made by :func:`plan_measurements`.

    Whatever follows from its groups, their rotations included, is worked out when it is first used.

    Attributes:
        strategy: The strategy that made it; under ``"auto"``, the winner.
        grouped: The strings of each circuit, and each observable's weights on them, packed.
        context: The device, the reference state and the options that it was made for.
        offset: The identity's coefficient, which costs no circuit.
        allocation: What ``shot_fractions`` and ``variance`` are for.
        fixed_rotations: The rotations, if they were made along with the groups.
        tailoring: Under strategy ``tailored``, the shares and variances that the weights are for.
    """

    strategy: str
    grouped: GroupedTable
    context: GroupingContext
    offset: float = 0.0
    allocation: str = "uniform"
    fixed_rotations: tuple[Rotation, ...] | None = None
    tailoring: Tailoring | None = None

    @cached_property
    def num_qubits(self) -> int:
        """The operator's width."""
        return self.grouped.table.num_qubits

    @cached_property
    def num_circuits(self) -> int:
        """How many groups there are."""
        # A plan that release 0.1.0 pickled has its groups, and nothing that they came from.
        return len(self.grouped if hasattr(self, "grouped") else self.groups)

    @cached_property
    def groups(self) -> tuple[MeasurementGroup, ...]:
        """One for each circuit. Their operators and the offset sum to the operator."""
        return tuple(
            MeasurementGroup(self.grouped[index], self.grouped.table.qubits, self.num_qubits, gates)
            for index, gates in enumerate(self.rotations)
        )

    @property
    def num_two_qubit_gates(self) -> int:
        """The entangling gates of all rotations together."""
        return sum(group.num_two_qubit_gates for group in self.groups)

    @property
    def shot_fractions(self) -> Floats:
        """Each group's share of the shots, summing to 1; a read-only array."""
        fractions = np.array(self._fractions, dtype=np.float64)
        fractions.flags.writeable = False
        return fractions

    @cached_property
    def variance(self) -> float:
        """The predicted variance of the estimate times its total shots.

        It is for the reference state, or else for a state with no preference for any outcome.
        """
        if not self.num_circuits:
            return 0.0
        by_group = self.grouped.sum_by_group(self.expected[1])
        return float(variance_of_one_shot(by_group, self.shot_fractions))

    def tag(self, circuit: QuantumCircuit) -> list[QuantumCircuit]:
        """Return one copy of a circuit for each group, marked for :class:`AppendRotation`."""
        return manual.tag(self, circuit)

    def pubs(self, circuits: Iterable[QuantumCircuit], values: Any = None) -> list[EstimatorPub]:
        """Return one estimator pub for each group, with its circuit's layout applied.

        A pub's last axis runs over Z strings: the diagonal's own, and the products of pairs that
        give its covariances. They all share one circuit.

        Args:
            circuits: What the transpiler made of :meth:`tag`'s circuits.
            values: Parameter values for the circuit that was tagged, of any shape.
        """
        return manual.pubs(self, circuits, values)

    def assemble(self, result: Sequence[Any]) -> tuple[Floats, Floats]:
        """Return the operator's values and standard errors from the result of :meth:`pubs`."""
        return manual.assemble(self, result)

    def draw(self) -> Any:
        """Return a Matplotlib figure of each group's terms, two-qubit gates and share of shots."""
        return display.draw(self)

    # The rest is what an estimator needs of a plan. A *part* is one observable's share of a group.

    @cached_property
    def rotations(self) -> tuple[Rotation, ...]:
        """Each group's rotation."""
        qubits, connectivity = self.grouped.table.qubits, self.context.connectivity
        method = "direct" if self.strategy in GATE_FREE else self.context.synthesis
        rotations = self.fixed_rotations or tuple(
            synthesize(self.grouped[group], qubits, connectivity, method)
            for group in track(range(self.num_circuits), "Synthesising rotations")
        )
        shares = self.context.shared_paths and method == "auto"
        return with_shared_paths(rotations, connectivity, qubits) if shares else rotations

    @cached_property
    def circuits(self) -> list[tuple[Measurement, Indices, Floats]]:
        """For each group: its measurement, its observables, and their weights on its Z strings."""
        grouped, parts, found = self.grouped, self.grouped.parts, []
        for group, rotation in enumerate(self.rotations):
            strings = replace(grouped[group], coeffs=np.ones(len(grouped[group])))
            diagonal, qubits = diagonalize(strings, grouped.table.qubits, rotation)
            own = parts.of_groups(group, group + 1)
            entries, rows = parts.entries(own)
            weights = np.zeros((own.stop - own.start, len(strings)))
            weights[rows, parts.term[entries] - grouped.bounds[group]] = parts.coeffs[entries]
            measurement = Measurement(rotation, qubits, diagonal.z)
            found.append((measurement, parts.observable[own], weights * diagonal.coeffs))
        return found

    @cached_property
    def probe_bases(self) -> dict[int, NDArray[np.uint8]]:
        """For each group with an entangling rotation, the product bases that can calibrate it."""
        return {g: probe_bases(self.grouped[g]) for g in np.flatnonzero(self.gate_counts).tolist()}

    @cached_property
    def expected(self) -> tuple[Floats | None, Floats]:
        """Each part's mean, if a reference state gives it, and its variance without noise."""
        if self.context.reference is None:
            return None, self.grouped.parts.squared_norms
        return self.context.reference.moments(self.grouped)

    @cached_property
    def spans(self) -> Floats:
        """For each part, how far apart its values for two outcomes can be, or a bound on that."""
        parts = self.grouped.parts
        spans = 2 * np.add.reduceat(np.abs(parts.coeffs), parts.bounds[:-1])
        if self.grouped.terms.num_qubits <= _TABLE_QUBITS:
            for basis in eigenbases(self.grouped):
                for run, weights in basis.weights(self.grouped):
                    spans[run] = np.ptp(weights, axis=1)
        return spans

    @cached_property
    def gate_counts(self) -> Indices:
        """Each rotation's two-qubit gates."""
        if self.strategy in GATE_FREE:
            return np.zeros(self.num_circuits, dtype=np.intp)
        return np.array([count_two_qubit_gates(gates) for gates in self.rotations], dtype=np.intp)

    @cached_property
    def gate_factors(self) -> Floats:
        """What each rotation shrinks its strings by, going by the device's error rates.

        A depolarising two-qubit gate with average error e shrinks a string by 1 - 4e/3.
        """
        graph = self.context.connectivity
        if not graph.noisy or self.strategy in GATE_FREE:
            return np.ones(self.num_circuits)
        errors = (
            np.array([graph.pair_error(*qubits) for name, qubits in gates if name in ("cx", "cz")])
            for gates in self.rotations
        )
        return np.array([np.maximum(0, 1 - 4 / 3 * own).prod() for own in errors])

    @cached_property
    def readout_factors(self) -> Floats:
        """What the readout shrinks each group's strings by, averaged by their squared weights."""
        return self._readout_mean(1)

    @property
    def factors(self) -> Floats:
        """What the rotation and the readout together shrink each group's strings by."""
        return self.gate_factors * self.readout_factors

    @cached_property
    def recovery_factors(self) -> Floats:
        """What undoing the readout divides each group's error by. Long strings count for most."""
        return self._readout_mean(-2) ** -0.5

    @cached_property
    def readout_losses(self) -> Floats:
        """The share of each part's value that the readout takes, if all of its terms add up."""
        parts = self.grouped.parts
        sizes = np.abs(parts.coeffs) + 1e-300
        lost = -np.expm1(self._readout_logs[parts.term])
        sums = np.add.reduceat([sizes * lost, sizes], parts.bounds[:-1], axis=1)
        return np.asarray(sums[0] / sums[1])

    def _readout_mean(self, power: int) -> Floats:
        if not self.context.connectivity.readout:
            return np.ones(self.num_circuits)
        sizes = self.grouped.terms.coeffs**2 + 1e-300
        powers = np.exp(np.minimum(power * self._readout_logs, 40))
        sums = np.add.reduceat([sizes * powers, sizes], self.grouped.bounds[:-1], axis=1)
        return np.asarray(sums[0] / sums[1])

    @cached_property
    def _readout_logs(self) -> Floats:
        """The logarithm of what the readout shrinks each string by."""
        graph, grouped, terms = self.context.connectivity, self.grouped, self.grouped.terms
        if not graph.readout:
            return np.zeros(len(terms))
        logs = np.log(np.maximum(1 - 2 * np.array(graph.readout), 1e-6))
        kept = unpack(terms.x | terms.z, terms.num_qubits) @ logs[list(grouped.table.qubits)]
        for group in np.flatnonzero(self.gate_counts):
            one = self.circuits[group][0]
            run = slice(*grouped.bounds[group : group + 2])
            kept[run] = unpack(one.masks, len(one.qubits)) @ logs[list(one.qubits)]
        return np.asarray(kept)

    @cached_property
    def _fractions(self) -> tuple[float, ...]:
        count = self.num_circuits
        if self.allocation == "uniform" or not count:
            return (1 / max(count, 1),) * count
        if self.tailoring is not None:
            return tuple(self.tailoring.shares.tolist())
        norms = self.grouped.sum_by_group(self.grouped.parts.squared_norms)
        known = self.context.reference is not None
        variances = self.grouped.sum_by_group(self.expected[1]) if known else None
        return tuple(shot_fractions(norms, variances).tolist())

    def _content(self) -> tuple[Any, ...]:
        return self.strategy, self.offset, self.groups, self.num_qubits, self._fractions

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeasurementPlan) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def _repr_html_(self) -> str:
        return display.html_summary(self)

    def __repr__(self) -> str:
        rows = ", ".join(f"{name}: {value}" for name, value in display.summary(self))
        return f"<MeasurementPlan {rows}>"
