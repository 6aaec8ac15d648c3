"""The moments of a weighted sum of terms, from measured outcomes."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from ..algebra.bits import Floats, Words
from .data import Moments, Outcomes
from .noise.readout_weights import Corrected
from .rare import deviant_share
from .shot_order import block_excess, is_sorted, slot_sums
from .state_moments import weighted_moments

# Fewer shots than this are not searched for blocks.
_FEWEST_IN_BLOCKS = 128
# Blocks that nobody told of must differ by this many standard errors.
_UNTOLD_HURDLE = 2.4


def moments_of_outcomes(data: Outcomes, values_of: Callable[[Words, Floats], Corrected]) -> Moments:
    """Return each observable's moments in each parameter set, with no ``reach`` yet.

    Args:
        data: The outcomes.
        values_of: From outcomes and their frequencies, it gives each observable's value on each,
            and the responses to the noise of any calibration behind those values.
    """
    # For each parameter set: the mean, its variance, the excess between blocks, its freedom,
    # and the share of the shots that carry the variance.
    rows, slots = [], []
    responses: dict[Hashable, list[Floats]] = {}
    blocks = data.randomizations if (data.randomizations or 0) > 1 else None
    may_have_blocks = bool(blocks) or (not data.independent and data.shots >= _FEWEST_IN_BLOCKS)
    for index, (outcomes, counts) in enumerate(zip(data.outcomes, data.counts, strict=True)):
        frequencies = counts / counts.sum()
        values, moved = values_of(outcomes, frequencies)
        for source, response in moved.items():
            responses.setdefault(source, []).append(response)
        rows.append(row := np.zeros((5, len(values))))
        row[:2] = weighted_moments(values, frequencies)
        row[4] = deviant_share(values - row[0, :, None], frequencies)
        row[1] /= max(counts.sum() - 1, 1)
        if data.order is None or data.shots < 2 or (data.independent and not blocks):
            continue
        order, deviations = data.order[index], values - row[0, :, None]
        is_as_taken = not is_sorted(order, counts)
        if may_have_blocks and is_as_taken:
            row[2:4] = block_excess(deviations, order, row[1], blocks)
        if not data.independent:
            slots.append([slot_sums(deviations * is_as_taken, way) for way in (order, order[::-1])])
    mean, variance, excess, freedom, deviant = np.stack(rows, axis=1)
    by_slot = np.array(slots).swapaxes(0, 1) if slots else None
    hurdle = 1 if blocks else _UNTOLD_HURDLE
    return Moments(
        data.shots,
        mean,
        variance,
        np.zeros_like(mean),
        "sample",
        events=data.shots * deviant,
        responses={source: np.stack(moves) for source, moves in responses.items()},
        excess=(excess, np.maximum(freedom, 1), hurdle) if freedom.any() else None,
        slots=None if by_slot is None else (by_slot[0], by_slot[1]),
    )
