"""Terms whose letters and qubits are fields of a row, like ``0.5 1 Z 2 Z`` or ``0.5 Z0, Z1``."""

from __future__ import annotations

import re

from .errors import FormatError

_GAP = "[ ,;]+"
# Next to a space or a semicolon, a comma between digits is decimal, and no gap.
_NUMBER = r"\([^()]*\)|[0-9.][^ ,;*XYZ]*(?:,[0-9]+)?(?!,[0-9]+[ ;])"
_COEFFICIENT = rf"(?P<coeff>(?:[-+] ?)?(?:{_NUMBER})|[-+](?= [XYZ] ))"
_LETTER = "[IXYZxyz](?![ ;]+[0-9]+,[0-9])"
_LAYOUTS = [
    re.compile(rf" ?{row.format(rf'(?P<factors>{factor}(?:{_GAP}{factor})*)')}[ ,;]*")
    for factor in (f"{_LETTER}[0-9]+", f"{_LETTER}{_GAP}[0-9]+", "[0-9]+[ ,;]*[IXYZxyz]")
    for row in (f"{_COEFFICIENT}(?:{_GAP}(?:{{}}|I))?", f"(?:(?:{{}}|I){_GAP})?{_COEFFICIENT}")
]


def with_joined_factors(text: str) -> str:
    """Rewrite the factors as ``Z1 Z2``, if all terms have one layout and none may be a label."""
    pieces = re.split(r"( \+\s|\n(?:\+ )?)", text)
    layouts = [layout for layout in _LAYOUTS if all(map(layout.fullmatch, pieces[::2]))]
    if not layouts:
        return text
    rows = [row for row in map(layouts[0].fullmatch, pieces[::2]) if row]
    is_sum = " + " in text
    if not (is_sum or any(map(_is_no_label, rows))):
        return text
    if len(layouts) > 1 and not is_sum:
        raise FormatError(
            "The coefficient may be the first number, with each qubit after its letter, or the "
            "last, with each qubit before it. Give the coefficients a decimal point."
        )
    pieces[::2] = map(_joined, rows)
    return "".join(pieces)


def _is_no_label(row: re.Match[str]) -> bool:
    """Return whether a row is surely no label with a row number or with an imaginary part."""
    factors = row["factors"] or ""
    if len(re.findall("[0-9]+", factors)) != 1:
        return bool(factors)
    is_plain = row.start("coeff") < row.start("factors") and not re.search("[,;]", factors)
    return is_plain and not row["coeff"].isdigit() and not re.match("0+[^0-9]", factors)


def _joined(row: re.Match[str]) -> str:
    if not (factors := row["factors"]):
        return row[0]
    pairs = zip(re.findall("[A-Za-z]", factors), re.findall("[0-9]+", factors), strict=True)
    return (
        row[0][: row.start("factors")]
        + " ".join(map("".join, pairs))
        + row[0][row.end("factors") :]
    )
