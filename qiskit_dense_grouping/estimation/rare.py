"""The variance that outcomes too rare to have shown may add.

If k of n shots gave an outcome that lies d from the others, the sample's variance of the mean is
k (d/n)^2. For small k that is often far too low, and for k = 0 it is nothing. With 2.5 more such
shots imagined, the 95% interval covers at least 94% of runs, whatever the outcome's chance.

Rare outcomes of different circuits add up to one stream of events, so the imagined shots are needed
just once: in the circuit where they would move the value most. They fade out as real ones come,
and beside the steady error of other circuits, which makes the sum's distribution nearly normal.
"""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Floats

UNSEEN = "unseen"
"""Marks a source of responses whose squares are such variances, so that only the largest counts."""

_IMAGINED = 2.5
_ENOUGH = 15

PLENTY = 10 * _ENOUGH
"""Beside so many events, the imagined shots add next to nothing."""
# A variance that rests on many more events than this is steady from run to run.
_STEADY = 60


def imagined_shots(events: Floats) -> Floats:
    """Return how many shots to imagine beside this many real ones of the rarer kind."""
    return _IMAGINED / (1 + (events / _ENOUGH) ** 2)


def deviant_share(deviations: Floats, frequencies: Floats) -> Floats:
    """Return the share of the shots that carry the variance, along the last axis.

    It is the variance squared over the fourth moment: the share of the rare ones if there are two
    values, and a third for a normal distribution.
    """
    squares = deviations * deviations
    squares /= np.maximum(squares.max(axis=-1, keepdims=True), 1e-300)
    weighted = squares * frequencies
    return np.asarray(weighted.sum(axis=-1) ** 2 / ((weighted * squares).sum(axis=-1) + 1e-300))


def count_events(
    variance: Floats, squared_norm: Floats, shots: Floats, seen_events: Floats | float = 0.0
) -> Floats:
    """Return how many shots carry a circuit's variance, by :func:`unseen_variance`'s arguments."""
    return np.maximum(shots * variance / (4 * squared_norm + 1e-300), seen_events)


def steady_share(events: Floats) -> Floats:
    """Return how much of a variance counts as that of a normal distribution."""
    return events**2 / (events**2 + _STEADY**2)


def needed_share(step: Floats, steady_variance: Floats) -> Floats:
    """Return how much of a circuit's allowance is needed beside other circuits' steady variance.

    ``step`` is how far one shot can move the value. For a Poisson number of such steps plus a
    normal error of any size, the 95% interval then still covers 94% of runs.
    """
    return step**2 / (step**2 + steady_variance + 1e-300)


def unseen_variance(
    variance: Floats,
    squared_norm: Floats,
    reach: Floats,
    shots: Floats,
    seen_events: Floats | float = 0.0,
) -> Floats:
    """Return what the imagined shots add to the variance of one circuit's mean.

    Args:
        variance: That of one shot.
        squared_norm: The weights' sum of squares. A single string with k rare outcomes has
            4 k / n times this variance, which counts the events unless strings flip together.
        reach: How far from the mean an outcome can lie.
        shots: How many were taken.
        seen_events: The number of events, where the outcomes themselves show it.
    """
    events = count_events(variance, squared_norm, shots, seen_events)
    return imagined_shots(events) * (reach / shots) ** 2
