"""From strings that number their qubits, such as ``X0 Z2``, to labels and terms."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .errors import FormatError, shown
from .hermitian import Term, labelled_terms
from .limits import MAX_LETTERS, MAX_QUBITS
from .reading import Reading
from .spellings import SIGNED_LABEL, STRING, check_qubits_are_numbers, has_factors, respelled

Factors = dict[int, str]
"""A string's letter on each qubit that it names."""

_FACTOR = re.compile("([IXYZ])([0-9]+)")
_STRING = re.compile(rf"[\[(]? ?(?:{STRING})? ?[\])]?")


class AnyTerm(NamedTuple):
    """A term whose string is a label or has indices, with the line that it is on."""

    string: str | Factors
    coeff: complex
    line: int | None


def factors_of(text: str, line: int | None) -> Factors:
    """Return the factors of a string in the one spelling."""
    pairs = [(int(qubit), letter) for letter, qubit in _FACTOR.findall(text.upper())]
    factors = dict(pairs)
    is_plain = len(factors) == len(pairs) and max(factors, default=0) < MAX_QUBITS
    return factors if is_plain else placed(pairs, line)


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
    text = respelled(cell)
    return text in ("[]", "()") or (text != "" and _STRING.fullmatch(text) is not None)


def string_of(cell: str, line: int | None) -> str | Factors:
    """Return a cell's factors if it has indices, and else the cell, which should be a label."""
    if not cell or SIGNED_LABEL.fullmatch(cell):
        return cell
    text = respelled(" ".join(cell.split()))
    if _STRING.fullmatch(text):
        return factors_of(text, line)
    if has_factors(text):
        check_qubits_are_numbers(text, [line])
    return cell


def width_of(strings: Sequence[tuple[Factors, int | None]], stated: int | None) -> int:
    """Return the qubits that the file states, or else that the highest index needs."""
    last, line = max(strings, key=lambda string: max(string[0], default=0))
    width = max(last, default=0) + 1
    if stated is not None:
        if not width <= stated <= MAX_QUBITS:
            raise FormatError(
                f"The file states {shown(stated)} qubits, but its terms need {width:,}, and the "
                f"limit is {MAX_QUBITS:,}. Make them agree; the first qubit is number 0.",
                line,
            )
        width = stated
    if width * len(strings) > MAX_LETTERS:
        raise FormatError(
            f"{len(strings):,} terms on {width:,} qubits are over the limit of {MAX_LETTERS:,} for "
            "terms times qubits. Number the qubits without gaps, or split the file.",
            line,
        )
    return width


def label_of(factors: Factors, width: int) -> str:
    """Return the label, with qubit 0 last."""
    letters = bytearray(b"I" * width)
    for qubit, letter in factors.items():
        letters[-1 - qubit] = ord(letter)
    return letters.decode()


def any_terms(found: Sequence[AnyTerm], num_qubits: int | None = None) -> Reading:
    """Return terms that all have labels, or all have indices. The file may state ``num_qubits``."""
    labelled = [Term(*term) for term in found if isinstance(term.string, str)]  # type: ignore[arg-type]
    if not any(isinstance(term.string, dict) and term.string for term in found):
        if labelled and len(labelled) < len(found):
            line = next(term.line for term in found if term.string == {})
            raise FormatError("A term has no label. Write the identity as a row of I.", line)
        if labelled or not found:
            reading = labelled_terms(labelled)
            if num_qubits not in (None, reading.terms.num_qubits):
                raise FormatError(
                    f"The file states {shown(num_qubits)} qubits, but the labels have "
                    f"{reading.terms.num_qubits} letters. Make them agree."
                )
            return reading
    for label, _, line in labelled:
        if label.strip("Ii"):
            raise missing_indices(label, line)
    strings = [({} if isinstance(string, str) else string, line) for string, _, line in found]
    width = width_of(strings, num_qubits)
    terms = [
        Term(label_of(factors, width), term.coeff, line)
        for (factors, line), term in zip(strings, found, strict=True)
    ]
    return replace(labelled_terms(terms), form="indexed")


def missing_indices(word: str, line: int | None) -> FormatError:
    """Return the error for something else where a string with indices belongs."""
    return FormatError(
        f"{shown(word)} is not a string like X0 Z2, though other terms number their qubits. Give "
        "each of the letters I, X, Y and Z its qubit's number.",
        line,
    )
