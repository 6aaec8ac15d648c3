"""The one place where data become a value and its error, for every kind of primitive.

    value = offset + sum over runs r and terms P of  share[r] coeff[r,P] mean[r,P] / factor[r,P]

The variance adds up the shots' own, what twirls and shared random numbers add to it, the noise of
the calibrations, and an allowance for outcomes that were too rare to show.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..algebra.bits import Floats, Indices
from .group_reading import GroupReading, read_groups
from .noise.gates import MISSED
from .noise.model import NoiseModel
from .noise.readout_weights import FLIPS
from .rare import count_events, needed_share, steady_share, unseen_variance
from .runs import Reading
from .shared import SharedSums


class Selection(NamedTuple):
    """What checking symmetries has done to a batch's shots.

    Attributes:
        shots: Those that were in the sector, and all.
        is_broken: For each symmetry, whether it failed more often than noise would explain.
        is_poor: For each value, whether it rests on too few shots in the sector.
        readings: For each parameter set, its runs with weights that have the errors of its values.
    """

    shots: tuple[float, float]
    is_broken: np.ndarray
    is_poor: np.ndarray
    readings: list[list[Reading]]


@dataclass(frozen=True, eq=False)
class BatchEstimate:
    """What the runs of one batch show.

    A *part* is what one observable has in one group. Parts are ordered by group. Other arrays have
    the shape (parameter sets, observables, ...).

    Attributes:
        fields: ``evs``, ``stds`` and any others.
        method: How the errors were found.
        means: Each part's value, of shape (parameter sets, parts).
        variances: The variance of one of its shots.
        shots: How many shots of equal weight that value is worth.
        calibration_variance: The part of ``stds`` squared that comes from our calibrations.
        readout_variance: The part of that which comes from the misreadings that were counted.
        unseen_variance: The part of it which allows for misreadings that were too rare to show.
        missed_variance: The part of it which the model of the gates misses, whatever the shots.
        twirl_variance: The part that comes from too few randomizations.
        lost_strings: How many strings kept too little signal to be recovered.
        lost_variance: The part of ``stds`` squared that stands for them.
        responses: For each source of noise that circuits share, how far each of its independent
            parts moves each value.
        selection: What symmetries have discarded, if any were checked.
    """

    fields: dict[str, Floats]
    method: str
    means: Floats
    variances: Floats
    shots: Floats
    calibration_variance: Floats
    readout_variance: Floats
    unseen_variance: Floats
    missed_variance: Floats
    twirl_variance: Floats
    lost_strings: int
    lost_variance: Floats
    responses: dict[Hashable, Floats]
    selection: Selection | None = None


class _PartSums(NamedTuple):
    """What the runs add up to for each part. All arrays have the shape (parameter sets, parts).

    Attributes:
        means: Its value.
        variances: The variance of that value.
        inverse_shots: One over the number of equal shots that it is worth.
        reach: How far one unseen outcome could move a shot's value.
        deviant_shots: How many shots carry its variance.
        squared_norms: The sum of its squared coefficients.
        largest_squares: The square of its largest coefficient.
    """

    means: Floats
    variances: Floats
    inverse_shots: Floats
    reach: Floats
    deviant_shots: Floats
    squared_norms: Floats
    largest_squares: Floats


def longest_method_label(labels: Iterable[str]) -> str:
    """Return the ``stds_method`` that names the most steps, out of several circuits'."""
    return max(labels, key=lambda label: (len(label), label), default="exact")


def estimate(
    readings: Sequence[Reading], num_sets: int, offsets: Floats, noise: NoiseModel
) -> BatchEstimate:
    """Return the values and errors that some runs give with their weights."""
    shape = (num_sets, len(offsets))
    groups = read_groups(readings, noise)
    owners = np.concatenate([np.zeros(0, dtype=np.intp), *(g.observables for g in groups)])
    table = np.zeros((len(_PartSums._fields), num_sets, len(owners)))
    shared, stop = SharedSums(shape), 0
    for group in groups:
        start, stop = stop, stop + len(group.observables)
        _add_group(group, table[:, :, start:stop], shared)
    sums = _PartSums(*table)
    means, inverse_shots, norms = sums.means, sums.inverse_shots, sums.squared_norms
    shots = 1 / np.where(inverse_shots > 0, inverse_shots, 1)
    # A single shot has no spread, and counts as one of a state with no preference.
    is_single = inverse_shots > 0.999
    variances = np.where(is_single, np.maximum(norms, sums.variances), sums.variances)
    reach = sums.reach * ((inverse_shots > 0) & ~is_single)
    # Events count only as far as they are as large as a flip of the largest term would be.
    events = np.minimum(
        sums.deviant_shots, variances * shots**2 / (4 * sums.largest_squares + 1e-300)
    )
    events *= noise.counts_events_by_outcome
    # Terms that flip together make fewer and larger events than their 2-norm suggests.
    is_counted = (sums.deviant_shots > 0) & noise.counts_events_by_outcome
    of_one_event = variances * shots**2 / (4 * np.maximum(sums.deviant_shots, 1))
    norms = np.where(is_counted, np.maximum(norms, of_one_event), norms)
    unseen_outcomes = unseen_variance(variances * shots, norms, reach, shots, events)
    if noise.counts_events_by_outcome:
        steady = variances * steady_share(count_events(variances * shots, norms, shots, events))
        of_others = _by_observable(np.add, steady, owners, shape)[:, owners] - steady
        unseen_outcomes *= needed_share(reach / shots, np.maximum(of_others, 0))

    variance = shared.widened(_by_observable(np.add, variances, owners, shape))
    calibrating, unseen_errors, trex = shared.calibration_variances()
    variance += calibrating + trex
    variance += np.maximum(
        _by_observable(np.maximum, unseen_outcomes, owners, shape), unseen_errors
    )
    values = {"evs": _by_observable(np.add, means, owners, shape), **shared.values}
    fields = {name: v + offsets.reshape(-1, *[1] * (v.ndim - 2)) for name, v in values.items()}
    fields |= {name: np.sqrt(v) for name, v in {"stds": variance, **shared.variances}.items()}
    return BatchEstimate(
        fields,
        longest_method_label(shared.methods),
        means,
        variances * shots,
        shots,
        calibration_variance=calibrating + unseen_errors,
        readout_variance=shared.variance_from("readout", "readout drift"),
        unseen_variance=unseen_errors,
        missed_variance=shared.variance_from(MISSED, FLIPS),
        twirl_variance=shared.twirl_variance(),
        lost_strings=shared.lost,
        lost_variance=shared.ignorance**2,
        responses=shared.seen_responses(),
    )


def _add_group(group: GroupReading, table: Floats, shared: SharedSums) -> None:
    """Add the runs of one group to the table of its parts' sums, and to what the groups share."""
    sums = _PartSums(*table)
    sums.squared_norms[:] = group.terms.squared_norms(group.coeffs)
    sums.largest_squares[:] = group.largest_coeffs**2
    # For each replicate of twirled copies: its share, and its share of the value.
    replicates: dict[int, Floats] = {}
    for run, share in group.runs:
        moments = group.moments(run)
        means, variances, inverse_shots, reach, deviant_shots = table[:5, run.sets]
        means += share * moments.mean
        variances += share**2 * moments.variance
        inverse_shots += share**2 / moments.shots if moments.shots else 0
        np.maximum(reach, moments.reach, out=reach)
        deviant_shots += 0 if moments.events is None else moments.events
        shared.add((run.sets, group.observables), share, moments)
        if run.setting.twirl:
            totals = replicates.setdefault(run.setting.replicate, np.zeros((2, *sums.means.shape)))
            totals[0, run.sets] += share
            totals[1, run.sets] += share * moments.mean
    place = (slice(None), group.observables)
    if len(replicates) > 1:
        shares, parts = np.stack(list(replicates.values()), axis=1)
        between = ((parts - shares * sums.means) ** 2).sum(axis=0) / (1 - (shares**2).sum(axis=0))
        shared.add_excess(place, between - sums.variances, sums.variances, len(replicates) - 1)
    for responses in group.factor_responses(len(sums.means)):
        shared.add_responses(place, responses)
    if group.lost_coeffs is not None:
        shared.add_lost(group.observables, group.lost_coeffs)


def _by_observable(how: np.ufunc, parts: Floats, owners: Indices, shape: tuple[int, int]) -> Floats:
    if shape[1] == 1:
        return np.asarray(how.reduce(parts, axis=1, keepdims=True, initial=0.0))
    result = np.zeros(shape)
    how.at(result.T, owners, parts.T)
    return result
