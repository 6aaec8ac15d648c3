"""Running a command: its output, its messages and its exit status."""

from __future__ import annotations

import io
import json
import os
import re
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from qiskit.exceptions import QiskitError

from ..job import IncompleteJobError
from .arguments import make_parser
from .console import Console
from .identity import INTERRUPTED, PROGRAM
from .plots import plot_file

FAILED, PIPE_CLOSED = 1, 141

# The library's messages name its arguments, and here they are options.
_ARGUMENT = re.compile(
    r"(?<![\w./\\'-])(?:default_)?(precision|total_shots|target_error|max_shots|reference_state"
    r"|max_two_qubit_gates|readout_mitigation|rotation_mitigation|max_circuits"
    r"|max_cost|max_shots_per_circuit|qubit_order|key(?==))(?:(=)|(?<!precision)(?![\w/\\-]|\.\w))"
)
_PHRASES = {
    "rotation_mitigation=False": "--no-rotation-mitigation",
    "_mitigation=True": "_mitigation",
    ", or pass readout_mitigation=False": "",
    'symmetries="auto"': "--symmetries auto",
    'symmetries={"ZZ": 1}, or put it in one pub with the Hamiltonian': "--symmetries ZZ=1",
}


def run(argv: Sequence[str] | None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    console = Console(sys.stderr or io.StringIO(), owns_process=argv is None)
    try:
        status = _run(argv, console)
        print(end="", flush=True)
    except BrokenPipeError:
        # Python flushes again as it exits, and must find somewhere to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except KeyboardInterrupt:
        console.say(f"{PROGRAM}: interrupted")
        if argv is None and threading.active_count() > 1:
            # Shutting Python down under a running simulation can hang or abort.
            os._exit(INTERRUPTED)
        return INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError, QiskitError) as error:
        console.say(f"{PROGRAM}: error: {_describe(error)}")
        return FAILED
    return status


def _run(argv: Sequence[str] | None, console: Console) -> int:
    try:
        options = make_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)

    def warn(message: Any, *_: Any, **__: Any) -> None:
        console.say(f"warning: {_in_options(str(message))}")

    with warnings.catch_warnings(), plot_file(options.plot) as figure:
        warnings.showwarning = warn
        with console.progress():
            report = options.command.run(options, console)
        if figure is not None:
            options.command.draw(report, figure)
    # The plot is saved by now, so a closed pipe cannot lose it.
    text = json.dumps(report, indent=2) if options.json else options.command.text(report)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _describe(error: BaseException) -> str:
    if isinstance(error, IncompleteJobError) and error.__cause__ is not None:
        return f"The simulation failed. {_describe(error.__cause__)}"
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try a smaller operator."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return _in_options(str(error.message if isinstance(error, QiskitError) else error))


def _in_options(message: str) -> str:
    for in_python, here in _PHRASES.items():
        message = message.replace(in_python, here)
    return _ARGUMENT.sub(lambda m: f"--{m[1].replace('_', '-')}{' ' if m[2] else ''}", message)
