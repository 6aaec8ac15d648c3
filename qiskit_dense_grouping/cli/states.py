"""The states that ``--state`` and ``--reference-state`` name."""

from __future__ import annotations

import io
import json
from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector

from ..algebra.observables import Observable
from ..formats.npy import MAGIC, read_entries, read_header
from .circuits import read_circuit
from .console import Console
from .exact import Amplitudes, ground_state
from .preparation import add_preparation

_ANSATZ_LAYERS = 3
_NAMES = {"random": "an ansatz with random angles", "ground": "the ground state"}


def is_bit_string(name: str) -> bool:
    """Return whether a state's name is one."""
    return bool(name) and not name.strip("01")


def state_name(name: str) -> str:
    """Return a state as a report names it."""
    return _NAMES.get(name, name)


def told_state(options: Namespace) -> str | None:
    """Return the name of ``compare``'s measured state, if that is also the reference state."""
    state, reference = options.circuit or options.state, options.reference_state
    if state is None:
        return str(reference) if reference else None
    return str(state) if reference in (None, "circuit", state) else None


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
        """Return the reference state for ``ground``, ``circuit``, a bit string or a file."""
        if name is None or name == "circuit" or self._is_bits(name):
            return name
        if name == "ground":
            whole = len(self.observable.qubits) == self.observable.num_qubits
            return Statevector(self._ground) if whole else self.circuit(name, 0)
        if not Path(name).exists():
            raise ValueError(
                f"--reference-state is ground, circuit, a bit string or a file, and there is no "
                f"file {name!r}."
            )
        state = _read_state(name)
        return read_circuit(name, self.console) if state is None else state

    def measured_and_reference(self, options: Namespace, seed: int) -> tuple[Any, Any]:
        """Return ``compare``'s two states as reference states. Either stands in for the other."""
        state = None
        if options.circuit is not None:
            state = read_circuit(options.circuit, self.console)
        elif options.state is not None:
            is_plain = options.state == "ground" or self._is_bits(options.state)
            state = self.reference(options.state) if is_plain else self.circuit(options.state, seed)
        if options.reference_state == "circuit" and state is None:
            raise ValueError("--reference-state circuit needs a --state or a --circuit.")
        if options.reference_state in (None, "circuit"):
            return state, state
        reference = self.reference(options.reference_state)
        return reference if state is None else state, reference

    def preparing(self, options: Namespace, state: Any, seed: int) -> QuantumCircuit | None:
        """Return the circuit of ``compare``'s measured state, if it has one that fits."""
        name = options.state or options.reference_state or ""
        if isinstance(state, QuantumCircuit):
            fits = state.num_qubits == self.observable.num_qubits and state.layout is None
            return state if fits else None
        return self.circuit(name, seed) if name == "ground" or is_bit_string(name) else None

    @cached_property
    def _ground(self) -> Amplitudes:
        self.console.start("Finding the ground state")
        return ground_state(self.observable)

    def _is_bits(self, name: str) -> bool:
        if not is_bit_string(name):
            return False
        if len(name) != self.observable.num_qubits:
            raise ValueError(
                f"The state {name} has {len(name)} qubits and the operator has "
                f"{self.observable.num_qubits}. Give one bit for each."
            )
        return True


def _read_state(name: str) -> Any:
    """Return the counts in JSON or the array in .npy, or ``None`` if the file is neither."""
    content = Path(name).read_bytes()
    try:
        if content.startswith(MAGIC):
            stream = io.BytesIO(content)
            array = read_entries(stream, read_header(stream)).astype(complex)
            if array.ndim not in (1, 2):
                raise ValueError(f"the array has shape {array.shape}.")
            is_matrix = array.ndim == 2 and min(array.shape) > 1
            return DensityMatrix(array) if is_matrix else Statevector(array.ravel())
        # These bytes are spaces, or mark an encoding.
        if content.lstrip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff").startswith(b"{"):
            return json.loads(content)
    except (ValueError, TypeError, QiskitError) as error:
        raise ValueError(
            f'{name} holds no state vector, density matrix or counts like {{"01": 5}}: {error}'
        ) from None
    return None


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
