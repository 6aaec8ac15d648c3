"""Pickles of every release load, and new ones name no class that may move."""

import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from tests.support import SHOTS_ONLY, B, ansatz_state, assert_close, bell, exact
from tests.symmetries.cases import PARITIES, H, leaky

OPERATOR = models.random_dense(2, seed=0)
PUB = (ansatz_state(2), OPERATOR)


def released(name, version=1):
    return pickle.loads(
        (Path(__file__).parent / "fixtures" / f"v{version}_{name}.pickle").read_bytes()
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (
            "adaptive",
            {
                "strategy": "dense",
                "total_shots": 5000,
                "allocation": "adaptive",
                "reference_state": "01",
                "max_two_qubit_gates": 0,
                "seed": 3,
            },
        ),
        (
            "target_error",
            {"strategy": "x_pattern", "target_error": 0.05, "max_shots": 200_000, "seed": 4},
        ),
    ],
)
def test_a_released_estimator_keeps_its_options(name, options):
    loaded, new = (
        one.run([PUB]).result()[0] for one in (released(name), DenseEstimator(**options))
    )
    assert_close(loaded, exact(*PUB))
    assert (loaded.data.evs, loaded.metadata) == (new.data.evs, new.metadata)


def test_a_released_estimator_without_options():
    assert released("default").run([PUB]).result()[0].metadata["total_shots"] == 5 * 4096


def test_a_released_estimator_keeps_its_primitive_and_its_calibration():
    estimator = released("readout")
    assert isinstance(estimator.primitive, StatevectorSampler)
    result = estimator.run([PUB]).result()[0]
    assert_close(result, exact(*PUB))
    assert result.metadata["total_shots"] == 2000
    # That is only a check of the calibration that it has kept.
    assert result.metadata["calibration_shots"] == 4 * 400
    estimator.refresh_calibration()
    assert estimator.run([PUB]).result()[0].metadata["calibration_shots"] == 4 * 6 * 400


def test_a_released_plan_and_job():
    plan = released("plan")
    assert (sum(group.operator for group in plan.groups) - OPERATOR).simplify().size == 1
    assert (plan.strategy, plan.num_qubits, plan.num_circuits) == ("dense", 2, 5)
    assert plan.variance == pytest.approx(
        plan_measurements(OPERATOR, "dense", allocation="weighted").variance
    )
    assert len(plan.tag(QuantumCircuit(2))) == len(plan.shot_fractions) == 5
    data = released("job").result()[0].data
    assert (data.evs, data.stds) == pytest.approx((1.01180664, 0.710166), rel=1e-6)


def test_a_pickle_of_version_2_keeps_its_options_and_its_calibration():
    estimator = released("mitigated", version=2)
    result = estimator.run([(bell(), B)]).result()[0]
    assert_close(result, 3)
    assert result.metadata["rotation_mitigation"]
    assert result.metadata["strategy"] == "sorted_insertion"
    estimator.refresh_calibration()
    anew = estimator.run([(bell(), B)]).result()[0]
    assert result.metadata["calibration_shots"] <= anew.metadata["calibration_shots"]


def test_a_pickle_holds_arguments_and_plain_data():
    options = {"strategy": "dense", "rotation_mitigation": True, "total_shots": 40_000}
    estimator = DenseEstimator(AerSimulator(), prices=SHOTS_ONLY, seed=1, **options)
    estimator.note = "mine"
    first = estimator.run([(bell(), B)]).result()[0]
    data = pickle.dumps(estimator)
    names = {text for _, text, _ in pickletools.genops(data) if "dense_grouping" in str(text)[:30]}
    assert names == {"qiskit_dense_grouping.estimator", "qiskit_dense_grouping.prices"}
    for again in (pickle.loads(data), copy.deepcopy(estimator)):
        second = again.run([(bell(), B)]).result()[0]
        assert first.metadata["calibration_shots"] > 2 * second.metadata["calibration_shots"]
        assert (again.note, np.round(second.data.evs, 1)) == ("mine", 3)


def test_a_newer_pickle_is_refused():
    state = {**DenseEstimator().__getstate__(), "version": 99}
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        DenseEstimator().__setstate__(state)


def test_a_job_and_plans_that_release_0_2_0_pickled():
    data = released("job", version=2).result()[0].data
    assert (data.evs, data.stds) == pytest.approx((-0.6170989741428309, 0.08008889724694405))
    for name, variance in (("plan", 47.167885290574944), ("tailored_plan", 34.64084311437516)):
        plan = released(name, version=2)
        total = sum(group.operator.to_matrix() for group in plan.groups) + plan.offset * np.eye(4)
        assert np.allclose(total, OPERATOR.to_matrix())
        assert plan.variance == pytest.approx(variance)
        assert len(plan.circuits) == len(plan.gate_factors) == len(plan.spans) == plan.num_circuits
        assert [one.rotation for one, _, _ in plan.circuits] == list(plan.rotations)


@pytest.mark.skipif(qpy.QPY_VERSION < 18, reason="the pickle holds circuits of a newer Qiskit")
def test_a_pickle_of_version_2_that_holds_probes_still_mitigates():
    (result,) = released("probes", version=2).run([(bell(), OPERATOR)]).result()
    assert result.metadata["rotation_mitigation"]
    # The Bell pair's own gate is depolarised by 3%.
    offset = OPERATOR.to_matrix().trace().real / 4
    assert_close(result, offset + 0.97 * (exact(bell(), OPERATOR) - offset))


def test_a_pickle_of_version_3_keeps_its_prices_its_calibration_and_its_symmetries():
    job = released("symmetries", version=3).run([(leaky(0), H)])
    (result,), spent = job.result(), job.spent()
    assert_close(result, exact(leaky(0), H))
    assert (result.metadata["symmetries"], result.metadata["pilot_shots"]) == (PARITIES, 0)
    assert result.metadata["rotation_mitigation"] and not result.metadata["calibration_renewed"]
    assert spent.cost == pytest.approx(spent.jobs + 0.05 * spent.circuits + 0.0002 * spent.shots)


def test_a_job_and_a_plan_that_release_0_3_0_pickled():
    data = released("job", version=3).result()[0].data
    assert data.evs == pytest.approx([-0.67146429, -1.52359811])
    assert data.stds == pytest.approx([0.09263365, 0.09762034])
    plan = released("tailored_plan", version=3)
    total = sum(group.operator.to_matrix() for group in plan.groups) + plan.offset * np.eye(4)
    assert np.allclose(total, OPERATOR.to_matrix())
    assert plan.variance == pytest.approx(37.31891995673484)
