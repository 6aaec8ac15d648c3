"""A phase that is written into an operator's strings counts, as it does in its matrix."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_dense_grouping import DenseEstimator, group_paulis, plan_measurements
from tests.support import KINDS, assert_close, dense_estimator


def with_phases(labels, phases, coeffs=None):
    operator = SparsePauliOp(labels, coeffs)
    operator.paulis.phase = phases
    return operator


@pytest.mark.parametrize("kind", KINDS)
def test_in_an_estimate(kind):
    operator = with_phases(["Z"], [2])
    result = dense_estimator(kind).run([(QuantumCircuit(1), operator)]).result()[0]
    assert_close(result, operator.to_matrix()[0, 0].real)


def test_in_groups_and_plans():
    operator = with_phases(["ZI", "XY", "YY"], [2, 1, 0], [1, 2j, 3])
    for groups in (
        group_paulis(operator),
        [g.operator for g in plan_measurements(operator).groups],
    ):
        assert np.allclose(sum(group.to_matrix() for group in groups), operator.to_matrix())


def test_an_imaginary_one_is_not_hermitian():
    with pytest.raises(ValueError, match="not Hermitian"):
        DenseEstimator().run([(QuantumCircuit(1), with_phases(["Z"], [1]))])


def test_in_an_evolution():
    hamiltonian, circuit = with_phases(["X", "Z"], [2, 0]), QuantumCircuit(1)
    circuit.append(PauliEvolutionGate(hamiltonian, 0.5), [0])
    state = expm(-0.5j * hamiltonian.to_matrix())[:, 0]
    expected = np.vdot(state, SparsePauliOp("Y").to_matrix() @ state).real
    assert_close(DenseEstimator(seed=1).run([(circuit, "Y")]).result()[0], expected)
