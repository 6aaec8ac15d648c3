"""The allowance for rare outcomes covers them, and does not pad an error that others dominate."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import DenseEstimator
from tests.support import assert_covers, exact

WIDTH, SHOTS = 8, 4096


def molecule_like(hopping):
    """Return large Z terms, whose farthest outcome is 16 off, and a small term that fluctuates."""
    terms = [("Z", [qubit], 1) for qubit in range(WIDTH)]
    return SparsePauliOp.from_sparse_list([*terms, ("XXXXXXXY", range(WIDTH), hopping)], WIDTH)


def excited(chance, qubits):
    """Return the zero state, in which so many qubits are all flipped with this chance."""
    circuit = QuantumCircuit(WIDTH)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    for qubit in range(1, qubits):
        circuit.cx(0, qubit)
    return circuit


def repeated(circuit, operator, runs):
    estimator = DenseEstimator(strategy="qubit_wise", default_precision=SHOTS**-0.5, seed=1)
    return estimator.run([(circuit, operator, np.zeros((runs, 0)))]).result()[0]


@pytest.mark.parametrize(("chance", "hopping"), [(0.001, 0.4), (0.02, 0.02)])
def test_a_state_near_a_basis_state_is_not_padded(chance, hopping):
    result = repeated(excited(chance, 2), molecule_like(hopping), 50)
    # Two flips move the Z terms by 4, and the other term is 1 or -1 with equal chances.
    error = np.sqrt((16 * chance * (1 - chance) + hopping**2) / SHOTS)
    assert np.sqrt(np.mean(result.data.stds**2)) == pytest.approx(error, rel=0.15)


@pytest.mark.parametrize("hopping", [0.15, 0.4])
@pytest.mark.parametrize("events", [1, 3])
def test_the_farthest_outcome_is_covered_beside_a_steady_error(events, hopping):
    circuit, operator = excited(events / SHOTS, WIDTH), molecule_like(hopping)
    assert_covers([repeated(circuit, operator, 800)], exact(circuit, operator), least=0.94)
