"""A text file's lines of data, without its comments and blank rows."""

from __future__ import annotations

import re
from typing import NamedTuple

from .errors import FormatError, shown
from .limits import MAX_DEPTH


class Line(NamedTuple):
    """A line's number in the file, counted from 1, and its text with single spaces."""

    number: int
    text: str


TRAILING_COMMENT = r"""(?:#|(?<=[ \t,;])(?:%(?= ?[^ ,;"])|!|//)).*"""
_COMMENT = re.compile(rf"""^["']? ?(?:#|%|!|//|```).*|{TRAILING_COMMENT}""")
_FAILED_CELL = re.compile(r"#(?:N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)|#{3,}[,;] ?[IXYZ]+$")
_FIELD = re.compile(r"""[^ ,;:|"'()\[\]{}*=]+""")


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


def _is_rule(text: str) -> bool:
    """Return whether a line is drawn under a header, or has only dashes in its cells."""
    return not text.strip("-=_|:+,; ") and any(mark in text for mark in ("--", "==", ",", ";"))
