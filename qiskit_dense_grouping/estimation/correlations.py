"""How the errors of observables go together, where they are read from the same shots."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra.bits import Floats
from .data import Moments, Outcomes, StringMeans
from .group_reading import GroupReading, read_groups
from .noise.model import NoiseModel
from .runs import Reading, Run
from .strings import covariance_of_strings


def shot_correlations(
    readings: Sequence[Reading], noise: NoiseModel, twirl_variance: Floats
) -> Floats:
    """Return the correlations that shots and twirls give, of shape (sets, observables, same).

    Calibrations are left out. An entry is NaN where the data do not tell it.

    Args:
        readings: The runs of one batch, with their weights.
        noise: What corrects them.
        twirl_variance: What the twirls add to each value's variance, of shape (sets, observables).
    """
    num_sets, count = twirl_variance.shape
    of_shots, of_twirls = np.zeros((2, num_sets, count, count))
    for group in read_groups([reading.with_outcomes() for reading in readings], noise):
        within = np.zeros((num_sets, *[len(group.observables)] * 2))
        for run, share in group.runs:
            within[run.sets] += share**2 * _run_covariance(group, run)
        between = _between_replicates(group, num_sets)
        place = np.ix_(np.arange(num_sets), group.observables, group.observables)
        of_shots[place] += within
        of_twirls[place] += within if between is None else between
    # Few twirls show the size of their variance poorly, and the estimate has allowed for that.
    sizes = np.sqrt(twirl_variance)
    return _correlations(of_shots + _correlations(of_twirls) * sizes[:, None] * sizes[..., None])


def _correlations(covariance: Floats) -> Floats:
    deviations = np.sqrt(np.maximum(np.einsum("sii->si", covariance), 0))
    deviations = np.where(deviations > 0, deviations, np.inf)
    correlations = covariance / deviations[:, None] / deviations[..., None]
    np.einsum("sii->si", correlations)[:] = 1
    return np.asarray(correlations)


def _run_covariance(group: GroupReading, run: Run) -> Floats:
    """Return the covariance of one run's means, for each of its parameter sets."""
    data, coeffs = run.data, group.signed_coeffs(run)
    if isinstance(data, Moments):
        # Only the variances are known, and computed values have none.
        unknown = np.where(np.eye(len(coeffs)), 1, np.nan if data.shots else 0)
        return np.asarray(unknown * data.variance[:, None])
    if isinstance(data, StringMeans):
        covariance = covariance_of_strings(data, coeffs, run.setting.qubits)
    else:
        assert isinstance(data, Outcomes)
        matrices = []
        for outcomes, counts in zip(data.outcomes, data.counts, strict=True):
            frequencies = counts / counts.sum()
            values = group.values(run, outcomes, frequencies)[0]
            deviations = values - (values @ frequencies)[:, None]
            matrices.append((deviations * frequencies) @ deviations.T / max(counts.sum() - 1, 1))
        covariance = np.array(matrices)
    # Where all shots agree, the error is that of a rare outcome, which may be any.
    return np.asarray(covariance + coeffs @ coeffs.T / run.shots**2 * bool(data.shots))


def _between_replicates(group: GroupReading, num_sets: int) -> Floats | None:
    """Return the covariance of a group's means that its twirled copies show, if it has any."""
    numbers = sorted({run.setting.replicate for run, _ in group.runs if run.setting.twirl})
    if len(numbers) < 2:
        return None
    shares = np.zeros((len(numbers), num_sets, 1))
    parts = np.zeros((len(numbers), num_sets, len(group.observables)))
    for run, share in group.runs:
        place = (numbers.index(run.setting.replicate), run.sets)
        shares[place] += share
        parts[place] += share * group.moments(run).mean
    deviations = (parts - shares * parts.sum(axis=0)) / np.sqrt(1 - (shares**2).sum(axis=0))
    return np.asarray(np.einsum("rsi,rsj->sij", deviations, deviations))
