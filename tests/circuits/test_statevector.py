import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, random_clifford, random_statevector, random_unitary

from qiskit_dense_grouping.circuits.statevector import simulate


def assert_same_state(found, expected):
    overlap = np.vdot(found, expected)
    np.testing.assert_allclose(found * overlap / abs(overlap), expected, atol=1e-10)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([1, 3, 7, 13, 14]), st.integers(0, 8), st.integers(0, 1000))
def test_random_circuits_agree_with_qiskit(width, depth, seed):
    circuit = random_circuit(width, depth, max_operands=min(width, 3), seed=seed)
    assert_same_state(simulate(circuit), Statevector(circuit).data)


@pytest.mark.parametrize("width", [8, 13])
def test_wide_and_unusual_gates_agree_with_qiskit(width):
    rng = np.random.default_rng(width)
    start = random_statevector(8, seed=1).data
    circuit = QuantumCircuit(width)
    for gate in [
        library.QFTGate(7),
        library.PermutationGate([3, 0, 6, 1, 2, 5, 4]),
        library.MCXGate(5, ctrl_state=9),
        library.UnitaryGate(random_unitary(64, seed=1)),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.DiagonalGate(np.exp(1j * rng.normal(size=64))),
        library.RYGate(0.3).control(2, annotated=True),
        library.GlobalPhaseGate(0.2),
        library.PauliGate("XYZZYXI"),
        random_clifford(6, seed=1),
        random_circuit(6, 2, seed=1).to_gate(),
    ]:
        for qubit in range(width):
            circuit.u(*rng.normal(size=3), qubit)
        circuit.append(gate, rng.permutation(width)[: gate.num_qubits].tolist())
    first = QuantumCircuit(width)
    first.initialize(start, [5, 0, 2])
    expected = Statevector(first).evolve(circuit).data
    assert_same_state(simulate(circuit, [([5, 0, 2], start)]), expected)


def test_a_gate_whose_matrix_would_not_fit_in_memory():
    circuit = QuantumCircuit(18)
    circuit.x(0)
    circuit.append(library.QFTGate(18), range(18))
    assert_same_state(simulate(circuit), np.exp(2j * np.pi * np.arange(2**18) / 2**18) / 2**9)
