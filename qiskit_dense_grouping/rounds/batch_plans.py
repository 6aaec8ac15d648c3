"""The plans of a batch, which are made once and kept."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices
from ..algebra.observables import Observable
from ..algebra.symmetries import signs_by_label
from ..algebra.table import TermTable
from ..cache import BoundedCache, digest
from ..circuits.fingerprint import fingerprint
from ..estimation.reference import is_own_circuit
from ..plan.budget import Budget
from ..plan.expansion import Expansion
from ..plan.layering import with_few_layers
from ..plan.plan import Plan
from ..plan.planner import Choices
from ..plan.projectors import ProjectorTable, with_projectors
from ..primitives.adapter import Adapter
from ..primitives.layer_noise import count_layers
from .fitted_pub import FittedPub, planner_of_table
from .sectors import PROJECTORS_WAY_OUT

RACE_SIZE = 4
"""How many of ``auto``'s leading plans an adaptive pilot tries."""


class KeyedChoices(NamedTuple):
    """A batch's plans, and a digest of the observables and of all that shaped them."""

    key: str
    choices: Choices

    @property
    def leader(self) -> Plan:
        return self.choices.plans[0]


class BatchPlanner:
    """Plans batches for one adapter, and keeps their plans in the estimator's cache."""

    def __init__(self, adapter: Adapter, cache: BoundedCache[Choices]) -> None:
        self._adapter, self._cache = adapter, cache

    def planned(
        self, pub: FittedPub, sets: Indices, observables: list[Observable], budget: Budget
    ) -> tuple[list[Observable], KeyedChoices | None]:
        """Return the observables as they are best measured, with projectors whole or as strings.

        With them come their plans, or ``None`` if only constants are left.
        """

        def plans_for(form: list[Observable]) -> KeyedChoices | None:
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
        self, pub: FittedPub, sets: Indices, observables: list[Observable], budget: Budget
    ) -> KeyedChoices:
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
        return KeyedChoices(key, choices)

    def in_layers(
        self, key: str, choices: Choices, circuit: QuantumCircuit, budget: Budget
    ) -> tuple[str, Choices]:
        """Return the plans with the rotations that are cheapest to learn beside a circuit's own."""
        most = self._adapter.traits.max_layers
        room = None if most is None else most - count_layers(circuit)
        key = digest(key, "layers", budget.shots, room)

        def layered() -> Choices:
            return choices._replace(plans=[with_few_layers(p, budget, room) for p in choices.plans])

        return key, self._cache.fetch(key, layered, choices.size)


def _is_affordable(plan: Plan, budget: Budget) -> bool:
    """Return whether the budget has the fewest shots for each of a plan's circuits."""
    least = budget.rule.least * budget.rule.cost_of_a_shot(sets=1)
    return not budget.is_overall or plan.num_circuits * least <= budget.allowed(0)


def _plans_key(pub: FittedPub, observables: list[Observable], budget: Budget) -> str:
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


def _plan(
    pub: FittedPub,
    values: Floats,
    observables: list[Observable],
    budget: Budget,
    previous: Choices | None,
) -> Choices:
    """Return new plans for some observables; ``previous`` are those for another state, if any."""
    planner, placed, supports = planner_of_table(pub, values, TermTable.of(observables))
    choices = Choices([])
    if len(placed.terms):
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
