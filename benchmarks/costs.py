"""The CPU time and the memory that a call takes, for every benchmark."""

from __future__ import annotations

import math
import statistics
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def timed(call: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """Return what one call gives, and its CPU time."""
    start = time.process_time()
    value = call(*arguments, **options)
    return value, time.process_time() - start


def seconds(call: Callable[[Any], object], make: Callable[[], Any], repeats: int) -> float:
    """Return the median CPU time of ``call(make())``, without that of ``make``."""
    return seconds_within(math.inf, call, make, repeats)


def seconds_within(
    budget: float, call: Callable[[Any], object], make: Callable[[], Any], repeats: int
) -> float:
    """Return the same as ``seconds``, but start no call once ``budget`` seconds are spent."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        argument = make()
        # Unlike ``timed``, this counts the time that freeing the result takes.
        start = time.process_time()
        call(argument)
        times.append(time.process_time() - start)
    return statistics.median(times)


def peak_megabytes(call: Callable[[Any], object], argument: Any) -> float:
    """Return the peak that Python and NumPy allocate in a call. Rust's memory is not seen."""
    tracemalloc.start()
    call(argument)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def in_new_process(work: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Return what the work gives, and the peak memory of a process that does only that, in MB.

    The process starts with empty caches. The peak is NaN on systems other than Linux.
    """
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        value = pool.submit(work, *arguments).result()
        return value, pool.submit(_process_megabytes).result()


def _process_megabytes() -> float:
    # The portable figure, ru_maxrss, starts from that of the parent in a spawned process.
    status = Path("/proc/self/status")
    if not status.exists():
        return math.nan
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
