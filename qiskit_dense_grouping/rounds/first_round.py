"""The first main round towards a target error, whose weight is fixed before its shots.

Stopping when the error looks small enough would bias the value, since shots that missed a rare
outcome look both precise and wrong. So where the variance is uncertain, a first round gets a small
part of the weight whatever it shows, and the next one gets the rest, with as many shots as that
takes. Where a margin costs less than a round, and the shots are enough to measure their variance
well, one round gets all of the weight. If the target is missed, rounds are weighed anew by shots.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ..algebra.bits import Floats
from ..estimation.rare import count_events
from ..plan.prior import Prior
from ..plan.room import FEWEST_CALIBRATION_CIRCUITS
from ..primitives.traits import Traits
from .calibrating import Need
from .demand import Demand, best_score

CORRECTED_UNCERTAINTY = 0.08
"""Dividing out noise makes the variance of one estimate uncertain by this share."""

# The most weight of a round that another will follow.
_FIRST_SHARE = 0.25
# A first round shows the variances if its circuits have this many shots on average.
_SHOTS_TO_LEARN = 16
# The most bias that weighing anew may add, as a share of the target.
_MOST_BIAS = 0.02
# The expected shots are never multiplied by more than this, however dear a round is.
_MOST_MARGIN = 2.5
# In a loop, each further round is another wait in a queue, which is worth this share of the shots.
_WAITING = 0.05


def first_round(
    need: Need, prior: Prior, left: int, sets: int, traits: Traits, *, is_last: bool
) -> tuple[Demand, float]:
    """Return what reaches a batch's target, and the main round's share of that and of the weight.

    ``sets`` is the number of parameter sets that share the round. The last one gets all the weight.
    """
    budget, uncertainty = need.schedule.budget, prior.uncertainty
    demand = Demand.of(prior, budget, need.forecast, sets)
    if traits.saturated_shots and not (traits.seeded or is_last or prior.experience):
        # Whether the twirls stall the error shows as soon as there are no more of them.
        trial = 2 * traits.saturated_shots / float(demand.shots.max())
        if trial < _FIRST_SHARE and 2 * trial * demand.total < left:
            return demand, trial
    shots = min(demand.total, left)
    price = round_price(need, shots, sets)
    score, waste = best_score(uncertainty, shots, price)
    # Weighing anew follows the luck of the measured variance, and so the luck of the value.
    chance_to_miss = ndtr(-min(score, math.log(_MOST_MARGIN) / uncertainty))
    is_fair = chance_to_miss * _luck_of_variance(prior, demand.shots) < _MOST_BIAS
    # Two rounds have a margin too, and lose a little by weights that are fixed too early.
    last_margin = best_score(CORRECTED_UNCERTAINTY, shots, price)[1]
    in_two = price + last_margin + shots * uncertainty**2 / 8
    fewest = need.plan.num_circuits * max(_SHOTS_TO_LEARN, 2 * budget.rule.least)
    # The less is known, the less is staked on it.
    share = max(_FIRST_SHARE * math.exp(min(0, 1 - 2 * uncertainty)), fewest / shots)
    if traits.seeded or is_last or share > 0.5 or (is_fair and waste < in_two):
        margin = min(math.exp(score * uncertainty), _MOST_MARGIN)
        return Demand.of(prior, budget, need.forecast, sets, margin=margin), 1.0
    return demand, share * shots / demand.total


def _luck_of_variance(prior: Prior, shots: Floats) -> float:
    """Return by what share these shots may misjudge the largest variance, at most."""
    parts, variances = prior.plan.grouped.parts, prior.variances.mean(axis=0)
    each = shots[parts.group]
    events = np.maximum(count_events(variances, parts.squared_norms, each), 1)
    sums = np.bincount(parts.observable, variances / each)
    shares = variances / each / max(sums.max(), 1e-300) * (parts.observable == sums.argmax())
    return math.sqrt((shares**2 / events).sum()) or 1.0


def round_price(need: Need, shots: float, sets: int) -> float:
    """Return what one more round costs a parameter set that takes so many shots, beside those."""
    calibrating = FEWEST_CALIBRATION_CIRCUITS * need.forecast.mitigated
    circuits = need.plan.num_circuits + calibrating / sets
    waiting = _WAITING * shots * (need.schedule.prior is not None)
    return need.schedule.budget.prices.of_sending(1 / sets, circuits) + waiting
