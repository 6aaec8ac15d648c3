"""qiskit-algorithms' classes, unchanged, on a DenseEstimator."""

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import DenseEstimator, models
from tests.support import exact

algorithms = pytest.importorskip("qiskit_algorithms")
gradients = pytest.importorskip("qiskit_algorithms.gradients")
optimizers = pytest.importorskip("qiskit_algorithms.optimizers")
fidelities = pytest.importorskip("qiskit_algorithms.state_fidelities")

OPERATOR = models.random_dense(2, real=True, seed=3)
LEVELS = np.linalg.eigvalsh(OPERATOR.to_matrix())
ANSATZ = real_amplitudes(2, reps=1)
START = np.array([0.3, 0.9, 1.4, 0.2])


@pytest.mark.parametrize(
    ("estimator", "tolerance"),
    [
        (lambda: DenseEstimator(StatevectorEstimator()), 1e-3),
        (lambda: DenseEstimator(total_shots=10**7, allocation="adaptive", seed=1), 0.02),
    ],
)
def test_vqe(estimator, tolerance):
    vqe = algorithms.VQE(estimator(), ANSATZ, optimizers.COBYLA(80), initial_point=START)
    extras = [SparsePauliOp("ZX"), 0 * OPERATOR]
    result = vqe.compute_minimum_eigenvalue(OPERATOR, aux_operators=extras)
    assert result.eigenvalue == pytest.approx(LEVELS[0], abs=tolerance)
    expected = [exact(ANSATZ.assign_parameters(result.optimal_point), extras[0]), 0]
    assert [value for value, _ in result.aux_operators_evaluated] == pytest.approx(
        expected, abs=0.01
    )


def test_vqd():
    fidelity = fidelities.ComputeUncompute(StatevectorSampler(default_shots=1000, seed=1))
    vqd = algorithms.VQD(
        DenseEstimator(StatevectorEstimator()),
        fidelity,
        ANSATZ,
        optimizers.COBYLA(70),
        k=2,
        betas=[10],
        initial_point=START,
    )
    assert vqd.compute_eigenvalues(OPERATOR).eigenvalues == pytest.approx(LEVELS[:2], abs=0.1)


@pytest.mark.parametrize("name", ["ParamShiftEstimatorGradient", "LinCombEstimatorGradient"])
@pytest.mark.parametrize(
    ("estimator", "tolerance"),
    [
        (lambda: DenseEstimator(StatevectorEstimator()), 1e-6),
        (lambda: DenseEstimator(default_precision=1e-3, seed=1), 0.02),
        (lambda: DenseEstimator(total_shots=10**7, seed=1), 0.02),
    ],
)
def test_gradients(name, estimator, tolerance):
    def energy(point):
        return exact(ANSATZ.assign_parameters(point), OPERATOR)

    expected = [(energy(START + step) - energy(START - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    result = getattr(gradients, name)(estimator()).run([ANSATZ], [OPERATOR], [START]).result()
    assert result.gradients[0] == pytest.approx(expected, abs=tolerance)
