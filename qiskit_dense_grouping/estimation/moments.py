"""The mean and variance of one shot of each part of a grouped table, in a known state."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats
from ..algebra.eigenbasis import Eigenbases, eigenbases
from ..algebra.table import GroupedTable

# Up to this many qubits, a table of every outcome's value is always cheap.
_TABLE_QUBITS = 14
_BASES: WeakKeyDictionary[GroupedTable, list[Eigenbases]] = WeakKeyDictionary()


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


def sampled_moments(
    grouped: GroupedTable,
    state: NDArray[np.complex128],
    shots: NDArray[np.integer],
    rng: np.random.Generator,
    advance: Callable[[int], None] | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Draw each group's shots from a state of shape (rest, support).

    Args:
        grouped: The groups to measure.
        state: The amplitudes.
        shots: Each group's count. A group with none is skipped, and its parts get zeros.
        rng: The source of the shots.
        advance: Is told how many more groups are done, not counting the skipped ones.

    Returns:
        For each part, the mean of its shots; their variance, divided by n and not by n - 1; and
        its reach: how far from that mean the value of any outcome can lie, or a bound on that.
    """
    if grouped not in _BASES:
        _BASES[grouped] = eigenbases(grouped)
    shots = np.asarray(shots)
    means, variances, reaches = np.zeros((3, len(grouped.parts.group)))
    for basis in _BASES[grouped]:
        own = shots[basis.groups.start : basis.groups.stop]
        if not own.any():
            continue
        probabilities = basis.probabilities(state)
        run = grouped.parts.of_groups(basis.groups.start, basis.groups.stop)
        entries = grouped.parts.bounds[run.stop] - grouped.parts.bounds[run.start]
        # With far more outcomes than shots, only those that were drawn are given a value.
        wide = len(own) == 1 and grouped.terms.num_qubits > _TABLE_QUBITS
        if few := wide and own[0] * (entries / (run.stop - run.start)) < probabilities.size:
            drawn = rng.choice(probabilities.size, own[0], p=probabilities[0])
            frequencies = np.full((1, own[0]), 1 / own[0])
        else:
            frequencies = rng.multinomial(own, probabilities) / np.maximum(own, 1)[:, None]
        for parts, weights in basis.weights_at(grouped, drawn) if few else basis.weights(grouped):
            rows = grouped.parts.group[parts] - basis.groups.start
            mean, variances[parts] = weighted_moments(weights, frequencies[rows])
            means[parts] = mean
            if few:
                coeffs = grouped.parts.coeffs[grouped.parts.entries(parts)[0]]
                reaches[parts] = np.abs(coeffs).sum() + np.abs(mean)
            else:
                reaches[parts] = np.maximum(weights.max(axis=1) - mean, mean - weights.min(axis=1))
        if advance is not None:
            advance(int(np.count_nonzero(own)))
    return means, variances, reaches * (shots[grouped.parts.group] > 0)
