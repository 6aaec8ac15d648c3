"""Fitting a circuit to a simulator that holds one state vector.

Such a simulator follows one random branch of a reset or a measurement, and reports its value as
if it were the average. On extra qubits the branches stay side by side, and the average is exact.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ControlFlowOp, ForLoopOp, IfElseOp, Qubit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import Initialize

from .states import Step, flattened, is_unitary, opened, prepared_amplitudes


class NotDeferrableError(ValueError):
    """A circuit has control flow that no unitary circuit stands for."""


def deferred(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a unitary circuit whose first qubits end in the same mixed state as this one's."""
    result = QuantumCircuit([Qubit() for _ in circuit.qubits], name=circuit.name)
    _defer(flattened(circuit), circuit, result, {})
    return result


def _fresh(result: QuantumCircuit) -> int:
    result.add_bits([Qubit()])
    return int(result.num_qubits - 1)


def _defer(
    steps: Iterable[Step], circuit: QuantumCircuit, result: QuantumCircuit, records: dict[int, int]
) -> None:
    for operation, qubits, clbits in steps:
        if operation.name == "reset":
            result.swap(qubits[0], _fresh(result))
        elif operation.name == "measure":
            records[clbits[0]] = _fresh(result)
            result.cx(qubits[0], records[clbits[0]])
        elif isinstance(operation, ForLoopOp):
            values, parameter, body = operation.params
            for value in values:
                bound = body.assign_parameters(
                    {parameter: value} if parameter else {}, strict=False
                )
                _defer(opened(bound, qubits, clbits), circuit, result, records)
        elif isinstance(operation, IfElseOp):
            flag = _condition(operation, circuit, result, records)
            for block, state in zip(operation.blocks, (1, 0), strict=False):
                for gate, wires, _ in opened(block, qubits, clbits):
                    if not is_unitary(gate):
                        raise NotDeferrableError(f"{gate.name!r} inside 'if_else'")
                    result.append(gate.control(1, ctrl_state=state), [flag, *wires])
        elif isinstance(operation, ControlFlowOp) or not is_unitary(operation):
            raise NotDeferrableError(repr(operation.name))
        else:
            result.append(operation, qubits)


def _condition(
    operation: IfElseOp, circuit: QuantumCircuit, result: QuantumCircuit, records: dict[int, int]
) -> int:
    """Return a qubit that is 1 where the condition holds."""
    if isinstance(operation.condition, expr.Expr):
        raise NotDeferrableError("a condition that is a classical expression")
    subject, value = operation.condition
    bits = [subject] if isinstance(subject, Clbit) else list(subject)
    if any(bit not in circuit.clbits for bit in bits):
        raise NotDeferrableError("a condition inside a loop")
    wanted = {circuit.find_bit(bit).index: int(value) >> k & 1 for k, bit in enumerate(bits)}
    controls = [bit for bit in wanted if bit in records]
    if len(bits) == 1 and controls and value == 1:
        return records[controls[0]]
    flag = _fresh(result)
    # A bit that was never measured into is 0.
    if value >> len(bits) or any(is_set for bit, is_set in wanted.items() if bit not in records):
        return flag
    if controls:
        state = sum(wanted[bit] << k for k, bit in enumerate(controls))
        result.mcx([records[bit] for bit in controls], flag, ctrl_state=state)
    else:
        result.x(flag)
    return flag


def compacted(
    circuit: QuantumCircuit, keep: Sequence[int]
) -> tuple[QuantumCircuit, dict[int, int]]:
    """Return a unitary circuit without its idle qubits, save these, and where each qubit went."""
    steps = flattened(circuit)
    used = sorted({qubit for _, qubits, _ in steps for qubit in qubits} | set(keep))
    place = {qubit: index for index, qubit in enumerate(used)}
    result = QuantumCircuit(len(used), name=circuit.name)
    touched: set[int] = set()
    for operation, qubits, _ in steps:
        amplitudes = prepared_amplitudes(operation) if touched.isdisjoint(qubits) else None
        exact = operation if amplitudes is None else Initialize(amplitudes)
        result.append(exact, [place[qubit] for qubit in qubits])
        touched.update(qubits)
    return result, place
