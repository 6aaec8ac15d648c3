"""The cells of a table or the values of a JSON document, as strings, qubits and coefficients."""

from __future__ import annotations

import re
from typing import Any

from .errors import FormatError, accounting_error, shown
from .numerals import ACCOUNTING, from_parts, is_number, join_fortran_pairs, parse_number
from .spellings import Factors, is_string, pairs_in, placed, string_of

_WORD = re.compile("[IXYZixyz][0-9]*")
_WORDS_NAME = re.compile("(?:pauli|op|operator|factor|string|word|label)s?", re.IGNORECASE)
_QUBIT_NAME = re.compile("qubit|site|wire|target|index|idx|^q$", re.IGNORECASE)
_PART_NAMES = {"re": "real", "im": "imag"}
_IN_QUBITS = re.compile(r"(?<=[0-9])(?:\.0\b|-(?=[0-9]))|\bNone\b")  # As in 1.0 and 0-1.


class Whole(float):
    """A number that JSON has without a point or an exponent, so that it may be a qubit."""

    def __repr__(self) -> str:
        return f"{self:.0f}"


def holds_string(value: Any, name: str = "") -> bool:
    """Return whether a value is a Pauli string. A list of words is one only under a name for it."""
    match value:
        case str(text):
            return is_string(text.strip())
        case [[[str(), list()], str()] | [{"cirq_type": _}, dict()], *_]:
            return True
    return bool(_WORDS_NAME.fullmatch(name)) if _holds_words(value) else _holds_pairs(value)


def may_be_no_string(value: Any) -> bool:
    """Return whether a value is like ``[[1, "X"], [2, "Z"]]``, which may also be X + 2 Z.

    Likewise, ``["X1", "Z2"]`` may be two labels, and ``{"1": "X"}`` the bases of qubits.
    """
    if not _holds_pairs(value):
        return _holds_words(value)
    return isinstance(value, dict) or any(map(holds_number, _members(value[0])))


def pairs_of(value: Any, depth: int = 3) -> list[tuple[int, str]]:
    """Return the qubits and letters of a value that holds nothing else, however it nests them."""
    return pairs_in(_flattened(value, depth))


def string_in(value: Any, line: int | None) -> str | Factors:
    """Return the label or the factors that a value holds."""
    if isinstance(value, str):
        return string_of(value.strip(), line)
    pairs = pairs_in(_IN_QUBITS.sub(" ", _flattened(value, 4)))
    if not pairs and value not in ([], {}):
        raise FormatError(
            f'{shown(value)} is not a Pauli string. Write one like "XZI", "X0 Z2" or [[0, "X"], '
            '[2, "Z"]]. In pytket use the register q, and in Cirq LineQubit.',
            line,
        )
    return placed(pairs, line)


def sparse_string(letters: Any, qubits: list[Any], line: int | None) -> Factors:
    """Return the string that has these letters on the qubits that some cells list."""
    text, numbers = _flattened(letters, 1), _IN_QUBITS.sub(" ", str(qubits))
    pairs = [] if re.search("[0-9]", text) else pairs_in(f"{text} {numbers}")
    if not pairs and (text.strip() not in ("", "I", "i") or re.search(r"\w", numbers)):
        raise FormatError(
            f"{shown(letters)} does not fit the qubits {shown(qubits)}, or that is not a list of "
            "qubits. Give one of I, X, Y and Z for each qubit, and whole numbers like [0, 2].",
            line,
        )
    return placed(pairs, line)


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


def _holds_words(value: Any) -> bool:
    words = value if isinstance(value, list) else []
    return bool(words) and all(isinstance(word, str) and _WORD.fullmatch(word) for word in words)


def _holds_pairs(value: Any) -> bool:
    parts = [] if _holds_words(value) else _members(value)
    return bool(parts) and all(len(pairs_of(part)) == 1 for part in parts)


def _members(value: Any) -> list[Any]:
    """Return a list's entries, a factor's qubit and letter, or a mapping's pairs of these."""
    match value:
        case {"cirq_type": "LineQubit", "x": qubit}:
            return [qubit]
        case {"cirq_type": str(gate)}:
            return [gate]
        case dict() if all(name[-1:].isdecimal() for name in value):
            return list(map(list, value.items()))
        case dict() if len(value) == 2 and any(map(_QUBIT_NAME.search, value)):
            return list(value.values())
    return value if isinstance(value, list) else []


def _flattened(value: Any, depth: int) -> str:
    """Return the text and the numbers in a value, with ? for anything else."""
    if depth and (parts := _members(value)):
        return " ".join(_flattened(part, depth - 1) for part in parts)
    return str(value) if isinstance(value, str | float) else "" if value == [] else "?"
