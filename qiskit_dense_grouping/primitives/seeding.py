"""The random numbers of one call."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from ..cache import digest
from .looking import own_seed

Seed = int | np.random.Generator | None


def checked_seed(seed: Any) -> Seed:
    """Return a ``seed`` argument, or say what is wrong with it."""
    valid = isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed) >= 0
    if not (valid or seed is None or isinstance(seed, np.random.Generator)):
        raise ValueError(f"seed={seed!r} must be a whole number from 0 up, or a Generator.")
    return seed


def generator_for(seed: Seed, primitive: Any, content: Iterable[object]) -> np.random.Generator:
    """Return a generator from ``seed``, or from the primitive's seed if that is ``None``.

    A whole-number seed is mixed with a digest of ``content``, so that different calls draw
    different numbers. Only then is ``content`` read, so it may be a lazy iterable.
    """
    seed = own_seed(primitive) if seed is None else seed
    if isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed.integers(1 << 63))
    if seed is None:
        return np.random.default_rng()
    return np.random.default_rng([abs(int(seed)), int(digest(*content), 16)])
