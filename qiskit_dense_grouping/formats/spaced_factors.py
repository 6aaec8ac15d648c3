"""Rows that are a coefficient beside letters and qubits, like ``0.5 1 Z 2 Z`` or ``0.5 Z0, Z1``."""

from __future__ import annotations

import re

from .errors import FormatError, shown
from .lines import Line, check_brackets
from .numerals import ACCOUNTING, MAGNITUDE
from .spellings import GAP, STRING, pairs_in, spelled

_NUMBER = rf"(?:[-+] ?)?(?:{MAGNITUDE}|(?!{ACCOUNTING.pattern})\([-+0-9., eEdDijJ]+\))"
# Next to a space or a semicolon, a comma between digits is decimal, and no gap.
_DECIMAL = r"[-+]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+)?"
_COEFFICIENT_FIRST = re.compile(
    rf"""[(\["']?(?P<coeff>{_DECIMAL}(?=[ ;])|{_NUMBER}|[-+](?= [XYZ] ))"""
    rf"(?!\)[,;])(?P<factors>{GAP}.*|)"
)
_COEFFICIENT_LAST = re.compile(
    rf"""(?P<factors>|.*?{GAP})(?<!\()(?P<coeff>(?<=[ ;]){_DECIMAL}|{_NUMBER})[)\]"']?[ ,;]*"""
)
_IDENTITY = re.compile(rf"{GAP}*(?:I{GAP}*)?")
_JOINED = re.compile(rf"""[ ,;:*"']*(?:\[?{STRING}\]?[ ,;:*"']*)?""")
_SEVERAL_OR_BRACKETED = re.compile(r"(?i)[IXYZ]\W*[0-9]+\W*[IXYZ]|[(\[{]\W{0,4}[0-9IXYZ]")
_ONE_LAST_FACTOR = re.compile("(?i) [0-9]+ [XYZ]| [XYZ] [0-9]+")


def with_joined_factors(lines: list[Line], refused_line: int | None) -> list[Line] | None:
    """Rewrite each term like ``0.5 Z1 Z2``, or return ``None`` if the lines are no such rows."""
    pieces = re.split(r"( \+\s|\n(?:\+ )?)", "\n".join(line.text for line in lines))
    texts, is_sum = pieces[::2], any("+" in joint for joint in pieces[1::2])
    first = _leading_rows(texts, _COEFFICIENT_FIRST)
    last = [] if is_sum else _leading_rows(texts, _COEFFICIENT_LAST)
    rows = max(first, last, key=len)
    if all(_JOINED.fullmatch(row["factors"]) for row in rows) or not (is_sum or _are_factors(rows)):
        return None
    check_brackets(lines)
    if len(rows) < len(texts):
        # Another reading may have choked on a good row, and not on the broken one.
        line = lines["".join(pieces[: 2 * len(rows)]).count("\n")].number
        if line <= (refused_line or line):
            return None
        cause = f"{shown(texts[len(rows)])} is not a term like those above it."
        raise FormatError(f"{cause} Give a coefficient, and a qubit for each letter.", line)
    if len(first) == len(last):
        raise FormatError(
            "The coefficient may be the first number, with each qubit after its letter, or the "
            "last, with each qubit before it. Give the coefficients a decimal point."
        )
    for at, row in enumerate(rows):
        identity = "I" if row["factors"].strip(" ,;") else ""  # A lone number gets a warning.
        pieces[2 * at] = f"{row['coeff']} {spelled(row['factors']) or identity}"
    texts = "".join(pieces).split("\n")
    return [Line(line.number, text) for line, text in zip(lines, texts, strict=True)]


def _leading_rows(texts: list[str], side: re.Pattern[str]) -> list[re.Match[str]]:
    """Return the two parts of each term, up to the first that has no coefficient on this side."""
    rows = []
    for row in map(side.fullmatch, texts):
        if not (row and (_IDENTITY.fullmatch(row["factors"]) or pairs_in(row["factors"]))):
            break
        rows.append(row)
    return rows


def _are_factors(rows: list[re.Match[str]]) -> bool:
    """Return whether the rows cannot be labels beside row numbers or imaginary parts."""
    return len({len(pairs_in(row["factors"])) for row in rows} - {0}) > 1 or any(
        _SEVERAL_OR_BRACKETED.search(row["factors"])
        or (_ONE_LAST_FACTOR.fullmatch(row["factors"]) and not row["coeff"].isdigit())
        for row in rows
    )
