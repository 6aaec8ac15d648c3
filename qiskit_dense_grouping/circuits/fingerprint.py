"""A digest of what a circuit does, for seeds and for the keys of caches."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ClassicalRegister, Clbit, ControlledGate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Clifford, SparseObservable, SparsePauliOp

from ..algebra.terms import coefficients_of
from ..cache import digest
from .composites import has_definition

# What an operation may hold beside its parameters.
_ATTRIBUTES = ("label", "unit", "condition", "target", "lvalue", "rvalue")


def fingerprint(circuit: QuantumCircuit) -> str:
    """Return a digest of a circuit's operations and their bits, the same in any process.

    It looks inside composite gates and control flow. It ignores the names of circuits and
    registers, which Qiskit numbers as they are made, and knows a parameter by its name alone.
    """
    return _fingerprint(circuit, {})


def _fingerprint(circuit: QuantumCircuit, seen: dict[int, tuple[Any, str]]) -> str:
    """``seen`` has the digests of definitions, which many gates may share."""
    if id(circuit) in seen:
        return seen[id(circuit)][1]
    index = {bit: k for bits in (circuit.qubits, circuit.clbits) for k, bit in enumerate(bits)}
    steps = []
    for step in circuit.data:
        if step.is_standard_gate():
            content = [step.name, step.label, *map(str, step.params)]
        else:
            content = [_plain(part, index, seen) for part in _content(step.operation)]
        steps.append((content, [index[bit] for bit in step.qubits + step.clbits]))
    result = digest(circuit.num_qubits, circuit.num_clbits, str(circuit.global_phase), steps)
    seen[id(circuit)] = circuit, result
    return result


def _content(operation: Any) -> Iterator[Any]:
    """Yield everything that bears on what an operation does."""
    if isinstance(operation, Clifford):
        yield operation.tableau
    elif isinstance(operation, AnnotatedOperation):
        yield from ([repr(modifier) for modifier in operation.modifiers], "of")
        yield from _content(operation.base_op)
    elif isinstance(operation, ControlledGate):
        yield from ("control", operation.num_ctrl_qubits, operation.ctrl_state, operation.params)
        yield from _content(operation.base_gate)
    elif isinstance(operation, PauliEvolutionGate):
        synthesis = operation.synthesis
        yield from (operation.operator, operation.params, type(synthesis).__name__)
        yield [getattr(synthesis, name, None) for name in ("order", "reps")]
    else:
        yield operation.definition if has_definition(operation) else operation.name
        yield getattr(operation, "params", None)
        yield [getattr(operation, name, None) for name in _ATTRIBUTES]
        if operation.name == "switch_case":
            yield [values for values, _ in operation.cases_specifier()]


def _plain(value: Any, index: dict[Any, int], seen: dict[int, tuple[Any, str]]) -> Any:
    """Return a value in a form whose ``repr`` shows all of it, and no automatic name."""
    if value is None or isinstance(value, str | Number):
        return str(value)
    if isinstance(value, QuantumCircuit):
        return _fingerprint(value, seen)
    if isinstance(value, np.ndarray):
        return digest(value) if value.dtype != object else _plain(value.tolist(), index, seen)
    if isinstance(value, Clbit):
        return index.get(value)
    if isinstance(value, list | tuple | ClassicalRegister):
        return [_plain(item, index, seen) for item in value]
    if isinstance(value, SparsePauliOp):
        return _plain([value.paulis.x, value.paulis.z, coefficients_of(value)], index, seen)
    if isinstance(value, SparseObservable):
        return value.to_sparse_list()
    if isinstance(value, expr.Var):
        return value.name if value.standalone else _plain(value.var, index, seen)
    if isinstance(value, expr.Expr):
        fields = ("name", "op", "operand", "left", "right", "target", "index", "value")
        return _plain([getattr(value, name, None) for name in fields], index, seen)
    return str(value)
