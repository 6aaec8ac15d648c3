"""Taking a circuit's final measurements off.

Qiskit's own ``remove_final_measurements`` also removes one whose bit a later ``if`` reads, and
keeps one that a delay follows. Either changes the state that is then measured.
"""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, Store
from qiskit.circuit.classical import expr


def unmeasured(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy without the measurements that nothing follows or reads."""
    result = circuit.copy()
    if "measure" not in circuit.count_ops():
        return result
    needed: set[Any] = set()
    for index in reversed(range(len(circuit.data))):
        step = circuit.data[index]
        bits = {*step.qubits, *step.clbits}
        if step.name in ("measure", "barrier") and not bits & needed:
            del result.data[index]
        elif step.name not in ("barrier", "delay"):
            needed |= bits | _read_by(step.operation)
    return result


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
