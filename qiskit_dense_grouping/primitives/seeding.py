"""The random numbers of one call."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from ..cache import digest
from .looking import own_seed

Seed = int | np.random.Generator | None


class Entropy:
    """The next call's seed where the user gives none, drawn early so that a quote can see it."""

    def __init__(self) -> None:
        self._upcoming: list[int] = []

    def generator(self, *, is_kept: bool) -> np.random.Generator:
        """Return the next call's generator. If its seed is kept, the next one is the same."""
        try:
            seed = self._upcoming.pop()
        except IndexError:
            seed = secrets.randbits(128)
        if is_kept:
            self._upcoming.append(seed)
        # Processes that were forked from one must not draw the same numbers.
        return np.random.default_rng([seed, os.getpid()])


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
