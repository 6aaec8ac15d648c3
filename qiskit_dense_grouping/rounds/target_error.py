"""What a batch still lacks of its target error, and the shots that would make up for it.

After a first round with a part of the weight, the next gets the rest. A target that is missed with
all of the weight given has its rounds weighed anew, by their shots.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra.bits import Floats
from ..estimation.estimate import BatchEstimate
from ..estimation.levels import Counts
from ..estimation.projection import steering_towards
from ..estimation.runs import Reading
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..primitives.traits import Traits
from ..record.ledger import Results
from .calibrating import Need
from .demand import Demand, best_score, experience_of, is_mitigated, shots_taken
from .first_round import CORRECTED_UNCERTAINTY, round_price
from .learning import learned
from .schedule import Schedule
from .shots import round_shots_to_budget, variance_with

# Shares that add up to this much are all of the weight.
_WHOLE = 0.999
# The rounds are weighed anew if the first has used up more than this part of the variance.
_MOST_USED = 0.6
# Each round has new twirls, so rounds can make up for a variance of twirls up to this many targets.
_STALLED = 2
_DOUBTFUL_GROWTH = 4


@dataclass(frozen=True, eq=False)
class Shortfall:
    """A batch that is short of its target, or whose shots do not yet carry all of the weight.

    Attributes:
        need: Its schedule, its plan and the plan's forecast.
        prior: What all its shots so far have shown.
        estimate: The estimate so far.
        variances: Those of its values, apart from strings that no shots would bring back.
        readings: The runs behind it.
        traits: The primitive's.
        had: The shots that the call has had for the readout's and the gates' calibration.
        sets: How many parameter sets share those.
    """

    need: Need
    prior: Prior
    estimate: BatchEstimate
    variances: Floats
    readings: list[Reading]
    traits: Traits
    had: tuple[int, int]
    sets: int

    @classmethod
    def of(
        cls, schedule: Schedule, prior: Prior, results: Results, traits: Traits, sets: int
    ) -> Shortfall | None:
        """Return what a batch lacks, if anything. Its main round was planned by ``prior``."""
        budget, estimate = schedule.budget, results.estimate(schedule.number)
        assert budget.target_error is not None
        estimate = steering_towards(budget.target_error, estimate)
        readings = results.counted(schedule.number)
        variances = np.maximum(estimate.fields["stds"] ** 2 - estimate.lost_variance, 0)
        given = float(_weight_given(readings)[0])
        is_lost = estimate.lost_variance.all() and not variances.any()
        if (given > _WHOLE or is_lost) and variances.max() <= budget.target_error**2:
            return None
        mitigated = is_mitigated((weights for _, weights in readings), schedule.batch)
        pilot = None if prior is schedule.prior else prior
        prior = replace(learned(schedule.batch, readings[0], estimate, pilot), mitigated=mitigated)
        seen = experience_of(prior, estimate, results.calibration_shots, min(given, 1))
        prior = replace(prior, experience=replace(seen, excess=max(seen.excess, 1)))
        need = Need(schedule, prior.plan, replace(forecast(prior, budget), mitigated=mitigated))
        had = results.calibration_shots
        return cls(need, prior, estimate, variances, readings, traits, had, sets)

    @property
    def target(self) -> float:
        """The error that is wanted."""
        return self.need.schedule.budget.target_error or 0.0

    @property
    def error_over_target(self) -> float:
        """The largest error, in units of the target."""
        return math.sqrt(self.variances.max()) / self.target

    @property
    def has_weight_left(self) -> bool:
        """Whether its shots so far were a first round, with a part of the weight."""
        return bool(_weight_given(self.readings)[0] < _WHOLE)

    @cached_property
    def demand(self) -> Demand:
        """What reaches the target, with a margin for the error of the variance."""
        prior, budget, predicted = self.prior, self.need.schedule.budget, self.need.forecast
        taken = shots_taken(prior, self.estimate).sum()
        is_corrected = self.estimate.calibration_variance.any() or self.traits.mitigation
        uncertainty = min(2 / math.sqrt(taken), 0.2) + CORRECTED_UNCERTAINTY * bool(is_corrected)
        shots = Demand.of(prior, budget, predicted, self.sets).total
        score = best_score(uncertainty, shots, round_price(self.need, shots, self.sets))[0]
        # A round that has missed once aims further, so that misses do not go on.
        margin = math.exp(score * uncertainty) * (1.01 if self.has_weight_left else 1.05)
        return Demand.of(prior, budget, predicted, self.sets, margin=margin, had=self.had)

    @property
    def is_beyond_the_model(self) -> bool:
        """Whether what the model of the gates misses leaves the shots too little of the target."""
        return bool(self.estimate.missed_variance.max() > _MOST_USED * self.target**2)

    @property
    def is_stalled(self) -> bool:
        """Whether the error comes from the primitive's twirls, and more shots add none."""
        first_set = [(w.group, run.shots) for run, w in self.readings if run.start == 0]
        shots = np.bincount(*np.transpose(first_set)).max() / self.traits.rule.passes
        floor = np.maximum(self.variances / 2, _STALLED * self.target**2)
        is_saturated = shots >= (self.traits.saturated_shots or math.inf)
        return bool(is_saturated and (self.estimate.twirl_variance > floor).any())

    def further_shots(self, left: int) -> tuple[Counts, Floats] | None:
        """Return each group's further shots and their share of the weight, if they would help.

        On a seeded primitive, the new shots replace those taken so far.
        """
        prior, estimate, budget = self.prior, self.estimate, self.need.schedule.budget
        count, starts_afresh = prior.plan.num_circuits, self.traits.seeded
        given = _weight_given(self.readings)
        taken = shots_taken(prior, estimate)
        least = max(count * budget.rule.least, starts_afresh * (taken.sum() + 1))
        if self.is_stalled or left < least or not np.isfinite(self.variances).all():
            return None
        if self.is_beyond_the_model and not self.has_weight_left:
            return None
        wanted = self.demand.shots
        if starts_afresh:
            return round_shots_to_budget(wanted, remaining=left, budget=budget), np.ones(count)
        # Where the twirls may yet stall the error, it is looked at again before much more is spent.
        may_stall = estimate.twirl_variance.max() > _STALLED * self.target**2
        most = (
            _DOUBTFUL_GROWTH * taken.sum()
            if self.traits.saturated_shots and may_stall
            else math.inf
        )
        if self.has_weight_left:
            ratios = variance_with(prior, taken) / np.maximum(variance_with(prior, wanted), 1e-300)
            used = given[0] ** 2 * ratios.max()
            rest = wanted * (1 - given) ** 2 / (1 - min(used, _MOST_USED))
            if used <= _MOST_USED and rest.sum() <= left:
                part = most / rest.sum() if rest.sum() > 2 * most else 1.0
                shots = round_shots_to_budget(part * rest, remaining=left, budget=budget)
                return shots, part * (1 - given)
        lacking = np.maximum(wanted - taken, budget.rule.least)
        if not (self.has_weight_left or budget.is_uniform):
            lacking = self._on_fewest_circuits(lacking, taken)
        shots = round_shots_to_budget(lacking, remaining=int(min(left, most)), budget=budget)
        return shots, given * shots / taken

    def _on_fewest_circuits(self, lacking: Floats, taken: Floats) -> Floats:
        """Return shots that do as much as those that are lacking, on the circuits worth sending."""
        prior, price = self.prior, self.need.schedule.budget.prices.circuit
        allowed = max(self.demand.allowed, variance_with(prior, taken + lacking, caution=2).max())
        ranks, best = np.argsort(np.argsort(-lacking)), lacking
        count = len(lacking)
        while count := count // 2:
            options = (lacking * (ranks < count) * factor for factor in np.geomspace(1, 8, 10))
            enough = (
                one for one in options if variance_with(prior, taken + one, 2).max() <= allowed
            )
            fewer = next(enough, None)
            if (
                fewer is None
                or fewer.sum() + price * count >= best.sum() + price * (best > 0).sum()
            ):
                break
            best = fewer
        return best


def _weight_given(readings: list[Reading]) -> Floats:
    """Return the share of each group's weight that its runs carry so far."""
    first_set = [weights for run, weights in readings if run.start == 0]
    shares = np.bincount([one.group for one in first_set], [one.share for one in first_set])
    return shares.astype(np.float64)


def shortfall_warning(
    shortfalls: Sequence[Shortfall], is_out_of_rounds: bool, max_cost: float | None
) -> str:
    """Return the warning for targets that were not reached. It names the one furthest off.

    ``max_cost`` is given if that, and not ``max_shots``, has limited the shots.
    """
    worst = max(shortfalls, key=lambda shortfall: shortfall.error_over_target)
    schedule, by_observable = worst.need.schedule, worst.variances.max(axis=0)
    scale = np.broadcast_to(schedule.batch.scales, by_observable.shape)[by_observable.argmax()]
    how = f" within max_shots={schedule.budget.max_shots:,}"
    way_out = "Raise max_shots or target_error."
    if max_cost is not None:
        how, way_out = f" within max_cost={max_cost:g}", "Raise max_cost or target_error."
    if any(shortfall.is_stalled for shortfall in shortfalls):
        how = ", because the primitive's twirling gives a circuit too few randomizations"
        way_out = (
            "Set options.twirling.shots_per_randomization=64, and leave num_randomizations at "
            "'auto' there and in resilience.measure_noise_learning."
        )
    elif worst.is_beyond_the_model:
        how = ", because the noise of the gates cannot be divided out so precisely"
        way_out = "Lower max_two_qubit_gates, use better qubits, or raise target_error."
    elif is_out_of_rounds:
        how, way_out = ", since further rounds did not lower it enough", "Raise target_error."
    return (
        f"target_error={worst.target / scale:g} was not reached{how}: the error may be as large as "
        f"{math.sqrt(by_observable.max()) / scale:.3g}. {way_out}"
    )
