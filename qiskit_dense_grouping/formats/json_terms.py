"""One operator in a JSON document: a mapping, a list of terms, or parallel lists."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .cells import (
    coefficient_of,
    flattened,
    holds_number,
    holds_pairs,
    holds_string,
    holds_words,
    sparse_string,
    string_in,
)
from .columns import (
    Row,
    choose_columns,
    ignored_remarks,
    is_string_under,
    names_coefficient,
    role_of,
)
from .errors import FormatError, shown
from .indexed_strings import pairs_in, placed
from .json_parsing import LineFinder
from .reading import Reading
from .terms import Term, check_count, summed_terms

SHAPES = (
    'Write {"XZ": 0.5}, [["XZ", 0.5]], [{"label": "XZ", "coeff": 0.5}] or '
    '{"labels": ["XZ"], "coeffs": [0.5]}.'
)
WHOLE_NAME = re.compile("hamilton|^h$|^h_|^ham$|^matrix$", re.IGNORECASE)
"""The name of a whole operator, which is never that of one term's factors."""
SUM_NAME = re.compile("terms|operator|observable|qubit_?op", re.IGNORECASE)
"""A name that is more often an operator's than that of one term's factors."""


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
    numbers = [name for name, cells in lists.items() if cells and holds_number(cells[0])]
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
        node = dict(zip(("label", "coeff"), node[:: 1 if holds_string(node[0][0]) else -1]))  # noqa: B905
    if isinstance(node, dict):
        if lists := parallel_lists(node):
            return read_lists(lists, num_qubits)
        node = list(node.values()) if _is_numbered(node) else list(map(list, node.items()))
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


def is_record(entry: Any, *, is_listed: bool = True) -> bool:
    """Return whether a value is one term, with names for its string and its coefficient."""
    if not isinstance(entry, dict) or len(entry) > 100 or parallel_lists(entry):
        return False
    strings = [
        name
        for name, value in entry.items()
        if (role_of(name) == "string" and value in ("", []))
        or (_is_string(entry, name, value, is_listed) and not _is_named_sum(name, value))
    ]
    is_wrapper = any(
        is_operator(value)
        or (isinstance(value, list | str) and name.lower() in ("hamiltonian", "matrix"))
        for name, value in entry.items()
        if name not in strings
    )
    has_number = any(map(holds_number, entry.values())) or any(map(names_coefficient, entry))
    return bool(strings) and has_number and not is_wrapper


def _is_named_sum(name: str, value: Any) -> bool:
    is_named = WHOLE_NAME.search(name) or "terms" in name.lower()
    return bool(is_named) and (holds_pairs(value) or holds_words(value))


def _is_string(holder: dict[str, Any], name: str, value: Any, is_listed: bool = True) -> bool:
    """Return whether a member is a string.

    What may also be an operator, labels or a layout is one only beside a named coefficient. A name
    like "c" will do in a list of terms, but not where anything speaks for a whole operator.
    """
    is_doubtful = holds_pairs(value) and (isinstance(value, dict) or is_operator(value))
    if not (is_doubtful or holds_words(value)):
        return holds_string(value)
    is_whole = not is_listed or SUM_NAME.search(name) or "num_qubits" in holder
    return is_string_under(name, value) and any(
        names_coefficient(other) and (role_of(other) == "real" or not is_whole)
        for other in holder
        if other != name
    )


def _is_term(entry: Any) -> bool:
    if not isinstance(entry, list):
        return is_record(entry)
    is_short = 2 <= len(entry) <= 3 and any(map(holds_number, entry))
    has_string = is_short and (
        entry[0] in ("", []) or any(map(holds_string, (entry[0], entry[-1])))
    )
    return has_string or _spread_term(entry) is not None


def _spread_term(entry: Any) -> tuple[list[tuple[int, str]], Any] | None:
    """Return the factors and the coefficient of a list like ``[0.5, "XZ", [1, 2]]``.

    Three plain values that end in the coefficient may start with a row number, and are not read.
    """
    if not isinstance(entry, list) or len(entry) < 2:
        return None
    first = holds_number(entry[0]) and pairs_in(flattened(entry[1:]))
    last = holds_number(entry[-1]) and pairs_in(flattened(entry[:-1]))
    is_row = len(entry) == 3 and not any(isinstance(part, list) for part in entry[:2])
    if first and not last:
        return first, entry[0]
    return (last, entry[-1]) if last and not (first or is_row) else None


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
        case [str(string), value] if isinstance(value, float) or not holds_number(string):
            pass
        case [str(string), float(real), float(imag)]:
            value = [real, imag]
        case [str(string), list(qubits), value] if not holds_number(string):
            pass
        case [value, str(string)] | [value, "" | [] as string, []]:
            pass
        case _ if term := _spread_term(entry):
            return Term(placed(term[0], None), coefficient_of(entry, term[1], None), None)
        case [value, string] if isinstance(value, str) or holds_number(value):
            pass
        case [string, value]:
            pass
        case _:
            raise FormatError(f"Entry {position}, {shown(entry)}, is not a term. {SHAPES}")
    line = finder.next(string)
    coeff = coefficient_of(string, value, line)
    if qubits is not None:
        return Term(sparse_string(string, [qubits], line), coeff, line)
    return Term(string_in(string, line), coeff, line)
