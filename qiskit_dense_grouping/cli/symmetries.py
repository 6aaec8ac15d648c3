"""The labels of ``--symmetries``: as the user writes them, and where their qubits run."""

from __future__ import annotations

import re
import warnings
from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from ..algebra.observables import Observable
from ..algebra.table import TermTable
from ..plan.symmetries import AUTO, Symmetries, checked_symmetries, placed
from .tables import counted

_ENTRY = re.compile(r"\s*([IXYZ]+)\s*=\s*([+-]?1)\s*")


def read_symmetries(text: str) -> dict[str, int] | str:
    """Read ``auto``, or a list such as ``IIZZ=-1,ZZII=-1``."""
    if text.lower() == AUTO:
        return AUTO
    signs: dict[str, int] = {}
    for entry in text.upper().split(","):
        if not (match := _ENTRY.fullmatch(entry)):
            raise ArgumentTypeError(
                "must be auto, or labels of I, X, Y and Z with the signs 1 or -1, such as "
                f"IIZZ=-1,ZZII=-1, not {text!r}"
            )
        if match[1] in signs:
            raise ArgumentTypeError(f"{match[1]} is given twice")
        signs[match[1]] = int(match[2])
    return signs


def listed(signs: Mapping[str, int | None]) -> str:
    """Return symmetries as the option takes them. One whose sign is unknown is just its label."""
    return ",".join(label if sign is None else f"{label}={sign}" for label, sign in signs.items())


@dataclass(frozen=True)
class Labels:
    """Translates between labels that are written like the operator's, and those of a register.

    Attributes:
        qubits: The register's qubit for each of the operator's.
        width: The register's.
        is_reversed: Whether the operator's labels have qubit 0 first.
    """

    qubits: tuple[int, ...]
    width: int
    is_reversed: bool

    @classmethod
    def of(cls, report: Mapping[str, Any]) -> Labels:
        """Return the translation to the operator as it was loaded."""
        width = report["num_qubits"]
        return cls(tuple(range(width)), width, report["qubit_order"] == "reversed")

    def moved(self, ends: Sequence[int], width: int) -> Labels:
        """Return the translation to another register, where qubit i of this one is ``ends[i]``."""
        return Labels(tuple(ends[qubit] for qubit in self.qubits), width, self.is_reversed)

    def after_transpiling(self, circuit: QuantumCircuit) -> Labels:
        """Return the translation to what the transpiler made of a circuit on this register."""
        if circuit.layout is None:
            return self
        return self.moved(circuit.layout.final_index_layout(), circuit.num_qubits)

    def supports(self, qubits: Sequence[int]) -> dict[int, list[int]]:
        """Return where some of the register's qubits are in a state as wide as the operator."""
        return {len(self.qubits): [self.qubits.index(qubit) for qubit in qubits]}

    def on_register(self, signs: Mapping[str, int]) -> dict[str, int]:
        """Return the user's symmetries on the register."""
        return {self._on_register(label): sign for label, sign in signs.items()}

    def as_written(self, signs: Mapping[str, int]) -> dict[str, int]:
        """Undo :meth:`on_register`."""
        return {self._as_written(label): sign for label, sign in signs.items()}

    @contextmanager
    def in_messages(self) -> Iterator[None]:
        """Make the library's errors and warnings about symmetries use the user's labels."""
        show = warnings.showwarning

        def show_reworded(message: Any, *rest: Any, **named: Any) -> None:
            show(self._reworded(str(message)), *rest, **named)

        with warnings.catch_warnings():
            # The library is given labels on the register, which is how it reads them.
            warnings.filterwarnings("ignore", "The labels of symmetries fit both")
            warnings.showwarning = show_reworded
            try:
                yield
            except ValueError as error:
                if (message := self._reworded(str(error))) == str(error):
                    raise
                raise ValueError(message) from None

    def _reworded(self, message: str) -> str:
        label = rf"(?:(?<=symmetry )|(?<=the term ))[IXYZ]{{{self.width}}}\b"
        return re.sub(label, lambda match: self._as_written(match[0]), message)

    @property
    def _places(self) -> list[int]:
        """For each letter of a written label, its index in the register's."""
        qubits = self.qubits if self.is_reversed else self.qubits[::-1]
        return [self.width - 1 - qubit for qubit in qubits]

    def _on_register(self, label: str) -> str:
        letters = dict(zip(self._places, label, strict=True))
        return "".join(letters.get(place, "I") for place in range(self.width))

    def _as_written(self, label: str) -> str:
        return "".join(label[place] for place in self._places)


def given_symmetries(option: Symmetries, observable: Observable, labels: Labels) -> Symmetries:
    """Return the option with independent labels, or say why they are not the operator's."""
    for label in option if isinstance(option, dict) else ():
        if len(label) != observable.num_qubits:
            raise ValueError(
                f"The symmetry {label} has {counted(len(label), 'letter')} and the operator has "
                f"{counted(observable.num_qubits, 'qubit')}. Give one letter for each."
            )
    symmetries = checked_symmetries(option)
    if isinstance(symmetries, dict) and observable.qubits:
        with labels.in_messages():
            placed(labels.on_register(symmetries), TermTable.of([observable]), None)
    return symmetries


def measured_qubits(
    observable: Observable, symmetries: Symmetries, labels: Labels
) -> tuple[int, ...]:
    """Return the register's qubits that the operator or the user's symmetries act on."""
    qubits = set(observable.qubits)
    for label in labels.on_register(symmetries) if isinstance(symmetries, dict) else ():
        qubits.update(qubit for qubit, letter in enumerate(reversed(label)) if letter != "I")
    return tuple(sorted(qubits))
