"""Pauli strings as each tool spells them, rewritten in one spelling: ``X0 Z2`` or ``ZIX``."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .errors import FormatError, shown

FACTOR = r"[IXYZixyz][0-9]+(?![0-9.])"
STRING = rf"(?:{FACTOR}|I+(?![\w.]))(?: ?(?:[*@] ?)?(?:{FACTOR}|I(?![\w.])))*"
"""A product of factors after `respelled`. A bare I is the identity."""
SIGNED_LABEL = re.compile("[+-]?[IXYZixyz]+")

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
    letters, qubits = match["letters"], _DIGITS.findall(match["qubits"])
    if len(letters) != len(qubits):
        raise FormatError(
            f"{shown(match[0])} has {len(letters)} letters and {len(qubits)} qubits. Give one "
            "qubit for each letter."
        )
    string = " ".join(map("".join, zip(letters, qubits, strict=True))) or "I"
    return "\n" * match[0].count("\n") + f"'{string}'"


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
            r"""(['"])(?P<letters>[IXYZ]*)\1,\s?[\[(](?P<qubits>[0-9,\s]*)[\])](?=,\s?[-+(0-9.])""",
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
