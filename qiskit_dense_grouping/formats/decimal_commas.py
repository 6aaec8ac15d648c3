"""Telling decimal commas from commas that separate cells."""

from __future__ import annotations

import re

from .errors import FormatError, shown
from .lines import Line

COMMA_IN_NUMBER = re.compile(r"(?<=[0-9]),(?=[0-9])")
_SEPARATING = re.compile(r"(?<![0-9]),|,(?![0-9])")
_QUOTED = re.compile(r'"[ (+-]*[0-9][0-9.]*,[0-9][0-9.,eEdDij+) -]*"')
_WITH_COMMA = re.compile(r"(?<![0-9.,])[0-9][0-9.]*(?:,[0-9][0-9.]*)+(?:[eEdD])?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_SPACED_THOUSANDS = re.compile(r"(?:^|;) ?([+-]?[0-9]{1,3}(?: [0-9]{3})+(?:,[0-9]+)?)(?:;|$)")
_POINT = re.compile(r"\.[0-9]")


def with_decimal_points(lines: list[Line], *, one_cell_rows: bool) -> list[Line]:
    """Return the lines with each decimal comma as a point, so that the commas left separate.

    A comma between digits is decimal inside a quoted cell, or where something else separates the
    cells throughout. ``one_cell_rows`` says whether a number may stand alone on a line.
    """
    if not any(COMMA_IN_NUMBER.search(text) for _, text in lines):
        return lines
    if any("[" in text or "{" in text for _, text in lines):
        return lines
    semicolons = all(";" in text.rstrip(";") for _, text in lines)
    everywhere = semicolons or not any(
        _SEPARATING.search(text) or "(" in text or not (one_cell_rows or " " in text)
        for _, text in lines
    )
    found = [
        Line(number, numeral)
        for number, text in lines
        for cell in ([text] if everywhere else _QUOTED.findall(text))
        for numeral in _WITH_COMMA.findall(cell)
    ]
    if not found:
        return lines
    _check_unambiguous(lines, found, semicolons)
    if everywhere:
        return [Line(number, COMMA_IN_NUMBER.sub(".", text)) for number, text in lines]
    return [
        Line(number, _QUOTED.sub(lambda cell: cell[0].replace(",", "."), text))
        for number, text in lines
    ]


def _check_unambiguous(lines: list[Line], found: list[Line], semicolons: bool) -> None:
    way_out = "Write every number with a decimal point and without a thousands separator."
    for number, numeral in found:
        if numeral.count(",") > 1 or "." in numeral:
            raise FormatError(f"{shown(numeral)} has several separators. {way_out}", number)
    first = found[0]
    for number, text in lines:
        if semicolons and (spaced := _SPACED_THOUSANDS.search(text)):
            raise FormatError(f"{shown(spaced[1])} has a space in it. {way_out}", number)
        if _POINT.search(text):
            raise FormatError(
                f"{shown(first.text)} has a comma, but line {number} has a decimal point, so one "
                f"of them may mark thousands. {way_out}",
                first.number,
            )
    if not semicolons and all(_THOUSANDS.fullmatch(numeral) for _, numeral in found):
        raise FormatError(
            f"The comma in {shown(first.text)} may mark decimals or thousands. {way_out}",
            first.number,
        )
