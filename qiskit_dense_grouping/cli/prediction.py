"""The shots and the bias that a plan is predicted to have in a given state."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..estimation.allocation import variance_of_one_shot
from ..estimation.reference import Reference
from ..plan.budget import Budget
from ..plan.plan import Plan
from ..plan.prediction import Forecast, forecast
from ..plan.prior import Prior


def forecast_in(
    state: Reference | None, plan: Plan, budget: Budget, mitigation: bool | str
) -> Forecast:
    """Return the forecast in a state, while the plan's own reference state splits the shots."""
    context = replace(plan.context, rotation_mitigation=mitigation)
    if context.connectivity.noisy or mitigation is True:
        plan = replace(plan, fixed_rotations=plan.rotations)
    plan = replace(plan, context=context)
    known = Prior.of(replace(plan, context=replace(context, reference=state), tailoring=None))
    if state is None:
        # The means are then those at an optimum, where the value is at most the 1-norm.
        excess = known.means.sum() / np.abs(plan.grouped.table.terms.coeffs).sum()
        known = replace(known, means=known.means / max(excess, 1))
    # What the state gives is taken as if shots had shown it: as certain, and for any split.
    found = forecast(replace(known, plan=plan, source="shots", common_doubt=0.0), budget)
    is_rounding = found.bias < 1e-12 * np.abs(plan.grouped.terms.coeffs).max()
    return replace(found, bias=0.0) if is_rounding else found


def main_shots(found: Forecast, error: float) -> float:
    """Return the shots, apart from the calibration's, that give this standard error."""
    return found.variance * (1 + found.overhead) / error**2


def shots_needed(found: Forecast, error: float) -> int:
    """Return all the shots, calibration included, that give this standard error."""
    shots = main_shots(found, error)
    if found.mitigated and math.isfinite(shots):
        shots += found.calibration_shots(shots)
    if not math.isfinite(shots):
        raise OverflowError(f"--error {error:g} needs more shots than can be counted.")
    return math.ceil(shots)


def shots_with_floors(state: Reference | None, plan: Plan, budget: Budget, shots: int) -> int:
    """Return the ``total_shots`` that do what ``shots`` would under the ideal split.

    With few shots the estimator gives more to groups that seem certain, to see rare outcomes.
    """
    if state is None or budget.is_uniform or not shots:
        return shots
    prior = Prior.of(plan)
    is_own = state is plan.context.reference
    moments = plan.expected if is_own else state.moments(plan.grouped)
    variances = plan.grouped.sum_by_group(moments[1])

    def variance(total: float | None) -> float:
        return float(variance_of_one_shot(variances, prior.fractions(budget, total)))

    wanted, total = variance(None) / shots, float(shots)
    while variance(total) / total > wanted * (1 + 1e-9) and total < 1e6 * shots:
        total *= 1.05
    return math.ceil(total)
