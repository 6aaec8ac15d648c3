"""Rewriting a circuit so that QPY gives back one that does the same.

QPY knows an operation by the name of its class, and makes it anew from its parameters. That loses
all else: that a state preparation was inverted, or that a class is the user's and not Qiskit's. So
only what is known to come back is left as it is, and the rest is written out in such operations.
"""

from __future__ import annotations

from numbers import Real
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BreakLoopOp,
    ContinueLoopOp,
    ControlFlowOp,
    Delay,
    Gate,
    Instruction,
    Measure,
    ParameterExpression,
    Reset,
    Store,
)
from qiskit.circuit.library import (
    DiagonalGate,
    HamiltonianGate,
    Initialize,
    MCPhaseGate,
    MCXGate,
    PauliEvolutionGate,
    PermutationGate,
    StatePreparation,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from .composites import bound_definition, replace_operations
from .evolution import MatrixEvolution

# These come back whole under these names. An inverse or an open control has another name.
_KEPT: dict[type, str] = {
    Barrier: "barrier",
    BreakLoopOp: "break_loop",
    Clifford: "clifford",
    ContinueLoopOp: "continue_loop",
    Delay: "delay",
    DiagonalGate: "diagonal",
    HamiltonianGate: "hamiltonian",
    Initialize: "initialize",
    MCPhaseGate: "mcphase",
    MCXGate: "mcx",
    Measure: "measure",
    PermutationGate: "permutation",
    Reset: "reset",
    StatePreparation: "state_preparation",
    Store: "store",
    UnitaryGate: "unitary",
    **{gate.base_class: name for name, gate in get_standard_gate_name_mapping().items()},
}
# The one gate of Qiskit's library, beside the standard ones, that devices have as their own.
_ION_TRAP_GATE = "ms"


def portable(
    circuit: QuantumCircuit, *, exact_evolutions: bool
) -> tuple[QuantumCircuit, list[str]]:
    """Return a circuit that QPY keeps, and the names of any gates whose matrices it lacks.

    Args:
        circuit: What is to be saved. It is not changed.
        exact_evolutions: Whether whatever runs it takes a ``PauliEvolutionGate`` for its
            exponential, at any depth and whatever its product formula.
    """
    if exact_evolutions:
        circuit = replace_operations(circuit, PauliEvolutionGate, _without_formula)
    without_matrix: set[str] = set()
    return _rewritten(circuit, without_matrix), sorted(without_matrix)


def _rewritten(circuit: QuantumCircuit, without_matrix: set[str]) -> QuantumCircuit:
    if all(step.is_standard_gate() or _is_kept(step.operation) for step in circuit.data):
        return circuit
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.is_standard_gate():
            result.append(step)
        elif isinstance(plain := _plain(step.operation, without_matrix), QuantumCircuit):
            result.compose(plain, step.qubits, step.clbits, inplace=True)
        else:
            result.append(plain, step.qubits, step.clbits)
    return result


def _is_kept(operation: Any) -> bool:
    return bool(_KEPT.get(getattr(operation, "base_class", type(operation))) == operation.name)


def _plain(operation: Any, without_matrix: set[str]) -> Any:
    """Return an operation that QPY keeps, or else a circuit of such to put in its place."""
    if _is_kept(operation):
        return operation
    if isinstance(operation, ControlFlowOp):
        blocks = [_rewritten(block, without_matrix) for block in operation.blocks]
        return operation.replace_blocks(blocks)
    if isinstance(operation, AnnotatedOperation):
        base = _plain(operation.base_op, without_matrix)
        if isinstance(base, QuantumCircuit):
            definition, base = base, Gate("written_out", base.num_qubits, list(base.parameters))
            base.definition = definition
        return AnnotatedOperation(base, operation.modifiers)
    if isinstance(operation, MatrixEvolution):
        # Fitting the circuit to its primitive makes the matrix again.
        return PauliEvolutionGate(operation.operator, operation.params[0])
    if isinstance(operation, PauliEvolutionGate) and _has_plain_formula(operation):
        return _evolution(operation, operation.synthesis)
    definition = _definition(operation, without_matrix)
    if definition is not None and not _may_be_native(operation):
        return definition
    name, width, params = operation.name, operation.num_qubits, list(operation.params)
    if isinstance(operation, Gate):
        stand_in = Gate(name, width, params, operation.label)
    else:
        stand_in = Instruction(name, width, operation.num_clbits, params, operation.label)
    stand_in.definition = definition
    return stand_in


def _definition(operation: Any, without_matrix: set[str]) -> QuantumCircuit | None:
    """Return what an operation does, unless its name is all that says so."""
    if getattr(operation, "definition", None) is not None:
        return _rewritten(bound_definition(operation), without_matrix)
    if not hasattr(operation, "__array__"):
        return None
    if operation.is_parameterized():
        without_matrix.add(operation.name)
        return None
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(UnitaryGate(operation.__array__(dtype=complex)), circuit.qubits)
    return circuit


def _may_be_native(operation: Any) -> bool:
    """Return whether a device may know an operation by its name and angles, which then must stay.

    Qiskit and Aer take the names of their own operations as a promise of the class, so a plain gate
    cannot have those.
    """
    is_library = type(operation).__module__.startswith(("qiskit.", "qiskit_aer."))
    is_plain = type(operation) in (Gate, Instruction)
    has_angles = all(isinstance(value, Real | ParameterExpression) for value in operation.params)
    is_foreign = not (is_library or isinstance(operation, PauliEvolutionGate))
    return has_angles and (is_plain or is_foreign or operation.name == _ION_TRAP_GATE)


def _has_plain_formula(gate: PauliEvolutionGate) -> bool:
    """Return whether the settings that QPY keeps say all about an evolution's product formula."""
    formula = gate.synthesis
    if type(formula) not in (LieTrotter, SuzukiTrotter) or not formula.preserve_order:
        return False
    try:
        return bool(formula.settings)
    except NotImplementedError:
        return False


def _without_formula(gate: PauliEvolutionGate) -> QuantumCircuit:
    circuit = QuantumCircuit(gate.num_qubits)
    formula = gate.synthesis if _has_plain_formula(gate) else None
    circuit.append(_evolution(gate, formula), circuit.qubits)
    return circuit


def _evolution(gate: PauliEvolutionGate, formula: Any) -> PauliEvolutionGate:
    """Return an evolution of Qiskit's own class, with its strings' phases in the coefficients."""
    is_list = isinstance(gate.operator, list)
    summands = [
        SparsePauliOp(one.paulis, one.coeffs) if isinstance(one, SparsePauliOp) else one
        for one in (gate.operator if is_list else [gate.operator])
    ]
    return PauliEvolutionGate(summands if is_list else summands[0], gate.time, gate.label, formula)
