"""A text file's lines of data, and the checks that they hold one whole operator."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any, NamedTuple

from .errors import FormatError, second_operator, shown
from .limits import MAX_DEPTH


class Line(NamedTuple):
    """A line's number in the file, counted from 1, and its text with single spaces."""

    number: int
    text: str


class Row(NamedTuple):
    """A row's cells, which are text or values from JSON, and its line."""

    line: int | None
    cells: list[Any]


TRAILING_COMMENT = r"""(?:#|(?<=[ ,;])(?:%(?= ?[^ ,;"])|!|//)).*"""
_COMMENT = re.compile(rf"""^["']? ?(?:#|%|!|//|```).*|{TRAILING_COMMENT}""")
_FAILED_CELL = re.compile(r"#(?:N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)|#{3,}[,;] ?[IXYZ]+$")
_FIELD = re.compile(r"""[^ ,;:|"'()\[\]{}*=]+""")
_NEXT_LIST = re.compile(
    r"(?:\),?\s?\]\)?[\s,]*(?=\(?\[\s?\()|\],?\s?\][\s,]*(?=\[\s?\[)"
    r"|\}\)*[\s,]*(?=\(*\{)|\]\)[\s,]*(?=\(\[))"
)


def content_lines(text: str) -> list[Line]:
    """Return the lines that hold more than separators and a comment."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())
        if comment := _COMMENT.search(line):
            if failed := _FAILED_CELL.match(comment[0].lstrip("\"' ")):
                raise FormatError(
                    f"{shown(failed[0])} is a spreadsheet's error, not a number. Mend the cell.",
                    number,
                )
            line = line[: comment.start()].rstrip()
        if line.strip(" ,;\"'") and not _is_rule(line):
            lines.append(Line(number, line))
    return lines


def fields(text: str) -> list[str]:
    """Return the words and numbers of a line."""
    return _FIELD.findall(text)


def check_brackets(lines: list[Line]) -> None:
    """Refuse brackets that do not pair up, which is how a file that was cut off shows."""
    opened: list[tuple[str, int]] = []
    for number, text in lines:
        for bracket in re.findall(r"[()\[\]{}]", text):
            if bracket in "([{":
                opened.append((bracket, number))
                if len(opened) > MAX_DEPTH:
                    raise FormatError("The brackets are nested too deeply. Pair them up.", number)
            elif not opened or opened.pop()[0] + bracket not in ("()", "[]", "{}"):
                raise FormatError(f"'{bracket}' closes nothing. Pair up the brackets.", number)
    if opened:
        bracket, number = opened[-1]
        raise FormatError(
            f"'{bracket}' is never closed, so the file seems cut short. Save it again in full.",
            number,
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
            cause = f"Line {before.number} has no + at its end, so a second operator may start"
            raise second_operator(cause, line.number, "If the sum goes on, add the +.")
    return True


def check_one_list(lines: list[Line]) -> None:
    """Refuse a printed list or dict that follows another."""
    text = "\n".join(line.text for line in lines)
    if found := _NEXT_LIST.search(text):
        line = lines[text.count("\n", 0, found.end())]
        raise second_operator(
            "The brackets close and open again for a second operator", line.number
        )


def _is_rule(text: str) -> bool:
    """Return whether a line is drawn under a header, or has only dashes in its cells."""
    return not text.strip("-=_|:+,; ") and any(mark in text for mark in ("--", "==", ",", ";"))
