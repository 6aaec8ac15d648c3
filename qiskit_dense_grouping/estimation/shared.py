"""The errors and fields that run over several circuits, and so cannot be found one at a time."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..algebra.bits import Floats, Indices
from .data import TREX, Moments
from .rare import UNSEEN
from .shot_order import shared_variance


def student_factor(freedom: Floats | int) -> Floats:
    """Return how far Student's t widens the 95% interval, for a variance from few blocks."""
    return np.asarray(stdtrit(freedom, 0.975) / 1.96)


class SharedSums:
    """The sums that run over several groups, each of shape (parameter sets, observables, ...)."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.methods: set[str] = set()
        self.values: dict[str, Floats] = {}
        self.variances: dict[str, Floats] = {}
        self.responses: dict[Hashable, Floats] = {}
        self.slots: tuple[list[Any], list[Any]] = ([], [])
        # The excess between blocks, and the variance of its estimate without and with an excess.
        self.excess = np.zeros((3, *shape))
        self.ignorance, self.twirls = np.zeros((2, *shape))
        self.lost = 0

    def add(self, place: Any, share: float, moments: Moments) -> None:
        """Add all that a run shows at these (sets, observables), beside its mean and variance."""
        self.methods.add(moments.method)
        for sums, parts, power in (
            (self.values, moments.values, 1),
            (self.variances, moments.variances, 2),
        ):
            for name, part in parts.items():
                total = sums.setdefault(name, np.zeros(self.shape + part.shape[2:]))
                total[place] += share**power * part
        self.add_responses(place, moments.responses, share)
        self.twirls[place] += share**2 * moments.twirl_variance
        if moments.excess is not None:
            excess, freedom, hurdle = moments.excess
            self.add_excess(place, share**2 * excess, share**2 * moments.variance, freedom, hurdle)
        for known, slots in zip(self.slots, moments.slots or (), strict=False):
            known.append((place, share * slots))

    def add_responses(
        self, place: Any, responses: dict[Hashable, Floats], share: float = 1
    ) -> None:
        """Add responses to shared noise, which must be summed before they are squared."""
        for source, part in responses.items():
            known = self.responses.get(source, np.zeros((*self.shape, part.shape[2])))
            if known.shape[2] < part.shape[2]:
                known = np.pad(known, ((0, 0), (0, 0), (0, part.shape[2] - known.shape[2])))
            known[(*place, slice(part.shape[2]))] += share * part
            self.responses[source] = known

    def add_lost(self, observables: Indices, lost_coeffs: Floats) -> None:
        """Add strings that cannot be recovered. Each counts as 0, and may be from -1 to 1."""
        self.lost += int(lost_coeffs.any(axis=0).sum())
        self.ignorance[:, observables] += np.abs(lost_coeffs).sum(axis=1)

    def add_excess(
        self, place: Any, excess: Floats, within: Floats, freedom: Any, hurdle: float = 1
    ) -> None:
        """Add how much the variance between twirls or blocks of shots exceeds that ``within``."""
        self.excess[0][place] += excess
        # These are kept as roots, since the square of a variance can overflow.
        for row, variance in ((1, hurdle * within), (2, within + excess)):
            deviation = variance * np.sqrt(2 / freedom)
            self.excess[row][place] = np.hypot(self.excess[row][place], deviation)

    def widened(self, variance: Floats) -> Floats:
        """Return the variance of independent shots, with what the data show beyond it."""
        excess, noise, spread = self.excess
        real = excess > noise
        if real.any():
            freedom = 2 * ((variance + excess) / np.where(spread > 0, spread, np.inf)) ** 2
            student = student_factor(np.maximum(freedom, 2))
            variance = variance + np.where(real, excess * student**2, 0)
        if self.slots[0]:
            forward, backward = (shared_variance(slots, self.shape) for slots in self.slots)
            covariance, score = np.where(abs(forward[1]) >= abs(backward[1]), forward, backward)
            # Chance must hardly ever narrow the error, and can never wipe it out.
            real = (score > 1) | (score < -3)
            variance = np.maximum(variance + covariance * real, variance / 10)
        return variance + self.ignorance**2

    def calibration_variances(self) -> tuple[Floats, Floats, Floats]:
        """Return our calibrations' variance, the most that their unseen errors add, and TREX's."""
        seen, unseen, trex = np.zeros((3, *self.shape))
        for source, response in self.responses.items():
            kind = source[0] if isinstance(source, tuple) else None
            if kind == UNSEEN:
                unseen = np.maximum(unseen, (response**2).max(axis=-1))
            else:
                total = trex if kind == TREX else seen
                total += (response**2).sum(axis=-1)
        return seen, unseen, trex

    def seen_responses(self) -> dict[Hashable, Floats]:
        """Return the responses without the allowances for errors that were too rare to show."""
        return {
            source: response
            for source, response in self.responses.items()
            if not (isinstance(source, tuple) and source[0] == UNSEEN)
        }

    def variance_from(self, *kinds: str) -> Floats:
        """Return the variance that some kinds of shared noise add."""
        chosen = (r for s, r in self.responses.items() if isinstance(s, tuple) and s[0] in kinds)
        return np.zeros(self.shape) + sum((response**2).sum(axis=-1) for response in chosen)

    def twirl_variance(self) -> Floats:
        """Return the variance that only more randomizations would lower, and not more shots."""
        trex = (r for s, r in self.responses.items() if isinstance(s, tuple) and s[0] == TREX)
        blocks = np.where(self.excess[0] > self.excess[1], self.excess[0], 0)
        return self.twirls + blocks + sum(response[..., 1] ** 2 for response in trex)
