"""Numbers as Python, NumPy, MATLAB, Mathematica, Julia, Fortran and spreadsheets write them."""

from __future__ import annotations

import cmath
import re

from .errors import FormatError, shown
from .lines import Line

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
# A complex number without its leading sign. A capital I after a lone number is a label.
MAGNITUDE = rf"{UNSIGNED}(?: ?[+-] ?{UNSIGNED}[ijJ](?![A-Za-z])|[ijJ](?![A-Za-z]))?"
ACCOUNTING = re.compile(rf"\({UNSIGNED}\)")
"""A number without a sign in parentheses, which is negative in a spreadsheet."""
FORTRAN_PAIR = re.compile(rf"\( ?([+-]?{UNSIGNED}) ?, ?([+-]?{UNSIGNED}) ?\)")

_NUMBER = re.compile(rf"[+-]?{UNSIGNED}(?:(?:[+-]{UNSIGNED})?[ijIJ])?")
_IDLE_SPACE = re.compile(r"(?<=[(+-]) | (?=[)+-])")
_TO_PYTHON = str.maketrans("dDiI", "eejj")
_FOREIGN = [
    (needle, re.compile(pattern), replacement)
    for needle, pattern, replacement in (
        ("`", r"(?<=[0-9.])``?[0-9.]*(?![`\w])", ""),  # Mathematica's mark of precision,
        ("*^", r"(?<=[0-9.])\*\^(?=[+-]?[0-9])", "e"),  # and its exponent.
        ("f", r"(\.[0-9]+)f(?=-?[0-9]{1,2}(?:im)?\b)", r"\1e"),  # Julia's single precision,
        ("im", r"(?<=[0-9.])\*?im\b", "j"),  # and its imaginary unit.
    )
]
COMMA_IN_NUMBER = re.compile(r"(?<=[0-9]),(?=[0-9])")
_SEPARATING = re.compile(r"(?<![0-9]),|,(?![0-9])")
_QUOTED = re.compile(r'"[ (+-]*[0-9][0-9.]*,[0-9][0-9.,eEdDij+) -]*"')
_WITH_COMMA = re.compile(r"(?<![0-9.,])[0-9][0-9.]*(?:,[0-9][0-9.]*)+(?:[eEdD])?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_SPACED_THOUSANDS = re.compile(r"(?:^|;) ?([+-]?[0-9]{1,3}(?: [0-9]{3})+(?:,[0-9]+)?)(?:;|$)")
_POINT = re.compile(r"\.[0-9]")


def with_python_numerals(text: str) -> str:
    """Rewrite the numbers that only Mathematica or Julia would read."""
    for needle, pattern, replacement in _FOREIGN:
        if needle in text:
            text = pattern.sub(replacement, text)
    return text


def is_number(text: str) -> bool:
    """Return whether the text is one real or complex number, without spaces."""
    return _NUMBER.fullmatch(text) is not None


def parse_number(text: str, line: int | None) -> complex:
    """Return the finite number that the text spells, perhaps in parentheses."""
    bare = _IDLE_SPACE.sub("", " ".join(text.split())) if " " in text else text
    if bare.startswith("(") and bare.endswith(")"):
        bare = bare[1:-1]
    if not _NUMBER.fullmatch(bare):
        raise FormatError(
            f"{shown(text)} is not a finite number. Write one like -1.5e-3 or 1+2j, or start the "
            "line with # if it is a comment.",
            line,
        )
    value = complex(bare.translate(_TO_PYTHON))
    if not cmath.isfinite(value):
        raise FormatError(f"{shown(text)} is too large for a float. Rescale the operator.", line)
    return value


def from_parts(real: complex, imag: complex, line: int | None) -> complex:
    """Return the number with these parts, which must both be real."""
    if real.imag or imag.imag:
        raise FormatError(
            f"The real and imaginary parts {real} and {imag} are not both real. Write one number "
            "like 1+2j, or two without j.",
            line,
        )
    return complex(real.real, imag.real)


def join_fortran_pairs(text: str) -> str:
    """Rewrite each (re, im) as re+imj."""
    return FORTRAN_PAIR.sub(
        lambda pair: f" {pair[1]}+{pair[2]}j ".replace("+-", "-").replace("++", "+"), text
    )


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
    _check_commas(lines, found, semicolons)
    if everywhere:
        return [Line(number, COMMA_IN_NUMBER.sub(".", text)) for number, text in lines]
    return [
        Line(number, _QUOTED.sub(lambda cell: cell[0].replace(",", "."), text))
        for number, text in lines
    ]


def _check_commas(lines: list[Line], found: list[Line], semicolons: bool) -> None:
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
