"""A record corrects the strings that nobody asked for as it corrected the others."""

import pickle

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, DenseJob, models

STATE = random_statevector(8, seed=4)
# One entangling circuit, whose other four strings are products of these.
ASKED = SparsePauliOp(["XXX", "ZZI", "IZZ"], [1, 0.5, 0.25])
OTHERS = [SparsePauliOp(label) for label in ("YYX", "ZIZ", "XYY", "YXY")]
GHZ = np.array([1, 0, 0, 0, 0, 0, 0, 1]) / 2**0.5


def noisy_chip(seed=0):
    return uniform_chip(3, "line", gate=0.01, readout=0.04, seed=seed)


def assert_unbiased(estimate, expected):
    assert (np.abs(estimate.evs - expected) < 4 * estimate.stds).all(), (estimate, expected)
    assert estimate.stds.max() < 0.04


@pytest.mark.parametrize("readout", [False, "full"])
def test_products_of_the_asked_strings_in_this_call_a_later_one_and_a_file(readout, tmp_path):
    device = noisy_chip()
    pub = (device.prepare(GHZ), ASKED)
    options = {"rotation_mitigation": True, "readout_mitigation": readout, "total_shots": 10**5}
    estimator = DenseEstimator(device, strategy="sorted_insertion", seed=1, **options)
    first, second = estimator.run([pub]).record(), estimator.run([pub])
    second.result()
    second.save(tmp_path / "job.json")
    third = pickle.loads(pickle.dumps(estimator)).run([pub]).record()
    for record in (first, second.record(), DenseJob.load(tmp_path / "job.json").record(), third):
        assert_unbiased(record.estimate(OTHERS), [-1, 1, -1, -1])


def test_the_readout_alone():
    device = noisy_chip()
    state = device.prepare(GHZ)
    estimator = DenseEstimator(device, readout_mitigation=True, total_shots=10**5, seed=1)
    record = estimator.run([(state, "ZZZ")]).record()
    assert_unbiased(record.estimate(["ZIZ", "000", "1I0"]), [1, 0.5, 0])


def test_a_shared_calibration_makes_parameter_sets_covary():
    values, predicted = [], []
    for seed in range(150):
        device = noisy_chip(seed)
        pub = (device.prepare(GHZ), "ZZI", np.zeros((2, 0)))
        options = {"readout_mitigation": True, "total_shots": 4000}
        record = DenseEstimator(device, strategy="qubit_wise", **options).run([pub]).record()
        estimate = record.estimate()
        values.append(estimate.evs)
        predicted.append(estimate.covariance)
    assert np.mean(predicted, axis=0) == pytest.approx(np.cov(np.transpose(values)), rel=0.35)
    assert np.mean(predicted, axis=0)[0, 1] > 0.5 * np.mean(predicted, axis=0)[0, 0]


@pytest.mark.slow
def test_the_covariance_under_rotation_mitigation():
    device, first = noisy_chip(), models.random_dense(2, seed=0).apply_layout([0, 1], 3)
    observables = [first, first + models.random_dense(2, seed=1).apply_layout([0, 1], 3)]
    state, values, predicted = device.prepare(STATE.data), [], []
    for seed in range(100):
        options = {"rotation_mitigation": True, "total_shots": 5000, "seed": seed}
        record = DenseEstimator(device, strategy="dense", **options).run([(state, first)]).record()
        estimate = record.estimate(observables)
        values.append(estimate.evs)
        predicted.append(estimate.covariance)
    assert np.mean(predicted, axis=0) == pytest.approx(np.cov(np.transpose(values)), rel=0.45)
    errors = np.mean(values, axis=0) - [device.value(state, one) for one in observables]
    assert (np.abs(errors) < 4 * np.std(values, axis=0) / 10).all()
