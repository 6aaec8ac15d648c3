"""A JSON document: finding its operators, and checking what stands beside the chosen one."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import coefficient_in, holds_number
from .errors import FormatError, listed, repeated_key, shown
from .indexed_text import read_indexed_text
from .json_terms import SHAPES, LineFinder, is_operator, is_record, parallel_lists, read_terms
from .keys import check_no_key, choose_key, others_remark
from .lines import content_lines
from .matrices import check_shape, matrix_terms
from .one_operator import WAY_OUT
from .reading import Reading, Remark
from .titles import CONSTANT

_STRING_OR_LAST_COMMA = re.compile(r'("(?:[^"\\\n]|\\.)*"?)|,(?=\s*[\]}])')
_SPACE = re.compile(r"\s*")
_MAIN_NAMES = ("hamiltonian", "paulis", "terms", "operator", "matrix", "h")
_WIDTH_NAMES = ("num_qubits", "n_qubits", "nqubits", "number_of_qubits")
# These say nothing about the terms: ours, then the frames of pandas' tables.
_SILENT_NAMES = ("metadata", "schema", "columns", "index")

Path = tuple[str, ...]


def read_json(text: str, key: str | None) -> Reading:
    """Return the terms, or raise `json.JSONDecodeError` if the text is not JSON."""
    text = _STRING_OR_LAST_COMMA.sub(lambda found: found[1] or "", text)
    try:
        return _read(_parse(text), text, key)
    except RecursionError:
        raise FormatError(f"The brackets are nested too deeply. {SHAPES}", 1) from None


def _parse(text: str) -> Any:
    """Return the document. Several in a row are a list, if each is one term."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for name, value in pairs:
            if name in members:
                finder = LineFinder(text)
                finder.next(name)
                raise repeated_key(name, finder.next(name))
            members[name] = value
        return members

    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=without_repeats)
    documents, starts, position = [], [], len(text) - len(text.lstrip())
    while position < len(text):
        starts.append(position)
        document, position = decoder.raw_decode(text, position)
        documents.append(document)
        position = _SPACE.match(text, position).end()  # type: ignore[union-attr]
    if len(documents) == 1:
        return [documents[0]] if is_record(documents[0]) else documents[0]
    if not any(map(is_operator, documents[:2])) or is_operator(documents):
        return documents
    raise FormatError(
        f"The first JSON value has ended, so a second operator seems to start here. {WAY_OUT}",
        text.count("\n", 0, starts[1]) + 1,
    )


def _read(document: Any, text: str, key: str | None) -> Reading:
    found = dict(_operators(document, ())) or dict(_sums(document)) or {(): document}
    paths = {"/".join(path): path for path in found}
    main = [name for name in paths if name.strip().lower() in _MAIN_NAMES]
    if () in found:
        check_no_key(key)
        path: Path = ()
    else:
        path = paths[main[0] if key is None and len(main) == 1 else choose_key(paths, key)]
    beside = dict(_beside(document, path, found))
    remarks = _check_beside(beside, text, key is not None)
    if key is None and (others := [name for name in paths if paths[name] != path]):
        remarks.append(others_remark("/".join(path), others))
    finder = LineFinder(text)
    for name in path:
        if not name.isdigit():
            finder.next(name)
    if isinstance(found[path], str):
        reading = _read_sum(found[path], _stated_width(beside))
    elif _is_matrix(found[path]):
        reading = _read_matrix(found[path])
    else:
        reading = read_terms(found[path], finder, _stated_width(beside))
    if ("data", "hf_array") in beside:
        reading = replace(reading, reversed_by="Symmer")
    return reading.noting(*remarks)


def _operators(node: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """Yield the operators in a part of a document, with the names that lead to each."""
    is_main = len(path) == 1 and path[0].strip().lower() in _MAIN_NAMES
    if is_operator(node) or (is_main and (node == [] or _is_matrix(node))):
        yield path, node
    elif "metadata" not in path:
        for name, member in _members(node):
            if isinstance(member, dict | list):
                yield from _operators(member, (*path, name))


def _sums(document: Any) -> Iterator[tuple[Path, str]]:
    """Yield the members that hold an operator's printout, such as OpenFermion's."""
    for name, member in _members(document):
        if name.lower() in _MAIN_NAMES and isinstance(member, str):
            yield (name,), member


def _read_sum(text: str, num_qubits: int | None) -> Reading:
    lines = content_lines(text)
    try:
        reading = read_indexed_text(lines, num_qubits) if lines else None
    except FormatError as error:
        raise FormatError(f"In line {error.line or 1} of the operator's text: {error}") from None
    if reading is None:
        raise FormatError(f"{shown(text)} is not a sum like '0.5 [X0 Z2]'. {SHAPES}")
    return replace(reading, remarks=tuple(Remark(message) for message, _ in reading.remarks))


def _members(node: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict):
        yield from node.items()
    elif isinstance(node, list):
        yield from ((str(at), member) for at, member in enumerate(node))


def _beside(document: Any, path: Path, operators: dict[Path, Any]) -> Iterator[tuple[Path, Any]]:
    """Yield the members that are not read, of each object on the way to an operator."""
    holders = {other[:depth] for other in operators for depth in range(len(other) + 1)}
    node = document
    for depth in range(len(path) + 1):
        used: Any = path[depth : depth + 1]
        if depth == len(path):
            used = parallel_lists(node) if isinstance(node, dict) else {}
            if not used:
                return
            used = [*used, "data"] if "columns" in node else used
        for name, member in node.items() if isinstance(node, dict) else ():
            place = (*path[:depth], name)
            if name == "data" and isinstance(member, dict) and name not in used:
                yield from (((*place, inner), value) for inner, value in member.items())
            elif name not in used and place not in holders:
                yield place, member
        if depth < len(path):
            node = node[path[depth] if isinstance(node, dict) else int(path[depth])]


def _check_beside(beside: dict[Path, Any], text: str, is_chosen: bool) -> list[Remark]:
    """Refuse a constant beside the operator, and name other numbers. Words cannot change it."""
    ignored = []
    for place, value in beside.items():
        name = place[-1].strip().lower()
        has_numbers = isinstance(value, dict | list) or holds_number(value)
        if name in _SILENT_NAMES + _WIDTH_NAMES or not has_numbers or not value:
            continue
        # Symmer describes the molecule under "data", and its terms include the constant.
        is_description = place[-2:-1] == ("data",)
        if CONSTANT.search(name) and not (is_chosen or is_description):
            raise FormatError(
                f"The key {shown(place[-1])} may change the operator. Work it into the terms, or "
                'move it under "metadata" to leave it out.',
                LineFinder(text).next(place[-1]),
            )
        if CONSTANT.search(name) or not is_description:
            ignored.append("/".join(place))
    if not ignored:
        return []
    return [Remark(f'The numbers under {listed(ignored)} are ignored, as is all under "metadata".')]


def _stated_width(beside: dict[Path, Any]) -> int | None:
    stated = [value for place, value in beside.items() if place[-1].strip().lower() in _WIDTH_NAMES]
    if not stated or stated[-1] is None:
        return None
    width = coefficient_in(stated[-1], None)
    if width is None or width.imag or not width.real.is_integer():
        raise FormatError(f"{shown(stated[-1])} is not a number of qubits. Write a whole number.")
    return int(width.real)


def _is_matrix(node: Any) -> bool:
    match node:
        case [[_, _, *_] as row, list(), *_]:
            return all(map(holds_number, row)) and not is_operator(node)
    return False


def _read_matrix(rows: list[Any]) -> Reading:
    check_shape((len(rows), len(rows[0])))
    entries = []
    for at, row in enumerate(rows):
        cells = [coefficient_in(cell, None) for cell in row] if isinstance(row, list) else []
        if len(cells) != len(rows) or None in cells:
            raise FormatError(f"Row {at}, {shown(row)}, is not {len(rows)} numbers. Give them all.")
        entries.append(cells)
    return matrix_terms(np.array(entries))
