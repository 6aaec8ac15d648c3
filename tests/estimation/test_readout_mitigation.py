"""Readout mitigation on samplers and backends."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, models
from tests.support import (
    SHOTS_ONLY,
    ansatz_state,
    assert_close,
    exact,
    record,
    shots_in,
    spread_over_stds,
)


def misreading(*chances):
    noise = NoiseModel()
    for qubit, (zero, one) in enumerate(chances):
        noise.add_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]), [qubit])
    return AerSimulator(noise_model=noise)


NOISY = misreading((0.02, 0.2), (0.12, 0.05), (0.1, 0.15))


@pytest.mark.parametrize("mode", [True, "full"])
@pytest.mark.parametrize("sampler", [False, True])
def test_the_bias_goes_and_the_calibration_is_reused(mode, sampler):
    primitive = BackendSamplerV2(backend=NOISY, options={"seed_simulator": 1}) if sampler else NOISY
    circuit = ansatz_state(3, seed=1)
    operators = [models.random_dense(3, seed=4), SparsePauliOp(["ZII", "IZI"], [5, -5])]
    pub = (circuit, operators, None, 0.01)
    expected = [exact(circuit, operator) for operator in operators]
    raw = DenseEstimator(primitive, rotation_mitigation=False, seed=1).run([pub]).result()[0]
    assert (abs(raw.data.evs - expected) > 6 * raw.data.stds).any()
    estimator = DenseEstimator(primitive, readout_mitigation=mode, seed=1)
    first, second = (estimator.run([pub]).result()[0] for _ in range(2))
    estimator.refresh_calibration()
    third = estimator.run([(*pub[:3], 0.02)]).result()[0]
    for result in (first, second, third):
        assert_close(result, expected, sigmas=3.5)
    states = 8 if mode == "full" else 2
    spent = [result.metadata["calibration_shots"] for result in (first, second, third)]
    assert spent == [states * 10_000, states * 10_000, states * 2500]
    # The second call has pooled its check with the first call's calibration.
    assert second.data.stds[1] < first.data.stds[1]


@pytest.mark.slow
@pytest.mark.parametrize("mode", [True, "full"])
def test_stds_includes_the_calibrations_own_noise(mode):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    operator = SparsePauliOp(["IZ", "ZI", "ZZ"], [-1, 1, -1])
    results = [
        DenseEstimator(NOISY, total_shots=2000, readout_mitigation=mode, seed=seed)
        .run([(circuit, operator)])
        .result()[0]
        for seed in range(160)
    ]
    # The calibration has a tenth or a fifth of the shots, so most of the error is its own.
    assert spread_over_stds(results) == pytest.approx(1, abs=0.15)
    assert np.mean([result.data.evs for result in results]) == pytest.approx(3, abs=0.08)


@pytest.mark.parametrize("allocation", ["uniform", "weighted", "adaptive"])
def test_the_calibration_comes_out_of_the_budget(allocation):
    sampler = BackendSamplerV2(backend=NOISY)
    calls = record(sampler)
    options = {"total_shots": 9000, "allocation": allocation, "readout_mitigation": True}
    pub = (ansatz_state(2), models.random_dense(2, seed=0))
    result = DenseEstimator(sampler, **options).run([pub]).result()[0]
    assert 8900 < shots_in(calls) == result.metadata["executions"] <= 9000
    assert result.metadata["calibration_shots"] == 900


def test_a_sweep_pools_its_shares_of_the_calibration():
    estimator = DenseEstimator(
        NOISY, total_shots=300, readout_mitigation=True, prices=SHOTS_ONLY, seed=1
    )
    metadata = estimator.run([(QuantumCircuit(1), "Z", np.zeros((20, 0)))]).result()[0].metadata
    assert metadata["calibration_shots"] == pytest.approx(600, rel=0.15)
    assert 20 * 290 < metadata["executions"] <= 20 * 300


def test_a_fine_target_error_refines_the_calibration():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    estimator = DenseEstimator(NOISY, target_error=0.006, readout_mitigation=True, seed=1)
    result = estimator.run([(circuit, "Z")]).result()[0]
    assert_close(result, -1)
    assert result.data.stds <= 0.006
    assert result.metadata["calibration_shots"] > 50_000


def test_new_qubits_and_finer_budgets_are_calibrated_anew():
    estimator = DenseEstimator(NOISY, readout_mitigation=True, seed=1)
    calls = [("IIZ", 0.05), ("IIX", 0.05), ("ZII", 0.05), ("IIZ", 0.005)]
    results = [estimator.run([(QuantumCircuit(3), o, None, p)]).result()[0] for o, p in calls]
    assert [r.metadata["calibration_shots"] for r in results] == [4800, 800, 4800, 80_000]


def test_each_qubit_is_corrected_on_a_register_wider_than_a_word():
    noisy = misreading(*[(0.002, 0.004)] * 70)
    noisy.set_options(method="stabilizer")
    circuit = QuantumCircuit(70)
    circuit.x(range(0, 70, 2))
    estimator = DenseEstimator(noisy, readout_mitigation=True, seed=1)
    result = estimator.run([(circuit, "Z" * 70)], precision=0.02).result()[0]
    assert_close(result, -1, sigmas=3)
    assert result.data.stds < 0.05


def test_hopeless_cases_are_refused():
    estimator = DenseEstimator(misreading((0.5, 0.5)), readout_mitigation=True, seed=1)
    with pytest.raises(ValueError, match=r"Qubit 0 misreads.*other qubits"):
        estimator.run([(QuantumCircuit(1), "Z")]).result()
    with pytest.raises(ValueError, match=r"limit is 8 qubits.*readout_mitigation=True"):
        DenseEstimator(NOISY, readout_mitigation="full").run([(QuantumCircuit(9), "Z" * 9)])
    with pytest.raises(ValueError, match="readout_mitigation is off"):
        DenseEstimator(NOISY, rotation_mitigation=False).refresh_calibration()


@pytest.mark.parametrize("real_over_stated", [1, 2])
def test_the_error_in_preparing_1_is_not_blamed_on_the_readout(real_over_stated):
    device = uniform_chip(4, readout=0.02, one_qubit=0.002)
    device.noise = replace(device.noise, one_qubit=[0.002 * real_over_stated] * 4)
    device.rng = None  # The counts are exactly the expected ones.
    pub = (device.prepare(np.eye(16)[15]), SparsePauliOp(["ZIII", "IZII", "IIZI", "IIIZ"]))
    data = (
        DenseEstimator(device, total_shots=10**8, readout_mitigation=True)
        .run([pub])
        .result()[0]
        .data
    )
    # Each qubit's X would take 2 x 0.002 from the value.
    assert data.evs == pytest.approx(-4 - 0.016 * (real_over_stated - 1), abs=0.002)
    assert abs(data.evs + 4) < 1.96 * data.stds < 0.03
