"""The moments of a weighted sum of strings, from measured outcomes."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from ..algebra.bits import Floats, Words
from .data import Moments, Outcomes
from .moments import weighted_moments
from .outcomes import outcome_values, reach_of
from .readout import Corrected
from .shot_order import block_excess, is_sorted, slot_sums
from .tasks import Measurement

# Fewer shots than this are not searched for blocks.
_FEWEST_IN_BLOCKS = 128
# Blocks that nobody told of must differ by this many standard errors.
_UNTOLD_HURDLE = 2.4


def moments_of_outcomes(
    data: Outcomes,
    measurement: Measurement,
    weights: Floats,
    independent: bool,
    correct: Callable[[Floats, Words, Floats], Corrected] | None = None,
) -> Moments:
    """Return the moments of each row of weights, in each parameter set.

    Args:
        data: The outcomes.
        measurement: What they are outcomes of.
        weights: One row for each observable.
        independent: Whether the primitive is known to give independent shots.
        correct: Undoes readout errors: from weights, outcomes and their frequencies, it gives
            each outcome's value and the responses to its calibration's noise.
    """
    masks, width, shots = measurement.masks, len(measurement.qubits), data.shots
    mean, variance, excess, freedom = np.zeros((4, len(data.counts), len(weights)))
    responses: dict[Hashable, list[Floats]] = {}
    slots = []
    blocks = data.randomizations if (data.randomizations or 0) > 1 else None
    in_blocks = bool(blocks) or (not independent and shots >= _FEWEST_IN_BLOCKS)
    for row, (outcomes, counts) in enumerate(zip(data.outcomes, data.counts, strict=True)):
        frequencies = counts / counts.sum()
        if correct is None:
            values = outcome_values(masks, weights, width, outcomes)
        else:
            values, moved = correct(weights, outcomes, frequencies)
            for source, response in moved.items():
                responses.setdefault(source, []).append(response)
        mean[row], spread = weighted_moments(values, frequencies)
        variance[row] = spread / max(counts.sum() - 1, 1)
        if data.order is None or shots < 2 or (independent and not blocks):
            continue
        order, deviations = data.order[row], values - mean[row, :, None]
        ordered = not is_sorted(order, counts)
        if in_blocks and ordered:
            excess[row], freedom[row] = block_excess(deviations, order, variance[row], blocks)
        if not independent:
            slots.append([slot_sums(deviations * ordered, way) for way in (order, order[::-1])])
    by_slot = np.array(slots).swapaxes(0, 1) if slots else None
    return Moments(
        shots,
        mean,
        variance,
        reach_of(masks, weights, width, mean),
        "sample" if correct is None else "sample+readout",
        responses={source: np.stack(rows) for source, rows in responses.items()},
        excess=(excess, np.maximum(freedom, 1), 1 if blocks else _UNTOLD_HURDLE)
        if freedom.any()
        else None,
        slots=None if by_slot is None else (by_slot[0], by_slot[1]),
    )
