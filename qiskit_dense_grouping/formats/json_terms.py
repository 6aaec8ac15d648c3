"""One operator in a JSON document: a mapping, a list of terms, or parallel lists."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .cells import coefficient_in, holds_number, holds_string, sparse_string, string_in
from .columns import Row, choose_columns, ignored_remarks, role_of
from .errors import FormatError, shown
from .numerals import is_number
from .reading import Reading
from .terms import Term, check_count, summed_terms

SHAPES = (
    'Write {"XZ": 0.5}, [["XZ", 0.5]], [{"label": "XZ", "coeff": 0.5}] or '
    '{"labels": ["XZ"], "coeffs": [0.5]}.'
)


class LineFinder:
    """Finds the lines of strings that are asked for in the order of the text, in one pass."""

    def __init__(self, text: str) -> None:
        self._text, self._position, self._line = text, 0, 1

    def next(self, string: Any) -> int | None:
        """Return the line on which a string is next found, if it is a string and is found."""
        start = self._text.find(f'"{string}"', self._position) if isinstance(string, str) else -1
        if start < 0:
            self._position = len(self._text)
            return None
        self._line += self._text.count("\n", self._position, start)
        self._position = start + 1
        return self._line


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
    strings = [cells for cells in lists.values() if any(map(holds_string, cells[:3]))]
    if not strings or not any(cells and holds_number(cells[0]) for cells in lists.values()):
        return {}
    return {
        name: cells
        for name, cells in lists.items()
        if len(cells) == len(strings[0]) or role_of(name) in ("real", "imag")
    }


def read_terms(node: Any, finder: LineFinder, num_qubits: int | None) -> Reading:
    """Return the operator that a part of a document is."""
    if isinstance(node, list) and _is_pair_of_lists(node):
        node = dict(zip(("label", "coeff"), node[:: 1 if holds_string(node[0][0]) else -1]))  # noqa: B905
    if isinstance(node, dict):
        if lists := parallel_lists(node):
            return read_lists(lists, num_qubits)
        node = list(node.values()) if _is_numbered(node) else list(map(list, node.items()))
    if not isinstance(node, list):
        raise FormatError(f"{shown(node)} is not a list of terms. {SHAPES}", 1)
    check_count(len(node), None)
    ignored: dict[str, None] = {}
    reading = summed_terms(list(_terms(node, finder, ignored)), num_qubits)
    return reading.noting(*ignored_remarks(list(ignored)))


def read_lists(lists: dict[str, list[Any]], num_qubits: int | None = None) -> Reading:
    """Return the terms in parallel lists with these names."""
    lengths = {name: len(cells) for name, cells in lists.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{shown(name)} has {length:,}" for name, length in lengths.items())
        raise FormatError(f"The lists differ in length: {counts}. Give each label one coefficient.")
    check_count(max(lengths.values()), None)
    rows = [Row(None, cells) for cells in zip(*lists.values(), strict=True)]
    columns = choose_columns(list(lists), rows, None, None)
    reading = summed_terms(list(map(columns.term, rows)), num_qubits)
    return reading.noting(*ignored_remarks(columns.ignored))


def is_record(entry: Any) -> bool:
    """Return whether a value is one term, with names for its string and its coefficient."""
    if not isinstance(entry, dict) or len(entry) > 100 or parallel_lists(entry):
        return False
    has_string = any(
        holds_string(value) or (role_of(name) == "string" and value in ("", []))
        for name, value in entry.items()
    )
    is_wrapper = any(
        isinstance(value, list | dict) and not holds_string(value) and is_operator(value)
        for value in entry.values()
    )
    return has_string and not is_wrapper and any(map(holds_number, entry.values()))


def _is_term(entry: Any) -> bool:
    if isinstance(entry, list) and 2 <= len(entry) <= 3:
        has_string = holds_string(entry[0]) or holds_string(entry[-1]) or entry[0] in ("", [])
        return has_string and any(map(holds_number, entry))
    return is_record(entry)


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


def _terms(entries: list[Any], finder: LineFinder, ignored: dict[str, None]) -> Iterator[Term]:
    """Yield the entries' terms, and enter the names of the records' unused members."""
    records: dict[tuple[str, ...], list[Row]] = {}
    for entry in entries:
        if isinstance(entry, dict):
            records.setdefault(tuple(entry), []).append(Row(None, list(entry.values())))
    layouts = {names: choose_columns(names, rows, None, None) for names, rows in records.items()}
    for position, entry in enumerate(entries, 1):
        if not isinstance(entry, dict):
            yield _listed_term(entry, position, finder)
            continue
        columns, cells = layouts[tuple(entry)], list(entry.values())
        ignored.update(dict.fromkeys(columns.ignored))
        yield columns.term(Row(finder.next(cells[columns.string]), cells))


def _listed_term(entry: Any, position: int, finder: LineFinder) -> Term:
    string: Any
    value: Any
    qubits: Any = None
    match entry:
        case [str(string), value] if not is_number(string):
            pass
        case [value, str(string)] | [list(string), dict(value)]:
            pass
        case [str(string), float(real), float(imag)]:
            value = [real, imag]
        case [str(string), list(qubits), value]:
            pass
        case _:
            raise FormatError(f"Entry {position}, {shown(entry)}, is not a term. {SHAPES}")
    line = finder.next(string)
    coeff = coefficient_in(value, line)
    if coeff is None:
        raise FormatError(
            f"{shown(string)} has {shown(value)} where a coefficient belongs. {SHAPES}", line
        )
    if qubits is not None:
        return Term(sparse_string(string, [qubits], line), coeff, line)
    return Term(string_in(string, line), coeff, line)
