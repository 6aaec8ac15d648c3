"""Making Runtime's ``max_execution_time`` bound a whole call, and not each of its inner jobs."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation.allocation import split_shots
from .looking import comes_from, deepest, is_plain, option

# Held while a primitive has other options than its user's, and while its limit is read.
_LENDING = threading.RLock()


def time_limit_of(primitive: Any) -> int | None:
    """Return the seconds that the options of the Runtime primitive behind this one allow."""
    inner = deepest(primitive)
    if not comes_from(inner, "qiskit_ibm_runtime"):
        return None
    with _LENDING:
        paths = ("options.max_execution_time", "options.environment.max_execution_time")
        return next(filter(None, (option(inner, path) for path in paths)), None)


@dataclass
class _Share:
    """An inner job's part of the time: what it may take, is expected to take, and has taken."""

    allowed: int
    expected: float
    job: Any = None
    used: float | None = None

    def seconds(self) -> float:
        """Return what a finished job has used, or what is expected until IBM has settled that."""
        if self.used is None:
            with suppress(Exception):
                if self.job.metrics()["usage"].get("status") != "pending":
                    self.used = float(self.job.usage())
        return min(self.expected, self.allowed) if self.used is None else self.used


class TimeLimit:
    """One call's seconds. Each round's jobs share what the earlier rounds have left."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._sent: list[_Share] = []
        self._waiting: list[_Share] = []

    def share_out(self, expected: Sequence[float]) -> None:
        """Give a round's jobs whole seconds, in proportion to those that each is expected to take.

        Raises:
            ValueError: If not even a second is left for each.
        """
        used = sum(share.seconds() for share in self._sent)
        left = max(0, int(self._seconds - used))
        if left < len(expected):
            raise ValueError(
                f"max_execution_time={self._seconds} bounds the whole call, which has used "
                f"{used:.0f} s. That leaves too little for its next {len(expected)} job(s), which "
                f"need about {sum(expected):.0f} s. Raise it, or ask for fewer shots."
            )
        allowed = split_shots(left, np.array(expected) / sum(expected), 1).tolist()
        self._waiting = list(map(_Share, allowed, expected))

    def run(self, primitive: Any, pubs: list[Any], **keywords: Any) -> Any:
        """Start the round's next job, with its share of the time."""
        share = self._waiting.pop(0)
        with _allowing(primitive, share.allowed) as limited:
            share.job = limited.run(pubs, **keywords)
        self._sent.append(share)
        return share.job


@contextmanager
def _allowing(primitive: Any, seconds: int) -> Iterator[Any]:
    """Yield a primitive that runs as this one does, with a copy of its options that has this limit.

    A subclass or a wrapper may keep a state of its own, so it cannot be copied. The Runtime
    primitive in it is lent the other options for the moment.
    """
    with _LENDING:
        if deepest(primitive) is primitive and is_plain(primitive) and "run" not in vars(primitive):
            primitive = copy.copy(primitive)
        inner = deepest(primitive)
        users, options = inner.options, copy.copy(inner.options)
        options.max_execution_time = seconds
        # The server-side primitives have no setter for their options.
        name = next(name for name, value in vars(inner).items() if value is users)
        vars(inner)[name] = options
        try:
            yield primitive
        finally:
            vars(inner)[name] = users
