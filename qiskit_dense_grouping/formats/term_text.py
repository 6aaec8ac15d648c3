"""Terms as text or CSV: a table, a sum, alternating lines, or what Python and Qiskit print."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from .errors import FormatError, accounting_error, ends_in_sign, repeated_key, shown
from .lines import Line, check_brackets, check_one_list, check_one_sum, fields
from .numerals import (
    MAGNITUDE,
    from_parts,
    is_number,
    join_fortran_pairs,
    parse_number,
    with_decimal_points,
)
from .reading import Reading
from .spellings import STRING, string_of
from .terms import Term, check_count, summed_terms

_MARK = re.compile(r"(?<![A-Za-z_])(?!(?<=[0-9.])[iI](?![A-Za-z]))[IXYZixyz]+(?![A-Za-z_])")
_LABEL_TOKEN, _INDEXED_TOKEN = (
    re.compile(
        rf"(?P<number>(?<![\w.])[+-]?{MAGNITUDE}(?![0-9.])|\( ?[+-]?{MAGNITUDE} ?\))"
        rf"|(?P<label>(?:(?<![\w.])[+-])?(?:{string}[IXYZixyz]+)(?![\w.]))"
        r"|(?P<sign>[+-])|(?P<star>\*)|(?P<bracket>[(\[{])"
        r"""|(?P<gap>[ ,;:=|"')\]}]+|\bcoeffs=)|(?P<other>[^ ,;:|"'()\[\]{}*]+)"""
    )
    for string in ("", f"{STRING}|")
)
# A space after a qubit's number keeps a comma from being decimal. An empty string becomes I.
_QUBIT_OR_EMPTY = re.compile(r"""''|""|((?<=[IXYZixyz])[0-9]+(?=,))""")
_INDEX_NAMES = ("index", "idx", "id", "i", "n", "no", "no.", "nr", "row", "term", "unnamed")
_PLUS_BETWEEN_TERMS = re.compile(r"[0-9.)] ?\*? ?[IXYZ]+ ?\+[^IXYZ,]{1,80}[IXYZ]")
_OLD_CUDA_Q = re.compile(r"\[\S+j\] [IXYZ]+")
_LOOSE_DASH = re.compile(r"[0-9,;|]-$|[,;|] -$")
_WAY_OUT = "Give each term as a label and a coefficient, like 'XZI 0.5' or '- 0.5 * XZI'."


class _Item(NamedTuple):
    """A label or a number, and what stands before it."""

    text: str
    is_label: bool
    line: int
    after_minus: bool
    after_star: bool


def is_term_text(lines: list[Line]) -> bool:
    """Return whether the data starts with labels.

    A lone i or I that comes again, with no other label, is the imaginary unit in a matrix.
    """
    if not any(_MARK.search(text) for _, text in lines[:4]):
        return False
    marks = [mark for _, text in lines for mark in _MARK.findall(text)]
    return len(marks) == 1 or not set(marks) <= {"i", "I"}


def read_term_text(
    titles: list[Line], lines: list[Line], num_qubits: int | None, *, has_indices: bool = False
) -> Reading:
    """Return the terms of the data; the last title may name the columns."""
    header = titles[-1].text if titles else ""
    check_brackets(lines)
    check_one_list(lines)
    cells = [
        Line(number, _QUBIT_OR_EMPTY.sub(lambda cell: f"{cell[1] or 'I'} ", text))
        for number, text in (lines if has_indices else [])
    ]
    token = _INDEXED_TOKEN if has_indices else _LABEL_TOKEN
    rows = list(_rows(with_decimal_points(cells or lines, one_cell_rows=True), token))
    if not rows:
        raise FormatError(f"The file holds no terms. {_WAY_OUT}", lines[0].number)
    items = [item for row in rows for item in row]
    if _has_parallel_lists(rows, lines):
        labels = [item for item in items if item.is_label]
        numbers = [item for item in items if not item.is_label]
        if len(labels) != len(numbers) or items not in (labels + numbers, numbers + labels):
            raise FormatError(
                f"There are {len(labels)} labels and {len(numbers)} coefficients. List all the "
                "labels, then one coefficient for each.",
                lines[0].number,
            )
        terms = list(map(_term, labels, numbers))
    elif _is_table_row(rows[0]):
        terms = list(_table(rows, fields(header.lower())))
    else:
        terms = list(_pairs(rows))
        if len(rows[0]) > 1 and not any(text.endswith(",") for _, text in lines):
            is_joined = any(_PLUS_BETWEEN_TERMS.search(text) for _, text in lines)
            check_one_sum(lines, is_joined and not rows[0][0].is_label)
    if lines[0].text.startswith("{"):
        first_places: dict[str, int] = {}
        for place, (text, _, line, *_) in enumerate(item for item in items if item.is_label):
            if first_places.setdefault(" ".join(sorted(text.lstrip("+-").split())), place) != place:
                raise repeated_key(text, line)
    try:
        reading = summed_terms(terms, num_qubits)
    except FormatError as error:
        if "not Hermitian" not in str(error) or not _is_table_row(rows[0]):
            raise
        raise FormatError(
            "The two numbers beside each label are not Hermitian as real and imaginary parts. If "
            "one of them is something else, name the columns in a header, like "
            "'label,coeff,group' or 'label,qubit,coeff'.",
            error.line,
        ) from None
    _check_titles(titles, reading.terms.num_qubits)
    is_cuda_q = all(_OLD_CUDA_Q.fullmatch(text) for _, text in lines)
    return replace(reading, reversed_by="CUDA-Q") if is_cuda_q else reading


def _has_parallel_lists(rows: list[list[_Item]], lines: list[Line]) -> bool:
    """Return whether the data starts with a list of labels only, or of coefficients only."""
    if any("coeffs=" in text for _, text in lines):
        return True
    start = [item.is_label for row in rows[:3] for item in row[:3]][:3]
    if len(rows) == 2 and len(rows[0]) > 1 and len({item.is_label for item in rows[0]}) == 1:
        return True
    if not lines[0].text.startswith(("[", "(")) or len(start) < 3 or start[0] != start[1]:
        return False
    # Two numbers and a label are a row with real and imaginary parts, unless a list ends there.
    return start != [False, False, True] or sum(map(len, rows)) == 4


def _rows(lines: list[Line], grammar: re.Pattern[str]) -> Iterator[list[_Item]]:
    """Yield each line's labels and numbers. A sign that stands alone carries over a line end."""
    sign, star, count = "", False, 0
    for number, text in lines:
        row = []
        is_sum = "*" in text
        if text.endswith("-") and _LOOSE_DASH.search(text):
            raise _loose_signs(text, number)
        spelled = join_fortran_pairs(text) if "(" in text else text
        for token in grammar.finditer(spelled):
            kind, word = token.lastgroup, token[0]
            if kind == "number" and not is_sum and re.fullmatch(r"\([0-9].*(?<![ijJ ]) ?\)", word):
                raise accounting_error(word, number)
            if kind in ("number", "label"):
                row.append(_Item(word, kind == "label", number, sign == "-", star))
                sign, star, count = "", False, count + 1
                check_count(count // 2, number)
            elif kind == "other":
                raise FormatError(
                    f"{shown(word)} is neither a finite number nor a label of I, X, Y and Z. "
                    f"{_WAY_OUT} Start a comment with #.",
                    number,
                )
            elif kind != "gap":
                # A sign or factor before a bracket would apply to every term inside it.
                if star or (sign and (kind, sign) != ("sign", "+")):
                    raise _loose_signs(text, number)
                sign, star = word if kind == "sign" else "", kind == "star"
        if row:
            yield row
    if sign or star:
        raise ends_in_sign(sign or "*", lines[-1].number)


def _loose_signs(text: str, line: int) -> FormatError:
    return FormatError(
        f"The signs and factors in {shown(text)} do not belong to single terms. {_WAY_OUT}", line
    )


def _term(first: _Item, second: _Item) -> Term:
    if first.is_label == second.is_label:
        raise _unpaired(first)
    label, number = (first, second) if first.is_label else (second, first)
    is_dash = second.after_minus or (label.after_minus and not second.after_star)
    if is_dash or first.after_star:
        raise FormatError(
            f"The '{'-' if is_dash else '*'}' beside {shown(label.text)} may or may not belong to "
            f"its coefficient. {_WAY_OUT}",
            label.line,
        )
    coeff = parse_number(number.text, number.line)
    return _signed(label, -coeff if first.after_minus else coeff)


def _signed(label: _Item, coeff: complex) -> Term:
    string = string_of(label.text.lstrip("+-"), label.line)
    return Term(string, -coeff if label.text[0] == "-" else coeff, label.line)


def _unpaired(item: _Item) -> FormatError:
    missing = "coefficient" if item.is_label else "label"
    return FormatError(
        f"{shown(item.text)} has no {missing}. {_WAY_OUT} Start any other line with #.", item.line
    )


def _pairs(rows: list[list[_Item]]) -> Iterator[Term]:
    """Yield terms from lines that hold whole terms, or else half a term each."""
    if len(rows[0]) > 1:
        for row in rows:
            yield from map(_term, row[::2], row[1::2])
            if len(row) % 2:
                raise _unpaired(row[-1])
        return
    for at, row in enumerate(rows):
        if len(row) > 1 or row[0].is_label != (rows[0][0].is_label != bool(at % 2)):
            raise _unpaired(rows[at - 1][0] if at % 2 else row[0])
        if at % 2:
            yield _term(rows[at - 1][0], row[0])
    if len(rows) % 2:
        raise _unpaired(rows[-1][0])


def _is_table_row(row: list[_Item]) -> bool:
    is_product = any(item.after_star for item in row)
    return len(row) in (3, 4) and sum(item.is_label for item in row) == 1 and not is_product


def _table(rows: list[list[_Item]], names: list[str]) -> Iterator[Term]:
    """Yield terms from rows that also have a running index, an imaginary part, or both."""
    layout = [item.is_label for item in rows[0]]
    imaginary = [at for at, name in enumerate(names) if name.startswith("im")]
    real = [at for at, name in enumerate(names) if name.startswith("re")]
    is_swapped = bool(imaginary and real) and imaginary[0] < real[0]
    is_indexed = (
        bool(names)
        and (len(names) == len(layout) - 1 or names[0] in _INDEX_NAMES)
        and all(row[0].text.isdigit() for row in rows)
        and len({row[0].text for row in rows}) == len(rows)
        and (len(layout) == 4 or not imaginary)
        # Two words of title above "1 0 XX" look like a header without a name for the index.
        and (layout[1] or len(layout) == 4 or any(row[1].text.strip("+-0.") for row in rows))
    )
    for row in rows:
        line = row[0].line
        if [item.is_label for item in row] != layout:
            raise FormatError(
                f"The columns differ from those of line {rows[0][0].line}. {_WAY_OUT}", line
            )
        cells = row[is_indexed:]
        if len(cells) == 2:
            yield _term(*cells)
            continue
        if len(cells) > 3 or cells[1].is_label or any(c.after_minus or c.after_star for c in cells):
            raise FormatError(
                "The label has too many numbers. Give a coefficient, or its real and imaginary "
                "parts side by side. Any other column needs a header line, like 'row,label,coeff' "
                "or 'label,qubit1,qubit2,coeff'.",
                line,
            )
        label, *parts = cells if cells[0].is_label else (cells[2], *cells[:2])
        if parts[1].text.partition(".")[0] == "000":
            raise FormatError(
                f"'{parts[0].text}' and '{parts[1].text}' may be one number. Write it without a "
                "thousands separator.",
                line,
            )
        first, second = (parse_number(part.text, line) for part in parts)
        coeff = from_parts(second, first, line) if is_swapped else from_parts(first, second, line)
        yield _signed(label, coeff)


def _check_titles(titles: list[Line], width: int) -> None:
    """Refuse a title that may be a first term with a slip in its label or its coefficient."""
    for number, text in titles:
        parts = [part.lstrip("+-") for part in fields(text)]
        has_number = any(map(is_number, parts))
        for word in {parts[0], parts[-1]}:
            letters = sum(letter in "IXYZixyz" for letter in word)
            is_label = letters == len(word) == width and (word.isupper() or len(parts) == 2)
            is_near = abs(len(word) - width) <= 1 and (word.isupper() or 2 * letters >= len(word))
            if is_label or (is_near and has_number and len(parts) <= 3):
                raise FormatError(
                    f"{shown(text)} may be a title or a mistyped term. Mend it, or start the line "
                    "with # if it is a title.",
                    number,
                )
