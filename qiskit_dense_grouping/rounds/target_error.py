"""Reaching a target error with weights that are fixed before the shots that they weigh.

Stopping when the error looks small enough would bias the value, since shots that missed a rare
outcome look both precise and wrong. So the main round gets a quarter of the weight whatever it
shows, and the next one gets the rest, with as many shots as that takes. Only if the variance turns
out far above the plan are the rounds weighed anew, by their shots.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.estimate import BatchEstimate
from ..estimation.levels import Counts
from ..estimation.runs import Reading
from ..plan.budget import Budget
from ..plan.prediction import Forecast, forecast
from ..plan.prior import Prior
from ..primitives.traits import Traits
from ..record.ledger import Results
from .calibrating import Need
from .learning import learned
from .schedule import Schedule
from .shots import needed_shots, round_shots_to_budget, variance_with

_FIRST_SHARE = 0.25
# Shares that add up to this much are all of the weight.
_WHOLE = 0.999
# The rounds are weighed anew if the first has used up more than this part of the variance.
_MOST_USED = 0.6
# The least share of the variance that calibrations may take.
_CALIBRATION_SHARE = 0.25
# Shots that have no second chance aim this far below the variance.
_MARGIN = 1.15
# Each round has new twirls, so rounds can make up for a variance of twirls up to this many targets.
_STALLED = 2
_DOUBTFUL_GROWTH = 4


def raw_allowance(prior: Prior, budget: Budget, predicted: Forecast) -> float:
    """Return the variance that the main shots may have before they are corrected."""
    assert budget.target_error is not None
    kept = prior.plan.factors.mean() if predicted.mitigated else 1
    return float(budget.target_error**2 * kept**2 / (1 + predicted.overhead) / _MARGIN)


def first_share(wanted: Floats, left: int, budget: Budget, traits: Traits) -> float:
    """Return the main round's share of the shots and of the weight."""
    enough = _FIRST_SHARE * wanted.sum() >= 2 * budget.rule.least * len(wanted)
    share = _FIRST_SHARE if enough and wanted.sum() < left and not traits.seeded else 1.0
    if traits.saturated_shots and not traits.seeded:
        # Whether the twirls stall the error shows as soon as there are no more of them.
        trial = 2 * traits.saturated_shots / float(wanted.max())
        if trial < _FIRST_SHARE and 2 * trial * wanted.sum() < left:
            return trial
    return share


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
    """

    need: Need
    prior: Prior
    estimate: BatchEstimate
    variances: Floats
    readings: list[Reading]
    traits: Traits

    @classmethod
    def of(
        cls, schedule: Schedule, prior: Prior, results: Results, traits: Traits
    ) -> Shortfall | None:
        """Return what a batch lacks, if anything. Its main round was planned by ``prior``."""
        budget, estimate = schedule.budget, results.estimate(schedule.number)
        assert budget.target_error is not None
        readings = results.counted(schedule.number)
        variances = np.maximum(estimate.fields["stds"] ** 2 - estimate.lost_variance, 0)
        if _weight_given(readings)[0] > _WHOLE and variances.max() <= budget.target_error**2:
            return None
        mitigated = forecast(prior, budget).mitigated
        pilot = None if prior is schedule.prior else prior
        prior = replace(learned(schedule.batch, readings[0], estimate, pilot), mitigated=mitigated)
        need = Need(schedule, prior.plan, replace(forecast(prior, budget), mitigated=mitigated))
        return cls(need, prior, estimate, variances, readings, traits)

    @property
    def target(self) -> float:
        """The error that is wanted."""
        return self.need.schedule.budget.target_error or 0.0

    @property
    def error_over_target(self) -> float:
        """The largest error, in units of the target."""
        return math.sqrt(self.variances.max()) / self.target

    @property
    def calibration_allowance(self) -> float:
        """The variance that calibrations may add."""
        overhead = self.need.forecast.overhead
        return max(_CALIBRATION_SHARE, 1.25 * overhead / (1 + overhead)) * self.target**2

    @property
    def calibration_excess(self) -> float:
        """How many times that they do add."""
        curable = self.estimate.calibration_variance - self.estimate.missed_variance
        return float(curable.max() / self.calibration_allowance)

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
        taken = estimate.shots[0, np.searchsorted(prior.plan.grouped.parts.group, np.arange(count))]
        observed = float((self.variances - estimate.calibration_variance).max())
        least = max(count * budget.rule.least, starts_afresh * (taken.sum() + 1))
        if self.is_stalled or left < least or not math.isfinite(observed):
            return None
        missed = float(estimate.missed_variance.max())
        if self.is_beyond_the_model and given[0] >= _WHOLE:
            return None
        curable = (estimate.calibration_variance - estimate.missed_variance).max()
        calibrating = min(min(curable, self.calibration_allowance) + missed, 0.75 * self.target**2)
        # Corrections, twirls and shared random numbers add variance that the raw shots do not show.
        raised = max(1, observed / max(variance_with(prior, taken, caution=1).max(), 1e-300))
        has_weight_left = given[0] < _WHOLE
        # The margin allows for the error of the variance, as it is known now and will be measured.
        margin = 1.01 + 3 / math.sqrt(taken.sum()) if has_weight_left else _MARGIN
        wanted = needed_shots(
            prior, budget, (self.target**2 - calibrating) / raised / min(margin, 1.3)
        )
        if starts_afresh:
            return round_shots_to_budget(wanted, remaining=left, budget=budget), np.ones(count)
        # Where the twirls may yet stall the error, it is looked at again before much more is spent.
        may_stall = estimate.twirl_variance.max() > _STALLED * self.target**2
        most = (
            _DOUBTFUL_GROWTH * taken.sum()
            if self.traits.saturated_shots and may_stall
            else math.inf
        )
        if has_weight_left:
            ratios = variance_with(prior, taken) / np.maximum(variance_with(prior, wanted), 1e-300)
            used = given[0] ** 2 * ratios.max()
            rest = wanted * (1 - given) ** 2 / (1 - min(used, _MOST_USED))
            if used <= _MOST_USED and rest.sum() <= left:
                part = most / rest.sum() if rest.sum() > 2 * most else 1.0
                shots = round_shots_to_budget(part * rest, remaining=left, budget=budget)
                return shots, part * (1 - given)
        lacking = np.maximum(wanted - taken, budget.rule.least)
        shots = round_shots_to_budget(lacking, remaining=int(min(left, most)), budget=budget)
        return shots, given * shots / taken


def _weight_given(readings: list[Reading]) -> Floats:
    """Return the share of each group's weight that its runs carry so far."""
    first_set = [weights for run, weights in readings if run.start == 0]
    shares = np.bincount([one.group for one in first_set], [one.share for one in first_set])
    return shares.astype(np.float64)


def shortfall_warning(shortfalls: Sequence[Shortfall], is_out_of_rounds: bool) -> str:
    """Return the warning for targets that were not reached. It names the one furthest off."""
    worst = max(shortfalls, key=lambda shortfall: shortfall.error_over_target)
    schedule, by_observable = worst.need.schedule, worst.variances.max(axis=0)
    scale = np.broadcast_to(schedule.batch.scales, by_observable.shape)[by_observable.argmax()]
    how = f" within max_shots={schedule.budget.max_shots:,}"
    way_out = "Raise max_shots or target_error."
    if any(shortfall.is_stalled for shortfall in shortfalls):
        how = ", because the primitive's twirling gives a circuit too few randomizations"
        way_out = (
            "Set options.twirling.shots_per_randomization=64, and leave num_randomizations at "
            "'auto' there and in resilience.measure_noise_learning."
        )
    elif worst.is_beyond_the_model:
        how = ", because the noise of the rotations cannot be divided out so precisely"
        way_out = "Lower max_two_qubit_gates, or raise target_error."
    elif is_out_of_rounds:
        how, way_out = ", since further rounds did not lower it enough", "Raise target_error."
    return (
        f"target_error={worst.target / scale:g} was not reached{how}: the error may be as large as "
        f"{math.sqrt(by_observable.max()) / scale:.3g}. {way_out}"
    )
