"""The terminal: notes, warnings and a line of progress on standard error, and Ctrl-C."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ..progress import report_progress

DELAY = 0.5
"""Seconds of work before any progress is shown."""

_INTERVAL = 0.1
_BAR = 20


class Console:
    """Writes messages to a stream, and on a terminal keeps a draft and its progress below them."""

    def __init__(self, stream: TextIO, owns_process: bool) -> None:
        self._stream, self._owns_process = stream, owns_process
        self._lock = threading.Lock()
        self._shown = 0
        self._draft: list[str] = []
        self._drafted = 0
        self._task = "Working"
        self._step: tuple[str, int, int] | None = None

    def say(self, message: str) -> None:
        """Write a line."""
        with self._lock:
            self._erase()
            print(message, file=self._stream, flush=True)

    def draft(self, line: str) -> None:
        """Add a line to the result so far, which a terminal shows until the work is done."""
        with self._lock:
            self._draft.append(line)

    def note(self, message: str) -> None:
        """Write something that the user should know, though nothing is wrong."""
        self.say(f"note: {message}")

    def start(self, task: str) -> None:
        """Name the work that follows."""
        self._task, self._step = task, None

    @contextmanager
    def progress(self) -> Iterator[None]:
        """On a terminal, show the task, its progress and the time taken until the block ends."""
        if not self._stream.isatty():
            yield
            return
        stop, finished = threading.Event(), False
        ticker = threading.Thread(target=self._tick, args=(stop,), daemon=True)
        ticker.start()
        try:
            with report_progress(self.listen):
                yield
            finished = True
        finally:
            stop.set()
            ticker.join()
            with self._lock:
                if finished:
                    self._erase()
                # After Ctrl-C the draft stays, as all that there is of the result.
                self._show("")
                self._draft, self._drafted = [], 0

    @contextmanager
    def killable(self) -> Iterator[None]:
        """Let Ctrl-C end the process outright, during work that keeps Python from noticing it."""
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not (self._owns_process and usual):
            yield
            return
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def listen(self, stage: str, done: int, total: int) -> None:
        """Take a report of progress."""
        self._step = (stage, done, total) if done < total else None

    def _tick(self, stop: threading.Event) -> None:
        started, pause = time.monotonic(), DELAY
        while not stop.wait(pause):
            line, pause = f"{time.monotonic() - started:.0f} s  {self._task}", _INTERVAL
            if step := self._step:
                stage, done, total = step
                bar = "#" * (_BAR * done // total)
                line += f": {stage.lower()} {done:,}/{total:,} [{bar:{_BAR}}]"
            with self._lock:
                for row in self._draft[self._drafted :]:
                    self._show("")
                    print(row[: self._width() - 1], file=self._stream, flush=True)
                self._drafted = len(self._draft)
                self._show(line[: self._width() - 1])

    def _width(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        except OSError:
            return 80

    def _erase(self) -> None:
        """Take the progress and the draft off the screen, if the terminal can move its cursor."""
        self._show("")
        can_move = os.environ.get("TERM", "dumb") != "dumb" or "WT_SESSION" in os.environ
        if self._drafted and can_move:
            self._stream.write(f"\x1b[{self._drafted}A\x1b[J")
            self._stream.flush()
            self._drafted = 0

    def _show(self, line: str) -> None:
        if line or self._shown:
            # Two more columns cover the ^C that a terminal echoes.
            cover = min(self._shown + 2, self._width() - 1)
            self._stream.write(f"\r{line:{cover}}\r")
            self._stream.flush()
        self._shown = len(line)
