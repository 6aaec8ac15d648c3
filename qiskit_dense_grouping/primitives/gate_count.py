"""Counting the two-qubit gates of a user's circuit, which need not have been transpiled."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, ForLoopOp, Gate, Instruction
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.quantum_info import SparseObservable

_STANDARD = get_standard_gate_name_mapping()


def two_qubit_gates(circuit: QuantumCircuit, native: Collection[str] = ()) -> int:
    """Return the two-qubit gates in one shot of a circuit.

    A two-qubit gate counts once if it is one of Qiskit's or is named in ``native``. Any other gate
    counts for those that it is made of, and an opaque one for none. A branch counts for its longest
    case, a ``for`` loop for all its passes, and a ``while`` loop for one.
    """
    counts = circuit.count_ops()
    total = sum(count * _in_standard(name) for name, count in counts.items() if name in _STANDARD)
    if counts.keys() - _STANDARD.keys() <= {"barrier"}:
        return int(total)
    others = (step.operation for step in circuit.data if step.name not in _STANDARD)
    return int(total + sum(_in_operation(operation, native) for operation in others))


@cache
def _in_standard(name: str) -> int:
    gate = _STANDARD[name]
    return two_qubit_gates(gate.definition) if gate.num_qubits > 2 else int(gate.num_qubits == 2)


def _in_operation(operation: Any, native: Collection[str]) -> int:
    if operation.num_qubits < 2 or operation.name == "barrier":
        return 0
    if isinstance(operation, ControlFlowOp):
        passes = len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
        return passes * max((two_qubit_gates(one, native) for one in operation.blocks), default=0)
    if operation.num_qubits == 2 and operation.name in native:
        return 1
    if isinstance(operation, PauliEvolutionGate):
        return _in_evolution(operation)
    # Synthesis from a matrix or amplitudes can take minutes, and gives under a gate for each entry.
    entries = sum(np.size(value) for value in getattr(operation, "params", ()))
    if type(operation) not in (Gate, Instruction) and entries >= 1 << operation.num_qubits:
        return int(entries)
    definition = getattr(operation, "definition", None)
    return 0 if definition is None else two_qubit_gates(definition, native)


def _in_evolution(gate: PauliEvolutionGate) -> int:
    """Return the most gates of a product formula: a ladder down and up each term's qubits."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    weights = np.concatenate([np.diff(SparseObservable(part).boundaries[:]) for part in parts])
    order, steps = getattr(gate.synthesis, "order", 1), getattr(gate.synthesis, "reps", 1)
    sweeps = 1 if order == 1 else 2 * 5 ** (order // 2 - 1)
    return int(2 * (weights[weights > 0] - 1).sum()) * int(sweeps * steps)
