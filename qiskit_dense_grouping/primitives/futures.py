"""Jobs for work that we start ourselves: in a thread, or on a user's executor."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextvars import Context
from typing import Any, TypeVar

from qiskit.providers import JobStatus

T = TypeVar("T")


def in_thread(work: Callable[[], T], context: Context) -> Future[T]:
    """Start work in a thread that does not keep the process alive."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=context.run, args=(run,), daemon=True).start()
    return future


class FutureJob:
    """A job around a future of Python's or Dask's; ``stop`` ends work that has begun."""

    def __init__(self, future: Any, stop: threading.Event | None = None) -> None:
        self._id = f"local-{uuid.uuid4()}"
        self._future, self._stop = future, stop

    def job_id(self) -> str:
        """Return the job's name."""
        return self._id

    def result(self) -> Any:
        """Wait for what the work returns."""
        return self._future.result()

    def status(self) -> JobStatus:
        """Return how far the job is."""
        if not self._future.done():
            return JobStatus.RUNNING
        if self._future.cancelled() or isinstance(self._future.exception(), CancelledError):
            return JobStatus.CANCELLED
        return JobStatus.DONE if self._future.exception() is None else JobStatus.ERROR

    def cancel(self) -> bool:
        """Stop the work, and return whether that could be done."""
        if self._stop is None:
            return self._future.cancel() is not False
        self._stop.set()
        return True
