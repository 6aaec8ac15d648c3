"""The mean and variance of one shot of each part of a grouped table, in a known state."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Words, distinct_rows, parity, weight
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
    draw: Callable[[range, Floats], Floats] | None = None,
) -> tuple[Floats, Floats]:
    """Return each part's mean and variance in a state of shape (rest, support).

    ``draw`` turns the probabilities of a run of groups into frequencies; without it they are exact.
    """
    means, variances = np.zeros((2, len(grouped.parts.group)))
    for basis in bases:
        frequencies = basis.probabilities(state)
        if draw is not None:
            frequencies = draw(basis.groups, frequencies)
        for parts, weights in basis.weights(grouped):
            rows = grouped.parts.group[parts] - basis.groups.start
            means[parts], variances[parts] = weighted_moments(weights, frequencies[rows])
    return means, variances


def basis_state_moments(grouped: GroupedTable, bits: Words) -> tuple[Floats, Floats]:
    """Return each part's mean and variance in a basis state, of any width.

    Strings with one X part send the state to one basis state, so their amplitudes add.
    """
    parts = grouped.parts
    count = len(parts.group)
    terms = grouped.terms[parts.term]
    owner = parts.entries(slice(0, count))[1]
    amplitudes = parts.coeffs * 1j ** ((weight(terms.x & terms.z) + 2 * parity(terms.z & bits)) % 4)
    first, numbers = distinct_rows(np.hstack([owner[:, None].astype(np.uint64), terms.x]))
    real, imag = np.bincount(numbers, amplitudes.real), np.bincount(numbers, amplitudes.imag)
    moves = terms.x[first].any(axis=1)
    means = np.bincount(owner[first], real * ~moves, count)
    variances = np.bincount(owner[first], (real**2 + imag**2) * moves, count)
    return means.astype(np.float64), variances.astype(np.float64)
