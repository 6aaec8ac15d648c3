"""The runs of one rotation, with the device's noise divided out of their weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats, Words
from .counts import moments_of_outcomes
from .data import Moments, Simulated, StringMeans
from .noise.model import NoiseModel, Responses
from .noise.readout_weights import Corrected
from .runs import Reading, Run
from .strings import moments_of_strings


class GroupReading:
    """Runs that have one rotation and the same coefficients, and differ in twirls and shares.

    Attributes:
        runs: Each run with its share. The shares of one parameter set sum to 1.
        terms: What is read from the outcomes.
        observables: Those that have any of these terms.
        coeffs: Their coefficients in the first run, divided by what noise has shrunk each term by.
        lost_coeffs: The coefficients of the terms that cannot be recovered, with zeros for the
            others; ``None`` where nothing is corrected.
    """

    def __init__(self, readings: Sequence[Reading], noise: NoiseModel) -> None:
        first, weights = readings[0]
        total = sum(weights.share for run, weights in readings if run.start == 0)
        self.runs = [(run, weights.share / total) for run, weights in readings]
        self.terms, self.observables = weights.terms, weights.observables
        self.coeffs = weights.coeffs
        self.lost_coeffs: Floats | None = None
        self._qubits, self._weights, self._noise = first.setting.qubits, weights, noise
        self._corrects_outcomes = noise.corrects_outcomes(first, weights)
        # The noise drifts, so each job has coefficients of its own.
        self._coeffs_by_job: dict[int, Floats] = {}
        if not (weights.corrects_readout or weights.corrects_rotation):
            return
        is_lost = (
            noise.readout.unreadable_terms(self._qubits, self.terms) & weights.corrects_readout
        )
        self.coeffs = readable = self.coeffs * ~is_lost
        if weights.corrects_rotation or not self._corrects_outcomes:
            for run in {run.job: run for run, _ in readings}.values():
                factors = noise.factors(run, weights)
                self._coeffs_by_job[run.job] = readable / factors
            self.coeffs, is_lost = self._coeffs_by_job[first.job], is_lost | np.isinf(factors)
        self.lost_coeffs = weights.coeffs * is_lost

    @property
    def largest_coeffs(self) -> Floats:
        """The size of each observable's largest coefficient."""
        data = self.runs[0][0].data
        return (
            data.largest_coeffs if isinstance(data, Simulated) else np.abs(self.coeffs).max(axis=1)
        )

    def moments(self, run: Run) -> Moments:
        """Return the moments of the observables' weighted terms in one of the runs."""
        data, weights = run.data, self._weights
        if isinstance(data, Moments | Simulated):
            return data if isinstance(data, Moments) else data.moments
        if isinstance(data, StringMeans):
            moments = moments_of_strings(data, self.signed_coeffs(run), self._qubits)
        else:
            moments = moments_of_outcomes(
                data, lambda outcomes, frequencies: self.values(run, outcomes, frequencies)
            )
            reach = self.terms.reach(self.signed_coeffs(run) * self._largest_values(), moments.mean)
            moments = replace(moments, reach=reach)
        steps = "+readout" * weights.corrects_readout + "+rotation" * weights.corrects_rotation
        return replace(moments, method=moments.method + steps) if steps else moments

    def signed_coeffs(self, run: Run) -> Floats:
        """Return a run's coefficients, with the signs that undo its twirl."""
        coeffs = self._coeffs_by_job.get(run.job, self.coeffs)
        return coeffs * run.setting.flip_signs(self.terms.masks)

    def values(self, run: Run, outcomes: Words, frequencies: Floats) -> Corrected:
        """Return each observable's value on a run's outcomes, and its readout's responses."""
        coeffs = self.signed_coeffs(run)
        if not self._corrects_outcomes:
            return self.terms.values(coeffs, outcomes), {}
        return self._noise.correct_outcomes(run, self.terms, coeffs, outcomes, frequencies)

    def factor_responses(self, num_sets: int) -> Iterator[Responses]:
        """Yield, for each job, how far the errors of its factors move the values of each set."""
        for job, coeffs in self._coeffs_by_job.items():
            runs = [(run, share) for run, share in self.runs if run.job == job]
            means = np.zeros((num_sets, len(self.terms)))
            for run, share in runs:
                means[run.sets] += share * run.string_means(self.terms)
            if self._corrects_outcomes:
                read = self._noise.readout_in(job).factors(self._qubits, self.terms.masks)
                means /= np.maximum(read, 1e-3)
            yield self._noise.responses(runs[0][0], self._weights, means[:, None] * coeffs)

    def _largest_values(self) -> Floats | float:
        """Return what a rare outcome inside each projector counts for, once it is corrected."""
        if self.terms.projected is None or not self._corrects_outcomes:
            return 1.0
        return self._noise.readout.projector_gains(self._qubits, self.terms)


def by_group(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Return the readings of each group, in the order of the groups."""
    groups: dict[int, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(reading.weights.group, []).append(reading)
    return [groups[number] for number in sorted(groups)]


def read_groups(readings: Sequence[Reading], noise: NoiseModel) -> list[GroupReading]:
    """Return the groups that some readings of one plan make."""
    return [GroupReading(group, noise) for group in by_group(readings)]
