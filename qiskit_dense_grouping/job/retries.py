"""Repeating requests that fail, within a time limit."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")

RETRY_PAUSES = (0.2, 2.0)
"""Seconds before the second and the third attempt. Runtime's client has retries of its own."""


class Deadline:
    """The moment at which a caller stops waiting; with ``timeout=None``, never."""

    def __init__(self, timeout: float | None = None) -> None:
        self.timeout = timeout
        self._start = time.monotonic()

    def left(self) -> float | None:
        """Return the seconds that remain, or ``None`` if there is no limit."""
        if self.timeout is None:
            return None
        return max(0.0, self._start + self.timeout - time.monotonic())

    def sleep(self, seconds: float) -> None:
        """Sleep that long, but not beyond the deadline."""
        left = self.left()
        time.sleep(seconds if left is None else min(seconds, left))

    def poll_interval(self) -> float:
        """Return the pause between status requests: 2% of the wait so far, up to 0.5 s."""
        return min(0.5, max(0.02, (time.monotonic() - self._start) / 50))


def for_each(
    items: Iterable[K],
    request: Callable[[K], V],
    is_worth_retrying: Callable[[K, Exception], bool],
    deadline: Deadline | None = None,
) -> tuple[dict[K, V], dict[K, Exception]]:
    """Make a request for every item, and return the answers and the failures.

    A request whose failure ``is_worth_retrying`` is made up to three times. All such items share
    each pause, so an outage costs the same time however many there are.
    """
    answers: dict[K, V] = {}
    failures: dict[K, Exception] = {}
    for pause in (*RETRY_PAUSES, None):
        to_retry = []
        for item in items:
            failures.pop(item, None)
            try:
                answers[item] = request(item)
            except Exception as error:
                failures[item] = error
                if is_worth_retrying(item, error):
                    to_retry.append(item)
        if pause is None or not to_retry:
            break
        items = to_retry
        (deadline or Deadline()).sleep(pause)
    return answers, failures
