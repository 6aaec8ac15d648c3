"""A JSON document: finding its operators, and checking what stands beside the chosen one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import coefficient_in, holds_number, holds_string
from .columns import SUM_NAME, WHOLE_NAME, names_coefficient, role_of
from .errors import FormatError, listed, repeated_key, second_operator, shown
from .indexed_text import read_indexed_text
from .json_parsing import LineFinder, RepeatedKey, parse_values
from .json_terms import SHAPES, is_operator, is_record, parallel_lists, read_terms
from .keys import check_no_key, choose_key, others_remark
from .limits import MAX_QUBITS
from .lines import content_lines
from .matrices import matrix_terms
from .misfits import with_both_readings
from .reading import Reading, Remark
from .spellings import pairs_in
from .titles import CONSTANT

_MAIN_NAMES = ("hamiltonian", "paulis", "terms", "operator", "matrix", "h")
_WIDTH_NAMES = ("num_qubits", "n_qubits", "nqubits", "number_of_qubits")
# These say nothing about the terms: ours, then the frames of pandas' tables.
_SILENT_NAMES = ("metadata", "schema", "columns", "index")
_MULTIPLIER_NAMES = ("coef", "coeff", "coefficient", "sign", "multiplier")
_DESCRIPTION_NAME = re.compile(
    "energ|eigen|version|seed|length|dist|geom|charge|spin|multiplicity|^r$|^n_|^num|^id$"
)

Path = tuple[Any, ...]
"""The keys of objects and the places in lists that lead to a part of a document."""


def read_json(text: str, key: str | None) -> Reading:
    """Return the terms, or raise `json.JSONDecodeError` if the text is not JSON."""
    try:
        values, lines = map(list, zip(*parse_values(text), strict=True))
        if len(values) > 1 and any(map(is_operator, values[:2])) and not is_operator(values):
            raise second_operator("A JSON value has ended, and a second operator starts", lines[1])
        is_list = len(values) > 1 or is_record(values[0], is_listed=False)
        return _read(values if is_list else values[0], text, key)
    except RecursionError:
        raise FormatError(f"The brackets are nested too deeply. {SHAPES}", 1) from None


def _read(document: Any, text: str, key: str | None) -> Reading:
    operators = dict(_operators(document, ())) or dict(_last_resorts(document))
    if not operators:
        raise FormatError(f"The JSON fits no format: no Pauli string has a number. {SHAPES}")
    paths = {_key(path): path for path in operators}
    main = [name for name in paths if name.strip().lower() in _MAIN_NAMES]
    path = paths[main[0]] if len(main) == 1 else next(iter(operators))
    if not path:
        check_no_key(key)
    if key is None and (len(paths) == 1 or len(main) == 1 or _may_be_factors(operators[path])):
        _check_whole(path, operators[path], _beside(document, path, operators, text), text)
    if path and (key is not None or len(main) != 1):
        path = paths[choose_key(paths, key)]
    beside = _beside(document, path, operators, text)
    ignored = [_key(place) for place, value in beside.items() if _is_ignored(place, value)]
    message = f'The numbers under {listed(ignored)} are ignored, as is all under "metadata".'
    remarks = [Remark(message)] if ignored else []
    if key is None and (others := [name for name in paths if paths[name] != path]):
        remarks.append(others_remark(_key(path), others))
    finder = LineFinder(text)
    for name in path:
        if isinstance(name, str):
            finder.next(name)
    if isinstance(operator := operators[path], str):
        reading = _read_sum(operator, _stated_width(beside))
    elif _is_matrix(operator):
        reading = _read_matrix(operator)
    else:
        reading = read_terms(operator, finder, _stated_width(beside))
    if ("data", "hf_array") in beside:
        reading = replace(reading, reversed_by="Symmer")
    return reading.noting(*remarks)


def _key(path: Path) -> str:
    return "/".join(map(str, path))


def _name(path: Path) -> str:
    return _key(path[-1:]).strip().lower()


def _members(node: Any) -> Iterable[tuple[Any, Any]]:
    return node.items() if isinstance(node, dict) else enumerate(node if type(node) is list else ())


def _operators(node: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """Yield the operators in a part of a document, with the way to each."""
    is_main = len(path) == 1 and _name(path) in _MAIN_NAMES
    if is_operator(node) or (is_main and (node == [] or _is_matrix(node))):
        yield path, node
    else:
        for name, member in _members(node):
            if isinstance(member, dict | list) and name != "metadata":
                yield from _operators(member, (*path, name))


def _last_resorts(document: Any) -> Iterator[tuple[Path, Any]]:
    """Yield a matrix, a printout such as OpenFermion's, or a mapping that starts with a label."""
    if _is_matrix(document):
        yield (), document
    for at, (name, value) in enumerate(_members(document)):
        if isinstance(value, str) and _name((name,)) in _MAIN_NAMES:
            yield (name,), value
        elif at == 0 and holds_string(name) and name.isupper():
            yield (), document


def _beside(document: Any, path: Path, operators: dict[Path, Any], text: str) -> dict[Path, Any]:
    """Return the members that are not read, of each object or list on the way to an operator."""
    holders = {other[:depth] for other in operators for depth in range(len(other) + 1)}
    members, node = {}, document
    for depth, step in enumerate(path):
        members.update({(*path[:depth], name): value for name, value in _members(node)})
        _check_keys({name: None for name, _ in _members(node) if name == step}, text)
        node = node[step]
    if isinstance(node, dict) and (columns := list(parallel_lists(node))):
        columns += ["columns", "data"] if "columns" in node else []
        members.update({(*path, name): node[name] for name in node if name not in columns})
        node = {name: node[name] for name in node if name in columns}
    # Symmer describes the molecule under "data", and its terms include the constant.
    for place, value in list(members.items()):
        if place[-1] == "data" and isinstance(value, dict) and place != path[: len(place)]:
            members.update({(*place, name): inner for name, inner in members.pop(place).items()})
    widths = {place[-1]: None for place in members if _name(place) in _WIDTH_NAMES}
    _check_keys([node, widths], text)
    return {place: value for place, value in members.items() if place not in holders}


def _check_keys(node: Any, text: str) -> None:
    """Refuse a repeated key anywhere in a part of the document that is read."""
    for name, member in _members(node):
        if isinstance(name, RepeatedKey):
            finder = LineFinder(text)
            finder.next(name)
            raise repeated_key(name, finder.next(name))
        _check_keys(member, text)


def _may_be_factors(node: Any) -> bool:
    """Return whether an operator is only letters, each with a whole number of its own."""
    node = (isinstance(node, dict) and parallel_lists(node)) or node
    text = repr(node) if len(node) <= MAX_QUBITS else ""
    pairs = pairs_in(re.sub(r"'(?![IXYZ]+')\w+':", "", text))
    is_named = any(map(names_coefficient, set(re.findall(r"'(\w+)':", text))))
    return 0 < len(pairs) == len(dict(pairs)) and not is_named


def _check_whole(path: Path, operator: Any, beside: dict[Path, Any], text: str) -> None:
    """Refuse an operator that may be only a part of what the document describes."""
    name = _name(path)
    is_product = _may_be_factors(operator) and not WHOLE_NAME.search(name)
    # Outside a list, a mapping or Qiskit's pairs of a label and a number are taken for a sum.
    if is_product and path and not _is_listed(path):
        is_usual = name in _MAIN_NAMES or SUM_NAME.search(name)
        is_product = isinstance(operator, list) and not (is_usual and str(operator)[2] in "'\"")
    doubts = []
    for place, value in beside.items():
        is_description = place[-2:-1] == ("data",)
        if is_description and "data" not in path:
            continue
        if _is_ignored(place, value) and CONSTANT.search(_name(place)) and not is_description:
            raise FormatError(
                f"The key {shown(place[-1])} may change the operator. Work it into the terms, or "
                'move it under "metadata" to leave it out.',
                LineFinder(text).next(place[-1]),
            )
        if _has_numbers(value) and _may_belong(place, value, path, is_product):
            doubts.append(_key(place))
    # A list of factors is no operator even if its coefficient is missing, or is its key.
    if doubts or (is_product and re.search(r"factor|product|^-?\d*\.\d+$", name)):
        part = "the factors of one term" if is_product else "only a part of it"
        way_out = f"add key={_key(path)!r}" if path else 'move the rest under "metadata"'
        raise FormatError(
            f"{repr(_key(path)) if path else 'The table'} may be the whole operator, or {part}"
            + (f", together with {listed(doubts)}" if doubts else "")
            + f". To read it alone, {way_out}. Otherwise give each term its whole coefficient, as "
            'in [{"coeff": 0.5, "factors": [[1, "X"], [2, "Z"]]}].'
        )


def _may_belong(place: Path, value: Any, path: Path, is_product: bool) -> bool:
    """Return whether the numbers at a place may belong to the operator that ``path`` leads to."""
    name, is_in_entry = _name(place), _is_listed(place[:-1])
    first = value[0] if isinstance(value, list) else value
    if isinstance(place[-1], int):  # No name says what they are.
        return holds_number(first)
    if (name in _MULTIPLIER_NAMES or (is_in_entry and name == "weight")) and holds_number(value):
        return is_product or coefficient_in(value, None) != 1
    if path == ("h",) and str(first).startswith("[[["):  # One- and two-electron integrals.
        return True
    if WHOLE_NAME.search(_name(path)) or name in _WIDTH_NAMES + _SILENT_NAMES:
        return False
    if name in ("hamiltonian", "terms") and isinstance(value, list):  # Terms in an unknown form.
        return isinstance(first, list | dict) and not re.search("op|pauli|^$", _name(path))
    if is_in_entry and role_of(name) == "qubits":  # A count, or all qubits in order, moves none.
        return value != list(range(len(value))) if isinstance(value, list) else name[-1] != "s"
    is_sum = SUM_NAME.search(_name(path)) and not (_is_listed(path) or names_coefficient(name))
    return is_product and not is_sum and not _DESCRIPTION_NAME.search(name)


def _is_listed(path: Path) -> bool:
    return any(isinstance(step, int) for step in path)


def _has_numbers(node: Any) -> bool:
    return holds_number(node) or any(_has_numbers(member) for _, member in _members(node))


def _is_ignored(place: Path, value: Any) -> bool:
    """Return whether a member beside the operator has numbers to name. Words cannot change it."""
    is_silent = place[-2:-1] == ("data",) and not CONSTANT.search(_name(place))
    is_silent |= _name(place) in _SILENT_NAMES + _WIDTH_NAMES
    return bool(value) and not is_silent and _has_numbers(value)


def _stated_width(beside: dict[Path, Any]) -> int | None:
    stated = [value for place, value in beside.items() if _name(place) in _WIDTH_NAMES]
    if not stated or stated[-1] is None:
        return None
    width = coefficient_in(stated[-1], None)
    if width is None or width.imag or not width.real.is_integer():
        raise FormatError(f"{shown(stated[-1])} is not a number of qubits. Write a whole number.")
    return int(width.real)


def _read_sum(text: str, num_qubits: int | None) -> Reading:
    lines = content_lines(text)
    try:
        reading = read_indexed_text(lines, num_qubits) if lines else None
    except FormatError as error:
        raise FormatError(f"In line {error.line or 1} of the operator's text: {error}") from None
    if reading is None:
        raise FormatError(f"{shown(text)} is not a sum like '0.5 [X0 Z2]'. {SHAPES}")
    return replace(reading, remarks=tuple(Remark(message) for message, _ in reading.remarks))


def _is_matrix(node: Any) -> bool:
    match node:
        case [[_, _, *_] as row, list(), *_]:
            return all(map(holds_number, row)) and not is_operator(node)
    return False


def _read_matrix(rows: list[Any]) -> Reading:
    rows = [row if isinstance(row, list) else [row] for row in rows]
    try:
        entries = [[coefficient_in(cell, None) for cell in row] for row in rows]
        for at, row in enumerate(entries):
            if len(row) != len(rows[0]) or None in row:
                raise FormatError(f"Row {at} is not {len(rows[0])} numbers. Give them all.")
        return matrix_terms(np.array(entries))
    except FormatError as error:
        raise with_both_readings(error, [list(map(str, row)) for row in rows]) from None
