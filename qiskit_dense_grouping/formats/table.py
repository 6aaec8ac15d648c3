"""Terms in a table whose header names three or more columns, as pandas saves it."""

from __future__ import annotations

import csv
import re

from .cells import holds_number, holds_string
from .columns import choose_columns, role_of
from .errors import FormatError, second_operator
from .keys import ignored_remarks
from .lines import Line, Row
from .numerals import COMMA_IN_NUMBER, with_decimal_points
from .reading import Reading
from .terms import check_count, summed_terms
from .titles import check_complete

_DELIMITERS = "\t;,| "
_PRINTED_CELL = re.compile(r"""(?:"[^"]*"|\[[^\[\]]*\]|\([^()]*\)|\S)+""")
_SPACED_FACTORS = re.compile(r"\b[IXYZ][0-9]+(?: [IXYZ][0-9]+\b)+")


def read_table(header: Line, lines: list[Line], raw: list[str], key: str | None) -> Reading | None:
    """Return the terms, or ``None`` if the lines are no such table.

    ``raw`` has all lines of the file as they were, with their tabs and with any # inside a cell.
    """
    for delimiter in _DELIMITERS:
        names = _cells(raw[header.number - 1] if delimiter == "\t" else header.text, delimiter)
        if delimiter == " " and re.search("[;,|]", header.text):
            break
        after = names[-1:] == [""]
        while names and not names[-1]:
            names.pop()
        if len(names) < 2 or any(holds_string(name) and len(name) > 1 for name in names):
            continue
        # pandas prints, and R saves, no name above the row numbers.
        for full in (names, [*names, ""] if after else ["", *names]):
            line = lines[len(lines) > 1 and not lines[0].text.strip("- ")]
            first = _row(line, raw, delimiter, full)
            if first is not None and _is_table(full, first, full[0] != names[0], delimiter):
                return _read(header.number, full, lines, raw, delimiter, key)
    return None


def _is_table(names: list[str], first: list[str], has_bare_index: bool, delimiter: str) -> bool:
    if has_bare_index and not first[0].isdigit():
        return False
    roles = list(map(role_of, names))
    if len(names) < 3:
        # Two columns need no names, unless these say that there are no coefficients.
        return set(roles) in ({"string", "qubits"}, {"string", "other"})
    strings = [at for at, cell in enumerate(first) if holds_string(cell)]
    if not strings:
        # A mistyped first row must not make the header a title.
        return "string" in roles and "real" in roles and delimiter != " " and not has_bare_index
    if any(roles[at] in ("real", "imag") for at in strings):
        return False
    if "real" in roles:
        return True
    # Words of prose are no header, and two nameless numbers may be the parts of one.
    numbers = [cell for cell in first if holds_number(cell)]
    if len(numbers) == 2 == len(names) - 1 and not numbers[1].strip("+-0.eE"):
        return "qubits" in roles or "other" in roles
    return "string" in roles or (delimiter != " " and not has_bare_index)


def _read(
    header: int, names: list[str], lines: list[Line], raw: list[str], sign: str, key: str | None
) -> Reading:
    check_count(len(lines), None)
    rows = []
    for line in lines:
        cells = _row(line, raw, sign, names)
        if cells is None or "..." in cells or ".." in cells:
            check_complete(line.text, line.number)
        if cells is None:
            raise FormatError(
                f"The columns differ from the {len(names)} that line {header} names. Give every "
                "cell, put quotes around one with a separator in it, and start any other line "
                "with #.",
                line.number,
            )
        if not any(cell.strip("-") for cell in cells):
            continue
        if cells == names:
            raise second_operator(
                "The header comes again, so a second operator starts", line.number
            )
        rows.append(Row(line.number, cells))
    if not rows:
        raise FormatError("The table has no rows. Give at least one term.", header)
    # Only the columns in use decide what a comma in a number means.
    guessed = [Row(at, [cell.replace(",", ".") for cell in cells]) for at, cells in rows[:1]]
    columns = choose_columns(names, guessed + rows[1:], key, header)
    for place in (columns.real, columns.imag):
        if place is not None:
            _use_decimal_points(rows, place, sign)
    reading = summed_terms(list(map(columns.term, rows)))
    return reading.noting(*ignored_remarks(columns.ignored, header))


def _use_decimal_points(rows: list[Row], place: int, delimiter: str) -> None:
    if any(COMMA_IN_NUMBER.search(row.cells[place]) for row in rows):
        before = "0;" if delimiter == ";" else ""
        cells = [Line(row.line or 0, before + row.cells[place]) for row in rows]
        for row, cell in zip(rows, with_decimal_points(cells, one_cell_rows=True), strict=True):
            row.cells[place] = cell.text.removeprefix(before)


def _row(line: Line, raw: list[str], delimiter: str, names: list[str]) -> list[str] | None:
    """Return one cell for each name, or ``None`` if the line has too many or too few."""
    count, original = len(names), raw[line.number - 1]
    cells: list[str] = []
    for text in (original,) if delimiter == "\t" else (line.text, original):
        cells = _cells(text, delimiter)
        if delimiter == "\t" and cells and not original.rstrip().endswith(line.text[-1]):
            cells[-1] = cells[-1].partition(" #")[0]
        if len(cells) >= count and not any(cells[count:]):
            return cells[:count]
    if role_of(names[-1]) != "note" or len(cells) < count - 1:
        return None
    # A last column of notes may be left out or hold separators, but a number at its start may be
    # the rest of a coefficient.
    if len(cells) > count and holds_number(cells[count - 1]):
        return None
    return [*cells[: count - 1], " ".join(cells[count - 1 :])]


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        joined = _SPACED_FACTORS.sub(
            lambda found: found[0].replace(" ", "*"), " ".join(text.split())
        )
        return [cell.strip('"') for cell in _PRINTED_CELL.findall(joined)]
    if delimiter == "|":
        text = text.strip().removeprefix("|").removesuffix("|")
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip().strip("'").strip() for cell in cells]
