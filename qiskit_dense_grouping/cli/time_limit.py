"""Stopping work that takes too long, at its next report of progress."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from time import process_time

from ..progress import Listener, report_progress


class OutOfTime(BaseException):
    """The limit has passed. Like Ctrl-C, this is not for the interrupted code to catch."""


@contextmanager
def time_limit(seconds: float, listener: Listener) -> Iterator[None]:
    """Raise `OutOfTime` inside the block after this much processor time, and pass reports on."""
    deadline = process_time() + seconds

    def check(stage: str, done: int, total: int) -> None:
        listener(stage, done, total)
        if done < total and process_time() >= deadline:
            raise OutOfTime

    with report_progress(check):
        yield
