"""JSON or a Python literal as values that keep repeated keys, and where to find their lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from .cells import Whole
from .lines import TRAILING_COMMENT
from .numerals import UNSIGNED

_STRING = r'("(?:[^"\\\n]|\\.)*"?)'
_NOT_JSON = [re.compile(f"{_STRING}|{part}") for part in (TRAILING_COMMENT, r",(?=\s*[\]}])")]
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()\[\]]*)\)")
_COMPLEX = rf"-?{UNSIGNED}(?:[+-]{UNSIGNED})?j"
_PYTHON = re.compile(
    rf"{_STRING}|'([^'\"\n]*)'|(\({_COMPLEX}\)|{_COMPLEX}|[0-9]+(?=:))|[()]|None|True|False"
)
_IN_JSON = {"(": "[", ")": "]", "None": "null", "True": "true", "False": "false"}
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
        string = string[0] if isinstance(string, list) and string else string
        start = self._text.find(f'"{string}"', self._position) if isinstance(string, str) else -1
        if start < 0:
            self._position = len(self._text)
            return None
        self._line += self._text.count("\n", self._position, start)
        self._position = start + 1
        return self._line


def python_as_json(text: str) -> str:
    """Rewrite a literal's tuples as lists, and its complex numbers and whole keys as strings."""
    return _PYTHON.sub(
        lambda match: match[1] or _IN_JSON.get(match[0]) or f'"{match[2] or match[3] or ""}"',
        _NUMPY_SCALAR.sub(r"\1", text),
    )


def parse_values(text: str) -> Iterator[tuple[Any, int]]:
    """Yield each of the JSON values in a text, with its first line."""
    for pattern in _NOT_JSON:
        text = pattern.sub(lambda match: match[1] or "", text.replace("\t", " "))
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
