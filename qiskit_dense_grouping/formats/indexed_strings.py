"""The factors of a string that numbers its qubits, such as ``X0 Z2``."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .errors import FormatError, shown
from .limits import MAX_QUBITS
from .spellings import SIGNED_LABEL, STRING, check_qubits_are_numbers, has_factors, respelled

Factors = dict[int, str]
"""A string's letter on each qubit that it names."""
GAP = r"""[ _,;:*()\[\]{}'"]"""
"""What may stand between a string's letters and qubits."""

_FACTOR = re.compile("([IXYZ])([0-9]+)")
_STRING = re.compile(rf"[\[(]? ?(?:{STRING})? ?[\])]?")
_FILLER = re.compile(rf"{GAP}+|Pauli|\b(?:q|node)(?![A-Za-z])")
_LETTERS_AND_QUBITS = re.compile("(?:Ln)+|(?:nL)+|L+n+|n+L+")


def factors_of(text: str, line: int | None) -> Factors:
    """Return the factors of a string in the one spelling."""
    return placed(((int(qubit), letter) for letter, qubit in _FACTOR.findall(text.upper())), line)


def pairs_in(text: str) -> list[tuple[int, str]]:
    """Return the qubits and letters of a text that holds nothing else, and as many of each.

    They may alternate, as in ``X 1 Z 2`` and ``((1, 'X'), (2, 'Z'))``, or not, as in ``XZ [1, 2]``.
    """
    text = _FILLER.sub(" ", text).upper()
    letters, qubits = re.findall("[IXYZ]", text), re.findall("[0-9]+", text)
    order = re.sub("[IXYZ]", "L", re.sub("[0-9]+", "n", text.replace("L", "?"))).replace(" ", "")
    if len(letters) != len(qubits) or not _LETTERS_AND_QUBITS.fullmatch(order):
        return []
    return list(zip(map(int, qubits), letters, strict=True))


def placed(pairs: Iterable[tuple[int, str]], line: int | None) -> Factors:
    """Return the factors with these qubits and letters."""
    factors: Factors = {}
    for qubit, letter in pairs:
        if qubit >= MAX_QUBITS:
            raise FormatError(
                f"Qubit {shown(qubit)} is over the limit of {MAX_QUBITS:,} qubits. Number the "
                "qubits from 0 without gaps.",
                line,
            )
        if factors.get(qubit, "I") == "I":
            factors[qubit] = letter
        elif letter != "I":
            raise FormatError(
                f"Qubit {qubit} appears twice in one term. Multiply its factors out, or put the "
                "missing + between two terms.",
                line,
            )
    return factors


def is_string(cell: str) -> bool:
    """Return whether a cell holds one Pauli string, as a label or with indices."""
    if SIGNED_LABEL.fullmatch(cell):
        return True
    text = _respelled_cell(cell)
    return text in ("[]", "()") or (text != "" and _STRING.fullmatch(text) is not None)


def string_of(cell: str, line: int | None) -> str | Factors:
    """Return a cell's factors if it has indices, and else the cell, which should be a label."""
    if not cell or SIGNED_LABEL.fullmatch(cell):
        return cell
    text = cell if _STRING.fullmatch(cell) else _respelled_cell(cell)
    if _STRING.fullmatch(text):
        return factors_of(text, line)
    if has_factors(text):
        check_qubits_are_numbers(text, [line])
    return cell


def spelled(text: str) -> str:
    """Return a text of letters and qubits like ``X1 Z2``, or else nothing."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in pairs_in(text))


def _respelled_cell(cell: str) -> str:
    """Respell one string, in which neither a comma nor a space can start another."""
    text = respelled(cell := " ".join(cell.split()))
    return text if cell.isalnum() else spelled(cell) or spelled(text) or text  # 1Z may be a label.


def missing_indices(word: str, line: int | None) -> FormatError:
    """Return the error for something else where a string with indices belongs."""
    return FormatError(
        f"{shown(word)} is not a string like X0 Z2, though other terms number their qubits. Give "
        "each of the letters I, X, Y and Z its qubit's number.",
        line,
    )
