"""The step from a job's ledger and schedules to its next round. It runs nothing.

A call has up to three kinds of round: a pilot, the main round, and more shots for ``target_error``.
All batches go through them together, so that they share jobs. The same ledger gives the same round.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..plan.budget import DEFAULT_SHOTS
from ..plan.prediction import forecast
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .calibrating import Need, order_calibration
from .calibration_order import CalibrationOrder
from .checks import bias_warnings, check_affordable
from .copies import Copier, learned_shots_a_copy
from .demand import calibration_ratios
from .drafting import group_tasks, on_levels
from .first_round import first_round
from .learning import best_prior
from .packing import packed
from .pilots import histogram_task, histogram_tasks, pilot_tasks, with_signs
from .portion import Portion
from .schedule import Schedule
from .target_error import Shortfall, shortfall_warning

# Of ``target_error``: the most rounds that follow the main one.
_MAX_FURTHER_ROUNDS = 12
# The price of a circuit, in shots, at which none is sent that can be done without.
_NO_REPEATS = 1e6


@dataclass(frozen=True, eq=False)
class Round:
    """Tasks to run, whether they are surely the last, and what to tell the user at the end."""

    tasks: list[Task]
    last: bool
    notes: list[str] = field(default_factory=list)


def next_round(
    ledger: Ledger,
    schedules: Sequence[Schedule],
    traits: Traits,
    *,
    may_pilot: bool = True,
    may_split: bool = True,
    max_cost: float | None = None,
) -> Round:
    """Return the next round, given that all tasks in the ledger have their data.

    Args:
        ledger: What has been run.
        schedules: What is to be.
        traits: The primitive's.
        may_pilot: Whether it may be a pilot.
        may_split: Whether a main round may leave a part of the weight to the next.
        max_cost: The cap that has lowered the schedules' budgets, if one has, for a warning.

    Raises:
        TooFewShotsError: If a budget is too small. That shows in the first round, before any shot.
    """
    if not schedules:
        return Round([], last=True)
    step = _Step(ledger, schedules, traits)
    if traits.dry_run:
        return replace(step.pilot_or_main_round(may_pilot=False, may_split=False), last=True)
    if ledger.has_main_round:
        following = step.further_round(max_cost)
    else:
        following = step.pilot_or_main_round(may_pilot, may_split)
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
        self._sets = sum(schedule.num_sets for schedule in schedules)
        self._prices = schedules[0].budget.prices
        if traits.repeats_its_shots:
            self._prices = replace(self._prices, circuit=max(self._prices.circuit, _NO_REPEATS))
        self._set_aside: list[Task] = []

    def pilot_or_main_round(self, may_pilot: bool, may_split: bool) -> Round:
        """Return the pilot if this is the first round and any batch wants one, or else the main."""
        needs = [
            Need(schedule, prior.plan, forecast(prior, schedule.budget))
            for schedule, prior in self.priors.items()
        ]
        left = self._shots_left(self._order(needs))
        # The batch that is furthest short comes first, so that the minimum it names serves for all.
        for need in sorted(needs, key=lambda n: left[n.schedule] - n.schedule.fewest_shots(n.plan)):
            check_affordable(need, left[need.schedule])
        if may_pilot and not self.number:
            job = self._prices.job / self._sets
            splits = [
                split
                for schedule, shots in left.items()
                for split in pilot_tasks(schedule, shots, self._traits, job)
            ]
            if pilots := on_levels(splits, self._traits.rule, self._prices):
                return Round(pilots, last=False)
        # A pilot that is not waited for runs beside the main round, and steers the next call.
        for schedule, shots in left.items():
            tasks = [] if schedule.may_pilot else histogram_tasks(schedule, shots, self._traits)
            self._set_aside += with_signs(schedule, tasks, shots, self._traits)
        return self._main_round(needs, may_split)

    def _main_round(self, needs: list[Need], may_split: bool) -> Round:
        left = self._shots_left()
        drafts = [self._first_portion(need, left[need.schedule], may_split) for need in needs]
        order = self._affordable_order([draft.need for draft in drafts])
        left, portions = self._shots_left(order), []
        for draft in drafts:
            schedule, desired = draft.need.schedule, draft.desired
            if desired is None and schedule.budget.controls_shots:
                fractions = self.priors[schedule].fractions(schedule.budget, left[schedule])
                desired = left[schedule] * fractions
            portions.append(replace(draft, desired=desired, left=left[schedule]))
        is_whole = any(portion.shares == 1 for portion in portions)
        tasks = self._packed(portions, order, fewest_copies=1 + is_whole)
        is_last = not any(need.schedule.budget.has_target for need in needs)
        return Round(tasks, last=is_last, notes=bias_warnings(needs))

    def _first_portion(self, need: Need, left: int, may_split: bool) -> Portion:
        """Return what a batch needs of the calibration, and towards a target also its own shots."""
        prior, budget = self.priors[need.schedule], need.schedule.budget
        main = left / (1 + need.forecast.overhead if budget.controls_shots else 1)
        if budget.has_target:
            demand, share = first_round(
                need, prior, int(main), self._sets, self._traits, is_last=not may_split
            )
            need = replace(need, main_shots=demand.total, calibration=demand.calibration)
            need = need.scaled(min(share, main / demand.total))
            return Portion(need, share * demand.shots, left, share)
        if prior.experience is None:
            return Portion(replace(need, main_shots=main), None, left)
        ratios = calibration_ratios(prior, budget, self._sets)
        main = left / (1 + ratios.sum() / self._sets)
        readout, gates = (main * ratios).tolist()
        return Portion(replace(need, main_shots=main, calibration=(readout, gates)), None, left)

    def _affordable_order(self, needs: list[Need]) -> CalibrationOrder | None:
        """Return the best calibration that leaves every circuit its fewest shots."""
        for scale in (1, 0.5, 0.1, 0):
            order = self._order([need.scaled(scale) for need in needs])
            left = self._shots_left(order)
            if all(
                left[need.schedule] >= need.schedule.fewest_shots(need.plan)
                for need in needs
                if need.schedule.budget.controls_shots
            ):
                break
        return order

    def further_round(self, max_cost: float | None) -> Round:
        """Return more shots for the batches that are short of their target, or say why not."""
        checked = (
            Shortfall.of(schedule, prior, self._results, self._traits, self._sets)
            for schedule, prior in self.priors.items()
        )
        shortfalls = [shortfall for shortfall in checked if shortfall is not None]
        main_round = min(task.round for task in self._earlier_tasks if task.purpose == MAIN)
        is_out_of_rounds = self.number - main_round > _MAX_FURTHER_ROUNDS
        tasks = [] if is_out_of_rounds else self._further_tasks(shortfalls)
        missed = [shortfall for shortfall in shortfalls if shortfall.error_over_target > 1]
        if tasks or not missed:
            return Round(tasks, last=not tasks)
        return Round([], last=True, notes=[shortfall_warning(missed, is_out_of_rounds, max_cost)])

    def _further_tasks(self, shortfalls: list[Shortfall]) -> list[Task]:
        before = self._shots_left()
        needs = [
            replace(one.need, main_shots=float(more[0].sum()), calibration=one.demand.calibration)
            for one in shortfalls
            if (more := one.further_shots(before[one.need.schedule]))
        ]
        # The calibration may take up to a third of the shots that are left.
        for scale in 0.5 ** np.arange(20):
            left = self._shots_left(order := self._order([need.scaled(scale) for need in needs]))
            if all(left[one] >= 2 / 3 * before[one] for one in left):
                break
        portions = []
        for one in shortfalls:
            if more := one.further_shots(remaining := left[one.need.schedule]):
                # A seeded simulator would repeat the shots that it has given, so they are replaced.
                attempt = one.readings[0].weights.attempt + self._traits.seeded
                portions.append(
                    Portion(one.need, more[0].astype(np.float64), remaining, more[1], attempt)
                )
        is_whole = self._traits.seeded or any(one.has_weight_left for one in shortfalls)
        return self._packed(portions, order, 1 + is_whole, shortfalls) if portions else []

    def _order(self, needs: list[Need]) -> CalibrationOrder | None:
        return order_calibration(self._results.update, needs, self._traits)

    def _packed(
        self,
        portions: list[Portion],
        order: CalibrationOrder | None,
        fewest_copies: int,
        shortfalls: Sequence[Shortfall] = (),
    ) -> list[Task]:
        """Return a round's tasks. Towards a target, more shots make up for what packing loses."""
        before = self._results.update.calibration.shots_a_copy
        shown = [
            learned_shots_a_copy(before, one.estimate, one.readings, self._prices)
            for one in shortfalls
        ]
        learned, first = min(filter(None, shown), default=before), len(self._earlier_tasks)
        copier = Copier(self._traits, self._rng, self._prices, learned, fewest_copies, first)

        read_all = self._results.update.calibration.readout.full

        def tasks_of(portions: list[Portion]) -> list[Task]:
            drafts = [(portion.need, portion.tasks(self._traits, read_all)) for portion in portions]
            return packed(drafts, self._set_aside, order, copier)

        tasks = tasks_of(portions)
        losses = [portion.loss_in(tasks) for portion in portions]
        if max(losses) < 1.01:
            return tasks
        return tasks_of(
            [portion.scaled(loss) for portion, loss in zip(portions, losses, strict=True)]
        )

    def _shots_left(self, order: CalibrationOrder | None = None) -> dict[Schedule, int]:
        """Return the shots that each batch has left after its share of all calibrations."""
        allowed = {schedule: schedule.allowed_shots for schedule in self.priors}
        spent, shared = Counter[int](), order.shots if order else 0
        for task in (*self._earlier_tasks, *self._set_aside):
            if task.calibrates:
                shared += task.shots or 0
            elif task.start == 0:
                spent[task.batch] += task.shots or 0
        whole = sum(shots * schedule.num_sets for schedule, shots in allowed.items()) or 1
        return {
            schedule: shots - spent[schedule.number] - math.ceil(Fraction(shared * shots, whole))
            for schedule, shots in allowed.items()
        }
