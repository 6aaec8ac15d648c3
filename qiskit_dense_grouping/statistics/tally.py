"""Adding up what the circuits of one plan found."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ..algebra.bits import Floats, Indices


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one circuit found. Every array's first axes are (parameter sets, observables).

    Attributes:
        values: ``evs``, and any other field that is linear in the observable.
        variances: The squares of ``stds`` and of any other error, as far as this circuit is alone
            in having them.
        responses: For each source of noise that circuits may share, how far each of its
            independent parts moves ``evs``, along a last axis.
        method: How the errors were found.
    """

    values: dict[str, Floats]
    variances: dict[str, Floats]
    method: str
    responses: dict[Hashable, Floats] = field(default_factory=dict)

    @property
    def own_variance(self) -> Floats:
        """The variance of ``evs`` from this circuit's shots, whether others share it or not."""
        shared = self.responses.get(SHOT_NUMBER)
        return self.variances["stds"] + (0 if shared is None else (shared**2).sum(axis=-1))


SHOT_NUMBER = "shot number"
"""The source of noise that circuits share when a seeded simulator gives them the same numbers."""


class Tally:
    """The sum of estimates, for some parameter sets and observables."""

    def __init__(self, num_sets: int, offsets: Floats) -> None:
        self._shape = (num_sets, len(offsets))
        self._offsets = offsets
        self._values: dict[str, Floats] = {"evs": np.zeros(self._shape)}
        self._variances: dict[str, Floats] = {"stds": np.zeros(self._shape)}
        self._responses: dict[Hashable, Floats] = {}
        self.methods: set[str] = set()

    def add(self, estimate: Estimate, sets: slice, observables: Indices, weight: float = 1) -> None:
        """Add an estimate; ``weight`` is its share of its group's shots."""
        self.methods.add(estimate.method)
        for sums, parts, factor in (
            (self._values, estimate.values, weight),
            (self._variances, estimate.variances, weight**2),
        ):
            for name, part in parts.items():
                if name not in sums:
                    sums[name] = np.zeros(self._shape + part.shape[2:])
                sums[name][sets, observables] += factor * part
        for source, part in estimate.responses.items():
            known = self._responses.get(source, np.zeros((*self._shape, 0)))
            if known.shape[2] < part.shape[2]:
                known = np.pad(known, ((0, 0), (0, 0), (0, part.shape[2] - known.shape[2])))
            known[sets, observables, : part.shape[2]] += weight * part
            self._responses[source] = known

    def calibration_variance(self) -> Floats:
        """Return the part of the variance that comes from calibrations."""
        shared = (part for source, part in self._responses.items() if source != SHOT_NUMBER)
        return sum(((part**2).sum(axis=-1) for part in shared), np.zeros(self._shape))

    def fields(self) -> dict[str, Floats]:
        """Return ``evs``, ``stds`` and any other fields, offsets included."""
        shared = sum((part**2).sum(axis=-1) for part in self._responses.values())
        found = {
            name: values + self._offsets.reshape(-1, *[1] * (values.ndim - 2))
            for name, values in self._values.items()
        }
        for name, variance in self._variances.items():
            found[name] = np.sqrt(variance + shared if name == "stds" else variance)
        return found
