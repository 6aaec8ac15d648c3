"""``Estimate``: values, errors and their covariance, put together from the batches of a pub."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.bits import Floats, Indices
from ..estimation.correlations import shot_correlations
from ..estimation.estimate import BatchEstimate
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import Reading
from ..limits import MAX_COVARIANCE_VALUES


@dataclass(frozen=True, eq=False)
class BatchAnswer:
    """What one batch gives for some observables.

    Attributes:
        places: Rows (element of the flattened estimate, parameter set, observable).
        evs: The values, of shape (parameter sets, observables).
        stds: Their errors.
        estimate: What they came from.
        readings: The runs behind that, with their weights.
        noise: What corrected them.
        scales: What each observable was multiplied by in ``estimate``.
    """

    places: Indices
    evs: Floats
    stds: Floats
    estimate: BatchEstimate
    readings: Sequence[Reading]
    noise: NoiseModel
    scales: Floats | float = 1.0


class Estimate:
    """What :meth:`MeasurementRecord.estimate` returns.

    Attributes:
        evs: The values, shaped as an estimator's result for these observables would be.
        stds: Their standard errors.
    """

    def __init__(self, shape: tuple[int, ...], answers: Sequence[BatchAnswer]) -> None:
        """Not for users: estimates come from :meth:`MeasurementRecord.estimate`."""
        self._answers = answers
        evs, stds = np.zeros((2, int(np.prod(shape))))
        for answer in answers:
            elements, sets, observables = answer.places
            evs[elements], stds[elements] = (
                answer.evs[sets, observables],
                answer.stds[sets, observables],
            )
        self.evs, self.stds = evs.reshape(shape), stds.reshape(shape)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance matrix of ``evs.ravel()``, whose diagonal is ``stds`` squared.

        Values go together where they share shots or a calibration.

        Raises:
            ValueError: If there are too many values, or the primitive gave too little to tell.
        """
        size = self.evs.size
        if size > MAX_COVARIANCE_VALUES:
            raise ValueError(
                f"The covariance of {size:,} values is asked for, and the limit is "
                f"{MAX_COVARIANCE_VALUES:,}. Estimate fewer observables at a time."
            )
        stds = np.ravel(self.stds)
        covariance = self._of_shared_noise()
        unshared = np.sqrt(np.maximum(stds**2 - covariance.diagonal(), 0))
        for answer in self._answers:
            twirls = answer.estimate.twirl_variance
            if (selection := answer.estimate.selection) is None:
                correlations = shot_correlations(answer.readings, answer.noise, twirls)
            else:
                by_set = zip(selection.readings, twirls[:, None], strict=True)
                correlations = np.vstack([shot_correlations(r, answer.noise, t) for r, t in by_set])
            elements, sets, observables = answer.places
            for row in np.unique(sets).tolist():
                into, columns = elements[sets == row], observables[sets == row]
                block = correlations[row][np.ix_(columns, columns)]
                covariance[np.ix_(into, into)] += block * np.outer(unshared[into], unshared[into])
        if np.isnan(covariance[np.ix_(*[np.isfinite(stds)] * 2)]).any():
            raise ValueError(
                "Some of these observables share a circuit whose shots this record lacks, so their "
                "covariance is unknown. Run them on a sampler or a backend."
            )
        np.fill_diagonal(covariance, stds**2)
        return covariance

    def _of_shared_noise(self) -> Floats:
        """Return the covariance that calibrations give, also between parameter sets."""
        size = self.evs.size
        responses: dict[Hashable, Floats] = {}
        for answer in self._answers:
            elements, sets, observables = answer.places
            for source, response in answer.estimate.responses.items():
                known = responses.get(source, np.zeros((size, 0)))
                known = np.pad(known, ((0, 0), (0, max(0, response.shape[2] - known.shape[1]))))
                unscaled = response / np.reshape(answer.scales, (-1, 1))
                known[elements, : response.shape[2]] = unscaled[sets, observables]
                responses[source] = known
        joined = np.hstack([np.zeros((size, 0)), *responses.values()])
        return np.asarray(joined @ joined.T)

    def __repr__(self) -> str:
        return f"Estimate(evs={self.evs!r}, stds={self.stds!r})"
