"""What a pilot circuit in the Z basis has shown of a state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...algebra.bits import Floats, unpack
from ...algebra.histogram import Histogram
from .covariance import Covariance, counts_covariance, means_covariance, mixing_for
from .strings import Strings

# Of pooled histograms, only this many of the likeliest outcomes are kept.
_MAX_OUTCOMES = 1 << 14


@dataclass(frozen=True, eq=False)
class Pilot:
    """Shots in the Z basis.

    Attributes:
        data: Their histogram, or from an estimator, the means of ``Strings.z_strings``.
        shots: How many shots of the present state they are worth.
    """

    data: Histogram | Floats
    shots: float

    def moved(self, distance: float) -> Pilot:
        """Return what it is worth for a state that has lost this share of its overlap.

        n shots miss about 1/n of a state. Steps in one direction add up in amplitude.
        """
        return replace(self, shots=(self.shots**-0.5 + (distance / 4) ** 0.5) ** -2)

    def pooled(self, other: Pilot | None) -> Pilot:
        """Return both together, each weighted by its shots."""
        if other is None:
            return self
        one, two, shots = self.data, other.data, self.shots + other.shots
        if isinstance(one, Histogram) and isinstance(two, Histogram):
            counts = np.append(self.shots * one.probabilities, other.shots * two.probabilities)
            kept = np.argsort(-counts, kind="stable")[:_MAX_OUTCOMES]
            outcomes = np.vstack([one.outcomes, two.outcomes])[kept]
            return Pilot(Histogram.of(outcomes, counts[kept], one.num_qubits), shots)
        if isinstance(one, Histogram) or isinstance(two, Histogram):
            return self
        return Pilot((self.shots * one + other.shots * two) / shots, shots)

    def covariance(self, strings: Strings, misreading: Floats | None = None) -> Covariance:
        """Return the covariances in the mixture of basis states that it shows.

        Readout errors add to the variances of every circuit, and so stay in. They are taken out of
        the means, by each qubit's chance of ``misreading``.
        """
        if isinstance(self.data, Histogram):
            found = counts_covariance(strings, self.data, self.shots)
        else:
            found = means_covariance(strings, self.data, mixing_for(self.shots))
        if misreading is None or not misreading.any():
            return found
        logs = np.log(np.maximum(1 - 2 * misreading, 0.05))
        kept = np.exp(np.maximum(unpack(strings.terms.z, len(logs)) @ logs, -30))
        return replace(found, means=np.clip(found.means / kept, -1, 1))
