"""Simulating a circuit of gates.

Qiskit's ``Statevector`` passes over all amplitudes twice for each gate, and makes the whole matrix
of any gate that has one, however wide. Here neighbouring gates share one pass.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate
from qiskit.quantum_info import Clifford, Operator, Statevector
from qiskit.synthesis import synth_permutation_basic

from .composites import has_definition
from .exponential import Amplitudes, evolve, exponential_matrix

Factor = tuple[Any, Sequence[int]]
"""A matrix, or an operation that is too wide for one, and its qubits."""

# Gates are multiplied together into matrices on up to this many qubits, if the state is wide.
_BLOCK_QUBITS = 5
_WIDE = 13
# A block is left as it is once this many gates have been passed over.
_LOOKAHEAD = 100


def simulate(
    circuit: QuantumCircuit, given: Iterable[tuple[Sequence[int], Amplitudes]] = ()
) -> Amplitudes:
    """Return the amplitudes that a bound circuit prepares, up to a global phase.

    Its qubits start from 0, or from the ``given`` amplitudes. Its evolutions must have been split.
    """
    state: Amplitudes = np.ones((), dtype=np.complex128)
    axes: list[int] = []
    for qubits, amplitudes in given:
        state = np.multiply.outer(amplitudes.reshape([2] * len(qubits)), state)
        axes = [*reversed(qubits), *axes]
    factors = _factors(circuit, range(circuit.num_qubits))
    for factor in _fused(factors) if circuit.num_qubits >= _WIDE else factors:
        state, axes = _applied(factor, state, axes)
    return _in_order(state, axes, range(circuit.num_qubits))[0].reshape(-1)


def _in_order(
    tensor: Amplitudes, axes: list[int], qubits: Sequence[int]
) -> tuple[Amplitudes, list[int]]:
    """Return a matrix with a row for each basis state of some qubits, and the qubit of each axis.

    A qubit that has had no axis so far is in the state 0.
    """
    for qubit in qubits:
        if qubit not in axes:
            tensor, axes = np.stack([tensor, np.zeros_like(tensor)]), [qubit, *axes]
    order = [*reversed(qubits), *(axis for axis in axes if axis not in qubits)]
    moved = tensor.transpose([axes.index(axis) for axis in order])
    return moved.reshape(1 << len(qubits), -1), order


def _applied(factor: Factor, tensor: Amplitudes, axes: list[int]) -> tuple[Amplitudes, list[int]]:
    action, qubits = factor
    columns, axes = _in_order(tensor, axes, qubits)
    if isinstance(action, np.ndarray):
        columns = action @ columns
    elif isinstance(action, PauliEvolutionGate):
        columns = evolve(action.operator, float(action.time), columns)
    else:
        highest = list(range(len(axes) - len(qubits), len(axes)))
        columns = Statevector(columns.reshape(-1)).evolve(action, highest).data
    return columns.reshape([2] * len(axes)), axes


def _factors(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[Factor]:
    wire = dict(zip(circuit.qubits, wires, strict=True))
    for step in circuit.data:
        qubits = [wire[qubit] for qubit in step.qubits]
        if not qubits or step.name in ("barrier", "delay"):
            continue
        if step.is_standard_gate():
            yield step.matrix, qubits
            continue
        operation, narrow = step.operation, len(qubits) <= _BLOCK_QUBITS
        if isinstance(operation, PauliEvolutionGate):
            time = float(operation.time)
            yield exponential_matrix(operation.operator, time) if narrow else operation, qubits
        elif isinstance(operation, Clifford):
            yield from _factors(operation.to_circuit(), qubits)
        elif isinstance(operation, PermutationGate):
            yield from _factors(synth_permutation_basic(operation.pattern), qubits)
        elif narrow and hasattr(operation, "__array__"):
            yield Operator(operation).data, qubits
        elif has_definition(operation):
            yield from _factors(operation.definition, qubits)
        else:
            yield operation, qubits


def _fused(factors: Iterable[Factor]) -> Iterator[Factor]:
    """Yield fewer and wider factors with the same product."""
    waiting = deque(_without_single_qubit_gates(factors))
    while waiting:
        block = [waiting.popleft()]
        if not isinstance(block[0][0], np.ndarray):
            yield block[0]
            continue
        qubits, blocked = set(block[0][1]), set[int]()
        skipped: list[Factor] = []
        while waiting and len(skipped) < _LOOKAHEAD:
            action, factor_qubits = factor = waiting.popleft()
            fits = (
                isinstance(action, np.ndarray) and len(qubits.union(factor_qubits)) <= _BLOCK_QUBITS
            )
            if fits and blocked.isdisjoint(factor_qubits):
                block.append(factor)
                qubits.update(factor_qubits)
            else:
                skipped.append(factor)
                blocked.update(factor_qubits)
        waiting.extendleft(reversed(skipped))
        yield _product(block, sorted(qubits))


def _without_single_qubit_gates(factors: Iterable[Factor]) -> list[Factor]:
    """Merge each one-qubit matrix into the narrow matrix before it on its qubit, or else after."""
    blocks: list[list[Factor]] = []
    spans: list[Sequence[int]] = []
    last: dict[int, list[Factor]] = {}
    early: dict[int, list[Factor]] = {}
    for factor in factors:
        action, qubits = factor
        narrow = isinstance(action, np.ndarray)
        if narrow and len(qubits) == 1:
            (last.get(qubits[0]) or early.setdefault(qubits[0], [])).append(factor)
            continue
        before = [gate for qubit in qubits for gate in early.pop(qubit, [])]
        if not narrow:
            blocks += [[gate] for gate in before]
            spans += [gate_qubits for _, gate_qubits in before]
        blocks.append([*before, factor] if narrow else [factor])
        spans.append(qubits)
        last.update(dict.fromkeys(qubits, blocks[-1] if narrow else []))
    blocks += early.values()
    spans += [[qubit] for qubit in early]
    return [_product(block, span) for block, span in zip(blocks, spans, strict=True)]


def _product(block: list[Factor], qubits: Sequence[int]) -> Factor:
    if len(block) == 1:
        return block[0]
    # The matrix is held as a state of twice the qubits; negative numbers stand for its columns.
    axes = [*reversed(qubits), *range(-len(qubits), 0)]
    tensor: Amplitudes = np.eye(1 << len(qubits), dtype=np.complex128).reshape([2] * len(axes))
    for factor in block:
        tensor, axes = _applied(factor, tensor, axes)
    return _in_order(tensor, axes, qubits)[0], qubits
