"""What a scheme costs under a budget: the figure by which ``auto`` chooses."""

from __future__ import annotations

from dataclasses import dataclass

from ..algebra.bits import Floats
from ..estimation.allocation import variance_of_one_shot
from ..estimation.bias import squared_bias
from .scheme import Scheme

DEFAULT_SHOTS = 4096
"""Shots a circuit at the default precision of 1/64."""


@dataclass(frozen=True)
class Goal:
    """The budget in force: ``total_shots`` or ``target_error``, or else ``shots`` a circuit."""

    allocation: str = "uniform"
    shots: int = DEFAULT_SHOTS
    total_shots: int | None = None
    target_error: float | None = None

    def variance(self, scheme: Scheme, variances: Floats | None = None) -> float:
        """Return the variance times the total shots, summed over observables.

        With equal shots only the number of circuits counts, so no reference state is asked.
        """
        if variances is None and self.allocation == "uniform":
            return len(scheme) * float((scheme.grouped.table.terms.coeffs**2).sum())
        fractions = scheme.fractions(self.allocation, variances)
        if variances is None:
            variances = scheme.expected[1]
        return float(variance_of_one_shot(scheme.grouped.sum_by_group(variances), fractions))

    def cost(self, scheme: Scheme, measured: tuple[Floats, Floats] | None = None) -> float:
        """Return the mean squared error, bias included, times the shots that are spent on it.

        ``measured`` holds the parts' means and variances from pilot shots.
        """
        variance = self.variance(scheme, None if measured is None else measured[1])
        if not scheme.losses.any():
            return variance
        means = (measured or scheme.expected)[0]
        if self.target_error is not None:
            shots = variance / self.target_error**2
        else:
            shots = self.total_shots or self.shots * len(scheme)
        return variance + shots * squared_bias(scheme.grouped.parts, scheme.losses, means)
