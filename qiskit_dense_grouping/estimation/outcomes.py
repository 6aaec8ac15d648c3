"""The value of Z strings on measured outcomes: the paper's weights c[j,k]."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Floats, Words, parity
from ..algebra.walsh import walsh_hadamard

# Entries of a strings-by-outcomes block.
BLOCK = 1 << 20
# Up to this many qubits, a table of every outcome is cheap.
_TABLE_QUBITS = 10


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


def reach_of(masks: Words, coeffs: Floats, width: int, mean: Floats) -> Floats:
    """Return how far from ``mean[..., row]`` that row's value on any outcome can lie, at most."""
    if width > _TABLE_QUBITS:
        return np.asarray(np.abs(coeffs).sum(axis=1) + np.abs(mean))
    table = weight_table(masks, coeffs, width)
    return np.maximum(table.max(axis=1) - mean, mean - table.min(axis=1))


def string_means(masks: Words, width: int, outcomes: Words, counts: Floats) -> Floats:
    """Return each string's mean over some outcomes."""
    if width <= _TABLE_QUBITS:
        table = np.bincount(outcomes[:, 0].astype(np.intp), counts, 1 << width)
        return np.asarray(walsh_hadamard(table)[masks[:, 0]] / counts.sum())
    step = max(1, BLOCK // len(outcomes))
    blocks = (masks[start : start + step] for start in range(0, len(masks), step))
    return np.hstack([string_signs(block, outcomes) @ counts for block in blocks]) / counts.sum()
