"""Splitting shots over groups."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats
from .rare import unseen_variance

ALLOCATIONS = ("uniform", "weighted", "adaptive")

MIN_SHOTS = 2
"""The fewest shots from which a variance can be had."""

# These shares of the shots ignore the deviations, so that a group whose deviation was thought to
# be zero is still measured. Together they add at most 5% to the variance of a perfect split.
_BY_NORM = 0.035
_EQUALLY = 0.01
# The floors that are tried, as parts of the share that a group's span alone would give it.
_FLOORS = np.append(0, np.geomspace(0.04, 2, 12))


def check_allocation(allocation: object) -> None:
    """Refuse an unknown ``allocation``."""
    if not isinstance(allocation, str) or allocation not in ALLOCATIONS:
        raise ValueError(f"allocation={allocation!r} is unknown. Choose one of {ALLOCATIONS}.")


def shot_fractions(
    squared_norms: Floats,
    variances: Floats | None = None,
    total: float | None = None,
    spans: Floats | None = None,
) -> Floats:
    """Return each group's share of the shots: by its deviation, or by its 2-norm without one.

    The variance is sum(sigma_j^2 / n_j), which is least for n_j proportional to sigma_j. But a
    group with few shots cannot rule out a rare outcome, and its error bar has to allow for one.
    So, given the ``total`` shots and how far apart each group's values can lie, groups that seem
    certain are raised until the error bar is smallest.
    """
    by_norm = _normalised(np.sqrt(squared_norms))
    if variances is None or variances.sum() <= 1e-24 * squared_norms.sum():
        return by_norm
    by_deviation = (1 - _BY_NORM - _EQUALLY) * _normalised(np.sqrt(variances))
    fractions = by_deviation + _BY_NORM * by_norm + _EQUALLY / len(by_norm)
    if total is None or spans is None:
        return fractions
    options = np.maximum(fractions, _FLOORS[:, None] * _normalised(spans))
    options /= options.sum(axis=1, keepdims=True)
    unseen = unseen_variance(variances, squared_norms, spans, total * options).max(axis=1)
    errors = variance_of_one_shot(variances, options) / total + unseen
    return np.asarray(options[np.argmax(errors <= 1.01 * errors.min())])


def _normalised(values: Floats) -> Floats:
    # Squares of very small coefficients underflow, and no share may be zero.
    values = np.maximum(values, max(1e-12 * values.max(), 1e-300))
    return values / values.sum()


def variance_of_one_shot(variances: Floats, fractions: Floats) -> Floats:
    """Return the estimate's variance times its total shots; groups lie along the last axis."""
    return (variances / fractions).sum(axis=-1)


def split_shots(total: int, fractions: Floats, least: int) -> NDArray[np.int64]:
    """Return whole numbers of shots that sum to ``total``, none below ``least``.

    Groups whose share would be less are raised to it, at the others' expense.
    """
    ordered = np.sort(fractions)
    raised = np.arange(len(ordered))
    scales = (total - least * raised) / np.cumsum(ordered[::-1])[::-1]
    wanted = np.maximum(least, fractions * scales.min())
    shots = np.floor(wanted).astype(np.int64)
    spare = max(0, total - int(shots.sum()))
    shots[np.argsort(shots - wanted, kind="stable")[:spare]] += 1
    return shots
