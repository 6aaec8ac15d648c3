"""Telling the prose above the data from the data, and noticing prose that may matter."""

from __future__ import annotations

import re

from .errors import FormatError, second_operator, shown
from .lines import Line, fields
from .numerals import UNSIGNED, is_number
from .reading import Remark
from .spellings import FACTOR, SIGNED_LABEL, STRING, has_factors, respelled

CONSTANT = re.compile(
    r"const|offset|identity|shift|repulsion|scale|factor|nuclear|(?<![a-z])e?_?(?:core|nuc)",
    re.IGNORECASE,
)
"""Words for a number that belongs in the operator."""

_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{1,2}(?::[0-9]{2}){1,2}")
_LIKE_DATA = re.compile(
    r"^[\[{<]|[(\[{]$|coeffs="  # the start of a printed list
    r"|\[ ?(?:[IXYZixyz]?[0-9]+[ \]^]|\])"  # OpenFermion's factors, or a row in brackets
    r"|[=:] ?(?:[\w.]*\()?[\[{] ?[-+(\[{'\"0-9.]"  # a list with a name
    r"|[0-9.)] ?\*? ?[IXYZ]+(?![A-Za-z])|\* ?[ixyz]+(?![A-Za-z])"  # a term in a sum
    r"|^[Hh]\w* ?= ?[-+(0-9.]|[0-9.)] ?[+*-]$"  # the start of a sum
    r"|^[^ ,;]+ ?[,;] ?[0-9]+[,;]*$|^[0-9]+ ?[,;] ?[^ ,;]+$"  # two cells, one an integer
    r"|^(?!(?i:label|term|pauli|.*coef))"  # or one a string, unless the other is a column's name
    rf"(?:[^ ,;]+(?:[,;]| ?\* ?){STRING}|{STRING}[,;][^ ,;]*)[,;]*$"
)
_PROSE = re.compile(r"[A-HK-Wa-hk-w]{2}")
_NAME = re.compile(
    r"""(?![IXYZixyz0-9_ ]+(?::| =))[A-Za-z_][\w .'-]{0,80}?(?:\([\w ,.=-]{0,40}\))? ?[:=] ?"""
)
_LIST_NAME = re.compile(r"(?:labels|paulis|strings|ops|coef\w*|weights) ?[:=] ?(?=[\[(])", re.I)
_NAMED_NUMBER = re.compile(rf"{_NAME.pattern}[+-]?{UNSIGNED}(?: (?![IXYZixyz]+\b)[A-Za-z.]+)?[,;]*")
_OPERATOR_NAME = re.compile(r"(?:H[0-9_]*|H_\w+|[Hh]am\w*) ?=")
_COUNT = re.compile(r"qubit|term|site|size|dim|run|version|seed|spin|^n\b", re.IGNORECASE)
_COUNTS = re.compile(r"([1-9][0-9]*)[ ,;]+([0-9]+)(?:[ ,;]+(?i:real|complex))?[,;]*")
_JULIA_TITLE = re.compile(r"[0-9]+\*[0-9]+ [A-Za-z][\w.]*\{.*\}:")
_PANDAS_FOOTER = re.compile(r"(?:Name: .*, )?dtype: \w+")
_REAL_SCALAR = re.compile(
    r"\b(?:np|numpy)\.(?:float64|float32|int64|str_)\(([^()]*)\)"
    r"|\btensor\(([^(),]*), requires_grad=\w+\)"
)
_PRINTED_NAME = re.compile(
    r"\b(?:(?:np|numpy)\.)?"
    r"(?:array|matrix|complex128|complex64|Operator|SparsePauliOp(?:\.from_(?:sparse_)?list)?"
    r"|SummedOp|PauliList)(?=\()"
    r"|\bdtype=[\w.]+|\b(?:shape|input_dims|output_dims)=\([0-9, ]*\)"
    r"|\b(?:ComplexF|Float|Int)(?:32|64)(?=\[)|\bComplex\{\w+\}(?=\[)"
)


def split_titles(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """Return the leading titles and headers, and the data."""
    start = next((at for at, line in enumerate(lines) if not _is_title(line.text)), len(lines))
    return lines[:start], lines[start:]


def bare_data(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """Return the operator's name if it has one, and the data without any name or class."""
    if len(lines) > 1 and _PANDAS_FOOTER.fullmatch(lines[-1].text):
        lines = lines[:-1]
    names: list[Line] = []
    data: list[Line] = []
    for number, text in lines:
        check_complete(text, number)
        name = _LIST_NAME.match(text) if data else _name(text)
        if name and not data and _is_constant(text) and not _OPERATOR_NAME.match(text):
            raise _constant_error(text, number)
        if name:
            names.append(Line(number, name[0].rstrip(":= ")))
            text = text[name.end() :]
        if _PROSE.search(text):
            text = _PRINTED_NAME.sub("", _REAL_SCALAR.sub(r"\1\2", text))
        data.append(Line(number, text))
    return names, data


def stated_width(data: list[Line]) -> int | None:
    """Return the qubits that a first line like iQCC's ``4 15 real`` counts, before the terms."""
    counts = _COUNTS.fullmatch(data[0].text)
    if not counts or not any(re.search(r"[XYZ]|II|\b[ixyz]{2}", text) for _, text in data[1:4]):
        return None
    if int(counts[2]) != len(data) - 1:
        raise FormatError(
            f"{shown(data[0].text)} seems to count the qubits and the terms, but the lines below "
            f"number {len(data) - 1:,}. Save the file in full, or start this line with #.",
            data[0].number,
        )
    return int(counts[1])


def check_complete(text: str, line: int | None) -> None:
    """Refuse the dots with which a long printout skips entries."""
    if "..." in text:
        raise FormatError(
            'The printout is cut short by "...", so entries are missing. Save a matrix with '
            "numpy.save, a SparsePauliOp as str(operator.to_list()), or a DataFrame with to_csv.",
            line,
        )


def title_remarks(titles: list[Line]) -> list[Remark]:
    """Name each skipped title with a number that may be a constant or a coefficient."""
    remarks = []
    for number, text in titles:
        numbers = list(filter(is_number, fields(_DATE.sub(" ", text))))
        is_count = all(map(str.isdigit, numbers)) and not re.search(FACTOR, text)
        has_value = not _COUNT.search(text) and re.search("[=:] ?[0-9]", _DATE.sub("", text))
        may_be_constant = numbers and (has_value or not is_count)
        may_be_term = re.fullmatch(rf"\S+ {STRING}|{STRING} \S+", respelled(text))
        if may_be_term or (may_be_constant and not _JULIA_TITLE.fullmatch(text)):
            message = (
                f"{shown(text)} is skipped as a title. If it belongs to the operator, "
                "write it as a term; if not, start the line with #."
            )
            remarks.append(Remark(message, number))
    return remarks


def prose_error(line: Line, is_first: bool) -> FormatError | None:
    """Return the true cause if a line of the data that was refused is prose."""
    number, text = line
    has_number = any(map(is_number, fields(text)))
    if is_first and _OPERATOR_NAME.match(text):
        return None
    if _is_constant(text) or (has_number and CONSTANT.search(text) and len(text) < 100):
        return _constant_error(text, number)
    is_prose = _PROSE.search(text) and not has_number and "*" not in text and _is_title(text)
    if not is_first and (is_prose or _name(text)):
        cause = f"{shown(text)} is no part of the data above it, and may start a second operator"
        return second_operator(cause, number, "Start a remark with #.")
    return None


def _name(text: str) -> re.Match[str] | None:
    """Find a name like ``H =`` at the start of a line, unless it is a Pauli string."""
    name = _NAME.match(text)
    return None if name and re.fullmatch(STRING, respelled(name[0].rstrip(":= "))) else name


def _is_constant(text: str) -> bool:
    return _NAMED_NUMBER.fullmatch(text) is not None and not has_factors(respelled(text))


def _constant_error(text: str, line: int) -> FormatError:
    return FormatError(
        f"{shown(text)} may be a constant or a factor of the operator. Work it into the terms (a "
        "constant is the coefficient of the identity), or start the line with # to leave it out.",
        line,
    )


def _is_title(text: str) -> bool:
    """Return whether a line is prose or column names, and cannot be a mistyped line of data."""
    if _JULIA_TITLE.fullmatch(text):
        return True
    if _LIKE_DATA.search(text):
        return False
    name = _name(text)
    spelled = respelled(text[name.end() :] if name else text)
    if has_factors(spelled) and (not _PROSE.search(spelled) or re.search(r"[XYZ]\(|\({", spelled)):
        return False
    parts = fields(_DATE.sub(" ", _PRINTED_NAME.sub("", text)))
    kinds = "".join(map(_kind, parts))
    if "w" not in kinds or "nl" in kinds or "ln" in kinds:
        return False
    if "n" not in kinds:
        return True
    if kinds.count("n") > kinds.count("w") or CONSTANT.search(text):
        return False
    # A name beside a fraction may be a term, but "Femtouniverse, g = 0.8" is a remark.
    ends = parts[:1] if "=" in text and len(parts) > 2 else [parts[0], parts[-1]]
    return not any(is_number(part) and not part.isdigit() for part in ends)


def _kind(field: str) -> str:
    """Return n for a number, l for a label, w for a word, and ? for anything else."""
    if is_number(field):
        return "n"
    if SIGNED_LABEL.fullmatch(field):
        return "l"
    return "w" if field[0].isalpha() and field.lower() not in ("nan", "inf") else "?"
