"""A matrix as text or CSV: plain rows, a table with names, or a printed array in brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import FormatError, accounting_error, second_operator
from .lines import Line, Row, check_brackets, fields
from .matrices import first_mismatch, matrix_terms
from .misfits import with_both_readings
from .numerals import (
    ACCOUNTING,
    UNSIGNED,
    is_number,
    join_fortran_pairs,
    parse_number,
    with_decimal_points,
)
from .reading import Reading

_CELL = re.compile(r"""[^\s,;"'()]+""")
_LOOSE_SIGN = re.compile(rf"(?<=[0-9.]) ?([+-]) (?={UNSIGNED}[ijIJ])")
_LOOSE_IMAGINARY = re.compile(rf"(?<=[0-9.]) (?=[+-]{UNSIGNED}[ijIJ])")
_LONE_UNIT = re.compile(r"(?<![\w.])(?=[ijIJ](?![\w.]))")
_MATHEMATICA_UNIT = re.compile(r"(?<=[0-9.])(?:\*| (?=I *[,}]))I\b")
_JULIA_UNIT = re.compile(r"\bim\b")
_FRACTION = re.compile(r"(?<![\w.])(?:([0-9]+)(j?)|\((-?[0-9]+)(j)\)|([Ij]))//?([0-9]+)(?![\w./])")
_BRACKET = re.compile(r"[\[\]{}]")


def read_matrix_text(titles: list[Line], lines: list[Line]) -> Reading:
    """Return the terms of the matrix in the data; the last title may name the columns."""
    check_brackets(lines)
    lines = [Line(number, _plain_numbers(text, number)) for number, text in lines]
    names = fields(titles[-1].text.lower()) if titles else []
    if names[:2] in (["row", "col"], ["row", "column"], ["i", "j"]) and len(names) > 2:
        raise FormatError(
            "The table lists a matrix's entries, but not its size. Make it a "
            "scipy.sparse.coo_array((values, (rows, columns)), shape=(n, n)), and save that with "
            "scipy.sparse.save_npz.",
            titles[-1].number,
        )
    texts = [
        _tightened(line) for line in _row_texts(with_decimal_points(lines, one_cell_rows=False))
    ]
    try:
        return matrix_terms(*_matrix(texts, names))
    except FormatError as error:
        # "0 -1j" is two typed entries, or one that NumPy padded. Only one reading is square.
        joined = [Line(number, _LOOSE_IMAGINARY.sub("", text)) for number, text in texts]
        if joined == texts or "Hermitian" in str(error):
            raise with_both_readings(error, [fields(text) for _, text in texts]) from None
    return matrix_terms(*_matrix(joined, names))


def _plain_numbers(text: str, line: int) -> str:
    """Rewrite Mathematica's ``0.5*I`` and ``(3*I)/4``, Julia's lone ``im``, and fractions."""

    def quotient(found: re.Match[str]) -> str:
        if not int(found[6]):
            raise FormatError(f"'{found[0]}' divides by 0. Mend the entry.", line)
        unit = "j" if found[2] or found[4] or found[5] else ""
        return f"{int(found[1] or found[3] or 1) / int(found[6])!r}{unit}"

    if "I" in text:
        text = _MATHEMATICA_UNIT.sub("j", text)
    if "im" in text:
        text = _JULIA_UNIT.sub("j", text)
    return _FRACTION.sub(quotient, text) if "/" in text else text


def _row_texts(lines: list[Line]) -> Iterator[Line]:
    """Yield the rows: lines, or MATLAB's parts between semicolons, or what inner brackets hold."""
    text = "\n".join(line.text for line in lines)
    num_brackets = text.count("[") + text.count("{")
    row = r"[^\[\]{}]+" if num_brackets > 1 else r"[^\n;]+" if num_brackets else r"[^\n]+"
    at = counted = 0
    for match in re.finditer(row, text):
        if cell := _CELL.search(text, *match.span()):
            at, counted = at + text.count("\n", counted, cell.start()), cell.start()
            yield Line(lines[at].number, " ".join(_BRACKET.sub(" ", match[0]).split()))


def _tightened(line: Line) -> Line:
    """Write each complex entry without spaces, where they cannot separate two entries."""
    number, text = line.number, _LONE_UNIT.sub("1", line.text)
    if "(" in text:
        if found := ACCOUNTING.search(text):
            raise accounting_error(found[0], number)
        text = join_fortran_pairs(text)
    return Line(number, _LOOSE_SIGN.sub(r"\1", text))


def _matrix(texts: list[Line], names: list[str]) -> tuple[NDArray[Any], list[int | None]]:
    """Return the square matrix and the line of each row."""
    rows = [Row(number, cells) for number, text in texts if (cells := _CELL.findall(text))]
    if not rows:
        raise FormatError("The file holds no numbers. Give a matrix, or labels with coefficients.")
    rows = _without_margins(rows, bool(names))
    width = len(rows[0].cells)
    entries = []
    for line, cells in rows:
        entries.append(np.array([parse_number(cell, line) for cell in cells]))
        if len(cells) != width:
            raise FormatError(
                f"This row has {len(cells)} entries, but the one on line {rows[0].line} has "
                f"{width}. Give every entry, zeros too, and start any other line with #.",
                line,
            )
    matrix = np.array(entries)
    matrix = matrix if matrix.imag.any() else matrix.real
    numbers = [row.line for row in rows]
    if width == 2 * len(rows) > 2 and not np.iscomplexobj(matrix):
        return _from_parts(matrix, names, numbers[0]), numbers
    if len(rows) > width > 1 and len(rows) % width == 0 and not width & (width - 1):
        shape = f"The matrix is not square: it has {len(rows)} rows of {width} entries"
        raise second_operator(f"{shape}, so a second one may start here", numbers[width])
    # Padding is no advice for what is not Hermitian either.
    if width != len(rows) or (width & (width - 1) and first_mismatch(matrix)):
        flaw = "square" if width != len(rows) else "Hermitian"
        raise FormatError(
            f"The {len(rows)} x {width} numbers are not {flaw} and have no Pauli letters, so the "
            "file fits no format. Give 2^m rows of 2^m entries, or a label beside each number.",
            numbers[-1],
        )
    return matrix, numbers


def _without_margins(rows: list[Row], has_header: bool) -> list[Row]:
    """Drop a row of column numbers and a column of row numbers or names, as pandas writes them."""
    top, size = rows[0].cells, len(rows) - 1
    corner = top[:1] if len(top) == size + 1 and not is_number(top[0]) else []
    if size >= 2 and len(top) - len(corner) == size and _is_count(top[len(corner) :]):
        rows, has_header = rows[1:], True
    side = [row.cells[0] for row in rows]
    if len(rows) < 2 or len(rows[0].cells) - 1 not in (len(rows), 2 * len(rows)):
        return rows
    # Without a header, two rows that start with 0 and 1 may be (row, column, value) triples.
    is_counted = _is_count(side) and (has_header or len(rows) > 2)
    if is_counted or not any(map(is_number, side)):
        return [Row(line, cells[1:]) for line, cells in rows]
    return rows


def _is_count(cells: list[str]) -> bool:
    """Return whether the cells count from 0, from 1, or in bit strings."""
    size = len(cells)
    bits = (size - 1).bit_length()
    return (
        all(cell == str(at) for at, cell in enumerate(cells))
        or all(cell == str(at) for at, cell in enumerate(cells, 1))
        or all(cell == f"{at:0{bits}b}" for at, cell in enumerate(cells))
    )


def _from_parts(table: NDArray[Any], names: list[str], line: int | None) -> NDArray[Any]:
    """Return the complex matrix in n rows of 2n reals: in pairs, or halves if a header says so."""
    size = len(table)
    paired = table[:, ::2] + 1j * table[:, 1::2]
    halved = table[:, :size] + 1j * table[:, size:]
    parts = "".join("i" if "im" in name else "r" if "re" in name else "" for name in names)
    if parts == "ri" * size:
        return paired
    if parts == "r" * size + "i" * size:
        return halved
    # The upper half of a real matrix has this shape too, so the numbers must leave no doubt.
    if paired.imag.any() and not first_mismatch(paired) and first_mismatch(halved):
        return paired
    raise FormatError(
        f"The matrix is not square: it has {size} rows of {2 * size} numbers. Add the missing "
        "rows, or if these are real and imaginary parts, name the columns in a header like "
        "'re0 im0 re1 im1'.",
        line,
    )
