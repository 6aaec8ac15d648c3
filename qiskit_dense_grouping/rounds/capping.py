"""Keeping a call within ``max_cost``: each round is billed before it is sent, and cut down to fit.

A cap acts by lowering the schedules' budgets, so a round that it limits is planned like any other.
Where circuits and jobs take much of it, plainer ways to measure are billed too, and the one with
the least error is taken.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..prices import Bill
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .checks import TooFewShotsError
from .demand import expected_errors
from .learning import best_prior
from .schedule import Schedule
from .step import Round, next_round

# The search for the most shots ends at this share of the cap, or after so many trials.
_FULL, _TRIALS = 0.99, 10


class Trial(NamedTuple):
    """A round and its bill, if no parameter set takes more than so many shots in the whole call."""

    most_shots: int
    round: Round
    bill: Bill


@dataclass(frozen=True, eq=False)
class Capper:
    """Plans the rounds of one job, with or without a cap.

    Attributes:
        ledger: What has been run, with the cap and what is spent of it.
        schedules: What is to be run.
        traits: The primitive's.
        bill_of: Gives the bill that some tasks would make.
    """

    ledger: Ledger
    schedules: Sequence[Schedule]
    traits: Traits
    bill_of: Callable[[list[Task]], Bill]

    @property
    def room(self) -> float:
        """What may still be spent."""
        cap = self.ledger.max_cost
        return math.inf if cap is None else cap - self.ledger.spent.cost

    def next_round(self) -> Round:
        """Return the next round, which leaves enough for a result if it gives none itself.

        Raises:
            ValueError: If a budget or the cap is too small, which shows before any shot.
        """
        if self.ledger.max_cost is None or not self.schedules:
            return next_round(self.ledger, self.schedules, self.traits)
        if self.ledger.has_main_round:
            return (self.closing(self.room, self.trial()) or self._least()).round
        budget = self.schedules[0].budget
        has_fixed_shots = not (budget.has_target or budget.fills_cap)
        if (
            has_fixed_shots
            and not self.ledger.tasks
            and (bill := self.trial().bill).cost > self.room
        ):
            raise self._too_small(bill, "the shots that were asked for take")
        way, closing = self.best_way()
        if not self.ledger.tasks or budget.has_target:
            opening = self._affordable(closing.most_shots, is_closing=False)
            if not gives_all_weight(opening.round.tasks) and self._leaves_enough(opening):
                return opening.round
        self.adopt(way)
        return replace(closing.round, notes=[*closing.round.notes, *way._warnings(closing)])

    def closing(self, room: float, whole: Trial) -> Trial | None:
        """Return the round that would end the call within ``room``: ``whole``, or one cut down."""
        if whole.bill.cost <= room:
            return whole
        fits = self._least()
        if fits.bill.cost > room:
            return None
        taken = self.shots_of([*self.ledger.tasks, *whole.round.tasks])
        over = whole._replace(most_shots=min(whole.most_shots, 2 * taken))
        for number in range(_TRIALS):
            gap = over.most_shots - fits.most_shots
            if gap <= 1 or fits.bill.cost >= _FULL * room:
                break
            aim = (1 + _FULL) / 2 * room
            part = (aim - fits.bill.cost) / (over.bill.cost - fits.bill.cost)
            # The bill is about linear in the shots. Where it is not, halving makes progress.
            part = 0.5 if number % 3 == 2 else part
            trial = self._affordable(fits.most_shots + max(1, int(part * gap)))
            if trial.bill.cost <= room:
                fits = trial
            else:
                over = trial
        return fits if fits.round.tasks else None

    @property
    def most_shots(self) -> int:
        """The largest budget of any parameter set."""
        return max(one.budget.total_shots or one.budget.max_shots for one in self.schedules)

    def shots_of(self, tasks: Sequence[Task]) -> int:
        """Return the most that some tasks take of the budget of any one parameter set."""
        shots = {schedule.number: 0 for schedule in self.schedules}
        for task in (task for task in tasks if task.start == 0 and not task.calibrates):
            shots[task.batch] += task.shots or 0
        shared = sum(task.shots or 0 for task in tasks if task.calibrates)
        sets, rule = sum(schedule.num_sets for schedule in self.schedules), self.traits.rule
        taken = (max(shots.values()) + shared / sets) * rule.passes * rule.cost_of_a_shot(sets)
        return math.ceil(taken)

    def trial(self, most_shots: int | None = None, *, is_closing: bool = True) -> Trial:
        """Return the next round under a lower budget. A closing one is meant to be the last."""
        schedules, cap = self.schedules, None
        if most_shots is not None:
            schedules = [replace(s, budget=s.budget.with_most_shots(most_shots)) for s in schedules]
            cap = self.ledger.max_cost
        is_open = not is_closing
        upcoming = next_round(
            self.ledger, schedules, self.traits, may_pilot=is_open, may_split=is_open, max_cost=cap
        )
        return Trial(most_shots or self.most_shots, upcoming, self.bill_of(upcoming.tasks))

    def first_part(self) -> list[Task]:
        """Return the main round if it would get only a part of the weight, or else no tasks."""
        tasks = next_round(self.ledger, self.schedules, self.traits, may_pilot=False).tasks
        return [] if gives_all_weight(tasks) else tasks

    def best_way(self) -> tuple[Capper, Trial]:
        """Return the way to measure that has the least error within the cap, and its round."""
        fitting = []
        for way in self._ways():
            whole = way._affordable(self.most_shots)
            if closing := way.closing(self.room, whole):
                fitting.append((way, closing))
                # What leaves most of the cap for shots was chosen well by the forecast.
                is_first = len(fitting) == 1 and way.schedules[0].chosen is self.schedules[0].chosen
                if is_first and (closing is whole or way._least().bill.cost < self.room / 3):
                    break
        if not fitting:
            what = "this job needs" if self.ledger.tasks else "the least that gives a result is"
            raise self._too_small(self.ledger.spent + way._least().bill, what)
        return min(
            fitting, key=lambda pair: sum(math.hypot(*e) ** 2 for e in pair[0]._errors(pair[1]))
        )

    def adopt(self, way: Capper) -> None:
        """Note on the schedules which plans a way takes."""
        for schedule, taken in zip(self.schedules, way.schedules, strict=True):
            schedule.chosen = taken.chosen

    def _ways(self) -> Iterator[Capper]:
        """Yield the best plans, the same unmitigated, and last the cheapest that there are.

        Each holds to whether it mitigates, so that its bill grows steadily with its shots.
        """

        def way(choose: Callable[[Schedule], Prior | None], *, may_mitigate: bool) -> Capper:
            schedules = []
            for schedule in (replace(one, chosen=choose(one)) for one in self.schedules):
                best = best_prior(schedule, self.ledger.results)
                mitigates = may_mitigate and forecast(best, schedule.budget).mitigated
                schedules.append(
                    replace(schedule, budget=replace(schedule.budget, mitigates=mitigates))
                )
            return replace(self, schedules=schedules)

        yield (best := way(lambda one: one.chosen, may_mitigate=True))
        if any(schedule.budget.mitigates for schedule in best.schedules):
            yield way(lambda one: best_prior(one, self.ledger.results), may_mitigate=False)
        yield way(lambda one: Prior.of(one.cheapest or one.candidates[0]), may_mitigate=False)

    def _errors(self, trial: Trial) -> list[tuple[float, float]]:
        """Return each batch's expected standard error and bias after a round."""
        by_batch = defaultdict(list)
        for task in trial.round.tasks:
            by_batch[task.batch].append(task)
        return [
            expected_errors(best_prior(one, self.ledger.results), one.budget, by_batch[one.number])
            for one in self.schedules
        ]

    def _warnings(self, closing: Trial) -> list[str]:
        """Return what the user must know of a call that ends with this round."""
        budget, cap, notes = self.schedules[0].budget, self.ledger.max_cost, []
        if budget.fills_cap and closing.most_shots >= budget.max_shots:
            notes.append(f"max_shots={budget.max_shots:,} was reached before max_cost. Raise it.")
        if budget.cap is None and closing.most_shots < self.most_shots:
            notes.append(
                f"max_cost={cap:g} left room for only {closing.most_shots:,} of "
                f"{budget.describe()}, with the circuits that the pilot led to."
            )
        for schedule, (error, bias) in zip(self.schedules, self._errors(closing), strict=True):
            may_mitigate = schedule.candidates[0].context.rotation_mitigation == "auto"
            if budget.cap and may_mitigate and not schedule.budget.mitigates and bias > error:
                notes.append(
                    f"max_cost={cap:g} does not pay for dividing out the device's noise. By its "
                    f"error rates, pub {schedule.batch.pub} may be biased by {bias / error:.1f} "
                    "times its stds. Raise max_cost, or insist with rotation_mitigation=True."
                )
        return list(dict.fromkeys(notes))

    def _leaves_enough(self, opening: Trial) -> bool:
        """Return whether a pilot or a first part of the shots leaves enough for the rest."""
        if self.schedules[0].budget.cap is None:
            after = self._affordable(self.most_shots - self.shots_of(opening.round.tasks))
            return (opening.bill + after.bill).cost <= self.room
        # Another round is worth its circuits only if most of the cap is then left for shots.
        return (opening.bill + self._least().bill).cost <= self.room / 2

    def _least(self) -> Trial:
        """Return the cheapest round; after the main one, that is none."""
        trials = [self._affordable(1)]
        # The very fewest shots may be too few to share one job.
        while trials[-1].bill.jobs > 1 and len(trials) < 4:
            trials.append(self._affordable(2 * trials[-1].most_shots))
        return min(trials, key=lambda trial: trial.bill.cost)

    def _affordable(self, most_shots: int, *, is_closing: bool = True) -> Trial:
        """Return the round under this budget, or under the least above it that will do."""
        budget = self.schedules[0].budget
        while True:
            try:
                return self.trial(most_shots, is_closing=is_closing)
            except TooFewShotsError as error:
                if most_shots >= (budget.max_shots if budget.fills_cap else self.most_shots):
                    raise
                most_shots = max(error.minimum, most_shots + 1)

    def _too_small(self, bill: Bill, what: str) -> ValueError:
        return ValueError(
            f"max_cost={self.ledger.max_cost:g} is too small: {what} {rounded_up(bill.cost)}, for "
            f"{bill.describe()}. Raise it to at least that."
        )


def gives_all_weight(tasks: Sequence[Task]) -> bool:
    """Return whether some tasks make a whole estimate, and so are no pilot or first part of one."""
    weights: dict[tuple[int, int], float] = defaultdict(float)
    for task in (task for task in tasks if task.purpose == MAIN):
        weights[task.batch, task.weights.group] += task.weights.share
    return min(weights.values(), default=0.0) > 0.99


def rounded_up(cost: float) -> str:
    """Return a cost with five digits, and no lower than it is."""
    text = f"{cost:.5g}"
    if float(text) < cost:
        text = f"{float(text) + 10 ** (math.floor(math.log10(cost)) - 4):.5g}"
    return f"{float(text):.15g}"
