"""From checked pubs to batches and their schedules."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra.bits import Indices
from ..algebra.observables import Observable
from ..cache import BoundedCache
from ..estimation.tasks import precision_for
from ..limits import MAX_CIRCUITS
from ..plan.batch import Batch
from ..plan.budget import Budget, shots_for
from ..plan.planner import Choices, Planner, check_circuits
from ..plan.pricing import Pricing
from ..plan.pubs import Pub
from ..primitives.adapter import Adapter
from ..primitives.billing import state_gates
from ..record.ledger import PubOutline
from .batch_plans import BatchPlanner
from .fitted_pub import FittedPub, fit_pub
from .schedule import Schedule
from .sectors import Sectors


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
        self._planner, self._budget, self._adapter = planner, budget, adapter
        self._plans = BatchPlanner(adapter, cache)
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
        fitted_pub = fit_pub(pub, self._planner, adapter, self._sectors, self._pricing.prices)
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

    def _schedule(
        self,
        batch: Batch,
        pub: FittedPub,
        sets: Indices,
        observables: list[Observable],
        budget: Budget,
    ) -> None:
        """Give a batch its plans and its schedule, unless its terms cancel to constants."""
        traits = self._adapter.traits
        observables, planned = self._plans.planned(pub, sets, observables, budget)
        batch.offsets = np.array([observable.offset for observable in observables])
        if planned is None:
            return
        key, choices = planned
        if traits.models_layers:
            key, choices = self._plans.in_layers(key, choices, batch.circuit, budget)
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


def _check_repeats(count: int, max_shots: int) -> None:
    if count > MAX_CIRCUITS:
        raise ValueError(
            f"At {max_shots:,} shots a circuit this needs {count:,} circuits, and the limit is "
            f"{MAX_CIRCUITS:,} a run. Ask for fewer shots, or run fewer parameter sets at a time."
        )
