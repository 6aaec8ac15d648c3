"""Rows that are a coefficient beside letters and qubits, like ``0.5 1 Z 2 Z`` or ``0.5 Z0, Z1``."""

from __future__ import annotations

import re

from .errors import FormatError
from .indexed_strings import GAP, pairs_in, spelled
from .lines import Line, check_brackets
from .numerals import MAGNITUDE
from .spellings import STRING

_NUMBER = rf"(?:[-+] ?)?(?:{MAGNITUDE}|\([-+0-9., eEdDijJ]+\))"
# Next to a space or a semicolon, a comma between digits is decimal, and no gap.
_COMMA_NUMBER = r"[-+]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+)?"
_COEFFICIENT_FIRST = re.compile(
    rf"""[(\["']?(?P<coeff>{_COMMA_NUMBER}(?=[ ;])|{_NUMBER}|[-+](?= [XYZ] ))"""
    rf"(?P<factors>{GAP}.*|)"
)
_COEFFICIENT_LAST = re.compile(
    rf"""(?P<factors>|.*?{GAP})(?P<coeff>(?<=[ ;]){_COMMA_NUMBER}|{_NUMBER})[)\]"']?[ ,;]*"""
)
_IDENTITY = re.compile(rf"{GAP}*(?:I{GAP}*)?")
_SURELY_FACTORS = re.compile(r"(?i)[IXYZ]\W*[0-9]+\W*[IXYZ]|[(\[{]\W*[0-9IXYZ]")
_ONE_LAST_FACTOR = re.compile("(?i) [0-9]+ [XYZ]| [XYZ] [0-9]+")
_JOINED = re.compile(rf" ?(?:\[?{STRING}\]?)? ?")


def with_joined_factors(lines: list[Line]) -> list[Line] | None:
    """Rewrite each term like ``0.5 Z1 Z2``, or return ``None`` if the lines are no such rows."""
    pieces = re.split(r"( \+\s|\n(?:\+ )?)", "\n".join(line.text for line in lines))
    is_sum = any("+" in joint for joint in pieces[1::2])
    sides = [_COEFFICIENT_FIRST] if is_sum else [_COEFFICIENT_FIRST, _COEFFICIENT_LAST]
    readings = [rows for side in sides if (rows := _rows(pieces[::2], side))]
    if not any(is_sum or _are_no_labels(rows) for rows in readings):
        return None
    check_brackets(lines)
    if len(readings) > 1:
        raise FormatError(
            "The coefficient may be the first number, with each qubit after its letter, or the "
            "last, with each qubit before it. Give the coefficients a decimal point."
        )
    pieces[::2] = map(_joined, readings[0])
    texts = "".join(pieces).split("\n")
    return [Line(line.number, text) for line, text in zip(lines, texts, strict=True)]


def _rows(texts: list[str], side: re.Pattern[str]) -> list[re.Match[str]]:
    """Return each term's two parts, or nothing unless all have the coefficient on this side."""
    rows = []
    for text in texts:
        row = side.fullmatch(text)
        if not (row and (_IDENTITY.fullmatch(row["factors"]) or pairs_in(row["factors"]))):
            return []
        rows.append(row)
    return rows


def _are_no_labels(rows: list[re.Match[str]]) -> bool:
    """Return whether the rows cannot be labels beside row numbers or imaginary parts."""
    return len({len(pairs_in(row["factors"])) for row in rows} - {0}) > 1 or any(
        _SURELY_FACTORS.search(row["factors"])
        or (_ONE_LAST_FACTOR.fullmatch(row["factors"]) and not row["coeff"].isdigit())
        for row in rows
    )


def _joined(row: re.Match[str]) -> str:
    if _JOINED.fullmatch(row["factors"]):
        return f"{row['coeff']} {row['factors']}"
    return f"{row['coeff']} {spelled(row['factors']) or 'I'}"
