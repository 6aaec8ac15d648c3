"""The cells of a table or the values of a JSON document, as strings, qubits and coefficients."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from .errors import FormatError, accounting_error, shown
from .indexed_strings import Factors, is_string, pairs_in, placed, string_of
from .numerals import ACCOUNTING, from_parts, is_number, join_fortran_pairs, parse_number

_QUBITS = re.compile(r"[\[(]?[0-9,; ]*[\])]?|[0-9]+\.0|[0-9]+(?:-[0-9]+)+")
_WORD = re.compile("[IXYZixyz][0-9]*")
_PART_NAMES = {"re": "real", "im": "imag"}
_QUBIT_NAME = re.compile("qubit|site|wire|target|index|idx|^q$", re.IGNORECASE)


class Whole(float):
    """A number that JSON has without a point or an exponent, so that it may be a qubit."""

    def __repr__(self) -> str:
        return f"{self:.0f}"


def holds_string(value: Any) -> bool:
    """Return whether a value is a Pauli string: as text, or as pairs of a qubit and a letter."""
    match value:
        case str(text):
            return is_string(text.strip())
        case [[[str(), list()], str()] | [{"cirq_type": _}, dict()], *_]:
            return True
    return holds_pairs(value)


def holds_pairs(value: Any) -> bool:
    """Return whether a value is like ``[[1, "X"], [2, "Z"]]``, which may also be X + 2 Z."""
    is_nested = isinstance(value, dict) or (isinstance(value, list) and not holds_words(value))
    return is_nested and bool(value) and all(map(_factor, _parts(value)))


def holds_words(value: Any) -> bool:
    """Return whether a value is like ``["X1", "Z2"]`` or ``["X", "Z"]``, which may be labels."""
    return isinstance(value, list) and all(
        isinstance(word, str) and _WORD.fullmatch(word) for word in value or [None]
    )


def flattened(value: Any, depth: int = 3) -> str:
    """Return the text and the whole numbers in nested lists, with ? for anything else."""
    if isinstance(value, list) and depth:
        return " ".join(flattened(part, depth - 1) for part in value)
    return str(value) if isinstance(value, str | Whole) else "?"


def string_in(value: Any, line: int | None) -> str | Factors:
    """Return the label or the factors that a value holds."""
    if isinstance(value, str):
        return string_of(value.strip(), line)
    factors = list(map(_factor, _parts(value))) if isinstance(value, list | dict) else [None]
    if not all(factors):
        raise FormatError(
            f'{shown(value)} is not a Pauli string. Write one like "XZI", "X0 Z2" or [[0, "X"], '
            '[2, "Z"]]. In pytket use the register q, and in Cirq LineQubit.',
            line,
        )
    return placed(filter(None, factors), line)


def sparse_string(letters: Any, values: list[Any], line: int | None) -> Factors:
    """Return the string that has these letters on the qubits that the values list."""
    qubits = [qubit for value in values for qubit in _qubits(value, line)]
    text = flattened(letters, 1).replace(" ", "").upper()
    if text == "I" and not qubits:
        return {}
    if text.strip("IXYZ") or len(text) != len(qubits):
        raise FormatError(
            f"{shown(letters)} does not fit the qubits {shown(qubits)}. Give one of the letters I, "
            "X, Y and Z for each qubit.",
            line,
        )
    return placed(zip(qubits, text, strict=True), line)


def coefficient_in(value: Any, line: int | None) -> complex | None:
    """Return the number that a value holds, or ``None`` if it has no number's shape."""
    if isinstance(value, dict):
        named = {key.strip().lower(): part for key, part in value.items() if key != "cirq_type"}
        value = {_PART_NAMES.get(name, name): part for name, part in named.items()}
    match value:
        case float() | complex():
            return value
        case str(text):
            if ACCOUNTING.fullmatch(text):
                raise accounting_error(text, line)
            return parse_number(join_fortran_pairs(text).strip() if "," in text else text, line)
        case [float(real), float(imag)]:
            return complex(real, imag)
        case [str(real), str(imag)] if is_number(real) and is_number(imag):
            return from_parts(parse_number(real, line), parse_number(imag, line), line)
        case {"real": float() | str() as first, **rest} if set(rest) <= {"imag"}:
            parts = coefficient_in(first, line), coefficient_in(rest.get("imag", 0.0), line)
            if parts[0] is not None and parts[1] is not None:
                return from_parts(parts[0], parts[1], line)
    return None


def coefficient_of(string: Any, value: Any, line: int | None) -> complex:
    """Return the number that must stand beside a string."""
    if value == "" or (number := coefficient_in(value, line)) is None:
        cause = f"{shown(string)} has {shown(value)} where a coefficient belongs."
        raise FormatError(f"{cause} Write a number like -1.5e-3.", line)
    return number


def holds_number(value: Any) -> bool:
    """Return whether a value is a coefficient."""
    try:
        return coefficient_in(value, None) is not None
    except FormatError:
        return False


def _parts(value: list[Any] | dict[str, Any]) -> Iterable[Any]:
    """Return a list's entries, or the pairs of a mapping from qubits to letters."""
    if isinstance(value, list):
        return value
    return ([name, letter] if name[-1:].isdecimal() else None for name, letter in value.items())


def _factor(value: Any) -> tuple[int, str] | None:
    """Return the qubit and the letter of one factor, in either order and however nested."""
    match value:
        case [{"cirq_type": "LineQubit", "x": qubit}, {"cirq_type": str(gate)}]:
            value = [qubit, gate.removeprefix("_")]
        case dict() if len(value) == 2 and any(map(_QUBIT_NAME.search, value)):
            value = list(value.values())
    pairs = pairs_in(flattened(value))
    return pairs[0] if len(pairs) == 1 else None


def _qubits(value: Any, line: int | None) -> list[int]:
    if isinstance(value, str) and _QUBITS.fullmatch(value):
        return list(map(int, re.findall("[0-9]+", value.removesuffix(".0"))))
    values = value if isinstance(value, list) else [] if value is None else [value]
    if not all(isinstance(one, float) and one.is_integer() and one >= 0 for one in values):
        raise FormatError(
            f"{shown(value)} is not a list of qubits. Write whole numbers from 0, like [0, 2].",
            line,
        )
    return list(map(int, values))
