"""Progress reports from long calls."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], object]

_listener: ContextVar[Listener | None] = ContextVar("dense_grouping_progress", default=None)


@contextmanager
def report_progress(listener: Listener) -> Iterator[None]:
    """Call ``listener(stage, done, total)`` as the work started inside the block advances.

    A job reports from its own thread, and goes on doing so after the block ends.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, done: int, total: int) -> None:
    """Tell the listener, if there is one, how far a stage has come."""
    listener = _listener.get()
    if listener is not None:
        listener(stage, done, total)


def track(items: Collection[T], stage: str) -> Iterator[T]:
    """Yield the items, reporting each as a step of ``stage``."""
    total = len(items)
    for done, item in enumerate(items):
        report(stage, done, total)
        yield item
    report(stage, total, total)
