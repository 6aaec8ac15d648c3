"""A circuit as its structure and its angles, so that circuits of similar states can be told."""

from __future__ import annotations

from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..cache import digest
from .composites import has_definition


def structure_and_angles(circuit: QuantumCircuit) -> tuple[str, Floats]:
    """Return a digest of a circuit's gates without their numbers, and those numbers."""
    angles: list[Any] = []
    steps = _steps(circuit, angles)
    return digest(steps, len(angles), circuit.num_parameters), np.array(angles, dtype=np.float64)


def _steps(circuit: QuantumCircuit, angles: list[Any]) -> list[Any]:
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    steps = []
    for step in circuit.data:
        name: Any = step.name
        if not step.is_standard_gate() and not step.params and has_definition(step.operation):
            name = _steps(step.operation.definition, angles)
        for value in step.params:
            if isinstance(value, float):
                angles.append(value)
            elif isinstance(value, Number | np.ndarray):
                # Of a matrix, the first column is the state that it prepares.
                array = np.asarray(value, dtype=complex)
                state = array[:, 0] if array.ndim == 2 else array
                angles.extend(2 * np.append(state.real, state.imag))
            elif isinstance(value, str):
                name = (name, value)
        steps.append((name, [index[qubit] for qubit in step.qubits]))
    return steps
