"""From checked pubs to batches and their schedules, with plans that are made once and kept."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import rustworkx
from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices
from ..algebra.observables import Observable
from ..algebra.symmetries import side_by_side, signs_by_label
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..cache import BoundedCache, digest
from ..circuits.fingerprint import fingerprint
from ..circuits.parameters import values_for
from ..estimation.reference import Reference, is_own_circuit
from ..estimation.sector import Sector
from ..estimation.tasks import precision_for
from ..limits import MAX_CIRCUITS
from ..plan.batch import Batch
from ..plan.budget import Budget, shots_for
from ..plan.expansion import Expansion
from ..plan.finding_symmetries import found_symmetries
from ..plan.layering import with_few_layers
from ..plan.layouts import reference_supports
from ..plan.making import check_readable
from ..plan.plan import Plan
from ..plan.planner import Choices, Planner, check_circuits
from ..plan.pricing import Pricing
from ..plan.projectors import ProjectorTable, with_projectors
from ..plan.pubs import Pub
from ..plan.symmetries import beside, check_checkable
from ..prices import ShotPrices
from ..primitives.adapter import Adapter
from ..primitives.billing import state_gates
from ..primitives.fitting import fitted
from ..primitives.layer_noise import count_layers
from ..record.ledger import PubOutline
from .schedule import Schedule
from .sectors import PROJECTORS_WAY_OUT, Sectors

RACE_SIZE = 4
"""How many of ``auto``'s leading plans an adaptive pilot tries."""


class _KeyedChoices(NamedTuple):
    """A batch's plans, and a digest of the observables and of all that shaped them."""

    key: str
    choices: Choices

    @property
    def leader(self) -> Plan:
        return self.choices.plans[0]


@dataclass(frozen=True, eq=False)
class _FittedPub:
    """A pub as one primitive runs it.

    Attributes:
        circuit: What the primitive is given.
        values: The parameter sets, in that circuit's order.
        moved_qubits: Where the pub's qubits are in it, unless they stayed where they were.
        planner: What plans for this circuit.
        sector: The symmetries that its circuits check, if any.
    """

    pub: Pub
    circuit: QuantumCircuit
    values: Floats
    moved_qubits: dict[int, int] | None
    planner: Planner
    sector: Sector | None = None

    def placed(self, qubits: Sequence[int]) -> tuple[int, ...]:
        """Return where some of the pub's qubits run."""
        moved = self.moved_qubits
        return tuple(qubits if moved is None else (moved[qubit] for qubit in qubits))


class BatchMaker:
    """Makes the outlines, batches and schedules of one call's pubs."""

    def __init__(
        self,
        planner: Planner,
        budget: Budget,
        pricing: Pricing,
        adapter: Adapter,
        cache: BoundedCache[Choices],
        sectors: Sectors,
    ) -> None:
        self._pricing, self._sectors = pricing, sectors
        self._planner, self._budget, self._adapter, self._cache = planner, budget, adapter, cache
        self.outlines: list[PubOutline] = []
        self.batches: list[Batch] = []
        self.schedules: list[Schedule] = []
        self._num_circuits = self._num_repeats = 0

    def add(self, pub: Pub) -> None:
        """Add a pub, or say why it cannot be run."""
        adapter, budget, traits = self._adapter, self._budget, self._adapter.traits
        precision = budget.precision_of(pub.precision, traits.default_precision)
        sets_shots = (
            adapter.samples and not budget.is_overall and (precision or not traits.may_be_exact)
        )
        shots, asked = shots_for(precision or 0) if sets_shots else None, pub.precision
        if shots is not None and shots < traits.rule.min_shots:
            shots, asked = traits.rule.min_shots, precision_for(traits.rule.min_shots)
        targets = None if budget.targets is None else pub.tightest_targets(budget.targets)
        fitted_pub = self._fitted(pub)
        places_of_sets = np.zeros((2, len(pub.values)), dtype=np.intp)
        for sets, chosen, places in pub.batches():
            places_of_sets[0, sets], places_of_sets[1, sets] = len(self.batches), range(len(sets))
            observables = [pub.observables[index] for index in chosen]
            batch = Batch(
                len(self.outlines),
                fitted_pub.circuit,
                fitted_pub.values[sets],
                np.array([observable.offset for observable in observables]),
                places,
                self._planner.idle_name,
                observable_keys=tuple(observable.key for observable in observables),
                sector=fitted_pub.sector,
            )
            self.batches.append(batch)
            varies = np.array([bool(observable.support) for observable in observables])
            if not varies.any():
                continue
            batch_budget = budget.for_pub(asked, shots, traits.rule)
            batch_budget = self._pricing.priced(
                batch_budget, state_gates(batch.circuit, adapter.target), traits.max_shots
            )
            if targets is not None:
                # In units of its own target, each observable has the same one.
                target = float(targets[chosen][varies].min())
                batch_budget = replace(batch_budget, target_error=target, targets=None)
                batch.scales = np.where(varies, np.maximum(target / targets[chosen], 1e-100), 1.0)
                observables = list(map(Observable.scaled, observables, batch.scales))
            self._schedule(batch, fitted_pub, sets, observables, batch_budget)
        self.outlines.append(
            PubOutline(
                pub.shape,
                pub.metadata,
                precision,
                places_of_sets[:, pub.set_numbers],
                pub.circuit.num_qubits,
                fitted_pub.moved_qubits,
            )
        )

    def _fitted(self, pub: Pub) -> _FittedPub:
        circuit, moved, values, planner = pub.circuit, None, pub.values, self._planner
        sector = self._sectors.given(pub)
        if support := sorted({*pub.support, *(sector.checked.qubits if sector else ())}):
            circuit, moved = fitted(
                circuit, support, self._adapter, planner.device.edges is not None
            )
        if not self._adapter.traits.entangles_measured:
            planner = _sparing_measured_qubits(planner, circuit, support)
        if circuit is not pub.circuit:
            values = values_for(circuit, [p.name for p in pub.circuit.parameters], values)
        fitted_pub = _FittedPub(pub, circuit, values, moved, planner)
        sector = sector or self._sectors.found(pub, partial(self._find_symmetries, fitted_pub))
        if sector is not None:
            check_checkable(sector, planner)
            planner = beside(sector, planner)
        return replace(fitted_pub, planner=planner, sector=sector)

    def _find_symmetries(self, pub: _FittedPub, table: TermTable) -> tuple[Terms, bool]:
        planner, placed, supports = _planner_for(pub, pub.pub.values, table)
        context = planner.context(placed, supports)
        gates = state_gates(pub.circuit, self._adapter.target)
        price = ShotPrices.of(self._pricing.prices, gates).gate
        return found_symmetries(placed, context, price), context.reference is not None

    def _schedule(
        self,
        batch: Batch,
        pub: _FittedPub,
        sets: Indices,
        observables: list[Observable],
        budget: Budget,
    ) -> None:
        """Give a batch its plans and its schedule, unless its terms cancel to constants."""
        traits = self._adapter.traits
        observables, planned = self._planned(pub, sets, observables, budget)
        batch.offsets = np.array([observable.offset for observable in observables])
        if planned is None:
            return
        key, choices = planned
        if traits.models_layers:
            key, choices = self._in_layers(key, choices, batch.circuit, budget)
        leader, batch.plans = choices.plans[0], list(choices.plans)
        batch.strategy, batch.num_groups = leader.strategy, leader.num_circuits
        schedule = Schedule(
            len(self.batches) - 1,
            batch,
            budget,
            choices.plans,
            key,
            choices.tailor,
            passed_over=choices.passed_over,
            cheapest=choices.cheapest,
        )
        self.schedules.append(schedule)
        self._num_circuits += len(sets) * batch.num_groups
        check_circuits(self._num_circuits)
        if traits.max_shots and not budget.has_target:
            self._num_repeats += len(sets) * schedule.allowed_shots // traits.max_shots
            _check_repeats(self._num_repeats, traits.max_shots)

    def _planned(
        self, pub: _FittedPub, sets: Indices, observables: list[Observable], budget: Budget
    ) -> tuple[list[Observable], _KeyedChoices | None]:
        """Return the observables as they are best measured, with projectors whole or as strings.

        With them come their plans, or ``None`` if only constants are left.
        """

        def plans_for(form: list[Observable]) -> _KeyedChoices | None:
            varies = any(one.support for one in form)
            return self._choices(pub, sets, form, budget) if varies else None

        if pub.sector is not None:
            observables = [one.expanded(PROJECTORS_WAY_OUT) for one in observables]
        if not self._adapter.reads_outcomes:
            observables = [one.expanded(self._why_no_projectors()) for one in observables]
        planned = plans_for(observables)
        if planned is None or not any(one.projectors for one in observables):
            return observables, planned
        expansion = Expansion.of(observables)
        if expansion is not None and expansion.may_improve_on(planned.leader):
            # A strategy may refuse the strings, and then the terms stay whole.
            with suppress(ValueError):
                other = plans_for(expansion.observables)
                if other is None:
                    return expansion.observables, None
                is_better = expansion.improves_on(planned.leader, other.leader, budget)
                if is_better and _is_affordable(other.leader, budget):
                    observables, planned = expansion.observables, other
        # The strings may fit the circuits or the shots where the whole terms do not.
        count, most = planned.leader.num_circuits, pub.planner.max_circuits
        if most and count > most:
            way_out = f"Raise max_circuits to {count} to read them whole."
            observables = [one.expanded(way_out) for one in observables]
            return observables, plans_for(observables)
        if count > 1 and not _is_affordable(planned.leader, budget):
            with suppress(ValueError):
                strings = [one.expanded() for one in observables]
                other = plans_for(strings)
                if other is None or other.leader.num_circuits < count:
                    return strings, other
        return observables, planned

    def _why_no_projectors(self) -> str:
        return (
            f"{type(self._adapter.primitive).__name__} returns no outcomes to read them from. "
            "Wrap a sampler or a backend, or nothing for the built-in simulation."
        )

    def _choices(
        self, pub: _FittedPub, sets: Indices, observables: list[Observable], budget: Budget
    ) -> _KeyedChoices:
        """Return a batch's plans, from the cache if they are there, and their key."""
        key = plain_key = _plans_key(pub, observables, budget)
        values = pub.pub.values[sets]
        if follows_circuit := is_own_circuit(pub.planner.reference_state):
            key = digest(key, fingerprint(pub.pub.circuit), values)
        choices = self._cache.get(key)
        if choices is None:
            choices = _plan(pub, values, observables, budget, self._cache.get(plain_key))
        size = choices.size + (1 << choices.plans[0].grouped.terms.num_qubits) * follows_circuit
        # Plans for a pub's own state are also kept under the plain key, for the next to start from.
        for cache_key in dict.fromkeys([plain_key, key]):
            self._cache.put(cache_key, choices, size)
        return _KeyedChoices(key, choices)

    def _in_layers(
        self, key: str, choices: Choices, circuit: QuantumCircuit, budget: Budget
    ) -> tuple[str, Choices]:
        """Return the plans with the rotations that are cheapest to learn beside a circuit's own."""
        most = self._adapter.traits.max_layers
        room = None if most is None else most - count_layers(circuit)
        key = digest(key, "layers", budget.shots, room)

        def layered() -> Choices:
            return choices._replace(plans=[with_few_layers(p, budget, room) for p in choices.plans])

        return key, self._cache.fetch(key, layered, choices.size)


def _sparing_measured_qubits(
    planner: Planner, circuit: QuantumCircuit, support: list[int]
) -> Planner:
    """Return a planner whose rotations entangle no qubit that the circuit has measured."""
    steps = circuit.get_instructions("measure")
    measured = {circuit.find_bit(step.qubits[0]).index for step in steps}
    if not measured or not support:
        return planner
    graph = planner.device.connectivity(circuit.num_qubits, support)
    # Where the support is not joined up by itself, rotations pass through other qubits.
    joined = graph.edges is None or rustworkx.is_connected(graph.network.subgraph(support))
    spared = joined and measured.isdisjoint(support)
    return planner if spared else replace(planner, max_two_qubit_gates=0)


def _is_affordable(plan: Plan, budget: Budget) -> bool:
    """Return whether the budget has the fewest shots for each of a plan's circuits."""
    least = budget.rule.least * budget.rule.cost_of_a_shot(sets=1)
    return not budget.is_overall or plan.num_circuits * least <= budget.allowed(0)


def _check_repeats(count: int, max_shots: int) -> None:
    if count > MAX_CIRCUITS:
        raise ValueError(
            f"At {max_shots:,} shots a circuit this needs {count:,} circuits, and the limit is "
            f"{MAX_CIRCUITS:,} a run. Ask for fewer shots, or run fewer parameter sets at a time."
        )


def _plans_key(pub: _FittedPub, observables: list[Observable], budget: Budget) -> str:
    """Return a digest of all that shapes a batch's plans and may differ between calls."""
    planner = pub.planner
    # Only equal shots on a noiseless device make the same plans at every precision.
    is_noiseless = not planner.device.noisy and planner.rotation_mitigation is not True
    shots = None if is_noiseless and budget.is_uniform else budget.shots
    return digest(
        [observable.key for observable in observables],
        (pub.circuit.num_qubits, pub.moved_qubits),
        None if planner.reference_state is None else pub.pub.layout,
        (shots, budget.target_error, budget.rule, budget.prices, budget.cap),
        (planner.device.key, planner.max_two_qubit_gates, planner.shared_paths),
        (planner.rotation_mitigation, planner.readout_bias, planner.gate_bias),
        *([signs_by_label(pub.sector.checked)] if pub.sector else []),
    )


def _planner_for(
    pub: _FittedPub, values: Floats, table: TermTable
) -> tuple[Planner, TermTable, dict[int, list[int]] | None]:
    """Return a table's planner, the table where it runs, and its qubits in the reference state."""
    planner, supports = pub.planner, None
    if pub.sector is not None:
        table, checked = side_by_side(table, pub.sector.checked)
        planner = replace(planner, checks=checked.terms)
    if len(table.terms):
        supports = reference_supports(planner.reference_state, table, pub.pub)
        if is_own_circuit(planner.reference_state):
            reference = Reference.of_circuit(pub.pub.circuit, table.qubits, values)
            planner = replace(planner, reference=reference)
    placed = replace(table, qubits=pub.placed(table.qubits), num_qubits=pub.circuit.num_qubits)
    return planner, placed, supports


def _plan(
    pub: _FittedPub,
    values: Floats,
    observables: list[Observable],
    budget: Budget,
    previous: Choices | None,
) -> Choices:
    """Return new plans for some observables; ``previous`` are those for another state, if any."""
    planner, placed, supports = _planner_for(pub, values, TermTable.of(observables))
    choices = Choices([])
    if len(placed.terms):
        if planner.checks is not None:
            check_readable(placed, planner.context(placed, supports))
        count = RACE_SIZE if budget.is_adaptive else 1
        earlier = previous.plans[0].tailoring if previous else None
        choices = planner.choices(placed, budget, count, supports, earlier)
        plans = [plan for plan in choices.plans if _is_affordable(plan, budget)]
        # If none is affordable, the smallest plan names the least budget that would do.
        plans = plans or planner.plans(placed, Budget(total_shots=1), 1, supports)
        choices = choices._replace(plans=plans)
        if budget.cap is not None and (planner.chooses or planner.tailors):
            # It does not depend on the cap, so the least that a refusal names is sure to do.
            least = Budget(total_shots=1, rule=budget.rule, prices=budget.prices, cap=0.0)
            choices = choices._replace(cheapest=planner.plans(placed, least, 1, supports)[0])
    projectors = ProjectorTable.of(observables)
    if projectors is None:
        return choices
    projectors = replace(projectors, qubits=pub.placed(projectors.qubits))
    without_reference = replace(planner, reference_state=None, reference=None)
    context = without_reference.context(replace(placed, qubits=projectors.qubits))
    of_strings: Sequence[Plan | None] = choices.plans if choices.plans else [None]
    return Choices(
        [with_projectors(plan, projectors, context, planner.idle_name) for plan in of_strings],
        choices.tailor and replace(choices.tailor, projectors=(projectors, context)),
        choices.passed_over,
        choices.cheapest
        and with_projectors(choices.cheapest, projectors, context, planner.idle_name),
    )
