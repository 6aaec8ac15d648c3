"""Finding operations inside composite gates and control flow, and bringing them into view."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    InverseModifier,
    ParameterExpression,
)
from qiskit.circuit.library import (
    GlobalPhaseGate,
    PauliEvolutionGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import SparseObservable, SparsePauliOp

GIVEN_BY_PARAMETERS = frozenset(
    [
        *("unitary", "hamiltonian", "isometry", "diagonal", "initialize", "kraus"),
        *("state_preparation", "state_preparation_dg"),
    ]
)
"""Operations whose parameters say all, and whose definitions can take seconds to make."""

_STANDARD = frozenset(get_standard_gate_name_mapping()) | {"barrier"}


def find_operations(circuit: QuantumCircuit, kind: type) -> Iterator[Any]:
    """Yield every operation of a class that is no standard gate, however deep it lies."""
    if not _STANDARD.issuperset(circuit.count_ops()):
        for step in circuit.data:
            if not step.is_standard_gate():
                yield from _find_in(step.operation, kind)


def _find_in(operation: Any, kind: type) -> Iterator[Any]:
    if isinstance(operation, kind):
        yield operation
    if isinstance(operation, ControlFlowOp):
        for block in operation.blocks:
            yield from find_operations(block, kind)
    elif isinstance(operation, ControlledGate):
        yield from _find_in(operation.base_gate, kind)
    elif isinstance(operation, AnnotatedOperation):
        yield from _find_in(operation.base_op, kind)
    elif not isinstance(operation, PauliEvolutionGate) and has_definition(operation):
        yield from find_operations(operation.definition, kind)


def has_definition(operation: Any) -> bool:
    """Return whether an operation is best known by the circuit that defines it."""
    if operation.name in GIVEN_BY_PARAMETERS and getattr(operation, "params", None):
        return False
    return getattr(operation, "definition", None) is not None


def replace_operations(
    circuit: QuantumCircuit, kind: type, replacement: Callable[[Any], QuantumCircuit]
) -> QuantumCircuit:
    """Return a circuit with each operation of a class replaced, or itself if it has none.

    Composite gates that hold one are opened. All else stays as it is, the layout included.
    """
    if next(find_operations(circuit, kind), None) is None:
        return circuit
    result = circuit.copy_empty_like()
    for step in circuit.data:
        operation = step.operation
        if step.is_standard_gate() or next(_find_in(operation, kind), None) is None:
            result.append(step)
        elif isinstance(operation, ControlFlowOp) and not isinstance(operation, kind):
            blocks = [replace_operations(block, kind, replacement) for block in operation.blocks]
            result.append(operation.replace_blocks(blocks), step.qubits, step.clbits)
        else:
            if isinstance(operation, kind):
                inside = replacement(operation)
            else:
                inside = replace_operations(_opened(operation), kind, replacement)
            result.compose(inside, step.qubits, step.clbits, inplace=True, inline_captures=True)
    return result


def _opened(operation: Any) -> QuantumCircuit:
    """Return the steps of a composite operation, without writing any evolution as a product."""
    if isinstance(operation, ControlledGate):
        return _controlled(
            _opened(operation.base_gate), operation.num_ctrl_qubits, operation.ctrl_state
        )
    if isinstance(operation, PauliEvolutionGate):
        circuit = QuantumCircuit(operation.num_qubits)
        circuit.append(operation, circuit.qubits)
        return circuit
    if not isinstance(operation, AnnotatedOperation):
        return bound_definition(operation)
    circuit = _opened(operation.base_op)
    for modifier in operation.modifiers:
        if isinstance(modifier, ControlModifier):
            circuit = _controlled(circuit, modifier.num_ctrl_qubits, modifier.ctrl_state)
        else:
            circuit = _power(
                circuit, -1 if isinstance(modifier, InverseModifier) else modifier.power
            )
    return circuit


def bound_definition(operation: Any) -> QuantumCircuit:
    """Return a gate's definition with its values, which Qiskit leaves unbound under a control."""
    definition, values = operation.definition, operation.params
    free = {p for v in values if isinstance(v, ParameterExpression) for p in v.parameters}
    stale = len(values) == definition.num_parameters and not free >= set(definition.parameters)
    return definition.assign_parameters(values) if stale else definition


def _controlled(circuit: QuantumCircuit, count: int, state: int) -> QuantumCircuit:
    result = QuantumCircuit(count + circuit.num_qubits)
    steps = [(s.operation, [circuit.find_bit(q).index for q in s.qubits]) for s in circuit.data]
    if circuit.global_phase != 0:
        steps.append((GlobalPhaseGate(circuit.global_phase), []))
    for operation, qubits in steps:
        if isinstance(operation, PauliEvolutionGate):
            gate = _controlled_evolution(operation, count, state)
        else:
            gate = AnnotatedOperation(operation, ControlModifier(count, state))
        result.append(gate, [*range(count), *(count + qubit for qubit in qubits)])
    return result


def _controlled_evolution(gate: PauliEvolutionGate, count: int, state: int) -> PauliEvolutionGate:
    operator = hamiltonian_of(gate).tensor(SparseObservable(f"{state:0{count}b}"))
    return PauliEvolutionGate(operator, gate.time, synthesis=gate.synthesis)


def _power(circuit: QuantumCircuit, exponent: float) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    result.global_phase = 0
    if len(circuit) == 1 and isinstance(gate := circuit[0].operation, PauliEvolutionGate):
        result.global_phase = exponent * circuit.global_phase
        scaled = PauliEvolutionGate(gate.operator, exponent * gate.time, synthesis=gate.synthesis)
        result.append(scaled, circuit[0].qubits)
    elif float(exponent).is_integer():
        once = circuit
        if exponent < 0:
            once = result.copy_empty_like()
            once.global_phase = -circuit.global_phase
            for step in reversed(circuit.data):
                once.append(AnnotatedOperation(step.operation, InverseModifier()), step.qubits)
        for _ in range(abs(int(exponent))):
            result.compose(once, inplace=True)
    else:
        raise ValueError(
            f"A gate that holds a PauliEvolutionGate is raised to the power {exponent}. Scale the "
            "evolution's time instead, or pass the gate's matrix as a UnitaryGate."
        )
    return result


def hamiltonian_of(gate: PauliEvolutionGate) -> SparseObservable:
    """Return the H of exp(-i t H), which a gate may hold as a list of summands."""
    summands = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    # SparseObservable would ignore a phase that was written into a summand's strings.
    summands = [
        SparsePauliOp(summand.paulis, summand.coeffs)
        if isinstance(summand, SparsePauliOp)
        else summand
        for summand in summands
    ]
    return sum(map(SparseObservable, summands), SparseObservable.zero(gate.num_qubits))
