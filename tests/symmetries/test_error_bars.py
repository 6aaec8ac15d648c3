"""The error bar of the ratio covers, is not much too wide, and dwarfs its bias."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2

from benchmarks.chips import chip, uniform_chip
from qiskit_dense_grouping import DenseEstimator
from tests.support import assert_covers, scores
from tests.symmetries.cases import PARITIES, QUIET, H, call, leaky, on_chip, projected, repeated

pytestmark = QUIET
WITH_SMALL_GROUPS = H + SparsePauliOp(["XYXY", "IIXY", "ZIYX"], [0.02, 0.03, 0.01])
# A large value with a small variance, so that an error in <Q> matters most.
STEADY = SparsePauliOp(["IIIZ", "IIXX", "IZII"], [3, 0.3, 0.2])


@pytest.mark.parametrize(
    ("observable", "leak", "options", "widest"),
    [
        (H, 0.3, {"total_shots": 40}, 1.6),
        (H, 2.2, {"total_shots": 400}, 2),
        (STEADY, 1.57, {"total_shots": 100, "allocation": "uniform"}, 2),
        (STEADY, 1.57, {"total_shots": 20_000}, 1.15),
        (WITH_SMALL_GROUPS, 1.57, {"total_shots": 600}, 1.15),
    ],
    ids=["few shots", "few kept", "pooled", "many shots", "small groups"],
)
def test_coverage_and_bias(observable, leak, options, widest):
    warnings.filterwarnings("ignore", ".*too little of the state")
    circuit = leaky(leak, 0.5)
    result = call(repeated(circuit, observable, 400), **{"allocation": "weighted", **options})
    truth, evs = projected(circuit, observable), result.data.evs
    assert_covers([result], truth)
    assert abs(evs.mean() - truth) < 0.17 * evs.std()
    assert np.median(result.data.stds) < widest * evs.std()


def in_many_groups():
    """Return a state with half of it in the sector, and 15 terms that are all 1 there."""
    circuit = QuantumCircuit(5)
    circuit.h(4)
    labels = [f"I{k:04b}".replace("0", "I").replace("1", "Z") for k in range(1, 16)]
    options = {"symmetries": {"ZIIII": 1}, "strategy": "naive", "allocation": "uniform"}
    return circuit, SparsePauliOp(labels), options


def test_groups_of_a_few_shots_share_their_divisor():
    warnings.filterwarnings("ignore", ".*too little of the state")
    circuit, observable, options = in_many_groups()
    result = call(repeated(circuit, observable, 20), total_shots=60, **options)
    assert result.data.evs == pytest.approx(15)


def test_the_error_of_a_shared_divisor_cancels_that_of_the_sum():
    circuit, observable, options = in_many_groups()
    result = call((circuit, observable), total_shots=600, **options)
    # Without the cancellation it would be 15 / sqrt(600), beside the allowance for rare outcomes.
    assert result.data.stds < 0.5 * 15 / np.sqrt(600)


def test_a_group_whose_divisor_is_lost_in_the_correction_does_not_use_it():
    circuit, observable, options = in_many_groups()
    device = uniform_chip(5, readout=0.0)
    device.noise = replace(device.noise, readout=[(0, 0)] * 4 + [(0.4, 0.4)])
    result = call(
        repeated(circuit, observable, 20),
        device,
        total_shots=4000,
        readout_mitigation=True,
        **options,
    )
    assert result.data.evs == pytest.approx(15)


def test_a_group_that_keeps_no_shot_gives_no_nan():
    warnings.filterwarnings("ignore", ".*keep none of their signal")
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("YY", 1)]), ["cx", "cz"])
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": noise}})
    options = {"strategy": "qubit_wise", "allocation": "uniform", "rotation_mitigation": False}
    pub = (QuantumCircuit(2), {"IZ": 1, "XX": 1})
    result = call(pub, sampler, symmetries={"ZZ": 1}, total_shots=1000, **options)
    assert result.metadata["kept_fraction"] == 0.5
    assert result.data.evs == pytest.approx(1)


def test_a_symmetry_itself_has_no_error():
    result = call((leaky(1.0), ["IIZZ", "ZZZZ", {"IIXX": 1, "IIYY": -1}]), total_shots=2000)
    assert result.data.evs == pytest.approx([-1, 1, 0])
    assert result.data.stds == pytest.approx(0)


def test_groups_that_keep_different_shares_are_each_divided_by_their_own():
    # The group of XX has a noisy gate, and that of Z none. Its noise must not reach the other.
    device = uniform_chip(2, gate=0.2, readout=0)
    pub = (device.prepare([1, 0, 0, 0]), {"IZ": 10, "XX": 0.01})
    options = {"strategy": "qubit_wise", "allocation": "uniform", "total_shots": 20_000}
    assert call(pub, device, symmetries={"ZZ": 1}, **options).data.evs == pytest.approx(
        10, abs=0.01
    )


def test_a_poor_ratio_and_its_covariance_stay_within_what_the_observables_can_be():
    device = uniform_chip(4, gate=0, readout=0.1)
    pub = (on_chip(device, 0)[0][0], ["IIIZ", "IIZI"])
    options = {"symmetries": {"IIZZ": 1}, "readout_mitigation": True, "total_shots": 400}
    for seed in range(15):
        with pytest.warns(UserWarning, match="too little of the state"):
            estimate = DenseEstimator(device, seed=seed, **options).run([pub]).record(0).estimate()
        assert (np.abs(estimate.evs) <= 1).all() and (estimate.stds == 1).all()
        assert np.abs(estimate.covariance).max() <= 1 + 1e-9


def test_the_noise_of_a_calibration_is_in_the_error_bar_on_drifting_chips():
    found = []
    for seed in range(16):
        device = chip(seed, 4)
        pub, value = on_chip(device)
        options = {"strategy": "sorted_insertion", "allocation": "weighted", "total_shots": 10**5}
        estimator = DenseEstimator(
            device, symmetries=PARITIES, rotation_mitigation=True, seed=seed, **options
        )
        for _ in range(2):
            found += scores(estimator.run([pub]).result(), value).tolist()
            device.drift(1.5)
    assert 0.65 < np.sqrt(np.mean(np.square(found))) < 1.35
