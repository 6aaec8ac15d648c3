"""Adding up what the circuits of one plan found."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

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
        shots: From a simulator that may give circuits the same random numbers: the number of
            shots, and how far each moves ``evs``, counted from the first and from the last.
    """

    values: dict[str, Floats]
    variances: dict[str, Floats]
    method: str
    responses: dict[Hashable, Floats] = field(default_factory=dict)
    shots: tuple[int, Floats, Floats] | None = None

    @property
    def own_variance(self) -> Floats:
        """The variance of ``evs`` from this circuit's shots, whether others share it or not."""
        return self.variances["stds"] + (0 if self.shots is None else _squared(self.shots[1]))

    def at_least(self, variance: Floats) -> Estimate:
        """Return the estimate with its own variance raised to this, where it is lower."""
        raised = self.variances["stds"] + np.maximum(0, variance - self.own_variance)
        return replace(self, variances={**self.variances, "stds": raised})


class Tally:
    """The sum of estimates, for some parameter sets and observables."""

    def __init__(self, num_sets: int, offsets: Floats) -> None:
        self._shape = (num_sets, len(offsets))
        self._offsets = offsets
        self._values: dict[str, Floats] = {"evs": np.zeros(self._shape)}
        self._variances: dict[str, Floats] = {"stds": np.zeros(self._shape)}
        self._responses: dict[Hashable, Floats] = {}
        self._shots: dict[Hashable, Floats] = {}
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
        shared = [(self._responses, *pair) for pair in estimate.responses.items()]
        if estimate.shots is not None:
            count, forward, backward = estimate.shots
            orders = {"forward": forward, "backward": backward, count: forward}
            shared += [(self._shots, *pair) for pair in orders.items()]
        for totals, source, part in shared:
            known = totals.get(source, np.zeros((*self._shape, 0)))
            if known.shape[2] < part.shape[2]:
                known = np.pad(known, ((0, 0), (0, 0), (0, part.shape[2] - known.shape[2])))
            known[sets, observables, : part.shape[2]] += weight * part
            totals[source] = known

    def calibration_variance(self) -> Floats:
        """Return the part of the variance that comes from calibrations."""
        return sum(map(_squared, self._responses.values()), np.zeros(self._shape))

    def _shot_variance(self) -> Floats:
        """Return the variance of shots that may go together with other circuits' shots.

        Simulators list shots in the order of their random numbers, or in reverse, so circuits are
        compared from both ends. That counts circuits of equally many shots twice.
        """
        squares = {source: _squared(part) for source, part in self._shots.items()}
        if not squares:
            return np.zeros(self._shape)
        both = squares.pop("forward") + squares.pop("backward")
        alone = sum(squares.values())
        # With very few shots the comparison is noisy, and must not wipe the variance out.
        return np.maximum(both - alone, alone / 10)

    def fields(self) -> dict[str, Floats]:
        """Return ``evs``, ``stds`` and any other fields, offsets included."""
        shared = self.calibration_variance() + self._shot_variance()
        found = {
            name: values + self._offsets.reshape(-1, *[1] * (values.ndim - 2))
            for name, values in self._values.items()
        }
        for name, variance in self._variances.items():
            found[name] = np.sqrt(variance + shared if name == "stds" else variance)
        return found


def _squared(responses: Floats) -> Floats:
    return (responses**2).sum(axis=-1)
