"""What the order of a sampler's shots shows: shared random numbers, and blocks that differ.

The usual variance of a mean needs independent shots. A seeded simulator may give shot n of every
circuit the same random numbers, and twirling or drift makes runs of shots alike. Both are read off
the shots themselves, so they are found on a sampler of any class.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats

SEED_DISTANCE = 2113
"""Aer seeds the circuits of a job this far apart, and may then count up by one for each shot.

So shots whose numbers agree modulo this are compared, as one *slot*.
"""

# Without being told, look for this many blocks; Runtime's twirling makes 32 by default.
_BLOCK_COUNTS = (32, 2, 4, 8, 16, 64, 128)


def is_sorted(order: NDArray[Any], counts: Floats) -> bool:
    """Return whether shots were listed outcome by outcome, so that their order means nothing.

    ``order`` has each shot's outcome, as an index into ``counts``.
    """
    changes = np.count_nonzero(np.diff(order))
    expected = len(order) - (counts**2).sum() / len(order)
    rising = len(counts) > 8 and bool((order[1:] >= order[:-1]).all())
    return rising or bool(changes < expected / 2 and expected > 3)


def slot_sums(deviations: Floats, order: NDArray[Any], slots: int = SEED_DISTANCE) -> Floats:
    """Return how far the shots of each slot move the mean, of shape (observables, slots).

    ``deviations`` has each outcome's weight minus the mean, in a row for each observable. ``order``
    has each shot's outcome, as an index into those rows.
    """
    shots = len(order)
    slot = np.arange(shots) % slots
    # Taking the mean out has removed this much of the sums' expected squares.
    kept = 1 - ((np.bincount(slot) / shots) ** 2).sum()
    return np.array([np.bincount(slot, row[order]) for row in deviations]) / (shots * kept**0.5)


def block_excess(
    deviations: Floats, order: NDArray[Any], variance: Floats, blocks: int | None
) -> tuple[Floats, Floats]:
    """Return by how much the variance between blocks of shots exceeds ``variance``, row by row.

    With it come its degrees of freedom. If the number of ``blocks`` is unknown, the usual one is
    taken unless another shows an excess that chance cannot explain.
    """
    shots = len(order)
    block_counts = np.array([blocks] if blocks else [k for k in _BLOCK_COUNTS if 4 * k <= shots])
    edges = [np.arange(count + 1) * shots // count for count in block_counts]
    between = np.empty((len(block_counts), len(deviations)))
    for row, row_deviations in enumerate(deviations):
        running = np.append(0, np.cumsum(row_deviations[order]))
        between[:, row] = [(np.diff(running[edge]) ** 2).sum() for edge in edges]
    freedom = (block_counts - 1.0)[:, None]
    between *= (freedom + 1) / freedom / shots**2
    # The cube root of a chi-squared variable is close to normal.
    ratio = between / np.where(variance > 0, variance, np.inf)
    scores = (np.cbrt(ratio) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom)
    # Of the numbers of blocks, take the one under which these shots are most likely.
    likelihood = freedom * (np.maximum(ratio, 1) - np.log(np.maximum(ratio, 1)) - 1)
    best = np.where(scores.max(axis=0) > 4, likelihood.argmax(axis=0), 0)
    return between[best, np.arange(len(best))] - variance, freedom[best, 0]


def shared_variance(slots: list[tuple[Any, Floats]], shape: tuple[int, ...]) -> Floats:
    """Return the covariance between circuits, and how many standard errors it is from zero.

    ``slots`` holds, for each circuit, where its :func:`slot_sums` belong in ``shape``, and those.
    """
    powers = np.zeros((3, *shape, max(sums.shape[-1] for _, sums in slots)))
    # Fourth powers can overflow or vanish, so they are taken in units of the largest sum.
    unit = np.full(shape, 1e-300)
    for place, sums in slots:
        unit[place] = np.maximum(unit[place], np.abs(sums).max(axis=-1))
    for place, sums in slots:
        scaled = sums / unit[place][..., None]
        squares = scaled**2
        for total, power in zip(powers, (scaled, squares, squares**2), strict=True):
            total[(*place, slice(sums.shape[-1]))] += power
    covariance = (powers[0] ** 2 - powers[1]).sum(axis=-1)
    noise = np.sqrt(2 * np.maximum(powers[1] ** 2 - powers[2], 0).sum(axis=-1))
    return np.stack([covariance * unit**2, covariance / np.where(noise > 0, noise, np.inf)])
