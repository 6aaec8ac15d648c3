"""The error bar of the ratio covers, is not much too wide, and dwarfs its bias."""

import warnings

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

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


def test_a_poor_ratio_stays_within_what_the_observable_can_be():
    device = uniform_chip(4, gate=0, readout=0.1)
    pub = (on_chip(device, 0)[0][0], "IIIZ")
    options = {"symmetries": {"IIZZ": 1}, "readout_mitigation": True, "total_shots": 400}
    for seed in range(15):
        with pytest.warns(UserWarning, match="too little of the state"):
            result = call(pub, device, seed=seed, **options)
        assert abs(result.data.evs) <= result.data.stds == 1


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
