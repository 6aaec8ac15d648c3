"""The cells of a table or the values of a JSON document, as strings, qubits and coefficients."""

from __future__ import annotations

import re
from typing import Any

from .errors import FormatError, accounting_error, shown
from .indexed_strings import Factors, is_string, placed, string_of
from .numerals import ACCOUNTING, from_parts, is_number, join_fortran_pairs, parse_number

_QUBITS = re.compile(r"[\[(]?[0-9,; ]*[\])]?|[0-9]+\.0|[0-9]+(?:-[0-9]+)+")


def holds_string(value: Any) -> bool:
    """Return whether a value is a Pauli string: a label, indexed factors, or pytket's or Cirq's."""
    match value:
        case str(text):
            return is_string(text.strip())
        case [[[str(), list()], str()] | [{"cirq_type": _}, dict()], *_]:
            return True
    return False


def string_in(value: Any, line: int | None) -> str | Factors:
    """Return the label or the factors that a value holds."""
    if isinstance(value, str):
        return string_of(value.strip(), line)
    if isinstance(value, list):
        return placed((_factor(part, line) for part in value), line)
    raise FormatError(f"{shown(value)} is not a label. Write one like XZI, or X0 Z2.", line)


def sparse_string(letters: Any, values: list[Any], line: int | None) -> Factors:
    """Return the string that has these letters on the qubits that the values list."""
    qubits = [qubit for value in values for qubit in _qubits(value, line)]
    text = letters.strip().upper() if isinstance(letters, str) else "?"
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
        value = {key.strip().lower(): part for key, part in value.items() if key != "cirq_type"}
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


def holds_number(value: Any) -> bool:
    """Return whether a value is a coefficient."""
    try:
        return coefficient_in(value, None) is not None
    except FormatError:
        return False


def _factor(value: Any, line: int | None) -> tuple[int, str]:
    match value:
        case [["q" | "node", [float(qubit)]], "I" | "X" | "Y" | "Z" as letter]:
            return _qubits(qubit, line)[0], letter
        case [
            {"cirq_type": "LineQubit", "x": float(qubit)},
            {"cirq_type": "_PauliX" | "_PauliY" | "_PauliZ" as gate},
        ]:
            return _qubits(qubit, line)[0], gate[-1]
    raise FormatError(
        f"{shown(value)} is not a Pauli letter on a numbered qubit. Use pytket's register q, or "
        "Cirq's LineQubit.",
        line,
    )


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
