"""The runs of one rotation, with the device's noise divided out of their weights."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats, Words
from .calibration import Calibration
from .counts import moments_of_outcomes
from .data import Moments, Outcomes, Simulated, StringMeans
from .readout import Corrected
from .runs import Reading, Run
from .strings import moments_of_strings


class GroupReading:
    """Runs that have one rotation and the same coefficients, and differ in twirls and shares.

    Attributes:
        runs: Each run with its share. The shares of one parameter set sum to 1.
        terms: What is read from the outcomes.
        observables: Those that have any of these terms.
        coeffs: Their coefficients, divided by the factors.
        factors: What noise shrinks each term by; ``None`` where no factor is divided out.
        lost_coeffs: The coefficients of the terms that cannot be recovered, with zeros for the
            others; ``None`` where nothing is corrected.
    """

    def __init__(self, readings: Sequence[Reading], calibration: Calibration) -> None:
        first_run, weights = readings[0]
        total = sum(weights.share for run, weights in readings if run.start == 0)
        self.runs = [(run, weights.share / total) for run, weights in readings]
        self.terms, self.observables, self.coeffs = (
            weights.terms,
            weights.observables,
            weights.coeffs,
        )
        self.factors: Floats | None = None
        self.lost_coeffs: Floats | None = None
        self._setting, self._weights, self._calibration = first_run.setting, weights, calibration
        if not (weights.corrects_readout or weights.corrects_rotation):
            return
        is_lost = calibration.unreadable_terms(self._setting, self.terms) & weights.corrects_readout
        self.coeffs = self.coeffs * ~is_lost
        if divides_by_factors(readings[0]):
            self.factors = calibration.factors(self._setting, weights)
            self.coeffs, is_lost = self.coeffs / self.factors, is_lost | np.isinf(self.factors)
        self.lost_coeffs = weights.coeffs * is_lost

    def moments(self, run: Run) -> Moments:
        """Return the moments of the observables' weighted terms in one of the runs."""
        data, weights = run.data, self._weights
        if isinstance(data, Moments | Simulated):
            return data if isinstance(data, Moments) else data.moments
        if isinstance(data, StringMeans):
            moments = moments_of_strings(data, self.signed_coeffs(run), self._setting.qubits)
        else:
            moments = moments_of_outcomes(
                data, lambda outcomes, frequencies: self.values(run, outcomes, frequencies)
            )
            reach = self.terms.reach(self.signed_coeffs(run) * self._largest_values(), moments.mean)
            moments = replace(moments, reach=reach)
        steps = "+readout" * weights.corrects_readout + "+rotation" * weights.corrects_rotation
        return replace(moments, method=moments.method + steps) if steps else moments

    def signed_coeffs(self, run: Run) -> Floats:
        """Return the coefficients with the signs that undo a run's twirl."""
        return self.coeffs * run.setting.flip_signs(self.terms.masks)

    def values(self, run: Run, outcomes: Words, frequencies: Floats) -> Corrected:
        """Return each observable's value on a run's outcomes, and its calibration's responses."""
        coeffs = self.signed_coeffs(run)
        if not self._corrects_outcomes:
            return self.terms.values(coeffs, outcomes), {}
        qubits = self._setting.qubits
        return self._calibration.correct_outcomes(qubits, self.terms, coeffs, outcomes, frequencies)

    def calibration_responses(self, num_sets: int) -> dict[Hashable, Floats]:
        """Return how far the noise of the factors moves each parameter set's observables."""
        means = np.zeros((num_sets, len(self.terms)))
        for run, share in self.runs:
            means[run.sets] += share * run.string_means(self.terms)
        values = means[:, None] * self.coeffs
        return self._calibration.responses(self._setting, self._weights, values)

    @property
    def _corrects_outcomes(self) -> bool:
        return self._weights.corrects_readout and self.factors is None

    def _largest_values(self) -> Floats | float:
        """Return what a rare outcome inside each projector counts for, once it is corrected."""
        if self.terms.projected is None or not self._corrects_outcomes:
            return 1.0
        return self._calibration.projector_gains(self._setting.qubits, self.terms)


def divides_by_factors(reading: Reading) -> bool:
    """Return whether a reading's noise is divided out term by term.

    Outcomes that nobody twirled have their readout errors undone outcome by outcome instead.
    """
    run, weights = reading
    is_untwirled = isinstance(run.data, Outcomes) and not run.setting.twirl
    return weights.corrects_rotation or (weights.corrects_readout and not is_untwirled)


def by_group(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Return the readings of each group, in the order of the groups."""
    groups: dict[int, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(reading.weights.group, []).append(reading)
    return [groups[number] for number in sorted(groups)]


def read_groups(readings: Sequence[Reading], calibration: Calibration) -> list[GroupReading]:
    """Return the groups that some readings of one plan make."""
    return [GroupReading(group, calibration) for group in by_group(readings)]
