"""Text whose strings number their qubits: a sum, or a list of strings and their coefficients."""

from __future__ import annotations

import re

from .errors import FormatError
from .indexed_sum import read_indexed_sum
from .lines import Line, check_brackets
from .numerals import MAGNITUDE, join_fortran_pairs
from .reading import Reading, Remark
from .spellings import STRING, check_qubits_are_numbers, has_factors, respelled
from .term_text import read_term_text

_OBSERVABLE = re.compile(r"<SparseObservable with [0-9]+ terms? on ([0-9]+) qubits?: ")
_STATED_WIDTH = re.compile(r",\s?num_qubits ?= ?([0-9]+),?(?=\s?\))|(?<=\]), ?([0-9]+)(?=\)$)")
_NUMBER = rf"\(? ?[+-]?{MAGNITUDE} ?\)?"
_LONE_NUMBER = re.compile(_NUMBER)
_LONE_STRING = re.compile(rf"\[?{STRING}\]?")
_COEFFICIENT_LAST = re.compile(rf"\[?{STRING}\]? (?:= )?{_NUMBER}(?: {_NUMBER})?")
_SEPARATOR = re.compile(r"""[,;:|"']""")
_LISTED_PRODUCTS = re.compile(rf"\[\s?(?:{_NUMBER},\s?)?\(?{_NUMBER} ?(?:\* ?)?\(?{STRING}")
_QUOTE_OR_COLON = re.compile("['\":]")
_CIRQ_ROUNDED = re.compile(r"[+-]?[0-9]+\.[0-9]{3}\*(?:I|[XYZ]\(q[^+-]*)")
_TEQUILA_ROUNDED = re.compile(r"(?:[0-9]\.[0-9]{3}[1-9]|[+-]0\.0000)[XYZ]\([0-9]")


def read_indexed_text(lines: list[Line], num_qubits: int | None) -> Reading | None:
    """Return the terms, or ``None`` if no string in the data has an index."""
    original = "\n".join(line.text for line in lines)
    text, stated = _without_stated_width(original, lines[0].number)
    num_qubits = stated or num_qubits
    text = respelled(text)
    if not has_factors(text) and not _OBSERVABLE.match(original):
        return None
    check_brackets(lines)
    check_qubits_are_numbers(text, [line.number for line in lines])
    lines = [
        Line(line.number, tidy)
        for line, new in zip(lines, text.split("\n"), strict=True)
        if (tidy := " ".join((join_fortran_pairs(new) if "," in new else new).split()))
    ]
    if _LISTED_PRODUCTS.match(text) and text.endswith("]") and not _QUOTE_OR_COLON.search(text):
        lines = _as_sum(lines)
    bare = [Line(number, kept) for number, line in lines if (kept := _unquoted(line))]
    if not bare or _is_list(bare):
        return read_term_text([], lines or [Line(1, "")], num_qubits, has_indices=True)
    return read_indexed_sum(bare, num_qubits).noting(*_rounding(original))


def _without_stated_width(text: str, line: int) -> tuple[str, int | None]:
    """Take the number of qubits out of a SparseObservable or a call of from_sparse_list."""
    if match := _OBSERVABLE.match(text):
        if not text.endswith(">") or text.count("<") > 1:
            raise FormatError(
                "The SparseObservable is cut short, or something follows it. Keep just one, up to "
                "its closing >.",
                line,
            )
        return "0 * I" if text.endswith(": 0.0>") else text[match.end() : -1], int(match[1])
    if text.startswith("(") and (match := _STATED_WIDTH.search(text)):
        rest = "\n" * match[0].count("\n") + text[match.end() :]
        return text[: match.start()] + rest, int(match[1] or match[2])
    return text, None


def _as_sum(lines: list[Line]) -> list[Line]:
    """Return a printed list of whole terms, such as ``[0.5*Z0, -X1]``, as their sum."""
    text = "\n".join(line.text for line in lines)[1:-1]
    parts = re.sub(r",\s?$", lambda last: last[0][1:], text).replace(",", " +").split("\n")
    return [Line(line.number, part) for line, part in zip(lines, parts, strict=True)]


def _unquoted(text: str) -> str:
    """Return a line without what a spreadsheet or a program's source puts around it."""
    text = text.rstrip(",; \\")
    return text[1:-1].strip() if text.count('"') == 2 and text[0] == text[-1] == '"' else text


def _is_list(lines: list[Line]) -> bool:
    """Return whether strings and coefficients are cells of their own, which no sum multiplies."""
    if any(_SEPARATOR.search(text) for _, text in lines):
        return True
    if _COEFFICIENT_LAST.fullmatch(lines[0].text):
        if len(lines) == 1 and re.search(r"[0-9I)] [+-][^ ]*$", lines[0].text):
            raise FormatError(
                "The number may be the string's coefficient or a constant. Put a coefficient "
                "first, or a space after a constant's sign.",
                lines[0].number,
            )
        return True
    odd, even = ([text for _, text in lines[start::2]] for start in (0, 1))
    return bool(even) and any(
        all(map(_LONE_NUMBER.fullmatch, numbers)) and all(map(_LONE_STRING.fullmatch, strings))
        for numbers, strings in ((odd, even), (even, odd))
    )


def _rounding(text: str) -> list[Remark]:
    """Say so if the text is a printout that has lost digits."""
    if "(q" in text and not _CIRQ_ROUNDED.sub("", text):
        loss = "Cirq prints three decimals and leaves out smaller terms. Save repr(H)"
    elif _TEQUILA_ROUNDED.search(text):
        loss = "tequila prints four decimals. Save str(H.to_openfermion())"
    else:
        return []
    return [Remark(f"The coefficients seem rounded: {loss} to keep every digit.")]
