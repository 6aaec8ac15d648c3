"""The mean and variance of one shot of each part of a grouped table, in a known state."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats
from ..algebra.eigenbasis import Eigenbases
from ..algebra.table import GroupedTable


def weighted_moments(values: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance along the last axis, for frequencies that sum to 1."""
    mean = (values * frequencies).sum(axis=-1)
    return mean, ((values - mean[..., None]) ** 2 * frequencies).sum(axis=-1)


def state_moments(
    grouped: GroupedTable,
    bases: Iterable[Eigenbases],
    state: NDArray[np.complex128],
) -> tuple[Floats, Floats]:
    """Return each part's mean and variance in a state of shape (rest, support)."""
    means, variances = np.zeros((2, len(grouped.parts.group)))
    for basis in bases:
        frequencies = basis.probabilities(state)
        for parts, weights in basis.weights(grouped):
            rows = grouped.parts.group[parts] - basis.groups.start
            means[parts], variances[parts] = weighted_moments(weights, frequencies[rows])
    return means, variances
