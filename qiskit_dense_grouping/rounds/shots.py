"""How many shots each circuit of a batch gets. Counts are for one parameter set and one pass."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import split_shots
from ..estimation.levels import Counts
from ..estimation.rare import unseen_variance
from ..plan.budget import Budget
from ..plan.prior import Prior

# In the states that users measure, the variance is usually this share of what 2-norms suggest.
_NORM_EXCESS = 0.6


def usual_excess(prior: Prior) -> float:
    """Return the variance that is to be expected, over the one that a prior has."""
    if prior.experience is not None:
        return prior.experience.excess
    return _NORM_EXCESS if prior.source == "norms" else 1.0


def expected_shots(prior: Prior, budget: Budget, left: int) -> float:
    """Return about how many of the shots that are left will be taken."""
    if budget.target_error is None:
        return left
    allowed = budget.target_error**2 / usual_excess(prior)
    return min(left, float(needed_shots(prior, budget, allowed).sum()))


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
    """Return whole shots as close to those desired as the remaining ones allow, none too few.

    A circuit for which none are desired gets none.
    """
    rule, shots, is_run = budget.rule, np.zeros(len(desired), dtype=np.int64), desired > 0
    count = int(is_run.sum())
    total = max(rule.least * count, min(round(desired.sum()), remaining))
    if budget.is_uniform:
        shots[is_run] = rule.rounded_down(np.array(total // count))
    else:
        shots[is_run] = split_shots(total, desired[is_run] / desired.sum(), rule.least)
    return shots
