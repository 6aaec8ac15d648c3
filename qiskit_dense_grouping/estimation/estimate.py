"""The one place where data become a value and its error, for every kind of primitive.

    value = offset + sum over tasks t and strings P of  share[t] weight[t,P] mean[t,P] / factor[t,P]

The variance adds up the shots' own, what twirls and shared random numbers add to it, the noise of
the calibrations, and an allowance for outcomes that were too rare to show.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..algebra.bits import Floats, Indices
from .calibration import Calibration, means_of_strings
from .counts import moments_of_outcomes
from .data import Moments, Outcomes, StringMeans
from .rare import unseen_variance
from .shared import SharedSums
from .strings import moments_of_strings
from .tasks import Task


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the tasks of one batch found.

    A *part* is what one observable has in one group. Parts are ordered by group.

    Attributes:
        fields: ``evs``, ``stds`` and any others, of shape (parameter sets, observables, ...).
        method: How the errors were found.
        means: Each part's value, of shape (parameter sets, parts).
        variances: The variance of one of its shots.
        shots: How many shots of equal weight that value is worth.
        calibration_variance: The part of ``stds`` squared that comes from our calibrations.
        twirl_variance: The part that comes from too few randomizations.
        lost_strings: How many strings kept too little signal to be recovered.
        lost_variance: The part of ``stds`` squared that stands for them.
    """

    fields: dict[str, Floats]
    method: str
    means: Floats
    variances: Floats
    shots: Floats
    calibration_variance: Floats
    twirl_variance: Floats
    lost_strings: int
    lost_variance: Floats


def fullest(methods: Iterable[str]) -> str:
    """Return the one of some circuits' ``stds_method`` that names the most."""
    return max(methods, key=lambda name: (len(name), name), default="exact")


def task_moments(task: Task, calibration: Calibration, factors: Floats | None = None) -> Moments:
    """Return the moments of a finished task's weighted strings, each divided by its factor."""
    data, measurement = task.data, task.measurement
    if isinstance(data, Moments):
        return data
    weights = task.weights if factors is None else task.weights / factors
    if isinstance(data, StringMeans):
        assert task.request is not None
        found = moments_of_strings(data, task.request, weights * task.signs, measurement.qubits)
    else:
        assert isinstance(data, Outcomes)
        correct = None
        if task.corrects_readout and factors is None:
            correct = partial(calibration.correct_outcomes, measurement)
        found = moments_of_outcomes(
            data, measurement, weights * task.signs, task.independent, correct
        )
    if factors is None:
        return found
    method = found.method + "+readout" * task.corrects_readout
    return replace(found, method=method + "+rotation" * task.corrects_rotation)


def estimate(
    tasks: Sequence[Task], num_sets: int, offsets: Floats, calibration: Calibration
) -> Estimate:
    """Return the values and errors that some finished tasks of one plan give."""
    shape = (num_sets, len(offsets))
    groups: dict[int, list[Task]] = {}
    for task in sorted(tasks, key=lambda task: task.group):
        groups.setdefault(task.group, []).append(task)
    observables = [own[0].observables for own in groups.values()]
    owner = np.concatenate([np.zeros(0, dtype=np.intp), *observables])
    # For each part: its mean, variance, one over its shots, reach and squared norm.
    sums = np.zeros((5, num_sets, len(owner)))
    shared, stop = SharedSums(shape), 0
    for own in groups.values():
        start, stop = stop, stop + len(own[0].observables)
        _add_group(own, calibration, sums[:, :, start:stop], shared)
    means, variances, inverse, reach, norms = sums
    shots = 1 / np.where(inverse > 0, inverse, 1)
    # A single shot has no spread, and counts as one of a state with no preference.
    single = inverse > 0.999
    variances = np.where(single, np.maximum(norms, variances), variances)
    unseen = unseen_variance(variances * shots, norms, reach * ((inverse > 0) & ~single), shots)

    variance = shared.widened(_by_observable(np.add, variances, owner, shape))
    calibrating, unseen_errors, trex = shared.calibration_variances()
    variance += calibrating + trex
    variance += np.maximum(_by_observable(np.maximum, unseen, owner, shape), unseen_errors)
    values = {"evs": _by_observable(np.add, means, owner, shape), **shared.values}
    fields = {name: v + offsets.reshape(-1, *[1] * (v.ndim - 2)) for name, v in values.items()}
    fields |= {name: np.sqrt(v) for name, v in {"stds": variance, **shared.variances}.items()}
    method = fullest(shared.methods)
    parts = (calibrating + unseen_errors, shared.twirl_variance(), shared.lost, shared.ignorance**2)
    return Estimate(fields, method, means, variances * shots, shots, *parts)


def _add_group(
    tasks: list[Task], calibration: Calibration, sums: Floats, shared: SharedSums
) -> None:
    """Add the tasks of one group to its parts' sums, and to what the groups share."""
    first = tasks[0]
    if first.corrects_readout and calibration.unreadable:
        unreadable = calibration.unreadable_strings(first.measurement)
        shared.add_lost(first, unreadable)
        tasks = [replace(task, weights=task.weights * ~unreadable) for task in tasks]
        first = tasks[0]
    total = sum(task.share for task in tasks if task.start == 0)
    factors, weights = None, first.weights
    # Outcomes that nobody twirled have their readout errors undone one by one instead.
    untwirled = isinstance(first.data, Outcomes) and not first.twirl
    if first.corrects_rotation or (first.corrects_readout and not untwirled):
        factors = calibration.factors(first)
        weights = weights / factors
    sums[4] = (weights * weights).sum(axis=1)
    replicates: dict[int, Floats] = {}
    means = np.zeros((0 if factors is None else sums.shape[1], weights.shape[1]))
    for task in tasks:
        share, found = task.share / total, task_moments(task, calibration, factors)
        mean, variance, inverse, reach = sums[:4, task.sets]
        mean += share * found.mean
        variance += share**2 * found.variance
        inverse += share**2 / found.shots if found.shots else 0
        np.maximum(reach, found.reach, out=reach)
        shared.add(task, share, found)
        if factors is not None:
            means[task.sets] += share * means_of_strings(task)
        if task.twirl:
            own = replicates.setdefault(task.replicate, np.zeros((2, *sums.shape[1:])))
            own[0, task.sets] += share
            own[1, task.sets] += share * found.mean
    place = (slice(None), first.observables)
    if len(replicates) > 1:
        shares, parts = np.stack(list(replicates.values()), axis=1)
        between = ((parts - shares * sums[0]) ** 2).sum(axis=0) / (1 - (shares**2).sum(axis=0))
        shared.add_excess(place, between - sums[1], sums[1], len(replicates) - 1)
    if factors is not None:
        shared.add_responses(place, calibration.responses(first, means[:, None] * weights))
        shared.add_lost(first, np.isinf(factors))


def _by_observable(how: np.ufunc, parts: Floats, owner: Indices, shape: tuple[int, int]) -> Floats:
    if shape[1] == 1:
        return np.asarray(how.reduce(parts, axis=1, keepdims=True, initial=0.0))
    result = np.zeros(shape)
    how.at(result.T, owner, parts.T)
    return result
