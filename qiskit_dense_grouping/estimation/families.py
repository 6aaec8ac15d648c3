"""The means of all strings of whole families, from their circuits' counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, parity
from ..algebra.walsh import walsh_hadamard
from .data import Outcomes
from .group_reading import by_group
from .runs import Reading


def family_means(readings: Sequence[Reading]) -> Floats:
    """Return each string's mean, group after group. Every group is a whole family."""
    groups = by_group(readings)
    weights = [group[0].weights for group in groups]
    width = len(weights[0].terms).bit_length()
    generators, masks = zip(*(_generators(one.terms.masks, width) for one in weights), strict=True)
    counts = np.zeros((len(groups), 1 << width))
    for number, group in enumerate(groups):
        for run, _ in group:
            assert isinstance(run.data, Outcomes)
            (outcomes,), (seen,) = run.data.outcomes, run.data.counts
            values = parity(outcomes[:, None] & generators[number]) @ (1 << np.arange(width))
            counts[number] += np.bincount(values, seen, 1 << width)
    return parity_means(counts, np.array(masks), np.concatenate([one.coeffs for one in weights]))


def parity_means(counts: NDArray[Any], masks: NDArray[Any], signs: NDArray[Any]) -> Floats:
    """Return the means of signed parities, from one row of counts for each family."""
    parities = walsh_hadamard(counts / counts.sum(axis=1, keepdims=True))
    return np.asarray(signs * np.take_along_axis(parities, masks, axis=1)).reshape(-1)


def _generators(masks: Words, width: int) -> tuple[Words, Indices]:
    """Return m Z strings that generate a family's, and each of those as a subset of them.

    A routed rotation may spread a family over more than m qubits, yet it has only 2^m outcomes.
    """
    rest = masks.copy()
    generators = np.zeros_like(masks[:width])
    subsets = np.zeros(len(masks), dtype=np.intp)
    for number in range(width):
        row, word = np.argwhere(rest)[0]
        generators[number], bits = rest[row], int(rest[row, word])
        has = (rest[:, word] & np.uint64(bits & -bits)) != 0
        rest[has] ^= generators[number]
        subsets[has] |= 1 << number
    return generators, subsets
