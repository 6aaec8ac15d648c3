"""The part of a circuit that some qubits can feel, and the state that it prepares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, Gate
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Clifford

from ..algebra.bits import Floats
from .evolution import split_evolutions
from .statevector import simulate

Step = tuple[Any, tuple[int, ...], tuple[int, ...]]
"""An operation, its qubits and its classical bits."""


def is_unitary(operation: Any) -> bool:
    """Return whether an operation is known to be unitary without looking inside it."""
    return isinstance(operation, Gate | AnnotatedOperation | Clifford | StatePreparation)


def prepared_amplitudes(operation: Any) -> NDArray[np.complex128] | None:
    """Return the amplitudes that a state preparation was given.

    They are exact, where the gates that Qiskit makes for them can be off in the third digit.
    """
    if operation.name != "state_preparation" or len(operation.params) != 1 << operation.num_qubits:
        return None
    return np.array(operation.params, dtype=np.complex128)


def flattened(circuit: QuantumCircuit) -> list[Step]:
    """Return a circuit's steps, with those that could hide a reset or measurement opened up.

    Barriers, delays and resets of qubits that are still fresh do nothing, and are left out.
    """
    steps = []
    touched: set[int] = set()
    for step in opened(circuit, range(circuit.num_qubits), range(circuit.num_clbits)):
        if step[0].name != "reset" or step[1][0] in touched:
            touched.update(step[1])
            steps.append(step)
    return steps


def opened(circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]) -> Iterator[Step]:
    """Yield the steps of a circuit that sits on these bits of a larger one."""
    wire = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        if operation.name in ("barrier", "delay"):
            continue
        on = tuple(wire[bit] for bit in instruction.qubits)
        into = tuple(wire[bit] for bit in instruction.clbits)
        if operation.name == "box":
            yield from opened(operation.blocks[0], on, into)
        elif is_unitary(operation) or getattr(operation, "definition", None) is None:
            yield operation, on, into
        else:
            yield from opened(operation.definition, on, into)


def branches(circuit: QuantumCircuit) -> bool:
    """Return whether a circuit resets a qubit in use, measures or has control flow."""
    return any(
        operation.name in ("reset", "measure") or isinstance(operation, ControlFlowOp)
        for operation, _, _ in flattened(circuit)
    )


def reduced(state: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return amplitudes (rest, support) with the same reduced state and no surplus rows."""
    return np.asarray(np.linalg.qr(state, mode="r")) if len(state) > state.shape[1] else state


@dataclass(frozen=True, eq=False)
class LightCone:
    """The gates that bear on a support, on as few qubits as they touch, the support's first.

    ``parameters`` gives the place of each of their parameters among the whole circuit's, and
    ``given`` the qubits that start from given amplitudes, before the gates.
    """

    circuit: QuantumCircuit
    parameters: list[int]
    support_size: int
    unitary: bool
    given: list[tuple[list[int], NDArray[np.complex128]]]

    def state(self, values: Floats) -> NDArray[np.complex128]:
        """Return the state for the whole circuit's parameter values, of shape (rest, support)."""
        bound = self.circuit.assign_parameters(values[self.parameters])
        return reduced(simulate(bound, self.given).reshape(-1, 1 << self.support_size))


def light_cone(circuit: QuantumCircuit, support: Sequence[int]) -> LightCone | None:
    """Return what bears on these qubits, or ``None`` when control flow may bring in anything."""
    place = {qubit: index for index, qubit in enumerate(support)}
    kept = []
    for operation, qubits, _ in reversed(flattened(split_evolutions(circuit))):
        if isinstance(operation, ControlFlowOp):
            return None
        if any(qubit in place for qubit in qubits):
            kept.append((operation, [place.setdefault(qubit, len(place)) for qubit in qubits]))
    cone = QuantumCircuit(len(place))
    unitary = all(is_unitary(operation) for operation, _ in kept)
    given, touched = [], set[int]()
    for operation, wires in reversed(kept if unitary else []):
        amplitudes = prepared_amplitudes(operation) if touched.isdisjoint(wires) else None
        if amplitudes is None:
            cone.append(operation, wires)
        else:
            given.append((wires, amplitudes))
        touched.update(wires)
    position = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    return LightCone(cone, [position[p] for p in cone.parameters], len(support), unitary, given)
