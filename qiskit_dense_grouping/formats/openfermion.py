"""OpenFermion's text for a QubitOperator: ``(0.17+0j) [X0 Z2] +``."""

from __future__ import annotations

import re

from ..algebra.terms import Terms
from .errors import FormatError, shown
from .hermitian import Term, check_count, labelled_terms
from .limits import MAX_LETTERS, MAX_QUBITS
from .lines import Line
from .numerals import MAGNITUDE, parse_number

_MARK = re.compile(r"\[ ?(?:[IXYZixyz][0-9]|[0-9]+\^)|[0-9.j)] ?\[ ?\]")
_TERM = re.compile(
    rf" ?(?P<sign>[+-](?=[ (+-]))? ?(?P<coeff>[+-]?{MAGNITUDE}|\( ?[+-]?{MAGNITUDE} ?\))"
    r" ?(?:\* ?)?\[(?P<factors>[^\[\]]*)\] ?(?P<more>\+)?"
)
_FACTOR = re.compile(r"([IXYZ])([0-9]+)")


def is_openfermion(lines: list[Line]) -> bool:
    """Return whether the data starts with factors in brackets."""
    return any(_MARK.search(text) for _, text in lines[:4])


def read_openfermion(lines: list[Line]) -> Terms:
    """Return the terms on as many qubits as the highest index needs; X0 acts on qubit 0."""
    found = []
    more = False
    for number, text in lines:
        position = 0
        while position < len(text):
            term = _TERM.match(text, position)
            if term is None:
                raise FormatError(
                    f"{shown(text[position:])} is not an OpenFermion term. Write one like "
                    "'0.5 [X0 Z2] +', or start the line with # if it is a comment.",
                    number,
                )
            coeff = parse_number(term["coeff"], number) * (-1 if term["sign"] == "-" else 1)
            found.append((_factors(term["factors"], number), coeff, number))
            check_count(len(found), number)
            position, more = term.end(), bool(term["more"])
    if more:
        raise FormatError(
            "The last term ends in '+', so the file seems cut short. Add the missing terms, or "
            "remove the '+'.",
            lines[-1].number,
        )
    highest, line = max((max(factors, default=0), number) for factors, _, number in found)
    width = highest + 1
    if width * len(found) > MAX_LETTERS:
        raise FormatError(
            f"{len(found):,} terms on {width:,} qubits are over the limit of {MAX_LETTERS:,} for "
            "terms times qubits. Number the qubits without gaps, or split the file.",
            line,
        )
    return labelled_terms(
        [Term(_label(factors, width), coeff, number) for factors, coeff, number in found]
    )


def _factors(text: str, line: int) -> dict[int, str]:
    letters: dict[int, str] = {}
    for word in text.upper().split():
        factor = _FACTOR.fullmatch(word)
        if factor is None:
            raise FormatError(
                f"{shown(word)} is not a factor like X0. Map a FermionOperator to qubits first, "
                "for example with jordan_wigner.",
                line,
            )
        qubit = int(factor[2])
        if qubit >= MAX_QUBITS:
            raise FormatError(
                f"{shown(word)} is over the limit of {MAX_QUBITS:,} qubits. Number the qubits "
                "from 0 without gaps.",
                line,
            )
        if qubit in letters:
            raise FormatError(
                f"Qubit {qubit} appears twice in {shown(text)}. Multiply its factors out.", line
            )
        letters[qubit] = factor[1]
    return letters


def _label(factors: dict[int, str], width: int) -> str:
    letters = bytearray(b"I" * width)
    for qubit, letter in factors.items():
        letters[-1 - qubit] = ord(letter)
    return letters.decode()
