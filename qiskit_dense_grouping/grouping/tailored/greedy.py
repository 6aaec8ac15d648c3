"""New circuits for any operator, grown string by string by the rise in their gain.

Adding string i to a group raises its gain by r_i^2 / d_i, where d_i is the variance of i that the
group's strings leave unexplained and r_i is the same remainder of u_i. Both follow from one step
of a pivoted Cholesky factorisation, inside i's block. Many groups are grown side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...algebra.bits import Floats, Indices, flags
from .compatibility import Compatibility
from .covariance import Covariance

# After this many strings little choice is left, and the rest join in order of their last score.
_STEPS = 16


@dataclass(frozen=True, eq=False)
class Seed:
    """Where a new group starts.

    Attributes:
        first: Its first string.
        allowed: The set of strings that may follow.
        compatibility: Which strings fit together in it.
        loss: The share of its signal that noise is expected to take.
    """

    first: int
    allowed: int
    compatibility: Compatibility
    loss: float = 0.0


def grown_groups(
    covariance: Covariance,
    dual: Floats,
    seeds: Sequence[Seed],
    jitter: float,
    rng: np.random.Generator,
) -> list[Indices]:
    """Return a group with a high gain for each seed.

    Each group scales each block's scores by a random factor. ``jitter`` is its logarithm's spread.
    """
    blocks = covariance.blocks
    count, size, widest = len(seeds), len(dual), int(blocks.sizes[-1])
    every, across = np.arange(count), np.arange(widest)
    extra = np.array([[seed.loss / (1 - seed.loss)] for seed in seeds])
    # Columns from ``size`` on are padding, so that every block can be taken as the widest.
    variances = np.ones((count, size + widest))
    variances[:, :size] = covariance.variances + extra
    remainders = np.zeros((count, size + widest, dual.shape[1]))
    remainders[:, :size] = dual
    liking = np.zeros((count, size + widest), dtype=np.float32)
    draws = rng.standard_normal((count, len(blocks.sizes)), dtype=np.float32)
    liking[:, :size] = np.exp(jitter * draws)[:, blocks.block]
    # No score is zero, so that a string that fits always beats one that does not.
    scores = liking * ((remainders[0] ** 2).sum(axis=1) / variances).astype(np.float32) + 1e-30
    factors = np.zeros((count, _STEPS, widest))
    factor_blocks = np.full((count, _STEPS), -1)
    pivots = np.array([seed.first for seed in seeds])
    fitting = [seed.allowed | 1 << seed.first for seed in seeds]
    members: list[list[int]] = [[] for _ in seeds]
    for step in range(_STEPS):
        for index, pivot in enumerate(pivots.tolist()):
            if fitting[index]:
                members[index].append(pivot)
                fitting[index] &= seeds[index].compatibility.fitting(pivot)
        if not any(fitting):
            break
        block, place = blocks.block[pivots], blocks.place[pivots]
        width = int(blocks.sizes[block].max())
        inside = across[:width] < blocks.sizes[block, None]
        column = covariance.matrix.take(
            blocks.row_starts[pivots, None] + across[:width], mode="clip"
        )
        earlier = factors[every, :step, place] * (factor_blocks[:, :step] == block[:, None])
        column -= (earlier[:, None] @ factors[:, :step, :width])[:, 0]
        root = np.sqrt(variances[every, pivots])[:, None]
        column *= inside / root
        column[every, place] = 0
        # A finished group takes the same step again, which must leave its numbers finite.
        column[[not left for left in fitting]] = 0
        factors[:, step, :width], factor_blocks[:, step] = column, block
        near = (every * (size + widest) + pivots - place)[:, None] + across[:width]
        flat = remainders.reshape(-1, dual.shape[1])
        explained = column[:, :, None] * (remainders[every, pivots] / root)[:, None]
        flat[near] = remainder = flat[near] - explained
        variance = np.maximum(variances.take(near) - column**2, 1e-12)
        variances.put(near, variance)
        scores.put(near, liking.take(near) * (remainder**2).sum(axis=2) / variance + 1e-30)
        pivots = (scores[:, :size] * flags(fitting, size)).argmax(axis=1)
    return [
        seed.compatibility.filled(members[index], fitting[index], scores[index])
        for index, seed in enumerate(seeds)
    ]
