"""Finding the format of a text from its content."""

from __future__ import annotations

import json
import re
from contextlib import suppress

from .errors import FormatError
from .indexed_text import read_indexed_text
from .json_document import read_json
from .json_parsing import python_as_json
from .keys import ChoiceError, check_no_key
from .lines import Line, content_lines
from .matrix_market import read_matrix_market
from .matrix_text import read_matrix_text
from .misfits import no_format_error, other_operator_error
from .numerals import with_python_numerals
from .reading import Reading
from .spaced_factors import with_joined_factors
from .spellings import with_identity_as_i
from .table import read_table
from .term_text import is_term_text, read_term_text
from .titles import bare_data, prose_error, split_titles, stated_width, title_remarks

_VARIABLE = re.compile(r"\s*[A-Za-z_]\w* ?= ?(?=[\[{])")
# A Python literal is read as JSON is, unless it is flat enough to be read as text.
_NESTED_LITERAL = re.compile(
    r"""["'][A-Za-z_ ]*[A-HJ-Wa-hj-w][A-Za-z_ ]*["']:"""  # a named member
    r"""|\S\s*[\[(]{2}(?:[0-9]+, ?["'][IXYZ]["']|["'][IXYZ]["'], ?[0-9]+)[\])]"""  # factors
    r"""|[0-9]: ?["'][IXYZ]["']|[0-9)], ?["'][IXYZ]+["'], ?[\[(][0-9]+[,\])]"""  # qubits
)
_COLUMN_NAMES = re.compile(r'[ ,;"]*(?:[XYZIxyzi]_?[0-9]+[ ,;"]*)+')


def read_text(text: str, key: str | None, num_qubits: int | None = None) -> Reading:
    """Return the operator in decoded text. What holds the text may state ``num_qubits``."""
    if reading := read_matrix_market(text, key):
        return reading
    try:
        return _read_document(text, key, num_qubits)
    except FormatError as error:
        cause = None if isinstance(error, ChoiceError) else other_operator_error(text)
        raise cause or error from None


def _read_document(text: str, key: str | None, num_qubits: int | None) -> Reading:
    text = with_python_numerals(text)
    lines = content_lines(text)
    if not (lines and (lines[0].text.startswith(("{", "[")) or _VARIABLE.match(lines[0].text))):
        return _read_lines(lines, text, key, num_qubits)
    # A string may hold a #, so the parser gets each line of data with any comment at its end.
    kept = {line.number for line in lines}
    code = "\n".join(raw * (at in kept) for at, raw in enumerate(text.split("\n"), 1))
    broken = None
    if variable := _VARIABLE.match(code):
        code = "\n" * variable[0].count("\n") + code[variable.end() :]
    elif any('"' in line.text for line in lines):
        try:
            return read_json(code, key)
        except json.JSONDecodeError as error:
            if re.match(r"\s*(?:\{|\[\s*[^\s(A-Za-z])", code):
                broken = FormatError(f"The JSON is broken: {error.msg}. Mend it.", error.lineno)
    if _NESTED_LITERAL.search(code):
        with suppress(json.JSONDecodeError):
            return read_json(python_as_json(code), key)
    try:
        return _read_lines(lines, text, key, num_qubits)
    except FormatError as error:
        raise broken or error from None


def _read_lines(lines: list[Line], text: str, key: str | None, num_qubits: int | None) -> Reading:
    if (plain := with_identity_as_i(text, " ".join(line.text for line in lines[-3:]))) != text:
        text, lines = plain, content_lines(plain)
    titles, data = split_titles(lines)
    if not data:
        raise FormatError(
            "The file holds no operator. Give a matrix, or terms like 'XZI 0.5' or '0.5 X0 Z2', "
            "one on a line.",
            titles[0].number if titles else None,
        )
    raw = text.split("\n")
    # A header whose names are numbers, as in a scan, looks like the first line of data.
    may_be_header = re.match(r'(?i)"?(label|pauli)', data[0].text) is not None
    for start in range(max(1, len(titles)), min(len(lines), len(titles) + 1 + may_be_header)):
        if reading := read_table(lines[start - 1], lines[start:], raw, key):
            return reading.noting(*title_remarks(lines[: start - 1]))
    check_no_key(key)
    # R names a matrix's columns X1, X2 and so on.
    has_names = len(data) > 2 and _COLUMN_NAMES.fullmatch(data[0].text)
    if has_names and not any(re.search("[IXYZxyz]", line.text) for line in data[1:]):
        titles, data = [*titles, data[0]], data[1:]
    bare = data
    try:
        names, bare = bare_data(data)
        return _read_data(titles, bare, num_qubits).noting(*title_remarks(titles + names))
    except FormatError as error:
        if width := stated_width(data):
            return _read_data([], data[1:], width).noting(*title_remarks(titles))
        blamed = next((line for line in data if line.number == error.line), None)
        prose = blamed and prose_error(blamed, blamed is data[0])
        raise no_format_error(bare) or prose or error from None


def _read_data(titles: list[Line], data: list[Line], num_qubits: int | None) -> Reading:
    try:
        if reading := read_indexed_text(data, num_qubits):
            return reading
        if is_term_text(data):
            return read_term_text(titles, data, num_qubits)
    except FormatError as error:
        rows = with_joined_factors(data, error.line)
        if rows and (reading := read_indexed_text(rows, num_qubits)):
            return reading
        raise
    return read_matrix_text(titles, data)
