"""From the strings and coefficients that a file lists to checked, real terms."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..algebra.bits import pack
from ..algebra.terms import Terms
from .errors import FormatError, shown
from .limits import MAX_LETTERS, MAX_QUBITS, MAX_TERMS, ROUNDING_OF_ENTRY, ROUNDING_OF_LARGEST
from .reading import Reading, Remark
from .spellings import Factors, missing_indices

_LABEL = re.compile(r"(?!i[IXYZ])[IXYZixyz]+")


class Term(NamedTuple):
    """A label or numbered factors, with their coefficient and the line that they are on."""

    string: str | Factors
    coeff: complex
    line: int | None


def check_count(num_terms: int, line: int | None) -> None:
    """Refuse to read on past the limit on terms."""
    if num_terms > MAX_TERMS:
        raise FormatError(
            f"The file is over the limit of {MAX_TERMS:,} terms. Split it and add the operators.",
            line,
        )


def summed_terms(terms: Sequence[Term], num_qubits: int | None = None) -> Reading:
    """Return the terms in their order, with repeats summed. The file may state ``num_qubits``."""
    if not terms:
        raise FormatError("The file holds no terms. Give at least one label and its coefficient.")
    named = [term.string for term in terms if term.string != {}]
    is_indexed = not named or any(isinstance(string, dict) for string in named)
    labels = list(_labels_of(terms, num_qubits) if is_indexed else _checked(terms, num_qubits))
    sums: dict[str, complex] = {}
    repeats: dict[str, int | None] = {}
    for label, term in zip(labels, terms, strict=True):
        if label in sums:
            repeats.setdefault(label, term.line)
        sums[label] = sums.get(label, 0) + term.coeff
    coeffs = np.array(list(sums.values()), dtype=complex)
    if (wrong := ~np.isfinite(coeffs)).any():
        cause = "The coefficient of {} is not finite. Mend or rescale it."
    else:
        sizes = np.abs(coeffs.real)
        wrong = np.abs(coeffs.imag) > ROUNDING_OF_ENTRY * sizes + ROUNDING_OF_LARGEST * sizes.max()
        cause = (
            "The operator is not Hermitian: {} has the coefficient {}. Every coefficient must be "
            "real; keep the real parts to measure the Hermitian part."
        )
    if wrong.any():
        label = list(sums)[wrong.argmax()]
        raise FormatError(cause.format(shown(label), sums[label]), terms[labels.index(label)].line)
    letters = np.frombuffer("".join(sums).encode(), dtype=np.uint8).reshape(len(sums), -1)[:, ::-1]
    x, z = (pack((letters == ord("Y")) | (letters == ord(letter))) for letter in "XZ")
    packed = Terms(x, z, coeffs.real.copy(), len(labels[0]))
    reading = Reading(packed, "indexed" if is_indexed else "labels")
    if not repeats:
        return reading
    label, line = next(iter(repeats.items()))
    count = "1 label is" if len(repeats) == 1 else f"{len(repeats):,} labels are"
    message = (
        f"{count} repeated, first {shown(label)}, and the coefficients are summed. If the file "
        "holds several operators, keep each in a file of its own."
    )
    return reading.noting(Remark(message, line))


def _labels_of(terms: Sequence[Term], num_qubits: int | None) -> Iterator[str]:
    """Yield labels for numbered factors, as wide as the file states or the highest qubit needs."""
    strings: list[Factors] = []
    for string, _, line in terms:
        if isinstance(string, str) and string.strip("Ii"):
            raise missing_indices(string, line)
        strings.append({} if isinstance(string, str) else string)
    highest = [max(factors, default=0) for factors in strings]
    needed, line = max(highest) + 1, terms[highest.index(max(highest))].line
    width = needed if num_qubits is None else num_qubits
    if not needed <= width <= MAX_QUBITS:
        raise FormatError(
            f"The file states {shown(width)} qubits, but its terms need {needed:,}, and the "
            f"limit is {MAX_QUBITS:,}. Make them agree; the first qubit is number 0.",
            line,
        )
    if width * len(terms) > MAX_LETTERS:
        raise FormatError(
            f"{len(terms):,} terms on {width:,} qubits are over the limit of {MAX_LETTERS:,} for "
            "terms times qubits. Number the qubits without gaps, or split the file.",
            line,
        )
    for factors in strings:
        letters = bytearray(b"I" * width)
        for qubit, letter in factors.items():
            letters[-1 - qubit] = ord(letter)
        yield letters.decode()


def _checked(terms: Sequence[Term], num_qubits: int | None) -> Iterator[str]:
    """Yield the labels that the file gives, in upper case."""
    first = terms[0].string
    for label, _, line in terms:
        if not isinstance(label, str):
            cause = "A term has no label. Write the identity as a row of I."
        elif len(label) > MAX_QUBITS:
            cause = (
                f"A label has {len(label):,} letters, over the limit of {MAX_QUBITS:,} qubits. Put "
                "separators between the labels, or leave out idle qubits."
            )
        elif not _LABEL.fullmatch(label):
            cause = (
                f"{shown(label)} is not a label. Use only the letters I, X, Y and Z, and put any "
                "phase in the coefficient."
            )
        elif len(label) != len(first):
            cause = (
                f"The labels are of mixed length: {shown(label)} has {len(label)} letters, but the "
                f"first, {shown(first)}, has {len(first)}. Fill them up with I."
            )
        else:
            yield label.upper()
            continue
        raise FormatError(cause, line)
    if num_qubits not in (None, len(first)):
        raise FormatError(
            f"The file states {shown(num_qubits)} qubits, but the labels have {len(first)} "
            "letters. Make them agree."
        )
