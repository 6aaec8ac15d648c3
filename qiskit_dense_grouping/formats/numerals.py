"""Numbers as Python, NumPy, MATLAB, Mathematica, Julia, Fortran and spreadsheets write them."""

from __future__ import annotations

import cmath
import re

from .errors import FormatError, shown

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
