"""The variance that outcomes too rare to have shown may add.

If k of n shots gave an outcome that lies d from the others, the sample's variance of the mean is
k (d/n)^2. For small k that is often far too low, and for k = 0 it is nothing. With 2.5 more such
shots imagined, the 95% interval covers at least 94% of runs, whatever the outcome's chance.

Rare outcomes of different circuits add up to one stream of events, so the imagined shots are needed
just once: in the circuit where they would move the value most. They fade out as real ones come.
"""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Floats

UNSEEN = "unseen"
"""Marks a source of responses whose squares are such variances, so that only the largest counts."""

_IMAGINED = 2.5
_ENOUGH = 15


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
            4 k / n times this variance, which gives the least number of events for any weights.
        reach: How far from the mean an outcome can lie.
        shots: How many were taken.
        seen_events: The number of events, where the outcomes themselves show it.
    """
    events = np.maximum(shots * variance / (4 * squared_norm + 1e-300), seen_events)
    return imagined_shots(events) * (reach / shots) ** 2
