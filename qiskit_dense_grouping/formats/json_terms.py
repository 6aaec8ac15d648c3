"""One operator in a JSON document: a mapping, a list of terms, or parallel lists."""

from __future__ import annotations

from typing import Any

from .cells import coefficient_of, holds_number, holds_string, may_be_no_string, pairs_of, string_in
from .columns import SUM_NAME, WHOLE_NAME, choose_columns, names_coefficient, role_of
from .errors import FormatError, shown
from .json_parsing import LineFinder
from .keys import ignored_remarks
from .lines import Row
from .reading import Reading
from .terms import Term, check_count, summed_terms

SHAPES = (
    'Write {"XZ": 0.5}, [["XZ", 0.5]], [{"label": "XZ", "coeff": 0.5}] or '
    '{"labels": ["XZ"], "coeffs": [0.5]}.'
)
_WRAPPED_NAMES = ("hamiltonian", "matrix")


def is_operator(node: Any) -> bool:
    """Return whether a part of a document starts like an operator."""
    if isinstance(node, list):
        return any(map(_is_term, node[:3])) or _is_pair_of_lists(node)
    if not isinstance(node, dict):
        return False
    return bool(parallel_lists(node)) or _is_mapping(node) or _is_numbered(node)


def parallel_lists(node: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the members that are the columns of a table of terms, if there is such a table."""
    match node:
        case {"columns": [*names], "data": [list(), *_] as rows} if all(
            isinstance(row, list) and len(row) == len(names) for row in rows
        ):
            node = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    lists = {name: value for name, value in node.items() if isinstance(value, list)}
    # pandas saves each column as a mapping from the row's number.
    numbered = {
        name: value
        for name, value in node.items()
        if isinstance(value, dict) and value and all(map(str.isdigit, value))
    }
    for name, value in numbered.items():
        if value.keys() == (rows := next(iter(numbered.values()))).keys():
            lists[name] = [value[row] for row in rows]
    strings = [
        cells
        for name, cells in lists.items()
        if any(_is_string(lists, name, cell) for cell in cells[:3]) and not _is_pair_of_lists(cells)
    ]
    numbers = [name for name, cells in lists.items() if any(map(holds_number, cells[:2]))]
    if not strings or all(role_of(name) == "qubits" for name in numbers):
        return {}
    return {
        name: cells
        for name, cells in lists.items()
        if len(cells) == len(strings[0]) or role_of(name) in ("real", "imag")
    }


def read_terms(node: Any, finder: LineFinder, num_qubits: int | None) -> Reading:
    """Return the operator that a part of a document is."""
    if isinstance(node, list) and _is_pair_of_lists(node):
        labels, coeffs = node if holds_string(node[0][0]) else node[::-1]
        return read_lists({"label": labels, "coeff": coeffs}, num_qubits)
    if isinstance(node, dict):
        if lists := parallel_lists(node):
            return read_lists(lists, num_qubits)
        node = list(node.values()) if _is_numbered(node) else list(map(list, node.items()))
    check_count(len(node), None)
    records: dict[tuple[str, ...], list[Row]] = {}
    for entry in node:
        if isinstance(entry, dict):
            records.setdefault(tuple(entry), []).append(Row(None, list(entry.values())))
    layouts = {names: choose_columns(names, rows, None, None) for names, rows in records.items()}
    terms = []
    for position, entry in enumerate(node, 1):
        if isinstance(entry, dict):
            columns, cells = layouts[tuple(entry)], list(entry.values())
            terms.append(columns.term(Row(finder.next(cells[columns.string]), cells)))
        elif parts := _string_and_coefficient(entry):
            line = finder.next(parts[0])
            coeff = coefficient_of(*parts, line)
            terms.append(Term(string_in(parts[0], line), coeff, line))
        else:
            raise FormatError(f"Entry {position}, {shown(entry)}, is not a term. {SHAPES}")
    ignored = {name: None for columns in layouts.values() for name in columns.ignored}
    return summed_terms(terms, num_qubits).noting(*ignored_remarks(list(ignored)))


def read_lists(lists: dict[str, list[Any]], num_qubits: int | None = None) -> Reading:
    """Return the terms in parallel lists with these names."""
    lengths = {name: len(cells) for name, cells in lists.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{shown(name)} has {length:,}" for name, length in lengths.items())
        raise FormatError(f"The lists differ in length: {counts}. Give each label one coefficient.")
    check_count(max(lengths.values()), None)
    rows = [Row(None, list(cells)) for cells in zip(*lists.values(), strict=True)]
    columns = choose_columns(list(lists), rows, None, None)
    reading = summed_terms(list(map(columns.term, rows)), num_qubits)
    return reading.noting(*ignored_remarks(columns.ignored))


def is_record(entry: Any, *, is_listed: bool = True) -> bool:
    """Return whether a value is one term, with names for its string and its coefficient."""
    if not isinstance(entry, dict) or len(entry) > 100 or parallel_lists(entry):
        return False
    strings = [name for name, value in entry.items() if _is_string(entry, name, value, is_listed)]
    strings += [name for name in entry if role_of(name) == "string" and entry[name] in ("", [])]
    is_wrapper = any(
        is_operator(value) or (isinstance(value, list | str) and name.lower() in _WRAPPED_NAMES)
        for name, value in entry.items()
        if name not in strings
    )
    has_number = any(map(holds_number, entry.values())) or any(map(names_coefficient, entry))
    return bool(strings) and has_number and not is_wrapper


def _is_string(holder: dict[str, Any], name: str, value: Any, is_listed: bool = True) -> bool:
    """Return whether a member, or a cell of one, is a string.

    What may also be something else is one only beside a named coefficient. A name like "c" will do
    in a list of terms, but not where anything speaks for a whole operator.
    """
    if not (is_string := holds_string(value, name)) or not may_be_no_string(value):
        return is_string
    if value is holder[name] and (WHOLE_NAME.search(name) or "terms" in name.lower()):
        return False
    is_whole = not is_listed or SUM_NAME.search(name) or "num_qubits" in holder
    others = [other for other in holder if other != name and names_coefficient(other)]
    return any(role_of(other) == "real" or not is_whole for other in others)


def _is_term(entry: Any) -> bool:
    if not isinstance(entry, list):
        return is_record(entry)
    ends = (entry[0], entry[-1]) if len(entry) in (2, 3) else ()
    if ends and (ends[0] in ("", []) or any(map(holds_string, ends))):
        return any(map(holds_number, entry))
    parts = _string_and_coefficient(entry)
    return parts is not None and holds_number(parts[1]) and bool(pairs_of(parts[0], 2))


def _string_and_coefficient(entry: Any) -> tuple[Any, Any] | None:
    """Return the parts of a term that is a list, in which the coefficient is first or last."""
    match entry:
        case [str(string), value] if isinstance(value, float) or not holds_number(string):
            return string, value
        case [str(string), float(real), float(imag)]:
            return string, [real, imag]
        case ["" | "I" | "i" | [], [], value] | [value, "" | "I" | [], []]:
            return [], value
        case [value, string] if isinstance(value, str) or holds_number(value):
            return string, value
        case [string, value]:
            return string, value
        case [float(row), str(), float()] if row.is_integer():  # A row number, or a qubit.
            return None
        case [first, *rest] if holds_number(first) and pairs_of(rest):
            return None if holds_number(rest[-1]) and pairs_of(entry[:-1]) else (rest, first)
        case [_, _, *_, last] if holds_number(last):
            return entry[:-1], last
    return None


def _is_mapping(node: dict[str, Any]) -> bool:
    """Return whether strings are the keys. A lone x, y, z or i is more likely a name."""
    return any(
        holds_string(key) and (len(key) > 1 or key.isupper()) and holds_number(value)
        for key, value in node.items()
    )


def _is_numbered(node: dict[str, Any]) -> bool:
    return bool(node) and all(map(str.isdigit, node)) and is_record(next(iter(node.values())))


def _is_pair_of_lists(node: list[Any]) -> bool:
    match node:
        case [[first, *_] as one, [second, *_] as other]:
            if holds_string(second) and not holds_string(first):
                one, other = other, one
            return all(map(holds_string, one[:3])) and all(map(holds_number, other[:3]))
    return False
