"""Which of a table's named columns hold the strings, their qubits and their coefficients."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .cells import coefficient_of, holds_number, holds_string, sparse_string, string_in
from .errors import FormatError, listed, shown
from .keys import choose_key
from .lines import Row
from .numerals import from_parts
from .terms import Term

# A name is matched in lower case, with single spaces between its words and without its unit.
_COEFFICIENT = r"coef(?:fs?|s|ficients?)?"
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "string": r"(?:pauli ?)?(?:labels?|strings?|words?|ops?|operators?|terms?)|paulis?"
        r"|observables?",
        "imag": rf"(?:{_COEFFICIENT} ?|\w+ )?im(?:ag(?:inary)?)?(?: \w+)?",
        "real": rf"(?:{_COEFFICIENT} ?|\w+ )?re(?:al)?(?: \w+)?|(?:pauli )?{_COEFFICIENT}",
        "qubits": r"(?:qubit|site|wire|target)s?(?: ?[0-9a-l]| indices| index| ids?)?|indices"
        r"|q ?[0-9]|qargs|positions",
        "row": r"|unnamed(?: [0-9]+)?|rows?|no|nr|level 0",
        "index": r"index|idx|id|[ijkln]",
        "factor": r"signs?|phases?|(?:pre)?factors?|scale|multipli\w+|offset|shift|constant",
        "note": r"(?:remark|note|comment|description)s?",
        "other": r"(?:group|family|clique|circuit)s?(?: \w+)?|errors?|err|stds?|variances?|shots"
        r"|locality|(?:n|num) ?qubits",
    }.items()
}
WHOLE_NAME = re.compile("hamilton|^h$|^h_|^ham$|^matrix$", re.IGNORECASE)
"""The name of a whole operator, which is never that of one term's factors."""
SUM_NAME = re.compile("terms|operator|observable|qubit_?op", re.IGNORECASE)
"""A name that is more often an operator's than that of one term's factors."""
_UNIT = re.compile(r" [(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Columns:
    """The places of the columns that make up a term, and the names of those that do not."""

    string: int
    qubits: tuple[int, ...]
    real: int
    imag: int | None
    ignored: tuple[str, ...]

    def term(self, row: Row) -> Term:
        """Return a row's term."""
        line, cells = row
        string = cells[self.string]
        coeff = coefficient_of(string, cells[self.real], line)
        if self.imag is not None:
            coeff = from_parts(coeff, coefficient_of(string, cells[self.imag], line), line)
        if isinstance(string, str) and string.startswith(("+", "-")):
            string, coeff = string[1:], -coeff if string[0] == "-" else coeff
        if self.qubits:
            qubits = [cells[at] for at in self.qubits]
            return Term(sparse_string(string, qubits, line), coeff, line)
        return Term(string_in(string, line), coeff, line)


def role_of(name: str) -> str | None:
    """Return what a column's name says that it holds, if it is a usual name."""
    words = " ".join(re.findall(r"[^\W_]+", _UNIT.sub("", name[:100].lower())))
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(words)), None)


def names_coefficient(name: str) -> bool:
    """Return whether a name alone shows that its number multiplies something."""
    pattern = rf"{_COEFFICIENT}(?:_re(?:al)?)?|(?:weight|amplitude|strength|value)s?|c|w|re(?:al)?"
    return re.fullmatch(pattern, name.lower()) is not None


def choose_columns(
    names: Sequence[str], rows: Sequence[Row], key: str | None, line: int | None
) -> Columns:
    """Return the columns' meanings. ``key`` names the coefficients; ``line`` is the header's."""
    roles = list(map(role_of, names))
    first = rows[0].cells
    places = range(len(names))
    strings = [at for at in places if any(holds_string(row[at], names[at]) for _, row in rows[:3])]
    named = [at for at in places if roles[at] == "string"]
    # Of a string that is given twice, as text and as a list, the text is read.
    texts = [at for at in strings if at in named and isinstance(first[at], str)]
    strings = texts or [at for at in strings if at in named] or strings or named
    if len(strings) != 1 or roles[strings[0]] in ("real", "imag"):
        raise FormatError(
            f"It is not clear which of {listed(names)} holds the Pauli strings. Name that one "
            "'label', and no other.",
            line,
        )
    (string,) = strings
    # An index with an entry for each letter is no row number.
    for at in places:
        if roles[at] == "index" and isinstance(first[at], list) and isinstance(first[string], str):
            roles[at] = "qubits" if len(first[at]) == len(first[string]) else "index"
    qubits = [at for at in places if roles[at] == "qubits" and at != string]
    rest = [at for at in places if at != string and at not in qubits]
    counters = [at for at in rest if _counts_rows(roles[at], [row.cells[at] for row in rows])]
    numeric = [at for at in rest if at not in counters and holds_number(first[at])]
    real, imag = _coefficients(names, roles, rest, numeric, key, line)
    unused = [at for at in rest if at not in (real, imag)]
    for at in unused:
        if roles[at] == "factor":
            raise FormatError(
                f"The column {shown(names[at])} may change the operator. Work it into the "
                "coefficients, and remove it.",
                line,
            )
    if not qubits:
        doubtful = [at for at in unused if roles[at] in ("index", None)]
        _check_not_qubits(names, rows, string, doubtful, line)
    filled = [at for at in unused if names[at] or any(row.cells[at] for row in rows)]
    ignored = tuple(names[at] for at in filled if at not in counters)
    return Columns(string, tuple(qubits), real, imag, ignored)


def _coefficients(
    names: Sequence[str],
    roles: list[str | None],
    rest: list[int],
    numeric: list[int],
    key: str | None,
    line: int | None,
) -> tuple[int, int | None]:
    """Return the places of the real parts, or whole coefficients, and of the imaginary parts."""
    imag = [at for at in rest if roles[at] == "imag"]
    real = [at for at in rest if roles[at] == "real"]
    if key is not None or not real:
        real = [at for at in numeric if roles[at] in (None, "real")] or real
    if not real or len(imag) > 1 or len({names[at] for at in real}) < len(real):
        raise FormatError(
            f"It is not clear which of {listed(names)} holds the coefficients. Name that one "
            "'coeff', or name two 'real' and 'imag'.",
            line,
        )
    by_name = {names[at]: at for at in real}
    return by_name[choose_key(by_name, key, "columns of numbers")], imag[0] if imag else None


def _counts_rows(role: str | None, cells: list[Any]) -> bool:
    """Return whether a column only tells the rows apart."""
    if role not in ("row", "index", "string") or not all(map(_is_whole, cells)):
        return False
    return role == "row" or all(float(a) < float(b) for a, b in pairwise(cells))


def _is_whole(cell: Any) -> bool:
    return str(cell).isdecimal() or (isinstance(cell, float) and cell.is_integer())


def _whole_numbers(cell: Any) -> list[float]:
    """Return the entries of a cell like "0 3" or [0, 3], or none unless all are whole numbers."""
    # A comma that might have been a decimal one is a point by now.
    text = str(cell).replace(". ", " ")
    entries = cell if isinstance(cell, list) else re.findall(r"[^\s,;()\[\]]+", text)
    return list(map(float, entries)) if all(map(_is_whole, entries)) else []


def _check_not_qubits(
    names: Sequence[str], rows: Sequence[Row], string: int, doubtful: list[int], line: int | None
) -> None:
    """Refuse columns of whole numbers if there is one for each letter, as there is of qubits."""
    labels = [row.cells[string] for row in rows]
    if not all(isinstance(label, str) and label.isalpha() for label in labels):
        return
    letters = max(map(len, labels))
    for at in doubtful:
        lists = [_whole_numbers(row.cells[at]) for row in rows]
        is_one_each = list(map(len, lists)) == list(map(len, labels))
        # Numbers within the labels' width may only say where a whole label acts.
        if letters > 1 and is_one_each and max(map(max, lists)) >= letters:
            raise FormatError(
                f"The numbers under {shown(names[at])} may be the qubits that the letters act on. "
                "If they are, name them 'qubits'; if not, name them 'note'.",
                line,
            )
    whole = [
        at
        for at in doubtful
        if (letters == 1 or len(names[at]) == 1)
        and any(_is_whole(cells[at]) for _, cells in rows)
        and all(_is_whole(cells[at]) or not cells[at] for _, cells in rows)
    ]
    if len(rows) > 1 and len(whole) >= letters:
        better = "'qubit'" if letters == 1 else "'qubit1', 'qubit2' and so on"
        raise FormatError(
            f"The numbers under {listed([names[at] for at in whole])} may be the qubits that the "
            f"letters act on. If they are, write {better} in the header; if not, write 'row'.",
            line,
        )
