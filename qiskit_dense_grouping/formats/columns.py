"""Which of a table's named columns hold the strings, their qubits and their coefficients."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from .cells import (
    Whole,
    coefficient_of,
    holds_number,
    holds_string,
    holds_words,
    sparse_string,
    string_in,
)
from .errors import FormatError, listed, shown
from .keys import choose_key
from .numerals import from_parts
from .reading import Remark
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
        "qubits": r"(?:qubit|site|wire|target)s?(?: ?[0-9a-l]| indices| index| ids?)?|indices|qargs"
        r"|q ?[0-9]",
        "row": r"|unnamed(?: [0-9]+)?|rows?|no|nr|level 0",
        "index": r"index|idx|id|[ijkln]",
        "factor": r"signs?|phases?|(?:pre)?factors?|scale|multipli\w+|offset|shift|constant",
        "note": r"(?:remark|note|comment|description)s?",
        "other": r"(?:group|family|clique|circuit)s?(?: \w+)?|errors?|err|stds?|variances?|shots"
        r"|locality|(?:n|num) ?qubits",
    }.items()
}
_UNIT = re.compile(r" [(\[][^()\[\]]*[)\]]$")


class Row(NamedTuple):
    """A row's cells, which are text or values from JSON, and its line."""

    line: int | None
    cells: Sequence[Any]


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


def is_string_under(name: str, value: Any) -> bool:
    """Return whether a value is a Pauli string. A list of words is one only under a name for it."""
    return holds_string(value) or (holds_words(value) and role_of(name) in ("string", "factor"))


def ignored_remarks(names: Sequence[str], line: int | None = None) -> list[Remark]:
    """Return the remark that names the columns which were not used, if there are any."""
    if not names:
        return []
    columns = "The column {} is" if len(names) == 1 else "The columns {} are"
    return [Remark(f"{columns.format(listed(names))} ignored.", line)]


def choose_columns(
    names: Sequence[str], rows: Sequence[Row], key: str | None, line: int | None
) -> Columns:
    """Return the columns' meanings. ``key`` names the coefficients; ``line`` is the header's."""
    roles = list(map(role_of, names))
    first = rows[0].cells
    strings = [
        at
        for at, name in enumerate(names)
        if any(is_string_under(name, row.cells[at]) for row in rows[:3])
    ]
    named = [at for at, role in enumerate(roles) if role == "string"]
    # A string that is given twice, as text and as a list of words, is read from the text.
    if any(isinstance(first[at], str) and roles[at] == "string" for at in strings):
        strings = [at for at in strings if isinstance(first[at], str)]
    strings = [at for at in strings if at in named] or strings or named
    if len(strings) != 1 or roles[strings[0]] in ("real", "imag"):
        raise FormatError(
            f"It is not clear which of {listed(names)} holds the Pauli strings. Name that one "
            "'label', and no other.",
            line,
        )
    (string,) = strings
    qubits = [at for at, role in enumerate(roles) if role == "qubits" and at != string]
    rest = [at for at in range(len(names)) if at != string and at not in qubits]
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
    if role not in ("row", "index", "string"):
        return False
    if not all(map(_is_whole, cells)):
        return False
    return role == "row" or all(float(a) < float(b) for a, b in pairwise(cells))


def _is_whole(cell: Any) -> bool:
    return (
        cell.isdecimal() if isinstance(cell, str) else isinstance(cell, float) and cell.is_integer()
    )


def _fits_letters(cell: Any, label: str) -> bool:
    """Return whether a cell lists a whole number for each letter, of which none is I."""
    is_list = isinstance(cell, list) and all(isinstance(one, Whole) for one in cell)
    return is_list and len(cell) == len(label) and "I" not in label


def _check_not_qubits(
    names: Sequence[str], rows: Sequence[Row], string: int, doubtful: list[int], line: int | None
) -> None:
    """Refuse whole numbers if there is one for each letter, as there is of qubits."""
    labels = [row.cells[string] for row in rows]
    if not all(isinstance(label, str) and (label.isalpha() or not label) for label in labels):
        return
    letters = max(map(len, labels))
    whole = []
    for at in doubtful:
        cells = [row.cells[at] for row in rows]
        if all(map(_fits_letters, cells, labels)) and any(
            max(cell, default=0) >= letters for cell in cells
        ):
            whole, letters = [at], 1
            break
        is_whole = any(map(_is_whole, cells)) and all(_is_whole(cell) or not cell for cell in cells)
        if is_whole and len(rows) > 1 and all(labels) and (letters == 1 or len(names[at]) == 1):
            whole.append(at)
    if whole and len(whole) >= letters:
        better = "'qubit'" if letters == 1 else "'qubit1', 'qubit2' and so on"
        raise FormatError(
            f"The numbers under {listed([names[at] for at in whole])} may be the qubits that the "
            f"letters act on. If they are, write {better} in the header; if not, write 'row'.",
            line,
        )
