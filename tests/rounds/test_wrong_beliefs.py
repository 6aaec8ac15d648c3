"""What is believed of a state or a device from elsewhere never leaves a bias in the value."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_dense_grouping import DenseEstimator, models
from tests.support import SHOTS_ONLY, assert_close, fake, scores

# Its value is 4 cos(t) after turned(4).
MAGNETISATION = SparsePauliOp(["IIIZ", "IIZI", "IZII", "ZIII"])


def turned(width):
    circuit = QuantumCircuit(width)
    circuit.ry(Parameter("t"), range(width))
    return circuit


def misreading(zero, one, qubits=None):
    noise = NoiseModel(basis_gates=["h", "rz", "ry", "sx", "x", "cx"])
    error = ReadoutError([[1 - zero, zero], [one, 1 - one]])
    if qubits is None:
        noise.add_all_qubit_readout_error(error)
    for qubit in qubits or ():
        noise.add_readout_error(error, [qubit])
    return noise


@pytest.mark.parametrize(
    "budget", [{"target_error": 0.02}, {"total_shots": 30_000, "allocation": "adaptive"}]
)
def test_an_earlier_value_of_zero_does_not_switch_mitigation_off(budget):
    for seed in range(3):
        backend = AerSimulator(noise_model=misreading(0.02, 0.04))
        estimator = DenseEstimator(backend, seed=seed, **budget)
        for angle in (np.pi / 2, 3.0):
            (result,) = estimator.run([(turned(4), MAGNETISATION, [angle])]).result()
            assert_close(result, 4 * np.cos(angle))
        assert result.data.stds < 0.03


def test_gates_are_not_chosen_for_being_harmless_at_a_small_value():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    # All strings but the identity add up to (1 + sin(t) + cos(t))^3 - 1.
    operator = SparsePauliOp(models.random_dense(3, seed=0).paulis[1:])
    options = {"total_shots": 200_000, "allocation": "adaptive", "rotation_mitigation": False}
    estimator = DenseEstimator(AerSimulator(noise_model=noise), seed=1, **options)
    for angle in (-np.pi / 2, np.pi / 4):
        (result,) = estimator.run([(turned(3), operator, [angle])]).result()
        assert_close(result, (1 + np.sin(angle) + np.cos(angle)) ** 3 - 1, sigmas=3)


@pytest.mark.parametrize(
    "budget", [{"target_error": 0.005}, {"total_shots": 10_000, "allocation": "adaptive"}]
)
def test_a_pilot_whose_strings_cancel_does_not_switch_mitigation_off(budget):
    circuit, backend = QuantumCircuit(4), AerSimulator(noise_model=misreading(0, 0.01))
    circuit.x([0, 1])
    for seed in range(4):
        estimator = DenseEstimator(backend, seed=seed, **budget)
        assert_close(estimator.run([(circuit, MAGNETISATION)]).result()[0], 0)


@pytest.mark.parametrize("budget", [{}, {"total_shots": 4096}, {"target_error": 0.5}])
def test_a_large_observable_does_not_switch_mitigation_off_for_a_small_one(budget):
    circuit, backend = QuantumCircuit(3), AerSimulator(noise_model=misreading(0.04, 0.04, [1, 2]))
    circuit.h(0)
    pub = (circuit, [SparsePauliOp("IIZ", 100), "ZZI"])
    data = DenseEstimator(backend, seed=1, **budget).run([pub]).result()[0].data
    assert abs(data.evs[1] - 1) < 4 * data.stds[1] < 0.12


@pytest.mark.parametrize(
    ("reference", "angles"), [("0011", [3.0]), ("circuit", [0.14, 3.0]), ({"0011": 9}, [0.14])]
)
def test_a_reference_with_a_value_of_zero_does_not_switch_mitigation_off(reference, angles):
    backend = AerSimulator(noise_model=misreading(0.01, 0.01))
    pub = (turned(4), MAGNETISATION, np.array(angles)[:, None])
    estimators = (
        DenseEstimator(backend, total_shots=1500, reference_state=reference, seed=seed)
        for seed in range(12)
    )
    results = [one.run([pub]).result()[0] for one in estimators]
    # Left as it is, the readout would put each of these some seven errors off.
    assert np.sqrt(np.mean(scores(results, 4 * np.cos(angles)) ** 2)) < 1.7


def test_a_calibration_is_renewed_when_readout_errors_change_and_keep_their_mean():
    backend = AerSimulator(noise_model=misreading(0.03, 0.03))
    estimator = DenseEstimator(
        backend,
        total_shots=100_000,
        allocation="weighted",
        prices=SHOTS_ONLY,
        readout_mitigation=True,
        seed=1,
    )
    estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()
    backend.set_options(noise_model=misreading(0.01, 0.05))
    assert_close(estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()[0], 4)
    # An equal model is no change.
    backend.set_options(noise_model=misreading(0.01, 0.05))
    (result,) = estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()
    assert result.metadata["calibration_shots"] < 5000
    assert not result.metadata["calibration_renewed"]


def test_a_calibration_is_renewed_when_noise_changes_below_the_targets_rates():
    backend = AerSimulator.from_backend(fake("FakeManilaV2"))
    estimator = DenseEstimator(backend, total_shots=100_000, seed=1)
    for error in (0.014, 0.001):
        backend.set_options(noise_model=misreading(error, error, range(4)))
        assert_close(estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()[0], 4)


def test_a_calibration_is_renewed_when_a_readout_error_is_written_to():
    noise, error = NoiseModel(), ReadoutError([[0.99, 0.01], [0.01, 0.99]])
    noise.add_all_qubit_readout_error(error)
    estimator = DenseEstimator(AerSimulator(noise_model=noise), total_shots=20_000, seed=1)
    estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()
    error.probabilities[:] = [[0.9, 0.1], [0.1, 0.9]]
    assert_close(estimator.run([(QuantumCircuit(4), MAGNETISATION)]).result()[0], 4)
