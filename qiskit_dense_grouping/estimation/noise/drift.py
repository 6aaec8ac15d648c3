"""How far a device's errors were from their pooled values during each job of a call.

Errors are taken to move together, by a factor that wanders from job to job and may jump between
calls. How far they usually move is not known, so each of a few sizes is weighed by how well it
explains the checks. Checks that agree then leave little doubt, and weak checks leave much.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...algebra.bits import Floats

Check = tuple[float, float]
"""By what share some shots showed more errors than the pooled ones, and its variance."""

CLEAR = 3.5
"""A difference of this many standard errors is no chance."""

# Shares by which errors may move, with how likely each is: since the last call, and during a call.
_BETWEEN_CALLS = {0.0: 0.25, 0.1: 0.1, 0.3: 0.5, 1.0: 0.15}
_WITHIN_A_CALL = {0.0: 0.9, 0.03: 0.04, 0.1: 0.04, 0.3: 0.018, 1.0: 0.002}
# More jobs than this share their factors with their neighbours.
_MOST_MOMENTS = 24


@dataclass(frozen=True, eq=False)
class Drift:
    """The share by which each job's errors exceed the pooled ones.

    Attributes:
        moments: For each job, its row in the arrays.
        excesses: The shares.
        spread: How far each independent part of their error moves them, along the last axis.
        is_clear: Whether the checks of this call disagree beyond chance.
    """

    moments: Mapping[int, int]
    excesses: Floats
    spread: Floats
    is_clear: bool = False

    @classmethod
    def none(cls) -> Drift:
        """Return the drift of a device that is taken to have none."""
        return cls({}, np.zeros(1), np.zeros((1, 0)))

    @classmethod
    def of(cls, earlier: Check | None, checks: Mapping[int, Check], jobs: list[int]) -> Drift:
        """Return the drift over some jobs, from those that had checks and from earlier calls."""
        count = min(len(jobs), _MOST_MOMENTS)
        moments = {job: place * count // len(jobs) for place, job in enumerate(jobs)}
        # The moment after the last stands for the earlier calls.
        seen = [(moments[job], *check) for job, check in checks.items()]
        seen = [
            one for one in [*seen, *([(count, *earlier)] if earlier else [])] if one[2] < np.inf
        ]
        if not seen or (count == 1 and not earlier):
            return cls.none()
        when, shown, variances = (np.array(column) for column in zip(*seen, strict=True))
        weights = np.bincount(when, 1 / variances, count + 1)
        shown = np.bincount(when, shown / variances, count + 1)[weights > 0] / weights[weights > 0]
        when, variances = np.flatnonzero(weights), 1 / weights[weights > 0]
        from_pooled = np.eye(count + 1) - weights / weights.sum()
        time = np.append(np.arange(count) / max(count - 1, 1), 0)
        wandering, jump = np.minimum.outer(time, time), np.diag(np.arange(count + 1) == count)
        differences = np.diff(np.eye(len(when)), axis=0)
        means, squares, scores = [], [], []
        for between, within in product(_BETWEEN_CALLS.items(), _WITHIN_A_CALL.items()):
            prior = between[0] ** 2 * jump + within[0] ** 2 * wandering
            noise = differences @ (prior[np.ix_(when, when)] + np.diag(variances)) @ differences.T
            cross, inverse = from_pooled @ prior[:, when] @ differences.T, np.linalg.inv(noise)
            steps = differences @ shown
            means.append(mean := cross @ inverse @ steps)
            left = from_pooled @ prior @ from_pooled.T - cross @ inverse @ cross.T
            squares.append(left + np.outer(mean, mean))
            misfit = steps @ inverse @ steps + np.linalg.slogdet(noise)[1]
            scores.append(np.log(between[1] * within[1]) - misfit / 2)
        chances = np.exp(np.array(scores) - max(scores))
        mean, square = (np.average(part, axis=0, weights=chances) for part in (means, squares))
        sizes, vectors = np.linalg.eigh((square - np.outer(mean, mean))[:count, :count])
        now = when < count
        apart = np.abs(shown[now, None] - shown[now]) / np.sqrt(
            variances[now, None] + variances[now]
        )
        is_clear = bool(apart.max(initial=0) > CLEAR + 0.5)
        return cls(moments, mean[:count], vectors * np.sqrt(np.maximum(sizes, 0)), is_clear)

    def factor(self, job: int) -> float:
        """Return what the pooled errors are to be multiplied by for a job."""
        return max(0.0, 1 + float(self.excesses[self.moments.get(job, 0)]))

    def response(self, job: int, slope: Floats) -> Floats:
        """Return how the factor's error moves a value with this slope by it, of shape (..., 1)."""
        return slope * self.spread[self.moments.get(job, 0)]


def has_moved(earlier: Check, now: Check) -> bool:
    """Return whether two checks differ beyond chance."""
    return bool((earlier[0] - now[0]) ** 2 > CLEAR**2 * (earlier[1] + now[1]))
