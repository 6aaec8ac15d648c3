"""Keeping a call within ``max_cost``: each round is billed before it is sent, and cut down to fit.

A cap acts by lowering the schedules' budgets, so a round that it limits is planned like any other.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..prices import Bill
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .checks import TooFewShotsError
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
        budget, is_first = self.schedules[0].budget, not self.ledger.tasks
        has_fixed_shots = not (budget.has_target or budget.fills_cap)
        whole = self._affordable(self.most_shots) if budget.fills_cap else self.trial()
        if whole.bill.cost > self.room and has_fixed_shots and is_first:
            raise self._too_small(whole.bill, "the shots that were asked for take")
        closing = self.closing(self.room, whole)
        if closing is None:
            return self._without_room()
        if has_fixed_shots and closing is not whole:
            closing.round.notes.append(
                f"max_cost={self.ledger.max_cost:g} left room for only {closing.most_shots:,} of "
                f"{budget.describe()}, with the circuits that the pilot led to."
            )
        if budget.fills_cap and closing.most_shots >= budget.max_shots:
            closing.round.notes.append(
                f"max_shots={budget.max_shots:,} was reached before max_cost. Raise it."
            )
        if self.ledger.has_main_round:
            return closing.round
        opening = self.trial(closing.most_shots, is_closing=False)
        if gives_all_weight(opening.round.tasks):
            return closing.round
        if has_fixed_shots:
            after = self._affordable(self.most_shots - self.shots_of(opening.round.tasks))
            fits = (opening.bill + after.bill).cost <= self.room
        else:
            # Another round is worth its circuits only if most of the cap is then left for shots.
            fits = (opening.bill + self._least().bill).cost <= self.room / 2
        return opening.round if fits else closing.round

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
        for task in tasks:
            shots[task.batch] += (task.shots or 0) * (task.start == 0 and not task.calibrates)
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

    def _least(self) -> Trial:
        """Return the smallest round; after the main one, that is none."""
        return self._affordable(1)

    def _affordable(self, most_shots: int) -> Trial:
        """Return the closing round under this budget, or under the least above it that will do."""
        while True:
            try:
                return self.trial(most_shots)
            except TooFewShotsError as error:
                budget = self.schedules[0].budget
                if most_shots >= (budget.max_shots if budget.fills_cap else self.most_shots):
                    raise
                most_shots = max(error.minimum, most_shots + 1)

    def _without_room(self) -> Round:
        """End the call, or fall back on the plans that were known to fit before the pilot."""
        if self.ledger.has_main_round:
            return self._least().round
        if not self.ledger.tasks:
            raise self._too_small(self._least().bill, "the least that gives a result is")
        planned = [replace(one, chosen=one.leading_prior()) for one in self.schedules]
        earlier = replace(self, schedules=planned)
        closing = earlier.closing(self.room, earlier.trial())
        if closing is None:
            raise self._too_small(self.ledger.spent + earlier._least().bill, "this job needs")
        for schedule, fallback in zip(self.schedules, planned, strict=True):
            schedule.chosen = fallback.chosen
        return closing.round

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
