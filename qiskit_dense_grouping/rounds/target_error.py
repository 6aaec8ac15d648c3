"""Reaching a target error with weights that are fixed before the shots that they weigh.

Stopping when the error looks small enough would bias the value, since shots that missed a rare
outcome look both precise and wrong. So the main round gets a quarter of the weight whatever it
shows, and the next one gets the rest, with as many shots as that takes. Only if the variance turns
out far above the plan are the rounds weighed anew, by their shots.
"""

from __future__ import annotations

import math

import numpy as np

from ..algebra.bits import Floats
from ..estimation.estimate import Estimate
from ..estimation.levels import Counts
from ..estimation.tasks import Task
from ..plan.budget import Budget
from ..plan.prediction import Forecast
from ..plan.prior import Prior
from ..primitives.traits import Traits
from .shots import needed_shots, variance_with, within

_FIRST_SHARE = 0.25
# The rounds are weighed anew if the first has used up more than this part of the variance.
_MOST_USED = 0.6
# The least share of the variance that calibrations may take.
_CALIBRATION_SHARE = 0.25
# Shots that have no second chance aim this far below the variance.
_MARGIN = 1.15
# Each round has new twirls, so rounds can make up for a variance of twirls up to this many targets.
_STALLED = 2
_DOUBTFUL_GROWTH = 4


def calibration_allowance(budget: Budget, predicted: Forecast) -> float:
    """Return the variance that calibrations may add."""
    assert budget.target_error is not None
    best = predicted.overhead / (1 + predicted.overhead)
    return max(_CALIBRATION_SHARE, 1.25 * best) * budget.target_error**2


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


def further_shots(
    prior: Prior,
    budget: Budget,
    predicted: Forecast,
    found: Estimate,
    tasks: list[Task],
    left: int,
    traits: Traits,
) -> tuple[Counts, Floats] | None:
    """Return each group's further shots and their share of the weight, if the budget has any left.

    Args:
        prior: What all shots so far have shown.
        budget: The budget.
        predicted: The plan's forecast.
        found: The estimate so far.
        tasks: Those behind it.
        left: The shots that the budget has left.
        traits: The primitive's. On a seeded one, the new shots replace those taken so far.
    """
    assert budget.target_error is not None
    afresh = traits.seeded
    count, first = prior.plan.num_circuits, [task for task in tasks if task.start == 0]
    given = np.bincount([task.group for task in first], [task.share for task in first])
    taken = found.shots[0, np.searchsorted(prior.plan.grouped.parts.group, np.arange(count))]
    observed = float((found.fields["stds"] ** 2 - found.calibration_variance).max())
    least = max(count * budget.rule.least, afresh * (taken.sum() + 1))
    if left < least or not math.isfinite(observed):
        return None
    calibrating = min(found.calibration_variance.max(), calibration_allowance(budget, predicted))
    # Corrections, twirls and shared random numbers add variance that the raw shots do not show.
    raised = max(1, observed / max(variance_with(prior, taken, caution=1).max(), 1e-300))
    unfinished = given[0] < 0.999
    # The margin allows for the error of the variance, as it is known now and will be measured.
    margin = 1.01 + 3 / math.sqrt(taken.sum()) if unfinished else _MARGIN
    allowed = (budget.target_error**2 - calibrating) / raised / min(margin, 1.3)
    wanted = needed_shots(prior, budget, allowed)
    if afresh:
        return within(left, wanted, budget), np.ones(count)
    # Where the twirls may yet stall the error, it is looked at again before much more is spent.
    doubtful = traits.saturated_shots and found.twirl_variance.max() > _floor_allowed(budget)
    most = _DOUBTFUL_GROWTH * taken.sum() if doubtful else math.inf
    if unfinished:
        ratios = variance_with(prior, taken) / np.maximum(variance_with(prior, wanted), 1e-300)
        used = given[0] ** 2 * ratios.max()
        rest = wanted * (1 - given) ** 2 / (1 - min(used, _MOST_USED))
        if used <= _MOST_USED and rest.sum() <= left:
            part = most / rest.sum() if rest.sum() > 2 * most else 1.0
            return within(left, part * rest, budget), part * (1 - given).astype(np.float64)
    shots = within(int(min(left, most)), np.maximum(wanted - taken, budget.rule.least), budget)
    return shots, given * shots / taken


def _floor_allowed(budget: Budget) -> float:
    assert budget.target_error is not None
    return _STALLED * budget.target_error**2


def is_stalled(found: Estimate, tasks: list[Task], budget: Budget, traits: Traits) -> bool:
    """Return whether the error comes from the primitive's twirls, and more shots add none."""
    first = [task for task in tasks if task.start == 0]
    shots = np.bincount([task.group for task in first], [task.shots or 0 for task in first])
    if shots.max() < (traits.saturated_shots or math.inf):
        return False
    least = np.maximum(found.fields["stds"] ** 2 / 2, _floor_allowed(budget))
    return bool((found.twirl_variance > least).any())


def shortfall(budget: Budget, error: float, stalled: bool, out_of_rounds: bool) -> str:
    """Return the warning for a target that was not reached."""
    how, way_out = f" within max_shots={budget.max_shots:,}", "Raise max_shots or target_error."
    if stalled:
        how = ", because the primitive's twirling gives a circuit too few randomizations"
        way_out = (
            "Set options.twirling.shots_per_randomization=64, and leave num_randomizations at "
            "'auto' there and in resilience.measure_noise_learning."
        )
    elif out_of_rounds:
        how, way_out = ", since further rounds did not lower it enough", "Raise target_error."
    return (
        f"target_error={budget.target_error:g} was not reached{how}: the error may be as large as "
        f"{error:.3g}. {way_out}"
    )
