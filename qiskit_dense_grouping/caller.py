"""Warnings that point at the user's own line."""

from __future__ import annotations

import inspect
import traceback
import warnings
from itertools import takewhile


def warn_the_caller(message: str) -> None:
    """Warn at the line that called into this package, however deep in it this is."""
    prefix = __name__.partition(".")[0] + "."
    frames = [frame for frame, _ in traceback.walk_stack(inspect.currentframe())]
    ours = takewhile(lambda frame: frame.f_globals.get("__name__", "").startswith(prefix), frames)
    warnings.warn(message, stacklevel=1 + len(list(ours)))
