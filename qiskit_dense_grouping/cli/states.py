"""The states that ``--state`` and ``--reference-state`` name."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ..algebra.observables import Observable
from .circuits import read_circuit
from .console import Console
from .exact import Amplitudes, ground_state
from .preparation import add_preparation

_ANSATZ_LAYERS = 3


@dataclass(frozen=True, eq=False)
class States:
    """Makes states for one operator, and finds its ground state at most once."""

    observable: Observable
    console: Console

    def circuit(self, name: str, seed: int) -> QuantumCircuit:
        """Return the circuit for ``random``, ``ground`` or a bit string."""
        qubits = self.observable.qubits
        circuit = QuantumCircuit(self.observable.num_qubits)
        if name == "random":
            _add_ansatz(circuit, qubits, np.random.default_rng([seed, 1]))
        elif name == "ground":
            if qubits:
                add_preparation(circuit, self._ground, qubits)
        elif self._is_bits(name):
            for qubit, bit in enumerate(reversed(name)):
                if bit == "1":
                    circuit.x(qubit)
        else:
            raise ValueError(
                f"--state is random, ground or a bit string, not {name!r}. For a file, use "
                "--circuit."
            )
        return circuit

    def reference(self, name: str | None) -> Any:
        """Return the reference state for ``ground``, a bit string or a circuit file."""
        if name is None or self._is_bits(name):
            return name
        if name == "ground":
            whole = len(self.observable.qubits) == self.observable.num_qubits
            return Statevector(self._ground) if whole else self.circuit(name, 0)
        if not Path(name).exists():
            raise ValueError(
                f"--reference-state is ground, a bit string or a circuit file, and there is no "
                f"file {name!r}."
            )
        return read_circuit(name, self.console)

    @cached_property
    def _ground(self) -> Amplitudes:
        self.console.start("Finding the ground state")
        return ground_state(self.observable)

    def _is_bits(self, name: str) -> bool:
        if not name or set(name) - {"0", "1"}:
            return False
        if len(name) != self.observable.num_qubits:
            raise ValueError(
                f"The state {name} has {len(name)} qubits and the operator has "
                f"{self.observable.num_qubits}. Give one bit for each."
            )
        return True


def _add_ansatz(circuit: QuantumCircuit, qubits: tuple[int, ...], rng: np.random.Generator) -> None:
    """Add layers of RY and RZ with random angles, with a brickwork of CX between them."""
    pairs = [*zip(qubits[::2], qubits[1::2], strict=False)]
    pairs += zip(qubits[1::2], qubits[2::2], strict=False)
    for layer in range(_ANSATZ_LAYERS):
        for pair in pairs if layer else ():
            circuit.cx(*pair)
        for qubit in qubits:
            circuit.ry(rng.uniform(0, 2 * np.pi), qubit)
            circuit.rz(rng.uniform(0, 2 * np.pi), qubit)
