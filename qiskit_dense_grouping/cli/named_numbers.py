"""Options that hold several numbers by name, as ``--prices job=3,shot=0.001`` does."""

from __future__ import annotations

import difflib
import math
from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any


class NamedNumbers(Action):
    """Stores a dictionary of numbers from 0 up. The option may be given more than once.

    Args:
        names: Those that it takes.
        example: A valid value, for messages.
        below: A bound on the numbers. With one they are shares, and may be written as percentages.
    """

    def __init__(
        self, *, names: Sequence[str], example: str, below: float = math.inf, **usual: Any
    ) -> None:
        super().__init__(**usual)
        self._names, self._example, self._below = names, example, below

    def __call__(
        self, parser: ArgumentParser, options: Namespace, text: Any, flag: str | None = None
    ) -> None:
        numbers = dict(getattr(options, self.dest) or {})
        for entry in text.split(","):
            name, equals, value = map(str.strip, entry.partition("="))
            if not equals:
                raise ArgumentError(
                    self,
                    f"must be NAME=NUMBER pairs with commas and no spaces between them, such as "
                    f"{self._example}, not {text!r}",
                )
            name = self._known(name)
            if name in numbers:
                raise ArgumentError(self, f"{name} is given twice")
            numbers[name] = self._number(name, value)
        if not any(numbers.values()):
            raise ArgumentError(self, f"needs a number above 0, as in {self._example}")
        setattr(options, self.dest, numbers)

    def _known(self, given: str) -> str:
        """Return a name, which may be a plural or be spelt as in Python."""
        name = given.lower().replace("-", "_").removeprefix("per_").removeprefix("two_qubit_")
        if (name := name.removesuffix("s")) in self._names:
            return name
        close = difflib.get_close_matches(name, self._names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ArgumentError(
            self, f"there is no {given!r}.{hint} The names are {', '.join(self._names)}"
        )

    def _number(self, name: str, text: str) -> float:
        is_share = math.isfinite(self._below)
        try:
            number = float(text[:-1]) / 100 if is_share and text.endswith("%") else float(text)
        except ValueError:
            number = math.nan
        if 0 <= number < min(self._below, 1e100):
            return number
        span = f"from 0 to below {self._below:g}" if is_share else "from 0 up, without a unit"
        raise ArgumentError(
            self, f"{name} must be a number {span}, not {text!r}. An example is {self._example}"
        )
