"""Rewriting a circuit's gates for a primitive that cannot take them as they are."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlFlowOp, Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

_STANDARD = get_standard_gate_name_mapping()


def operations(circuit: QuantumCircuit) -> Iterator[Any]:
    """Yield a circuit's operations, and those inside its control flow."""
    for instruction in circuit.data:
        yield instruction.operation
        for block in getattr(instruction.operation, "blocks", ()):
            yield from operations(block)


def in_basis(circuit: QuantumCircuit, names: Collection[str]) -> QuantumCircuit:
    """Return a circuit with the same state, on the same qubits, made of these operations alone.

    Barriers, control flow and a device's own instructions pass as they are.
    """
    if not circuit.has_control_flow_op() and all(name in names for name in circuit.count_ops()):
        return circuit
    target = Target(num_qubits=None)
    for name in _STANDARD.keys() & set(names):
        target.add_instruction(_STANDARD[name])
    needed = False
    for operation in operations(circuit):
        if operation.name in target.operation_names or operation.name == "barrier":
            continue
        opaque = operation.name not in _STANDARD and getattr(operation, "definition", True) is None
        opaque &= not (isinstance(operation, Gate) and operation.params)
        if operation.name in names or isinstance(operation, ControlFlowOp) or opaque:
            target.add_instruction(type(operation), name=operation.name)
        else:
            needed = True
    return transpile(circuit, target=target, optimization_level=0) if needed else circuit
