"""How many shots each circuit of a batch gets. Counts are for one parameter set and one pass."""

from __future__ import annotations

import math

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import split_shots
from ..estimation.levels import Counts
from ..estimation.rare import unseen_variance
from ..plan.budget import Budget
from ..plan.plan import Plan
from ..plan.prior import Prior
from .schedule import Schedule

# The pilot's share of the shots, and the fewest and most that are worth giving one of its circuits.
_PILOT_SHARE, _PILOT_LEAST, _PILOT_MOST = 0.08, 16, 400
# Under ``target_error`` the whole cost is only a guess, which may be far too high.
# And beside a pilot in the Z basis, the raced plans will probably not be used.
_RACE_MOST = 100


def pilot_shots(schedule: Schedule, left: int, taken: int = 0) -> tuple[list[Plan], int]:
    """Return as many plans as the budget can try, or none, and the shots of each of their circuits.

    Pilot shots steer the later ones and have no weight in the estimate, which keeps it unbiased.
    A pilot in the Z basis has ``taken`` some of them.
    """
    budget, prior, tailor = schedule.budget, schedule.prior, schedule.tailor
    if not budget.learns or (prior and not (schedule.is_race_due and len(schedule.candidates) > 1)):
        return [], 0
    if taken and tailor and tailor.alone and not tailor.knows_more_than_a_pilot:
        return [], 0
    leader = schedule.leading_prior()
    left = max(0, int(min(left, shots_to_target(leader, budget))) - int(taken / _PILOT_SHARE))
    field = [leader.plan, *(plan for plan in schedule.candidates if plan is not leader.plan)]
    least = budget.rule.rounded_up(_PILOT_LEAST)
    while len(field) > 1 and least * sum(p.num_circuits for p in field) > _PILOT_SHARE * left:
        field.pop()
    is_brief = (taken or budget.has_target) and len(field) > 1
    most = max(least, _RACE_MOST if is_brief else _PILOT_MOST)
    shots = min(_PILOT_SHARE * left / sum(plan.num_circuits for plan in field), most)
    shots = int(shots // budget.rule.step * budget.rule.step)
    return ([], 0) if (shots < least or prior) and len(field) == 1 else (field, shots)


def shots_to_target(prior: Prior, budget: Budget) -> float:
    """Return the shots that are predicted to reach the target error; infinity without one."""
    if budget.target_error is None:
        return math.inf
    return float(needed_shots(prior, budget, budget.target_error**2).sum())


def variance_with(prior: Prior, shots: Floats | Counts, caution: float = 0) -> Floats:
    """Return each parameter set's and observable's variance, if each circuit gets these shots.

    The allowance for outcomes that are too rare to show is counted ``caution`` times.
    """
    parts, variances = prior.plan.grouped.parts, prior.variances
    by_part = shots[parts.group].astype(np.float64)
    sums, most = np.zeros((2, parts.observable.max() + 1, len(variances)))
    np.add.at(sums, parts.observable, (variances / by_part).T)
    if caution:
        unseen = unseen_variance(variances, parts.squared_norms, prior.plan.spans, by_part)
        np.maximum.at(most, parts.observable, unseen.T)
    return np.asarray((sums + caution * most).T)


def needed_shots(prior: Prior, budget: Budget, allowed: float) -> Floats:
    """Return the fewest shots for each circuit that keep every variance within ``allowed``.

    Each pass gives the observables that are worst off more say in the split, and then finds the
    total at which the variance, A / total + B / total^2, is just allowed.
    """
    importance, total = prior.importance(budget), 0.0
    for _ in range(6 if len(importance) == 1 else 16):
        fractions = prior.fractions(budget, total or None, importance)
        usual = variance_with(prior, fractions) / allowed
        total = total or float(np.clip(usual.max(), len(fractions), 1e30))
        rare = (
            variance_with(prior, total * fractions, caution=2) / allowed - usual / total
        ) * total**2
        totals = (usual / 2 + np.hypot(usual / 2, np.sqrt(np.maximum(rare, 0)))).max(axis=0)
        totals = np.clip(totals, 1, 1e30)
        importance = np.maximum(importance * totals / totals.max(), 1e-30)
        importance /= importance.max()
        # The rare part fades with the total, so going only part of the way keeps this steady.
        total = float(totals.max() ** 0.75 * total**0.25)
    shots = max(totals.max(), total) * fractions
    return np.asarray(np.maximum(shots, budget.rule.least) + (budget.rule.step - 1) / 2)


def round_shots_to_budget(desired: Floats, *, remaining: int, budget: Budget) -> Counts:
    """Return whole shots as close to those desired as the remaining ones allow, none too few."""
    rule = budget.rule
    total = max(rule.least * len(desired), min(round(desired.sum()), remaining))
    if budget.is_uniform:
        return rule.rounded_down(np.full(len(desired), total // len(desired)))
    return split_shots(total, desired / desired.sum(), rule.least)
