"""One batch's way through its budget: a pilot if it needs one, the main shots, and any top-up.

Pilot shots steer the later ones and are then left out of the estimate, which keeps it unbiased.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import split_shots
from ..estimation.levels import Counts, ShotRule
from ..grouping.goal import DEFAULT_SHOTS
from ..grouping.scheme import Scheme
from .budget import Budget
from .learning import Lesson
from .workload import Work

# The pilot's share of the shots, and the fewest and most that are worth giving one of its circuits.
_PILOT_SHARE = 0.08
_PILOT_LEAST = 16
_PILOT_MOST = 400
# Under ``target_error`` the whole cost is only a guess, which may be far too high.
_RACE_MOST = 100
# n shots can miss an outcome that is due this many times in them, and that lies a whole span of
# the weights away. So ``target_error`` trusts no variance below this many squared spans over n.
_UNSEEN = 4


@dataclass(frozen=True, eq=False)
class Wish:
    """Shots for each circuit of a scheme; ``None`` stands for the precision, as it was given."""

    scheme: int
    shots: Counts | None


class Spending:
    """The state of one batch's budget. Shots are counted for one parameter set and one pass."""

    def __init__(self, work: Work, budget: Budget, rule: ShotRule, lesson: Lesson | None) -> None:
        self.work = work
        self.rule = rule
        self.lesson = lesson
        self.winner = lesson.winner if lesson else 0
        self.variances: Floats | None = lesson.variances[None] if lesson else None
        self._taken: Counts = np.zeros(1, dtype=np.int64)
        self._margin = 1.1
        self._goal = goal = work.goal
        self.plain = not budget.needs_shots
        if budget.overall:
            self.allowed = (budget.total_shots or budget.max_shots) // rule.passes
        else:
            shots = max(work.shots or DEFAULT_SHOTS, rule.least)
            self.allowed = shots * len(work.contenders.schemes[0])
        self.left = self.allowed
        self.learns = goal.allocation == "adaptive" or goal.target_error is not None

    @property
    def scheme(self) -> Scheme:
        """The scheme in use."""
        return self.work.contenders.schemes[self.winner]

    @property
    def least(self) -> int:
        """The fewest shots that the scheme in use can be run with."""
        return len(self.scheme) * self.rule.least

    def pilot(self) -> list[Wish]:
        """Return the pilot's circuits: of as many schemes as the budget can try, or of none."""
        schemes = self.work.contenders.schemes
        if not self.learns or (self.lesson and not (self.lesson.stale and len(schemes) > 1)):
            return []
        error = self._goal.target_error
        expected = self.left
        if error is not None:
            expected = int(min(self.left, self._needed(error**2).sum()))
        field = [self.winner, *(number for number in range(len(schemes)) if number != self.winner)]
        least = self.rule.rounded_up(_PILOT_LEAST)
        while (
            len(field) > 1 and least * sum(len(schemes[n]) for n in field) > _PILOT_SHARE * expected
        ):
            field.pop()
        circuits = sum(len(schemes[number]) for number in field)
        most = _RACE_MOST if error is not None and len(field) > 1 else _PILOT_MOST
        shots = min(_PILOT_SHARE * expected / circuits, most) // self.rule.step * self.rule.step
        if (shots < least or self.lesson) and len(field) == 1:
            return []
        return [Wish(number, np.full(len(schemes[number]), int(shots))) for number in field]

    def learn(self, moments: dict[int, tuple[Floats, Floats]], shots: int) -> None:
        """Choose among the piloted schemes by their parts' means and variances."""
        schemes = self.work.contenders.schemes

        def cost(number: int) -> float:
            means, variances = moments[number]
            return self._goal.cost(schemes[number], (means.mean(axis=0), variances.mean(axis=0)))

        self.winner = min(moments, key=cost)
        self.variances = moments[self.winner][1]
        # Aim high enough that the pilot's own error seldom calls for another round.
        self._margin = 1.04 + 2 * math.sqrt(2 / (shots * len(self.scheme)))

    def main_shots(self) -> Wish:
        """Return the shots that make the estimate."""
        if self.plain:
            return Wish(self.winner, None)
        if self._goal.target_error is None:
            return self._within_budget(self.left * self._fractions(self.variances))
        return self._within_budget(self._needed(self._goal.target_error**2))

    def record(self, shots: Counts, main: bool) -> None:
        """Note the shots that each circuit of a wish was really given."""
        self.left -= int(shots.sum())
        if main:
            self._taken = self._taken + shots

    def doubt(self) -> Floats:
        """Return the variance that outcomes too rare to have shown may add to each estimate."""
        assert self.variances is not None
        unseen = self._with_unseen(self.variances, self._taken) - self.variances
        return self._variance(unseen, self._taken)

    def top_up(self, observed: float, allowed: float, afresh: bool) -> Wish | None:
        """Return the shots that bring the observed variance down, if the budget has any left.

        With ``afresh`` they replace those taken so far.
        """
        assert self.variances is not None
        if self.left < max(self.least, afresh * (self._taken.sum() + 1)):
            return None
        # Mitigation and shared random numbers can add variance that no group shows by itself.
        predicted = self._variance(self.variances, self._taken).max()
        self._margin = 1.1 * max(1, observed / predicted) if predicted else 1.1
        wanted = self._needed(allowed)
        if afresh:
            self._taken = np.zeros_like(self._taken)
        return self._within_budget(np.maximum(wanted - self._taken, self.rule.least))

    def _needed(self, allowed: float) -> Floats:
        """Return each circuit's shots for this variance, in every observable and parameter set."""
        known = self.scheme.expected[1][None] if self.variances is None else self.variances
        variances, shots = known, None
        # What may be unseen depends on the shots in turn. A geometric mean settles that quickly.
        for _ in range(10):
            fractions = self._fractions(variances)
            total = self._margin * self._variance(variances, fractions).max() / allowed
            wanted = np.maximum(min(total, 1e30) * fractions, _PILOT_LEAST)
            shots = wanted if shots is None else np.sqrt(shots * wanted)
            variances = self._with_unseen(known, shots)
        return np.maximum(wanted, self.rule.least) + (self.rule.step - 1) / 2

    def _with_unseen(self, variances: Floats, shots: Floats | Counts) -> Floats:
        parts = self.scheme.grouped.parts
        return np.maximum(variances, _UNSEEN * self.scheme.spans**2 / shots[parts.group])

    def _variance(self, variances: Floats, shots: Floats | Counts) -> Floats:
        """Return each parameter set's and observable's variance, from the parts' for one shot."""
        parts = self.scheme.grouped.parts
        sums = np.zeros((len(self.work.batch.offsets), len(variances)))
        np.add.at(sums, parts.observable, (variances / shots[parts.group]).T)
        return sums.T

    def _within_budget(self, wanted: Floats) -> Wish:
        total = max(self.least, min(round(wanted.sum()), self.left))
        if self._goal.allocation == "uniform":
            shots = self.rule.rounded_down(np.full(len(self.scheme), total // len(self.scheme)))
        else:
            shots = split_shots(total, wanted / wanted.sum(), self.rule.least)
        return Wish(self.winner, shots)

    def _fractions(self, variances: Floats | None) -> Floats:
        if self._goal.allocation != "adaptive" or variances is None:
            return self.scheme.fractions(self._goal.allocation)
        return self.scheme.fractions("adaptive", variances.mean(axis=0))
