"""Taking a circuit's final measurements off.

Qiskit's own ``remove_final_measurements`` also removes one whose bit a later ``if`` reads, and
keeps one that a delay follows. Either changes the state that is then measured.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, Gate, Store
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator


def unmeasured(circuit: QuantumCircuit) -> tuple[QuantumCircuit, bool]:
    """Return a copy without the measurements that nothing follows or reads, and if it had any."""
    result = _with_measurements_in_view(circuit) if circuit.num_clbits else circuit
    if "measure" not in result.count_ops():
        return circuit.copy(), False
    needed: set[Any] = set()
    tails: dict[Any, list[Any]] = defaultdict(list)
    removed = False
    for index in reversed(range(len(result.data))):
        step = result.data[index]
        bits, operation = {*step.qubits, *step.clbits}, step.operation
        if step.name == "barrier":
            if not bits & needed and not any(tails[qubit] for qubit in step.qubits):
                del result.data[index]
        elif step.name == "measure" and not bits & needed and _idles(tails[step.qubits[0]]):
            del result.data[index]
            removed = True
        elif step.name == "delay" or (isinstance(operation, Gate) and len(bits) == 1):
            tails[step.qubits[0]].append(operation)
        else:
            needed |= bits | _read_by(operation)
    return result if removed else circuit.copy(), removed


def _with_measurements_in_view(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy in which boxes and sub-circuits that have classical bits are opened."""
    result = circuit.copy_empty_like()
    for step in circuit.data:
        inside = None
        if step.clbits:
            boxed = step.name == "box"
            inside = step.operation.blocks[0] if boxed else step.operation.definition
        if inside is None or inside.num_vars:
            result.append(step)
        else:
            result.compose(
                _with_measurements_in_view(inside), step.qubits, step.clbits, inplace=True
            )
    return result


def _idles(tail: list[Any]) -> bool:
    """Return whether what follows on a qubit is only padding: delays, or dynamical decoupling."""
    gates = [operation for operation in reversed(tail) if operation.name != "delay"]
    if not gates:
        return True
    if len(gates) == len(tail) or any(gate.is_parameterized() for gate in gates):
        return False
    sequence = QuantumCircuit(1)
    for gate in gates:
        sequence.append(gate, [0])
    return bool(Operator(sequence).equiv(QuantumCircuit(1)))


def _read_by(operation: Any) -> set[Clbit]:
    """Return the bits in a condition, a switch's target or a stored value."""
    if isinstance(operation, Store):
        subject = operation.rvalue
    else:
        subject = getattr(operation, "condition", None) or getattr(operation, "target", None)
    if isinstance(subject, expr.Expr):
        sources = [variable.var for variable in expr.iter_vars(subject)]
    else:
        sources = [subject[0] if isinstance(subject, tuple) else subject]
    bits = {source for source in sources if isinstance(source, Clbit)}
    return bits.union(*(source for source in sources if isinstance(source, ClassicalRegister)))
