"""A text file's lines of data, without its comments, blank rows and titles."""

from __future__ import annotations

import re
from typing import NamedTuple

from .errors import FormatError, shown
from .limits import MAX_DEPTH
from .numerals import is_number


class Line(NamedTuple):
    """A line's number in the file, counted from 1, and its text with single spaces."""

    number: int
    text: str


_COMMENT = re.compile(r"""^["']? ?(?:#|%|!|//|```)|#|(?<=[ ,;])(?:%(?= ?[^ ,;"])|!|//)""")
_FAILED_CELL = re.compile(r"#(?:N/A|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)|#{3,}[,;] ?[IXYZ]+$")
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{1,2}(?::[0-9]{2}){1,2}")
_FIELD = re.compile(r"""[^ ,;:|"'()\[\]{}*=]+""")
_LABEL = re.compile(r"[+-]?[IXYZixyz]+")
_CONSTANT = re.compile(r"const|offset|identity|shift|repulsion|scale|factor", re.IGNORECASE)
_LIKE_DATA = re.compile(
    r"^[\[{]|[(\[{]$|coeffs="  # the start of a printed list
    r"|\[ ?(?:[IXYZixyz]?[0-9]+[ \]^]|\])"  # OpenFermion's factors, or a row in brackets
    r"|[0-9.)] ?\*? ?[IXYZ]+(?![A-Za-z])|\* ?[ixyz]+(?![A-Za-z])"  # a term in a sum
    r"|^[Hh]\w* ?= ?[-+(0-9.]|[0-9.)] ?[+*-]$"  # the start of a sum
    r"|^[^ ,;]+ ?[,;] ?[0-9]+[,;]*$|^[0-9]+ ?[,;] ?[^ ,;]+$"  # two cells, one an integer
)
_ASSIGNMENT = re.compile(r"^[A-Za-z_]\w* ?= ?")
_REAL_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float64|float32|int64|str_)\(([^()]*)\)")
_PRINTED_NAME = re.compile(
    r"\b(?:(?:np|numpy)\.)?"
    r"(?:array|matrix|complex128|complex64|Operator|SparsePauliOp(?:\.from_list)?|SummedOp)(?=\()"
    r"|\bdtype=[\w.]+|\b(?:shape|input_dims|output_dims)=\([0-9, ]*\)"
)


def content_lines(text: str) -> list[Line]:
    """Return the lines that hold more than separators and a comment."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())
        if comment := _COMMENT.search(line):
            if failed := _FAILED_CELL.match(line, comment.end() - 1):
                raise FormatError(
                    f"{shown(failed[0])} is a spreadsheet's error, not a number. Mend the cell.",
                    number,
                )
            line = line[: comment.start()].rstrip()
        if line.strip(" ,;\"'") and not _is_rule(line):
            lines.append(Line(number, line))
    return lines


def split_titles(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """Return the leading titles and headers, and the data without Python's names around it."""
    start = next((at for at, line in enumerate(lines) if not _is_title(line.text)), len(lines))
    data: list[Line] = []
    for number, text in lines[start:]:
        if "..." in text:
            raise FormatError(
                'The printout is cut short by "...", so entries are missing. Save the operator '
                "with numpy.save or numpy.savetxt, or print it with threshold=sys.maxsize.",
                number,
            )
        if "(" in text or "=" in text:
            text = _PRINTED_NAME.sub("", _REAL_SCALAR.sub(r"\1", text))
        data.append(Line(number, text if data else _ASSIGNMENT.sub("", text)))
    return lines[:start], data


def fields(text: str) -> list[str]:
    """Return the words and numbers of a line."""
    return _FIELD.findall(text)


def check_brackets(lines: list[Line]) -> None:
    """Refuse brackets that do not pair up, which is how a file that was cut off shows."""
    opened: list[tuple[str, int]] = []
    for number, text in lines:
        for bracket in re.findall(r"[()\[\]{}]", text):
            if bracket in "([{":
                opened.append((bracket, number))
                if len(opened) > MAX_DEPTH:
                    raise FormatError("The brackets are nested too deeply. Pair them up.", number)
            elif not opened or opened.pop()[0] + bracket not in ("()", "[]", "{}"):
                raise FormatError(f"'{bracket}' closes nothing. Pair up the brackets.", number)
    if opened:
        bracket, number = opened[-1]
        raise FormatError(
            f"'{bracket}' is never closed, so the file seems cut short. Save it again in full.",
            number,
        )


def _is_rule(text: str) -> bool:
    """Return whether a line is drawn under a header, or has only dashes in its cells."""
    return not text.strip("-=_|:+,; ") and any(mark in text for mark in ("--", "==", ",", ";"))


def _is_title(text: str) -> bool:
    """Return whether a line is prose or column names, and cannot be a mistyped line of data."""
    if _LIKE_DATA.search(text):
        return False
    parts = fields(_DATE.sub(" ", _PRINTED_NAME.sub("", text)))
    kinds = "".join(map(_kind, parts))
    if "w" not in kinds or "nl" in kinds or "ln" in kinds:
        return False
    if "n" not in kinds:
        return True
    if kinds.count("n") > kinds.count("w") or _CONSTANT.search(text):
        return False
    # A name beside a fraction may be a term, but "Femtouniverse, g = 0.8" is a remark.
    ends = parts[:1] if "=" in text and len(parts) > 2 else [parts[0], parts[-1]]
    return not any(is_number(part) and not part.isdigit() for part in ends)


def _kind(field: str) -> str:
    """Return n for a number, l for a label, w for a word, and ? for anything else."""
    if is_number(field):
        return "n"
    if _LABEL.fullmatch(field):
        return "l"
    return "w" if field[0].isalpha() and field.lower() not in ("nan", "inf") else "?"
