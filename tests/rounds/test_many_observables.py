"""A target for each observable, plans for lists, and pubs that should have been one."""

import pickle
import warnings

import numpy as np
import pytest
from qiskit import generate_preset_pass_manager
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector, pauli_basis

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from tests.support import SHOTS_ONLY, ansatz_state, assert_close, dense_estimator, exact

CIRCUIT = ansatz_state(2)
PAIR = [SparsePauliOp(["XZ", "II"], [1, 5]), SparsePauliOp(["ZZ", "YI"], [3, 4])]


@pytest.mark.parametrize("kind", ["built-in", "backend", "backend estimator"])
def test_each_observable_reaches_its_own_target_and_no_more(kind):
    targets = np.array([0.01, 0.2])
    job = dense_estimator(kind, strategy="naive", target_error=targets, prices=SHOTS_ONLY).run(
        [(CIRCUIT, PAIR)]
    )
    (result,) = job.result()
    assert_close(result, [exact(CIRCUIT, one) for one in PAIR], norm=20)
    assert (result.data.stds <= targets).all()
    assert result.metadata["total_shots"] < 20_000  # 0.01 for both takes 400,000.
    assert job.record().estimate().covariance.diagonal() == pytest.approx(result.data.stds**2)
    assert job.record().estimate(PAIR[1]).evs == pytest.approx(exact(CIRCUIT, PAIR[1]), abs=0.8)


def test_targets_are_broadcast_against_the_observables():
    circuit, values = efficient_su2(2, reps=0), np.ones((3, 4))
    estimator = pickle.loads(
        pickle.dumps(DenseEstimator(target_error=[[0.1], [0.02], [0.5]], seed=1))
    )
    (result,) = estimator.run([(circuit, [["XZ"], ["YI"], ["YI"]], values)]).result()
    assert (result.data.stds <= [[0.1], [0.02], [0.02]]).all()
    assert result.data.stds[0].min() > 0.04
    assert estimator.default_precision == result.metadata["target_precision"] == 0.02
    with pytest.raises(ValueError, match=r"shape \(3, 1\).*observables, \(2,\)"):
        estimator.run([(CIRCUIT, PAIR)])


def test_a_missed_target_is_named_in_its_own_units():
    estimator = DenseEstimator(
        target_error=[0.01, 0.02], max_shots=2000, allocation="uniform", seed=1
    )
    with pytest.warns(UserWarning, match="target_error=0.02 was not reached") as caught:
        (result,) = estimator.run([(CIRCUIT, PAIR)]).result()
    assert f"{result.data.stds[1]:.3g}" in str(caught[0].message)


@pytest.mark.parametrize("targets", [[], [0.1, 0], [0.1, -1], [0.1, np.nan], [0.1, "a"], [[1], 2]])
def test_bad_targets(targets):
    with pytest.raises((ValueError, TypeError), match="target_error"):
        DenseEstimator(target_error=targets)


@pytest.mark.parametrize("strategy", ["auto", "dense", "tailored"])
def test_a_plan_for_a_list(strategy):
    observables = [*PAIR, models.random_dense(2, seed=0), SparsePauliOp("II", 2)]
    plan = plan_measurements(observables, strategy, allocation="weighted")
    state, expected = Statevector(CIRCUIT), [exact(CIRCUIT, one) for one in observables]
    values = plan.offset + sum(
        group.weights() @ state.evolve(group.rotation).probabilities(group.measured_qubits)
        for group in plan.groups
    )
    assert values == pytest.approx(expected)
    for number, observable in enumerate(observables):
        parts = [group.operator[number].to_matrix() for group in plan.groups]
        assert np.allclose(sum(parts) + plan.offset[number] * np.eye(4), observable.to_matrix())
        norms = [np.linalg.norm(part) ** 2 / 4 for part in parts]
        assert plan.variance[number] == pytest.approx(sum(norms / plan.shot_fractions))
    manager = generate_preset_pass_manager(1, init_method="dense_grouping")
    result = StatevectorEstimator().run(plan.pubs(manager.run(plan.tag(CIRCUIT)))).result()
    assert plan.assemble(result)[0] == pytest.approx(expected)
    assert plan == pickle.loads(pickle.dumps(plan)) and "observables: 4" in repr(plan)


def test_a_list_needs_one_width():
    with pytest.raises(ValueError, match="equal width"):
        plan_measurements(["X", "XX"])


def test_many_pubs_that_differ_only_in_the_observable_get_one_warning():
    strings = pauli_basis(2)[1:]
    with pytest.warns(UserWarning, match=r"15 pubs.*\[\(circuit, \[a, b") as caught:
        results = DenseEstimator(seed=1).run([(CIRCUIT.copy(), one) for one in strings]).result()
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert sum(result.metadata["total_shots"] for result in results) == 15 * 4096


def test_other_calls_get_none():
    strings, circuit = pauli_basis(2)[1:], efficient_su2(2, reps=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        DenseEstimator().run([(CIRCUIT, one) for one in strings[:3]])
        DenseEstimator().run([(CIRCUIT, "ZZ")] * 15)
        DenseEstimator().run([(ansatz_state(2, k), one) for k, one in enumerate(strings)])
        DenseEstimator().run([(circuit, one, [k] * 4) for k, one in enumerate(strings)])
        DenseEstimator(StatevectorEstimator()).run([(CIRCUIT, one) for one in strings])


@pytest.mark.parametrize(
    ("target", "observables"), [([0.05], "XZ"), ([[0.05]], "XZ"), ([[0.05, 0.05]], ["XZ", "ZZ"])]
)
def test_a_target_may_have_leading_axes_of_length_one(target, observables):
    job = DenseEstimator(target_error=target, seed=1).run([(ansatz_state(2), observables)])
    stds = job.result()[0].data.stds
    assert stds.shape == np.shape(observables)
    assert (stds <= 0.05).all()
