"""JSON as Python values that keep what `json.loads` loses: repeated keys, and lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from .cells import Whole

_STRING_OR_LAST_COMMA = re.compile(r'("(?:[^"\\\n]|\\.)*"?)|,(?=\s*[\]}])')
_NOT_SPACE = re.compile(r"\S")


class RepeatedKey(str):
    """A key that its object already has. Its hash is its own, so a dict keeps both members."""

    __hash__ = object.__hash__


class LineFinder:
    """Finds the lines of strings that are asked for in the order of the text, in one pass."""

    def __init__(self, text: str) -> None:
        self._text, self._position, self._line = text, 0, 1

    def next(self, string: Any) -> int | None:
        """Return the line on which a string is next found, if it is a string and is found."""
        start = self._text.find(f'"{string}"', self._position) if isinstance(string, str) else -1
        if start < 0:
            self._position = len(self._text)
            return None
        self._line += self._text.count("\n", self._position, start)
        self._position = start + 1
        return self._line


def parse_values(text: str) -> Iterator[tuple[Any, int]]:
    """Yield each of the JSON values in a text, with its first line."""
    text = _STRING_OR_LAST_COMMA.sub(lambda match: match[1] or "", text)
    decoder = json.JSONDecoder(parse_int=Whole, object_pairs_hook=_members)
    line, counted, end = 1, 0, 0
    while start := _NOT_SPACE.search(text, end):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        value, end = decoder.raw_decode(text, counted)
        yield value, line


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        members[RepeatedKey(name) if name in members else name] = value
    return members
