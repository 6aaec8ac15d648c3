"""A plan: which circuits measure some observables, and what each string of them weighs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.bits import Floats, Indices, unpack
from ..algebra.eigenbasis import eigenbases
from ..algebra.table import GroupedTable
from ..estimation.setting import Setting
from ..estimation.weights import Weights, rotated_group, with_checks
from ..grouping.naive import naive
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import GroupingContext
from ..grouping.tailored.problem import Tailoring
from ..progress import track
from ..synthesis.gates import Rotation, count_two_qubit_gates
from ..synthesis.rotation import synthesize
from ..synthesis.sharing import with_shared_paths

GATE_FREE = (qubit_wise.name, naive.name)
"""Their groups get one layer of gates, even those that the paper would rotate as a whole family."""

# Up to this many qubits, a table of every outcome's weight is cheap.
_TABLE_QUBITS = 12


@dataclass(frozen=True, eq=False)
class Plan:
    """Groups of strings, and what follows from them. Each thing is worked out when first used.

    A *part* is what one observable has in one group.

    Attributes:
        strategy: The strategy that made it; under ``"auto"``, the winner.
        grouped: The strings of each circuit, and each observable's weights on them, packed.
        context: The device, the reference state and the options that it was made for.
        fixed_rotations: The rotations, if they were made along with the groups.
        tailoring: Under strategy ``tailored``, the shares and variances that the weights are for.
    """

    strategy: str
    grouped: GroupedTable
    context: GroupingContext
    fixed_rotations: tuple[Rotation, ...] | None = None
    tailoring: Tailoring | None = None

    @property
    def num_circuits(self) -> int:
        """How many groups there are."""
        return len(self.grouped)

    @property
    def is_gate_free(self) -> bool:
        """Whether no rotation can have a two-qubit gate."""
        return self.strategy in GATE_FREE and self.context.checks is None

    @cached_property
    def rotations(self) -> tuple[Rotation, ...]:
        """Each group's rotation."""
        qubits, connectivity = self.grouped.table.qubits, self.context.connectivity
        method = "direct" if self.is_gate_free else self.context.synthesis
        rotations = self.fixed_rotations or tuple(
            synthesize(
                with_checks(self.grouped[group], self.context.checks), qubits, connectivity, method
            )
            for group in track(range(self.num_circuits), "Synthesising rotations")
        )
        shares = self.context.shared_paths and method == "auto"
        return with_shared_paths(rotations, connectivity, qubits) if shares else rotations

    @cached_property
    def circuits(self) -> list[tuple[Setting, Weights]]:
        """Each group's circuit, with the observables' weights on it."""
        return [self.circuit(group) for group in range(self.num_circuits)]

    def circuit(self, group: int) -> tuple[Setting, Weights]:
        """Make one entry of :attr:`circuits`."""
        return rotated_group(self.grouped, group, self.rotations[group], self.context.checks)

    def needs_outcomes(self, group: int) -> bool:
        """Return whether a group is read from its outcomes, and not from its strings' means."""
        return self.context.checks is not None

    @cached_property
    def expected(self) -> tuple[Floats | None, Floats]:
        """Each part's mean, if a reference state gives it, and its variance without noise."""
        if self.context.reference is None:
            return None, self.grouped.parts.squared_norms
        return self.context.reference.moments(self.grouped)

    @cached_property
    def tailored_moments(self) -> tuple[Floats, Floats]:
        """Each part's mean and variance in the state that the plan was tailored to."""
        assert self.tailoring is not None
        place = (self.grouped.parts.group, self.grouped.parts.observable)
        return self.tailoring.means[place], self.tailoring.variances[place]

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
        if self.is_gate_free:
            return np.zeros(self.num_circuits, dtype=np.intp)
        return np.array([count_two_qubit_gates(gates) for gates in self.rotations], dtype=np.intp)

    @cached_property
    def gate_factors(self) -> Floats:
        """What each rotation shrinks its strings by, going by the device's error rates.

        A depolarising two-qubit gate with average error e shrinks a string by 1 - 4e/3.
        """
        graph = self.context.connectivity
        if not graph.noisy or self.is_gate_free:
            return np.ones(self.num_circuits)
        errors = (
            np.array([graph.pair_error(*qubits) for name, qubits in gates if name in ("cx", "cz")])
            for gates in self.rotations
        )
        return np.array([np.maximum(0, 1 - 4 / 3 * rates).prod() for rates in errors])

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
            setting, weights = self.circuits[group]
            run = slice(*grouped.bounds[group : group + 2])
            kept[run] = weights.terms.acts_on() @ logs[list(setting.qubits)]
        return np.asarray(kept)
