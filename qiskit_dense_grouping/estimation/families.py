"""The means of all strings of whole families, from their circuits' counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, parity
from ..algebra.walsh import walsh_hadamard
from .data import Outcomes
from .tasks import Task


def family_means(tasks: Sequence[Task]) -> Floats:
    """Return each string's mean, group after group. Every group is a whole family."""
    groups = [task for _, task in sorted({task.group: task for task in tasks}.items())]
    width = len(groups[0].measurement.masks).bit_length()
    generators, masks = zip(*(_generators(t.measurement.masks, width) for t in groups), strict=True)
    counts = np.zeros((len(groups), 1 << width))
    for task in tasks:
        assert isinstance(task.data, Outcomes)
        (outcomes,), (seen,) = task.data.outcomes, task.data.counts
        readings = parity(outcomes[:, None] & generators[task.group]) @ (1 << np.arange(width))
        counts[task.group] += np.bincount(readings, seen, 1 << width)
    return parity_means(counts, np.array(masks), np.concatenate([t.weights for t in groups]))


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
