"""What shots have shown about a scheme's variances, within a call and from one call to the next."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..algebra.bits import Floats
from ..grouping.scheme import Scheme
from .calibration import Calibration
from .ledger import Ledger
from .tasks import Task

# A few shots can miss a rare outcome and show no variance at all. So the 2-norm counts as this many
# shots, and what an earlier call found as that many.
_PRIOR_SHOTS = 2
_EARLIER_SHOTS = 30


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one call leaves for the next.

    Attributes:
        winner: The number of the scheme in use.
        variances: Each of its parts' variance.
        calls: How many calls have finished.
    """

    winner: int
    variances: Floats
    calls: int

    @property
    def stale(self) -> bool:
        """Whether to race again, since the best scheme changes as an optimisation moves on."""
        return self.calls in (8, 32) or self.calls % 64 == 0


def measured_moments(
    scheme: Scheme,
    tasks: Iterable[Task],
    ledger: Ledger,
    calibration: Calibration | None,
    earlier: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return each part's mean and variance for one shot, of shape (parameter sets, parts)."""
    parts = scheme.grouped.parts
    tasks = list(tasks)
    sets = max(task.stop for task in tasks)
    shots, means, variances = np.zeros((3, sets, len(parts.group)))
    for task in tasks:
        assert task.shots is not None
        estimate = ledger.estimate(task, calibration)
        place = (task.sets, parts.of_groups(task.group, task.group + 1))
        shots[place] += task.shots
        means[place] += task.shots * estimate.values["evs"]
        variances[place] += task.shots**2 * estimate.own_variance
    # A wrapped estimator's fit may fail and give no number, which must not steer anything.
    variances = np.where(np.isfinite(variances), variances, shots * parts.squared_norms)
    variances += _PRIOR_SHOTS * parts.squared_norms
    weight = shots + _PRIOR_SHOTS
    if earlier is not None:
        variances += _EARLIER_SHOTS * earlier
        weight += _EARLIER_SHOTS
    return np.nan_to_num(means) / shots, variances / weight
