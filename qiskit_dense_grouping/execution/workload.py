"""From checked pubs to batches, each with a plan that is made once and kept."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra.table import TermTable
from ..cache import BoundedCache, digest
from ..circuits.parameters import values_for
from ..grouping.goal import Goal
from ..grouping.scheme import Scheme
from ..plan.planner import Planner, check_circuits
from .budget import Budget, shots_for
from .calibration import Qubits, check_full_width, joint_qubits
from .fitting import fitted
from .pubs import Pub
from .runner import Runner
from .tasks import Batch, Measurement

RACE_SIZE = 4
"""How many of ``auto``'s leading schemes an adaptive pilot tries."""

PLAN_CACHE_TERMS = 1 << 22
"""An estimator keeps plans until they hold about this many terms."""


@dataclass(eq=False)
class Contenders:
    """The schemes that may measure a table, the predicted best first, as one runner needs them."""

    key: str
    schemes: list[Scheme]
    _measurements: dict[int, list[Measurement]] = field(default_factory=dict)
    _readout: Qubits | None = None

    def measurements(self, number: int, runner: Runner) -> list[Measurement]:
        """Return what each circuit of a scheme measures."""
        if number not in self._measurements:
            # Another thread may have made them meanwhile, and widened them for a calibration.
            self._measurements.setdefault(number, runner.measurements(self.schemes[number]))
        return self._measurements[number]

    def readout_qubits(self, runner: Runner, full: bool) -> Qubits:
        """Return the qubits that any scheme measures; with ``full``, make each measure them all."""
        if self._readout is None:
            every = [self.measurements(number, runner) for number in range(len(self.schemes))]
            qubits = joint_qubits(one for scheme in every for one in scheme)
            if full:
                check_full_width(qubits)
                for number, scheme in enumerate(every):
                    self._measurements[number] = [one.on_qubits(qubits) for one in scheme]
            self._readout = qubits
        return self._readout


@dataclass(eq=False)
class Work:
    """A batch with terms to measure.

    Attributes:
        number: The batch's place in its job.
        goal: Its budget.
        shots: What its precision gives a circuit, where that is known.
        precision: The precision that was asked for, if any.
    """

    number: int
    batch: Batch
    contenders: Contenders
    goal: Goal
    shots: int | None
    precision: float | None


@dataclass(frozen=True, eq=False)
class Workshop:
    """What one call plans with: the estimator's options and cache, and the call's runner."""

    planner: Planner
    budget: Budget
    plans: BoundedCache[Contenders]
    runner: Runner

    def batches(
        self, pubs: list[Pub], precisions: list[float | None]
    ) -> tuple[list[Batch], list[Work]]:
        """Return all batches of some pubs, and the work on those that need circuits."""
        batches: list[Batch] = []
        works: list[Work] = []
        check_circuits(
            sum(len(pub.values) for pub in pubs if any(o.qubits for o in pub.observables))
        )
        circuits = 0
        for number, (pub, precision) in enumerate(zip(pubs, precisions, strict=True)):
            shots = self._shots(precision)
            goal = self.budget.goal(shots)
            support = sorted({qubit for one in pub.observables for qubit in one.qubits})
            circuit, place = pub.circuit, None
            if support:
                circuit, place = fitted(
                    circuit, support, self.runner, self.planner.edges is not None
                )
            values = pub.values
            if circuit is not pub.circuit:
                values = values_for(circuit, [p.name for p in pub.circuit.parameters], values)
            for sets, chosen, places in pub.batches():
                observables = [pub.observables[index] for index in chosen]
                offsets = np.array([observable.offset for observable in observables])
                batch = Batch(
                    number, circuit, values[sets], offsets, places, self.planner.idle_name, 0
                )
                batches.append(batch)
                if any(observable.qubits for observable in observables):
                    contenders = self._contenders(
                        pub, chosen.tolist(), circuit.num_qubits, place, goal
                    )
                    circuits += len(sets) * len(contenders.schemes[0])
                    check_circuits(circuits)
                    asked = (
                        self.budget.default_precision if pub.precision is None else pub.precision
                    )
                    works.append(Work(len(batches) - 1, batch, contenders, goal, shots, asked))
        return batches, works

    def _shots(self, precision: float | None) -> int | None:
        if not self.runner.samples or self.budget.overall:
            return None
        if self.runner.traits.may_be_exact and not precision:
            return None
        assert precision is not None
        return shots_for(precision)

    def _contenders(
        self, pub: Pub, chosen: list[int], width: int, place: dict[int, int] | None, goal: Goal
    ) -> Contenders:
        observables = [pub.observables[index] for index in chosen]
        if not any(error for _, _, error in self.planner.edges or ()):
            # Without noise, the size of the budget has no bearing on the choice.
            goal = Goal(goal.allocation)
        layout = None if self.planner.reference_state is None else pub.layout
        rule = self.runner.traits.rule
        key = digest(
            [observable.key for observable in observables],
            (width, place, layout, goal, self.runner.kind, self.runner.traits.safe_gates is None),
            (rule.least, rule.passes),
        )
        contenders = self.plans.get(key)
        if contenders is not None:
            return contenders
        table = TermTable.of(observables)
        supports = {table.num_qubits: list(table.qubits)}
        if layout is not None and set(table.qubits) <= set(layout):
            supports.setdefault(len(layout), [layout.index(qubit) for qubit in table.qubits])
        qubits = table.qubits if place is None else tuple(place[qubit] for qubit in table.qubits)
        table = replace(table, qubits=qubits, num_qubits=width)
        count = RACE_SIZE if goal.allocation == "adaptive" else 1
        schemes = self.planner.schemes(table, goal, count, supports)
        if self.budget.overall:
            room = (self.budget.total_shots or self.budget.max_shots) // (rule.least * rule.passes)
            fitting = [scheme for scheme in schemes if len(scheme) <= room]
            schemes = fitting or self.planner.schemes(table, Goal(total_shots=1), 1, supports)
        contenders = Contenders(key, schemes)
        # A group's circuit and objects weigh about as much as a hundred packed terms.
        weight = sum(len(scheme.grouped.terms) + 100 * len(scheme) for scheme in schemes)
        self.plans.put(key, contenders, weight)
        return contenders
