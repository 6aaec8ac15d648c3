"""Pilots: shots that steer later ones, and are run only if they are expected to pay for themselves.

They have no weight in the estimate, which keeps it unbiased. One kind measures a batch's qubits in
the Z basis, for circuits to be tailored to. The other is a *race*, which runs the leading plans.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..algebra.bits import pack, unpack
from ..estimation.covariance import Request
from ..estimation.diagonal import Diagonal
from ..estimation.runs import HISTOGRAM, PILOT
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.weights import Weights
from ..plan.budget import Budget
from ..primitives.traits import Traits
from .drafting import group_tasks
from .schedule import Schedule
from .shots import expected_shots

# The share of the shots that is expected to be saved by a race, and by one beside a pilot in the Z
# basis, which shows most of what it would.
_RACE_SAVES, _RACE_ADDS = 0.2, 0.08
# The largest share of the shots that pilots get. A race leaves half of it to the other kind.
_SHARE = 0.08
# The fewest and most shots that are worth giving one circuit of a race, and the most where its plan
# will probably not be used.
_LEAST, _MOST, _MOST_OF_MANY = 16, 400, 100
# A histogram of n shots raises the variance by a share of about 100/n, and takes n of the N shots.
# The best n is then 10 sqrt(N).
_ROOT_FACTOR, _LEAST_IN_Z, _USUAL_IN_Z, _MOST_IN_Z = 10, 32, 200, 50_000
# The shots that show the signs of symmetries, over all parameter sets.
_FOR_SIGNS = 500
# Tailored circuits may take this many times fewer shots than the coefficients suggest.
_TAILORING_GAIN = 70


def pilot_tasks(schedule: Schedule, left: int, traits: Traits, job: float) -> list[list[Task]]:
    """Return the pilots that a batch waits for. ``job`` is its share of the price of their job."""
    if not schedule.may_pilot:
        return []
    histogram = histogram_tasks(schedule, left, traits, job)
    taken = sum(task.shots or 0 for task in histogram)
    race = _race(schedule, left, traits, taken, 0 if taken else job) if schedule.is_race_due else []
    return [with_signs(schedule, histogram, left, traits), *race] if histogram or race else []


def histogram_tasks(schedule: Schedule, left: int, traits: Traits, job: float = 0) -> list[Task]:
    """Return the task that measures a batch's qubits in the Z basis, if one is called for.

    It is in a first call, whenever plans are raced, and when the state has moved on.
    """
    tailor, prior, budget = schedule.tailor, schedule.prior, schedule.budget
    if tailor is None or not tailor.pilots or schedule.chosen is not None:
        return []
    shots = expected_shots(schedule.leading_prior(), budget, left)
    wanted = _ROOT_FACTOR * math.sqrt(_at_least(schedule, shots) / schedule.num_sets)
    if prior is not None and not schedule.may_pilot:
        # It is for the next call, by which the state will have moved as far again.
        wanted = min(wanted, 4 * _ROOT_FACTOR / max(prior.distance, 1e-9))
    share = _SHARE if tailor.alone and schedule.may_pilot else _SHARE / 2
    spare = left - 2 * schedule.fewest_shots(schedule.candidates[0])
    wanted = min(max(wanted, _USUAL_IN_Z), share * shots, _MOST_IN_Z, spare / 2)
    if prior is not None and prior.pilot is not None and not schedule.is_race_due:
        is_in_use = prior.plan.tailoring is not None or tailor.alone
        if prior.pilot.shots > wanted / 2 or not is_in_use:
            return []
    count = int(wanted // budget.rule.step * budget.rule.step)
    # Tailoring is expected to halve the variance. That saves half of the shots towards a target,
    # and is worth as many again as a fixed budget has.
    pays = count + _price(budget, job, 1) < shots / (2 if budget.has_target else 1)
    if count < max(_LEAST_IN_Z, budget.rule.least) or not pays:
        return []
    return [histogram_task(schedule, count, traits)]


def with_signs(schedule: Schedule, tasks: list[Task], left: int, traits: Traits) -> list[Task]:
    """Return a batch's task in the Z basis, large enough to show any signs that are not known."""
    budget, sector = schedule.budget, schedule.batch.sector
    if sector is None or sector.chosen is not None:
        return tasks
    shots = budget.shots or 0
    if budget.controls_shots:
        spare = left - schedule.fewest_shots(schedule.candidates[0])
        shots = budget.rule.least + int(min(_FOR_SIGNS / schedule.num_sets, spare / 4))
        shots = int(budget.rule.rounded_down(np.array(shots)))
    return [histogram_task(schedule, max([shots, *(task.shots or 0 for task in tasks)]), traits)]


def histogram_task(schedule: Schedule, shots: int, traits: Traits) -> Task:
    """Return that task, with this many shots."""
    tailor, plan = schedule.tailor, schedule.candidates[0]
    qubits = plan.grouped.table.qubits if tailor is None else tailor.strings.table.qubits
    strings, request, checks = Diagonal.each_qubit(len(qubits)), None, plan.context.checks
    checks = None if checks is None or checks.x.any() else checks.restricted(np.argsort(qubits))
    if tailor is not None and traits.runs_circuits and not traits.gives_outcomes:
        masks = pack(unpack(tailor.strings.z_strings, len(qubits))[:, np.argsort(qubits)])
        strings = Diagonal(masks, len(qubits))
        request = Request(masks, np.zeros(0, dtype=np.intp), traits.may_be_exact)
    return Task(
        schedule.number,
        HISTOGRAM,
        Setting((), tuple(sorted(qubits))),
        replace(Weights.of_no_observable(0, strings), checks=checks),
        shots,
        precision_for(shots),
        stop=schedule.num_sets,
        request=request,
        independent=traits.independent,
        other_bits=schedule.batch.circuit.num_clbits,
    )


def _race(
    schedule: Schedule, left: int, traits: Traits, taken: int, job: float
) -> list[list[Task]]:
    """Return the tasks of the plans that are worth trying, beside shots ``taken`` in Z."""
    budget, tailor, leader = schedule.budget, schedule.tailor, schedule.leading_prior()
    if not budget.learns or (
        taken and tailor and tailor.alone and not tailor.knows_more_than_a_pilot
    ):
        return []
    shots = expected_shots(leader, budget, left)
    shots = _at_least(schedule, shots) if taken else shots
    most_shots, most_bill = _SHARE * shots - taken, (_RACE_ADDS if taken else _RACE_SAVES) * shots
    field = [leader.plan, *(plan for plan in schedule.candidates if plan is not leader.plan)]
    # By itself, a plan is shown as well by the last call, or by the first round towards a target.
    is_known = (schedule.prior and not leader.is_outdated) or (
        budget.has_target and not traits.seeded
    )
    least = max(budget.rule.rounded_up(_LEAST), budget.rule.least)
    while len(field) > bool(is_known):
        if (count := sum(plan.num_circuits for plan in field)) == 1 and not budget.has_target:
            break
        most = _MOST_OF_MANY if (taken or budget.has_target) and field[1:] else _MOST
        # The parameter sets have one split, and so pool their pilots.
        most = max(least, math.ceil(most / math.sqrt(schedule.num_sets)))
        each = min(most_shots / count, (most_bill - _price(budget, job, count)) / count, most)
        if (each := int(each // budget.rule.step * budget.rule.step)) >= least:
            return [
                group_tasks(schedule, plan, PILOT, np.full(plan.num_circuits, each), traits)
                for plan in field
            ]
        field.pop()
    return []


def _price(budget: Budget, job: float, circuits: int) -> float:
    """Return what counts against a pilot beside its shots."""
    return 0.0 if budget.asks_for_pilot else job + budget.prices.circuit * circuits


def _at_least(schedule: Schedule, shots: float) -> float:
    """Return the fewest shots that tailored circuits may take, of those that are expected."""
    leader = schedule.leading_prior()
    is_guess = schedule.prior is None and leader.plan.context.reference is None
    return shots / _TAILORING_GAIN if is_guess and schedule.budget.has_target else shots
