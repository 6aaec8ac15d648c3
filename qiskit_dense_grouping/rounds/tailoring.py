"""From a pilot in the Z basis to the plan that a batch runs: a tailored one, if it is cheapest."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..estimation.runs import HISTOGRAM
from ..grouping.tailored.covariance import Covariance, mixed_covariance
from ..grouping.tailored.problem import Problem, Tailoring
from ..grouping.tailored.search import evaluated
from ..grouping.tailored.strings import Strings
from ..plan.budget import Budget
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..plan.projectors import ProjectorPlan
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .learning import best_prior, pilot_of, with_experience_of
from .likely_state import likely_pilot
from .schedule import Schedule
from .shots import expected_shots

# A tailored plan is taken if it is predicted to cost less than this share of another.
_MARGIN = 0.95
# A pilot's histogram may overstate what any plan costs by up to this factor.
_OVERSTATED = 2.0
# Strings count as cancelling where that divides their variance by this. Where they do not,
# tailoring saves about that share of the shots.
_CANCELLING, _PLAIN_GAIN, _OBSERVABLES_TRIED = 2.0, 0.15, 16
# About how fast a search is, and the time below which nobody minds it.
_STRINGS_A_SECOND, _UNNOTICED_SECONDS = 1000, 1.5


def tailor_to_pilots(schedules: Sequence[Schedule], ledger: Ledger, traits: Traits) -> None:
    """Choose the plan of each schedule that has a new pilot, its own or the last call's, once.

    A batch starts from the circuits of an earlier call, or of the batch before it, so that a loop
    or a gradient pays for one search and one calibration.
    """
    latest: dict[str, Tailoring | None] = {}
    for number in {task.batch for task in ledger.tasks if task.purpose == HISTOGRAM}:
        # The signs that a pilot has shown are settled first, so that no other is run for them.
        ledger.results.sector_of(number)
    spent = Counter[int]()
    for task in ledger.tasks:
        spent[task.batch] += (task.shots or 0) * (task.start == 0)
    for schedule in () if ledger.has_main_round else schedules:
        tailor, prior = schedule.tailor, schedule.prior
        if tailor is None or schedule.chosen is not None:
            continue
        pilot = pilot_of(schedule, ledger.results)
        if prior is not None and not schedule.may_pilot:
            pilot = prior.unused_pilot
        if pilot is None:
            continue
        pilot = pilot.pooled(prior.pilot if prior else None)
        known = [prior.plan.tailoring if prior else None, latest.get(schedule.key)]
        if tailor.context.reference is not None:
            known += [plan.tailoring for plan in schedule.candidates]
        earlier = next((one for one in known if one is not None), None)
        errors = map(tailor.context.connectivity.readout_error, tailor.strings.table.qubits)
        misreading = np.fromiter(errors, np.float64) * (not traits.corrects_readout)
        covariance = pilot.covariance(tailor.strings, misreading)
        if not _is_worth_the_time(schedule, covariance):
            schedule.chosen = replace(best_prior(schedule, ledger.results), pilot=pilot)
            continue
        plan = tailor.plan(covariance, earlier, schedule.allowed_shots - spent[schedule.number])
        if plan.num_circuits > (plan.context.max_circuits or math.inf):
            continue
        latest[schedule.key] = plan.tailoring
        tailored = replace(Prior.of(plan), mitigated=prior is not None and prior.mitigated)
        other = best_prior(schedule, ledger.results)
        if other.plan.tailoring is None or other is not schedule.prior:
            tailored = _cheaper(tailored, other, covariance, schedule.budget)
        elif not other.is_outdated:
            tailored = with_experience_of(other, tailored, schedule.budget)
        schedule.chosen = replace(tailored, pilot=pilot)


def guess_plans(schedules: Sequence[Schedule], pilot_shots: Counter[int]) -> None:
    """Choose the plans that pilots are expected to lead to, for a forecast."""
    for schedule in (one for one in schedules if pilot_shots[one.number]):
        tailor, other = schedule.tailor, schedule.leading_prior()
        if tailor is None or not tailor.pilots:
            # Its pilot only shows the signs of symmetries.
            continue
        if other.plan.tailoring is not None and (schedule.prior or tailor.context.reference):
            continue
        pilot = likely_pilot(tailor.strings, pilot_shots[schedule.number])
        covariance = pilot.covariance(tailor.strings)
        if not _strings_cancel(tailor.strings, covariance):
            # Such an operator's low states are near no basis state.
            covariance = mixed_covariance(tailor.strings)
        if not _is_worth_the_time(schedule, covariance):
            reason = "not tried: it would take longer to plan than it saves, unless a pilot says so"
            schedule.passed_over = {**schedule.passed_over, "tailored": reason}
            continue
        plan = tailor.plan(covariance, None, schedule.allowed_shots)
        if plan.num_circuits <= (plan.context.max_circuits or math.inf):
            schedule.chosen = _cheaper(Prior.of(plan), other, covariance, schedule.budget)


def _strings_cancel(strings: Strings, covariance: Covariance) -> bool:
    """Return whether the strings with one X part largely cancel in a state."""
    coeffs, norms, deviations = strings.coeffs[:, :_OBSERVABLES_TRIED], 0.0, 0.0
    for size, rows, stored in covariance.blocks.runs():
        own = coeffs[rows].reshape(-1, size, coeffs.shape[1])
        variances = (own * (covariance.matrix[stored].reshape(-1, size, size) @ own)).sum((1, 2))
        norms += np.sqrt((own**2).sum((1, 2))).sum()
        deviations += np.sqrt(np.maximum(variances, 0)).sum()
    return norms**2 > _CANCELLING * deviations**2


def _is_worth_the_time(schedule: Schedule, covariance: Covariance) -> bool:
    """Return whether a search is expected to save more shots than its time is worth.

    Tailoring gains much where strings cancel. Otherwise it gains little, and may take long.
    """
    tailor, budget = schedule.tailor, schedule.budget
    assert tailor is not None
    if tailor.alone or _strings_cancel(tailor.strings, covariance):
        return True
    seconds = len(tailor.strings) / _STRINGS_A_SECOND - _UNNOTICED_SECONDS
    shots = expected_shots(schedule.leading_prior(), budget, schedule.allowed_shots)
    return seconds * budget.prices.second < _PLAIN_GAIN * shots * schedule.num_sets


def _cheaper(tailored: Prior, other: Prior, covariance: Covariance, budget: Budget) -> Prior:
    """Return a plan that was tailored to a pilot, or another that costs less.

    The one's cost is predicted from the histogram, and so is the other's, unless shots have shown
    that it is far from it. A measured cost far below shows coherence, which a histogram cannot see.
    """
    if other.plan.tailoring is not None and other.source != "shots":
        return tailored
    assert tailored.plan.tailoring is not None
    own, cost = (forecast(prior, budget).cost for prior in (tailored, other))
    is_measured = other.source == "shots"
    is_clear = is_measured and not _MARGIN * cost <= own < _MARGIN * _OVERSTATED * cost
    if not (is_clear or other.plan.tailoring or isinstance(other.plan, ProjectorPlan)):
        alike = _as_a_histogram_predicts(other, tailored.plan.tailoring.problem, covariance)
        other, cost = other if is_measured else alike, forecast(alike, budget).cost
    return tailored if own < _MARGIN * cost else other


def _as_a_histogram_predicts(prior: Prior, problem: Problem, covariance: Covariance) -> Prior:
    plan = prior.plan
    losses = np.zeros(plan.num_circuits)
    if plan.context.connectivity.noisy:
        losses = np.array([problem.price.loss_of(gates) for gates in plan.rotations])
    alike = replace(plan, tailoring=evaluated(plan.grouped, losses, problem, covariance))
    if plan.context.connectivity.noisy:
        alike = replace(alike, fixed_rotations=plan.rotations)
    return replace(Prior.of(alike), plan=plan, mitigated=prior.mitigated)
