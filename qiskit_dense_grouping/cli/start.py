"""The command's entry point. It imports nothing slow until Ctrl-C is taken care of."""

from __future__ import annotations

import os
import signal
from collections.abc import Sequence

from .identity import INTERRUPTED, PROGRAM


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    # An exception inside an import can come out as any error, or be swallowed.
    guarded = argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if guarded:
        signal.signal(signal.SIGINT, _quit)
    from .program import run

    if guarded:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return run(argv)


def _quit(*_: object) -> None:
    os.write(2, f"{PROGRAM}: interrupted\n".encode())
    os._exit(INTERRUPTED)
