"""The step from a job's ledger and schedules to its next round. It runs nothing.

A call has up to three kinds of round: a pilot, the main round, and more shots for ``target_error``.
All batches go through them together, so that they share jobs. The same ledger gives the same round;
all that a step leaves on a schedule is its tailored plan, which is too costly to make twice.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..algebra.bits import Floats
from ..estimation.levels import Counts
from ..estimation.runs import MAIN, PILOT
from ..estimation.tasks import Task
from ..plan.budget import DEFAULT_SHOTS
from ..plan.prediction import forecast
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .calibrating import Need, order_calibration
from .calibration_order import CalibrationOrder
from .checks import bias_warnings, check_affordable
from .copies import FIRST_SHOTS_A_COPY, Copier, learned_shots_a_copy
from .drafting import group_tasks, on_levels, with_corrections
from .learning import best_prior
from .packing import packed
from .schedule import Schedule
from .shots import needed_shots, pilot_shots, round_shots_to_budget
from .tailoring import histogram_task, histogram_tasks, tailor_to_pilots
from .target_error import Shortfall, first_share, raw_allowance, shortfall_warning

# Of ``target_error``: the most rounds that follow the main one.
_MAX_FURTHER_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Round:
    """Tasks to run, whether they are surely the last, and what to tell the user at the end."""

    tasks: list[Task]
    last: bool
    notes: list[str] = field(default_factory=list)


def next_round(ledger: Ledger, schedules: Sequence[Schedule], traits: Traits) -> Round:
    """Return the next round, given that all tasks in the ledger have their data.

    Raises:
        ValueError: If the budget is too small. That shows in the first round, before any shot.
    """
    if not schedules:
        return Round([], last=True)
    tailor_to_pilots(schedules, ledger, traits)
    step = _Step(ledger, schedules, traits)
    following = step.further_round() if ledger.has_main_round else step.pilot_or_main_round()
    if not step.number:
        return following
    return replace(following, tasks=[replace(task, round=step.number) for task in following.tasks])


def every_task(schedules: Sequence[Schedule], traits: Traits) -> list[Task]:
    """Return one task for each group of each plan that might be run, and for each Z-basis pilot."""
    tasks = []
    for schedule in schedules:
        plans, tailor = list(schedule.candidates), schedule.tailor
        if tailor is not None and tailor.listed is not None:
            plans.append(tailor.plan_of(tailor.listed))
        for plan in plans:
            tasks += group_tasks(schedule, plan, MAIN, None, traits)
        if tailor is not None and tailor.pilots:
            tasks.append(histogram_task(schedule, DEFAULT_SHOTS, traits))
    return tasks


class _Step:
    """The planning of one round.

    Attributes:
        number: How many rounds came before it.
        priors: For each schedule, the plan that leads by now and what is expected of it.
    """

    def __init__(self, ledger: Ledger, schedules: Sequence[Schedule], traits: Traits) -> None:
        self._results, self._earlier_tasks, self._traits = ledger.results, ledger.tasks, traits
        self._rng = np.random.default_rng([ledger.seed, len(self._earlier_tasks)])
        self.number = 1 + max((task.round for task in self._earlier_tasks), default=-1)
        self.priors = {schedule: best_prior(schedule, self._results) for schedule in schedules}

    def pilot_or_main_round(self) -> Round:
        """Return the pilot if this is the first round and any batch wants one, or else the main."""
        needs = [
            Need(schedule, prior.plan, forecast(prior, schedule.budget))
            for schedule, prior in self.priors.items()
        ]
        left = self._shots_left(self._order(needs))
        # The batch that is furthest short comes first, so that the minimum it names serves for all.
        for need in sorted(needs, key=lambda n: left[n.schedule] - n.schedule.fewest_shots(n.plan)):
            check_affordable(need, left[need.schedule])
        if not self.number and (pilots := self._pilot_tasks(left)):
            return Round(pilots, last=False)
        return self._main_round(needs)

    def _pilot_tasks(self, left: dict[Schedule, int]) -> list[Task]:
        splits = []
        for schedule, remaining in left.items():
            histogram = histogram_tasks(schedule, remaining, self._traits)
            splits.append(histogram)
            plans, shots = pilot_shots(schedule, remaining, sum(t.shots or 0 for t in histogram))
            for plan in plans:
                each = np.full(plan.num_circuits, shots)
                splits.append(group_tasks(schedule, plan, PILOT, each, self._traits))
        return on_levels(splits, self._traits.rule)

    def _main_round(self, needs: list[Need]) -> Round:
        left = self._shots_left()
        # Under ``target_error``: the shots that would reach it.
        for_target: dict[Schedule, Floats] = {}
        for index, need in enumerate(needs):
            schedule, budget = need.schedule, need.schedule.budget
            prior = self.priors[schedule]
            main = left[schedule] / (1 + need.forecast.overhead if budget.controls_shots else 1)
            if budget.has_target:
                allowed = raw_allowance(prior, budget, need.forecast)
                for_target[schedule] = needed_shots(prior, budget, allowed)
                main = min(main, for_target[schedule].sum())
            needs[index] = replace(need, main_shots=main)
        order = self._affordable_order(needs)
        left, drafts = self._shots_left(order), []
        for need in needs:
            shots, share = self._main_shots(
                need, left[need.schedule], for_target.get(need.schedule)
            )
            drafts.append((need, self._main_tasks(need, shots, shares=share)))
        return Round(self._packed(drafts, order), last=not for_target, notes=bias_warnings(needs))

    def _affordable_order(self, needs: list[Need]) -> CalibrationOrder | None:
        """Return the best calibration that leaves every circuit its fewest shots."""
        for scale in (1, 0.5, 0.1, 0):
            order = self._order(
                [replace(need, main_shots=scale * need.main_shots) for need in needs]
            )
            left = self._shots_left(order)
            if all(
                left[need.schedule] >= need.schedule.fewest_shots(need.plan)
                for need in needs
                if need.schedule.budget.controls_shots
            ):
                break
        return order

    def _main_shots(
        self, need: Need, left: int, for_target: Floats | None
    ) -> tuple[Counts | None, float]:
        """Return each group's shots, or ``None`` for the precision's, and their weight."""
        budget = need.schedule.budget
        if for_target is not None:
            share = first_share(for_target, left, budget, self._traits)
            return round_shots_to_budget(share * for_target, remaining=left, budget=budget), share
        if budget.controls_shots:
            desired = left * self.priors[need.schedule].fractions(budget, left)
            return round_shots_to_budget(desired, remaining=left, budget=budget), 1.0
        if need.forecast.mitigated:
            return np.full(need.plan.num_circuits, budget.shots or DEFAULT_SHOTS), 1.0
        return None, 1.0

    def further_round(self) -> Round:
        """Return more shots for the batches that are short of their target, or say why not."""
        checked = (Shortfall.of(*pair, self._results, self._traits) for pair in self.priors.items())
        shortfalls = [shortfall for shortfall in checked if shortfall is not None]
        main_round = min(task.round for task in self._earlier_tasks if task.purpose == MAIN)
        is_out_of_rounds = self.number - main_round > _MAX_FURTHER_ROUNDS
        tasks = [] if is_out_of_rounds else self._further_tasks(shortfalls)
        missed = [shortfall for shortfall in shortfalls if shortfall.error_over_target > 1]
        if tasks or not missed:
            return Round(tasks, last=not tasks)
        return Round([], last=True, notes=[shortfall_warning(missed, is_out_of_rounds)])

    def _further_tasks(self, shortfalls: list[Shortfall]) -> list[Task]:
        before = self._shots_left()
        needs = [
            replace(one.need, main_shots=float(more[0].sum()))
            for one in shortfalls
            if (more := one.further_shots(before[one.need.schedule]))
        ]
        excess = max((one.calibration_excess for one in shortfalls), default=0.0)
        growth = 1.25 * excess if excess > 1 else 1.0
        # A finer calibration may take up to a third of the shots that are left.
        while True:
            left = self._shots_left(order := self._order(needs, growth))
            if growth < 1.1 or all(left[one] >= 2 / 3 * before[one] for one in left):
                break
            growth = 1 + (growth - 1) / 2
        drafts = []
        for one in shortfalls:
            if more := one.further_shots(left[one.need.schedule]):
                # A seeded simulator would repeat the shots that it has given, so they are replaced.
                attempt = one.readings[0].weights.attempt + self._traits.seeded
                tasks = self._main_tasks(one.need, more[0], shares=more[1], attempt=attempt)
                drafts.append((one.need, tasks))
        return self._packed(drafts, order, shortfalls) if drafts else []

    def _order(self, needs: list[Need], growth: float = 1.0) -> CalibrationOrder | None:
        return order_calibration(self._results.update, needs, self._traits, growth)

    def _packed(
        self,
        drafts: list[tuple[Need, list[Task]]],
        order: CalibrationOrder | None,
        shortfalls: Sequence[Shortfall] = (),
    ) -> list[Task]:
        before = self._results.update.calibration.shots_a_copy
        shown = [learned_shots_a_copy(before, one.estimate, one.readings) for one in shortfalls]
        learned = min(filter(None, shown), default=before)
        shots_a_copy, first_replicate = learned or FIRST_SHOTS_A_COPY, len(self._earlier_tasks)
        copier = Copier(self._traits, self._rng, shots_a_copy, first_replicate)
        return packed(drafts, order, copier, is_learned=learned is not None)

    def _shots_left(self, order: CalibrationOrder | None = None) -> dict[Schedule, int]:
        """Return the shots that each batch has left after its share of all calibrations."""
        allowed = {schedule: schedule.allowed_shots for schedule in self.priors}
        spent, shared = Counter[int](), order.shots if order else 0
        for task in self._earlier_tasks:
            if task.calibrates:
                shared += task.shots or 0
            elif task.start == 0:
                spent[task.batch] += task.shots or 0
        whole = sum(shots * schedule.num_sets for schedule, shots in allowed.items())
        return {
            schedule: shots - spent[schedule.number] - math.ceil(Fraction(shared * shots, whole))
            for schedule, shots in allowed.items()
        }

    def _main_tasks(
        self, need: Need, shots: Counts | None, *, shares: Floats | float, attempt: int = 0
    ) -> list[Task]:
        schedule, traits = need.schedule, self._traits
        read_all = self._results.update.calibration.readout.full
        tasks = group_tasks(
            schedule,
            need.plan,
            MAIN,
            shots,
            traits,
            shares=shares,
            attempt=attempt,
            read_all=read_all,
        )
        if need.forecast.mitigated:
            readout = not traits.corrects_readout
            return [
                with_corrections(
                    task, readout=readout, rotation=task.setting.num_two_qubit_gates > 0
                )
                for task in tasks
            ]
        if schedule.batch.corrects_readout:
            return [with_corrections(task, readout=True) for task in tasks]
        return tasks
