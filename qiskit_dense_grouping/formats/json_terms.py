"""Terms as JSON: label to coefficient, a list of pairs, or a list of records under "paulis"."""

from __future__ import annotations

import json
import re
from typing import Any

from ..algebra.terms import Terms
from .errors import FormatError, shown
from .hermitian import Term, check_count, labelled_terms
from .numerals import from_parts, is_number, parse_number

_STRING_OR_LAST_COMMA = re.compile(r'("(?:[^"\\\n]|\\.)*"?)|,(?=\s*[\]}])')
_SHAPES = (
    'Write {"XZ": 0.5}, [["XZ", 0.5]] or '
    '{"paulis": [{"label": "XZ", "coeff": {"real": 0.5, "imag": 0}}]}.'
)


def read_json(text: str) -> Terms:
    """Return the terms, or raise `json.JSONDecodeError` if the text is not JSON."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                finder = _LineFinder(text)
                finder.next(key)
                raise repeated_key(key, finder.next(key))
            members[key] = value
        return members

    text = _STRING_OR_LAST_COMMA.sub(lambda found: found[1] or "", text)
    try:
        document = json.loads(text, parse_int=float, object_pairs_hook=without_repeats)
        return _terms(document, _LineFinder(text))
    except RecursionError:
        raise FormatError(f"The brackets are nested too deeply. {_SHAPES}", 1) from None


def repeated_key(key: str, line: int | None) -> FormatError:
    """Return the error for a mapping that holds a key twice."""
    return FormatError(
        f"The key {shown(key)} is repeated, which may mean the sum or only the last value. Keep "
        "one, or write a list of pairs, in which repeated labels are summed.",
        line,
    )


class _LineFinder:
    """Finds the lines of strings that are asked for in the order of the text, in one pass."""

    def __init__(self, text: str) -> None:
        self._text, self._position, self._line = text, 0, 1

    def next(self, string: str) -> int | None:
        start = self._text.find(f'"{string}"', self._position)
        if start < 0:
            self._position = len(self._text)
            return None
        self._line += self._text.count("\n", self._position, start)
        self._position = start + 1
        return self._line


def _terms(document: Any, finder: _LineFinder) -> Terms:
    entries, num_qubits = document, None
    if isinstance(document, dict):
        members = _lowered(document)
        if "paulis" in members:
            entries, num_qubits = members.pop("paulis"), members.pop("num_qubits", None)
            _check_remarks(members, finder)
    if isinstance(entries, dict):
        entries = [list(pair) for pair in entries.items()]
    if not isinstance(entries, list):
        raise FormatError(f"{shown(entries)} is not a list of terms. {_SHAPES}", 1)
    check_count(len(entries), None)
    terms = labelled_terms([_term(entry, at, finder) for at, entry in enumerate(entries, 1)])
    if num_qubits not in (None, terms.num_qubits):
        raise FormatError(
            f'"num_qubits" is {shown(num_qubits)}, but the labels have {terms.num_qubits} letters. '
            "Make them agree."
        )
    return terms


def _lowered(members: dict[str, Any]) -> dict[str, Any]:
    """Return the members under lower-case keys, unless that would merge two of them."""
    lowered = {key.strip().lower(): value for key, value in members.items()}
    return lowered if len(lowered) == len(members) else dict(members)


def _check_remarks(members: dict[Any, Any], finder: _LineFinder) -> None:
    """Let unknown keys pass only where they hold words, which cannot change the operator."""
    for key, value in members.items():
        is_text = isinstance(value, str) and not is_number(value)
        if not (is_text or value is None or key == "metadata"):
            raise FormatError(
                f"The key {shown(key)} may change the operator. Work it into the terms, "
                'or move it under "metadata".',
                finder.next(key),
            )


def _term(entry: Any, position: int, finder: _LineFinder) -> Term:
    value: Any
    match _lowered(entry) if isinstance(entry, dict) else entry:
        case {"label": str(label), "coeff": value, **rest} | {
            "label": str(label),
            "coefficient": value,
            **rest,
        }:
            _check_remarks(rest, finder)
        case {"label": str(label), **value} if "real" in value:
            pass
        case [str(label), value] if not is_number(label):
            pass
        case [value, str(label)]:
            pass
        case [str(label), float(real), float(imag)]:
            value = [real, imag]
        case _:
            raise FormatError(f"Entry {position}, {shown(entry)}, is not a term. {_SHAPES}")
    line = finder.next(label)
    coeff = _coefficient(value, line)
    if coeff is None:
        raise FormatError(
            f"{shown(label)} has {shown(value)} where a coefficient belongs. {_SHAPES}", line
        )
    return Term(label.strip(), coeff, line)


def _coefficient(value: Any, line: int | None) -> complex | None:
    match _lowered(value) if isinstance(value, dict) else value:
        case float(real):
            return real
        case str(text):
            return parse_number(text, line)
        case [float(real), float(imag)]:
            return complex(real, imag)
        case {"real": float() | str() as first, **rest} if set(rest) <= {"imag"}:
            parts = _coefficient(first, line), _coefficient(rest.get("imag", 0.0), line)
            if parts[0] is not None and parts[1] is not None:
                return from_parts(parts[0], parts[1], line)
    return None
