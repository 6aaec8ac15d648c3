"""The value of Z strings on measured outcomes: the paper's weights c[j,k]."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Floats, Words, parity
from ..algebra.walsh import walsh_hadamard

# Entries of a strings-by-outcomes block.
BLOCK = 1 << 20


def weight_table(masks: Words, coeffs: Floats, width: int) -> Floats:
    """Return the value of sum of coeffs[..., t] masks[t] for each of the 2^width outcomes."""
    table = np.zeros((*coeffs.shape[:-1], 1 << width))
    table[..., masks[:, 0]] = coeffs
    return walsh_hadamard(table)


def string_signs(masks: Words, outcomes: Words) -> Floats:
    """Return each string's value, 1 or -1, on each outcome."""
    return 1.0 - 2.0 * parity(masks[:, None] & outcomes)


def outcome_values(masks: Words, coeffs: Floats, width: int, outcomes: Words) -> Floats:
    """Return each row of coefficients' value on each outcome, at any width."""
    if width <= 20 and len(coeffs) << width <= len(masks) * len(outcomes):
        return weight_table(masks, coeffs, width)[:, outcomes[:, 0]]
    step = max(1, BLOCK // len(masks))
    blocks = (outcomes[start : start + step] for start in range(0, len(outcomes), step))
    return np.hstack([coeffs @ string_signs(masks, block) for block in blocks])
