"""The note in a circuit's metadata that tells the transpiler pass which rotation to append.

A tag holds only strings, numbers and lists, so it survives QPY and Runtime's encoding.
"""

from __future__ import annotations

import copy
import warnings
from typing import Any

from qiskit import QuantumCircuit

from ..synthesis.gates import Rotation
from .measurements import unmeasured

TAG = "dense_grouping"
"""The tag's key in the metadata. Its ``"rotation"`` is removed once it has been appended."""


def tagged(circuit: QuantumCircuit, rotation: Rotation, **notes: Any) -> QuantumCircuit:
    """Return a copy of a circuit that asks for a rotation, and forgets any earlier layout."""
    result = QuantumCircuit(
        circuit.qubits,
        circuit.clbits,
        *circuit.qregs,
        *circuit.cregs,
        name=circuit.name,
        inputs=circuit.iter_input_vars(),
    )
    result.compose(circuit, inplace=True)
    gates = [[name, list(qubits)] for name, qubits in rotation]
    tag = {"rotation": gates, "num_qubits": circuit.num_qubits, **notes}
    result.metadata = {**copy.deepcopy(circuit.metadata), TAG: tag}
    return result


def without_final_measurements(circuit: QuantumCircuit, stacklevel: int) -> QuantumCircuit:
    """Return a copy that a rotation can follow, with a warning if measurements had to go."""
    result, removed = unmeasured(circuit)
    if removed:
        warnings.warn(
            f"The final measurements of circuit {circuit.name!r} were removed: they would "
            "collapse the state before the observable is measured. Leave them out of the circuit "
            "to silence this.",
            stacklevel=stacklevel + 1,
        )
    return result


def original_qubits(circuit: QuantumCircuit) -> list[int] | None:
    """Return where a transpiled circuit's original qubits end, or ``None`` if it had none."""
    try:
        return None if circuit.layout is None else list(circuit.layout.final_index_layout())
    except AttributeError:
        # OpenQASM 3 on physical qubits has a layout without any original circuit behind it.
        return None
