"""What a record is made of: circuits with what they gave. Their weights are kept apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algebra.bits import Floats
from .data import Data, Outcomes, Simulated, StringMeans
from .diagonal import Diagonal
from .setting import Setting
from .weights import Weights

MAIN = "main"
"""The purpose of the shots that make the estimate."""

PILOT, HISTOGRAM = "pilot", "histogram"
"""Shots that steer later ones: on a plan's circuits, and in the Z basis for tailoring."""

READOUT, MIRROR, PROBE = CALIBRATIONS = "calibration", "mirror", "probe"
"""Shots that start from the zero state: for the readout's noise, and for a rotation's."""


@dataclass(frozen=True, eq=False)
class Run:
    """One circuit and what it gave, for the parameter sets ``start`` to ``stop`` of a batch.

    Attributes:
        setting: The circuit.
        purpose: ``MAIN``, or another of this module's constants.
        round: How many rounds of the job came before it.
        shots: Those of one parameter set; where the primitive does not tell, those asked for.
        data: What came back.
        job: The number of its inner job. Those are numbered in the order of time.
    """

    setting: Setting
    purpose: str
    round: int
    start: int
    stop: int
    shots: int
    data: Data
    job: int = 0

    @property
    def sets(self) -> slice:
        """The parameter sets."""
        return slice(self.start, self.stop)

    def string_means(self, strings: Diagonal) -> Floats:
        """Return the raw mean of each Z string in each parameter set, with the twirl undone.

        Of an estimator, these must be the strings that it was asked for first.
        """
        if isinstance(self.data, StringMeans):
            means = self.data.arrays["evs"][:, : len(strings)]
        else:
            assert isinstance(self.data, Outcomes)
            tallies = zip(self.data.outcomes, self.data.counts, strict=True)
            means = np.array([strings.means(*tally) for tally in tallies])
        return means * self.setting.flip_signs(strings.masks)


class Reading(NamedTuple):
    """A run, with the weights that it is read by."""

    run: Run
    weights: Weights

    def with_outcomes(self) -> Reading:
        """Return a reading of the built-in simulation as a sampler would have given it."""
        if not isinstance(self.run.data, Simulated):
            return self
        circuit = self.run.data.circuit
        return Reading(
            replace(self.run, setting=circuit.setting, data=circuit.outcomes),
            replace(self.weights, terms=circuit.terms, coeffs=circuit.coeffs),
        )
