"""A group's value and error from measured outcomes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ..algebra.bits import Floats, Indices, Words
from ..estimation.moments import weighted_moments
from ..estimation.outcomes import outcome_values
from ..estimation.tally import Estimate
from .calibration import Calibration
from .tasks import Measurement

# Shots whose numbers agree modulo this share a slot when circuits are compared shot by shot.
_SLOTS = 2048


def estimate_from_counts(
    measurement: Measurement,
    histograms: Sequence[tuple[Words, Floats]],
    calibration: Calibration | None,
    sequences: Sequence[Indices] | None = None,
) -> Estimate:
    """Return the estimate from each parameter set's distinct outcomes and their counts.

    ``sequences`` gives each set's outcomes in the order of its shots, for a simulator that may
    have given shot n of every circuit the same random numbers. Deviations are then added over
    circuits before they are squared, which gives the true variance whether it did so or not.
    """
    masks, coeffs, width = measurement.masks, measurement.coeffs, len(measurement.qubits)
    means, variances = np.zeros((2, len(histograms), len(coeffs)))
    responses: dict[Hashable, list[Floats]] = {}
    forward, backward = [], []
    for row, (outcomes, counts) in enumerate(histograms):
        shots = counts.sum()
        if calibration is None:
            values = outcome_values(masks, coeffs, width, outcomes)
        else:
            values, moved = calibration.corrected(measurement, outcomes, counts / shots)
            for source, response in moved.items():
                responses.setdefault(source, []).append(response)
        means[row], variance = weighted_moments(values, counts / shots)
        if sequences is None or shots < 2:
            variances[row] = variance / max(shots - 1, 1)
        else:
            deviations = values - means[row, :, None]
            forward.append(_slot_sums(deviations, sequences[row]))
            backward.append(_slot_sums(deviations, sequences[row][::-1]))
    method = "sample" if calibration is None else "sample+readout"
    stacked = {source: np.stack(rows) for source, rows in responses.items()}
    by_shot = (int(shots), np.stack(forward), np.stack(backward)) if forward else None
    return Estimate({"evs": means}, {"stds": variances}, method, stacked, by_shot)


def _slot_sums(deviations: Floats, sequence: Indices) -> Floats:
    shots = len(sequence)
    slots = np.arange(shots) % _SLOTS
    # Taking the mean out has removed this much of the sums' expected squares.
    kept = 1 - ((np.bincount(slots) / shots) ** 2).sum()
    return np.array([np.bincount(slots, row[sequence]) for row in deviations]) / (shots * kept**0.5)
