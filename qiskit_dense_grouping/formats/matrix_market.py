"""A matrix in the Matrix Market format, .mtx."""

from __future__ import annotations

import io
import re
import warnings

from .errors import FormatError, second_operator, shown
from .keys import check_no_key
from .lines import Line, content_lines
from .matrices import check_shape, matrix_terms, sparse_terms
from .numerals import UNSIGNED, with_decimal_points
from .reading import Reading

_START = re.compile(r"(?im)^[ \t]*%%? ?MatrixMarket\b.*")
_BANNER = re.compile(
    r"%%? ?matrixmarket matrix (coordinate|array) (real|double|complex|integer|pattern) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_REAL = rf"[+-]?{UNSIGNED}"
_VALUES = {"complex": [_REAL, _REAL], "integer": ["[+-]?[0-9]{1,18}"], "pattern": []}
_TO_SCIPY = str.maketrans("dD", "ee", "+")
_WAY_OUT = "Save the matrix again with scipy.io.mmwrite."


def read_matrix_market(text: str, key: str | None) -> Reading | None:
    """Return the terms, or ``None`` if the text does not start with the format's banner."""
    if not _START.search(text, 0, 4096):
        return None
    from scipy.io import mmread

    check_no_key(key)
    first, *others = _START.finditer(text)
    start = text.count("\n", 0, first.start()) + 1
    if others:
        raise second_operator("A second matrix starts", text.count("\n", 0, others[0].start()) + 1)
    banner = _BANNER.fullmatch(" ".join(first[0].lower().split()))
    lines = content_lines(text)
    if banner is None or not lines or banner.group(1, 2) == ("array", "pattern"):
        raise FormatError(f"The Matrix Market header is incomplete or unknown. {_WAY_OUT}", start)
    layout, field, symmetry = banner.groups()
    is_sparse = layout == "coordinate"
    _check_line(lines[0], re.compile(" ".join(["[0-9]+"] * (2 + is_sparse))), "the matrix's size")
    size, columns, *stated = map(int, lines[0].text.split())
    check_shape((size, columns), lines[0].number)
    triangle = size * (size + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = stated[0] if is_sparse else size * size if symmetry == "general" else triangle
    entries = with_decimal_points(lines[1:], one_cell_rows=True)
    entry = re.compile(" ".join(["[0-9]{1,9}"] * 2 * is_sparse + _VALUES.get(field, [_REAL])))
    for line in entries:  # SciPy skips what it cannot read.
        _check_line(line, entry, f"an entry of a {field} {layout} matrix")
    if len(entries) != count:
        raise FormatError(
            f"The header promises {shown(count)} entries, but {len(entries):,} follow. {_WAY_OUT}",
            lines[0].number,
        )
    body = "\n".join(line.text for line in [lines[0], *entries]).translate(_TO_SCIPY)
    plain = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{body}\n"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of which sparse class a later SciPy returns.
            matrix = mmread(io.BytesIO(plain.encode()))
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"^Line [0-9]+: ", "", str(error)).rstrip(".")
        raise FormatError(f"{cause}. Rows and columns count from 1. {_WAY_OUT}") from None
    if not is_sparse:
        return matrix_terms(matrix)
    reading = sparse_terms(matrix)
    if reading.remarks and symmetry != "general":
        raise FormatError(
            f"An entry is given twice, or in both triangles, though the header says {symmetry}. "
            "Give one triangle, or write 'general' in the header.",
            start,
        )
    return reading


def _check_line(line: Line, pattern: re.Pattern[str], wanted: str) -> None:
    if not pattern.fullmatch(line.text):
        raise FormatError(f"{shown(line.text)} is not {wanted}. {_WAY_OUT}", line.number)
