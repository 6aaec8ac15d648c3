"""Noticing where a second operator starts, which must not be added to the first."""

from __future__ import annotations

import re
from itertools import pairwise

from .errors import FormatError
from .lines import Line

WAY_OUT = "Keep each operator in a file of its own."

_NEXT_LIST = re.compile(
    r"(?:\),?\s?\]\)?[\s,]*(?=\(?\[\s?\()|\],?\s?\][\s,]*(?=\[\s?\[)"
    r"|\}\)*[\s,]*(?=\(*\{)|\]\)[\s,]*(?=\(\[))"
)


def check_one_sum(lines: list[Line], joined_within_line: bool) -> bool:
    """Return whether signs join the terms; if so, refuse a line that no sign joins to the last.

    Without such signs the lines are a list, with a term on each.
    """
    texts = [line.text for line in lines]
    trailing = any(text.endswith("+") for text in texts)
    if not (joined_within_line or trailing or any(text.startswith("+ ") for text in texts)):
        return False
    # A writer that joins negative terms in another way starts no line of a sum with -0.5.
    minus_joins = not (trailing or any("+ -" in text or text.startswith("- ") for text in texts))
    starts = (")", "]", "}", "*", "@", "+", "-" if minus_joins else "- ")
    for before, line in pairwise(lines):
        if not (before.text.endswith(tuple("+-*@([{")) or line.text.startswith(starts)):
            raise FormatError(
                f"Line {before.number} has no + at its end, unlike the rest of the sum, so a "
                f"second operator seems to start here. {WAY_OUT} If the sum goes on, add the +.",
                line.number,
            )
    return True


def check_one_list(lines: list[Line]) -> None:
    """Refuse a printed list or dict that follows another."""
    text = "\n".join(line.text for line in lines)
    if found := _NEXT_LIST.search(text):
        raise FormatError(
            f"The brackets close and open again, so a second operator starts here. {WAY_OUT}",
            lines[text.count("\n", 0, found.end())].number,
        )
