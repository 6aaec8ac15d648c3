"""Pauli strings as each tool spells them, in one spelling like ``X0 Z2``, and as factors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from .errors import FormatError, shown
from .limits import MAX_QUBITS

Factors = dict[int, str]
"""A string's letter on each qubit that it names."""
GAP = r"""[\s_,;:*()\[\]{}'"]"""
"""What may stand between a string's letters and qubits."""
FACTOR = r"[IXYZixyz][0-9]+(?![0-9.])"
STRING = rf"(?:{FACTOR}|I+(?![\w.]))(?: ?(?:[*@] ?)?(?:{FACTOR}|I(?![\w.])))*"
"""A product of factors after `respelled`. A bare I is the identity."""
SIGNED_LABEL = re.compile("[+-]?[IXYZixyz]+")

_FACTOR = re.compile("([IXYZ])([0-9]+)")
_STRING = re.compile(rf"[\[(]? ?(?:{STRING})? ?[\])]?")
_FILLER = re.compile(rf"{GAP}+|Pauli|\b(?:q|node)(?![A-Za-z])")
_LETTERS_AND_QUBITS = re.compile("(?:Ln)+|(?:nL)+|L+n+|n+L+")
_LETTER = r"(?:(?<![A-Za-z_])|(?<=[0-9]i)|(?<=[^A-Za-z_]I))([IXYZixyz])"
_QUBIT = r"(?:q|LineQubit)\([0-9]+\)|q?[0-9]+|\[[0-9]+\]|q\[[0-9]+\]"
_INDEX = rf"_[0-9]+|_\{{[0-9]+\}}|q?\[[0-9]+\]|\((?:wires=)?(?:{_QUBIT})\)"
_LISTED = rf"{FACTOR}(?:, ?{FACTOR})*"
_LABEL_WITH_E = r"(?<![\w.])[exyz]{}(?![\w.]| ?=)"
_DIGITS = re.compile("[0-9]+")
_MARK = re.compile(rf"(?!i){_LETTER}[0-9]+(?![0-9.])")  # A matrix may have i2 for 2i.
_OTHER_QUBIT = re.compile(
    r"(?<![A-Za-z_])[XYZ](?:\((?:q\([^()\n]*\)|['\"A-Za-z_][^()\n]*)\)|[a-z]+\[[0-9, ]+\])"
    r"|(?:Grid|Named)Qubit\([^()\n]*\)"
)


def _index(text: str) -> str:
    return _DIGITS.findall(text)[0]


def _sparse_term(match: re.Match[str]) -> str:
    letters, qubits = (len(re.findall(part, match[0])) for part in ("[IXYZ]", "[0-9]+"))
    if letters != qubits:
        cause = f"{shown(match[0])} has {letters} letters and {qubits} qubits."
        raise FormatError(f"{cause} Give one qubit for each letter.")
    return "\n" * match[0].count("\n") + f"'{spelled(match[0]) or 'I'}'"


# Each rule has a few characters that must occur for it to apply, which is quick to check.
_RULES = [
    (needles, re.compile(pattern), replacement)
    for needles, pattern, replacement in (
        (
            ["."],
            r"(?<![A-Za-z_])(?:qml|qp|pennylane|cirq|cudaq|spin|tq|paulis|ops)\.(?=[A-Za-z])",
            "",
        ),
        (["Pauli"], r"(?<![A-Za-z_])Pauli(?=[XYZ]\()", ""),
        (["Identity"], r"\bIdentity(?=\()", "I"),
        (["()"], r"\b(?:I|PauliString|frozenset)\(\)|(?:(?<=[0-9j]\))|(?<=[{\s]))\(\)", "I"),
        (["PauliSum(", "frozenset("], r"\b(?:PauliSum|LinearDict|frozenset)(?=\()", ""),
        (["\u2297"], "\u2297", "@"),
        # PennyLane's identity on several wires.
        (
            ["I(["],
            r"\bI\(\[([0-9, ]+)\]\)",
            lambda match: " ".join(f"I{qubit}" for qubit in _DIGITS.findall(match[1])),
        ),
        (["(", "_", "["], rf"{_LETTER}({_INDEX})", lambda match: match[1] + _index(match[2])),
        # The keys of OpenFermion's and Cirq's dicts.
        (
            ["'", '"', "LineQubit"],
            rf"""\(({_QUBIT}), ?['"]?([XYZ])['"]?\)(?=,\)|\)+ ?:|\}}\)|,\s?\((?:{_QUBIT}),)""",
            lambda match: match[2] + _index(match[1]),
        ),
        # Commas between the factors of such a key, or of a quoted string.
        (
            ["):", "'", '"'],
            rf"""\(\{{?{_LISTED},?\}}?\)(?=:)|(?<=['"]){_LISTED}(?=['"])""",
            lambda match: " ".join(re.findall(FACTOR, match[0])),
        ),
        # Qiskit's sparse lists.
        (
            ["'", '"'],
            r"""(['"])[IXYZ]*\1,\s?[\[(][0-9,\s]*[\])](?=,\s?[-+(0-9.])""",
            _sparse_term,
        ),
        (["[]", "[ ]"], r"(?<=[0-9.j)*])( ?)\[ ?\]|(?<![^\n])\[ ?\](?= ?[-+,;:0-9(])", r"\1[I0]"),
    )
]
_SUBSCRIPTS = str.maketrans({0x2080 + digit: str(digit) for digit in range(10)})


def respelled(text: str) -> str:
    """Return the text with each factor as a letter and a number, and the same line breaks."""
    text = text if text.isascii() else text.translate(_SUBSCRIPTS)
    for needles, pattern, replacement in _RULES:
        if any(needle in text for needle in needles):
            text = pattern.sub(replacement, text)
    return text


def has_factors(text: str) -> bool:
    """Return whether respelled text has a Pauli letter with a qubit, be that a number or not."""
    return bool(_MARK.search(text) or _OTHER_QUBIT.search(text))


def check_qubits_are_numbers(text: str, lines: Sequence[int | None]) -> None:
    """Refuse respelled text that has a qubit with a name or with coordinates."""
    if match := _OTHER_QUBIT.search(text):
        raise FormatError(
            f"The qubit in {shown(match[0])} is not a number. Number the qubits from 0 first: "
            "with qml.map_wires in PennyLane, or H.with_qubits(*cirq.LineQubit.range(n)) in Cirq.",
            lines[text.count("\n", 0, match.start())],
        )


def with_identity_as_i(text: str, last_lines: str) -> str:
    """Rewrite labels like iQCC's ``ezz`` as ``IZZ``, if the last lines have no other kind."""
    labels = re.findall(_LABEL_WITH_E.format("+"), last_lines)
    if not labels or re.search("[IXYZ]", last_lines):
        return text
    label = re.compile(_LABEL_WITH_E.format(f"{{{len(labels[-1])}}}"))
    letters = set("".join(label.findall(text)))
    if "e" not in letters or len(letters) < 2:
        return text
    return label.sub(lambda match: match[0].replace("e", "i").upper(), text)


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
