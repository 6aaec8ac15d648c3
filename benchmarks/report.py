"""Timing, and printing Markdown tables, for every benchmark."""

from __future__ import annotations

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def seconds(call: Callable[[Any], object], make: Callable[[], Any], repeats: int) -> float:
    """Return the median CPU time of ``call(make())``, without that of ``make``."""
    times = []
    for _ in range(repeats):
        argument = make()
        start = time.process_time()
        call(argument)
        times.append(time.process_time() - start)
    return statistics.median(times)


def peak_megabytes(call: Callable[[Any], object], argument: Any) -> float:
    """Return the most memory that Python and NumPy hold during a call, beyond what they held."""
    tracemalloc.start()
    call(argument)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is there."""
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
