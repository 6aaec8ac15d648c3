"""Every call checks its calibration: what agrees is pooled, and what has moved is renewed."""

import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.chips import chip, uniform_chip
from qiskit_dense_grouping import DenseEstimator, models
from tests.support import assert_close

MITIGATED = {"strategy": "dense", "rotation_mitigation": True, "seed": 1}


def ground_state_on(device):
    operator = models.random_dense(device.num_qubits, seed=0)
    energies, states = np.linalg.eigh(operator.to_matrix())
    return (device.prepare(states[:, 0]), operator), energies[0]


def noisy_chip(**options):
    return uniform_chip(3, gate=0.02, readout=(0.02, 0.05), **options)


def call(estimator, pub):
    return estimator.run([pub]).result()[0]


@pytest.mark.parametrize("factor", [0.7, 1.3])
@pytest.mark.parametrize("part", ["gates", "readout"])
def test_errors_that_move_between_calls_are_calibrated_anew(part, factor):
    device = noisy_chip()
    pub, energy = ground_state_on(device)
    estimator = DenseEstimator(device, total_shots=10**7, **MITIGATED)
    assert not call(estimator, pub).metadata["calibration_renewed"]
    device.drift(factor, gates=part == "gates", readout=part == "readout")
    result = call(estimator, pub)
    assert result.metadata["calibration_renewed"]
    assert_close(result, energy)
    assert result.data.stds < 0.04


def test_a_small_check_is_not_explained_away_by_the_rates_that_only_it_meets():
    operator = SparsePauliOp(["XX", "YY", "ZZ"], [4, 1, 1])
    options = {**MITIGATED, "strategy": "sorted_insertion", "total_shots": 40_000}
    for seed in range(30):
        device = uniform_chip(2, gate=0.01, readout=0.01, seed=seed)
        pub = (device.prepare(np.full(4, 0.5)), operator)
        estimator = DenseEstimator(device, **{**options, "seed": seed})
        call(estimator, pub)
        device.drift(6, readout=False)
        assert_close(call(estimator, pub), 4)


def test_a_readout_alone_is_checked_too():
    device, pub = uniform_chip(2, readout=0.05), (QuantumCircuit(2), "ZZ")
    estimator = DenseEstimator(device, readout_mitigation=True, total_shots=10**6, seed=1)
    call(estimator, pub)
    device.drift(1.3)
    result = call(estimator, pub)
    assert result.metadata["calibration_renewed"]
    # With the old calibration it would be (0.87 / 0.9)^2 = 0.93.
    assert result.data.evs == pytest.approx(1, abs=0.015)


def test_checks_that_agree_are_cheap_and_pooled():
    device = noisy_chip()
    pub, energy = ground_state_on(device)
    estimator = DenseEstimator(device, total_shots=100_000, allocation="weighted", **MITIGATED)
    first = call(estimator, pub)
    estimator, jobs = pickle.loads(pickle.dumps(estimator)), device.sent.jobs
    later = [call(estimator, pub) for _ in range(12)]
    assert estimator.primitive.sent.jobs - jobs == len(later)
    for result in later:
        assert 0 < result.metadata["calibration_shots"] <= 15_000
        assert_close(result, energy)
    # One check in a thousand disagrees by chance.
    assert sum(result.metadata["calibration_renewed"] for result in later) <= 1
    # A check by itself would leave twice the error.
    assert np.median([one.data.stds for one in later]) < 1.15 * first.data.stds


def test_errors_that_rise_between_the_jobs_of_one_call():
    device = noisy_chip()
    pub, energy = ground_state_on(device)
    device.before_job = lambda drifting: drifting.drift(1.15)
    device._max_circuits = 40
    with pytest.warns(UserWarning, match="errors changed while this job ran"):
        result = call(DenseEstimator(device, total_shots=200_000, **MITIGATED), pub)
    assert device.sent.jobs > 3
    assert_close(result, energy)
    assert result.data.stds < 0.4


def compiling(device, cancels):
    """Let a device take the two-qubit gates out of those circuits that ``cancels`` picks."""
    run = device.run

    def compiled(circuit):
        if not cancels(circuit):
            return circuit
        ideal = uniform_chip(3, gate=0, readout=0).chances(circuit)
        result = circuit.copy_empty_like()
        for step in circuit.data:
            if step.name == "measure":
                if np.argmax(ideal) >> circuit.find_bit(step.clbits[0]).index & 1:
                    result.x(step.qubits[0])
                result.append(step)
        return result

    device.run = lambda circuits, **options: run([*map(compiled, circuits)], **options)


def calibrates(circuit):
    return not any(name.startswith("state") for name in circuit.count_ops())


def is_mirror(circuit):
    """Return whether a circuit has a barrier between two-qubit gates."""
    names = "".join({"cz": "g", "barrier": "|"}.get(step.name, "") for step in circuit.data)
    return calibrates(circuit) and "g|g" in names


def test_mirrors_that_a_compiler_has_cancelled_are_left_out():
    device = noisy_chip()
    pub, energy = ground_state_on(device)
    compiling(device, is_mirror)
    estimator = DenseEstimator(device, total_shots=200_000, **MITIGATED)
    with pytest.warns(UserWarning, match="probably cancelled their gates"):
        assert_close(call(estimator, pub), energy)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_close(call(estimator, pub), energy)


def test_a_calibration_that_shows_no_loss_at_all_is_not_believed():
    device = noisy_chip()
    pub, energy = ground_state_on(device)
    compiling(device, calibrates)
    with pytest.warns(UserWarning, match="showed none of the gate errors"):
        result = call(DenseEstimator(device, total_shots=10**6, **MITIGATED), pub)
    assert 0.2 < abs(result.data.evs - energy) < 2 * result.data.stds


@pytest.mark.parametrize(("width", "seed"), [(3, 0), (4, 1), (4, 2), (5, 3)])
def test_a_first_call_sends_hardly_more_circuits_than_qiskit_and_fewer_shots(width, seed):
    device = chip(seed, width)
    pub, energy = ground_state_on(device)
    result = call(DenseEstimator(device, seed=seed), pub)
    assert result.metadata["rotation_mitigation"]
    assert device.sent.jobs == 1
    assert device.sent.circuits <= (3**width + 8 if width < 5 else 3**width // 2)
    assert device.sent.shots < 4096 * 3**width
    assert_close(result, energy)


def test_readout_mitigation_false_calibrates_nothing():
    device = noisy_chip()
    pub, _ = ground_state_on(device)
    result = call(DenseEstimator(device, readout_mitigation=False, seed=1), pub)
    assert result.metadata["calibration_shots"] == 0
    assert device.sent.circuits == result.metadata["num_circuits"]
