"""``total_shots``, ``target_error``, the allocations and the reference state."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import primitives as aer

from qiskit_dense_grouping import DenseEstimator, Prices, models, plan_measurements
from tests.support import (
    KINDS,
    SAMPLING,
    ansatz_state,
    assert_close,
    bell,
    dense_estimator,
    exact,
    fake,
    record,
    shots_in,
    spread_over_stds,
)

# Variance times shots of Qiskit's estimator on the 6-qubit femtouniverse in its ground state.
QISKIT_COST = 24_700


def ground(num_qubits):
    operator = models.femtouniverse(num_qubits)
    energies, vectors = np.linalg.eigh(operator.to_matrix())
    circuit = QuantumCircuit(num_qubits)
    circuit.unitary(vectors, circuit.qubits)
    return circuit, operator, energies[0]


@pytest.mark.parametrize("kind", SAMPLING)
@pytest.mark.parametrize("allocation", ["uniform", "weighted", "adaptive"])
def test_the_budget_is_used_and_never_exceeded(kind, allocation):
    primitive = KINDS[kind](7)
    calls = None if primitive is None else record(primitive)
    circuit, operator = ansatz_state(2), models.femtouniverse(2)
    estimator = DenseEstimator(primitive, total_shots=5003, allocation=allocation, seed=7)
    result = estimator.run([(circuit, operator)]).result()[0]
    assert_close(result, exact(circuit, operator))
    assert 0.9 * 5003 <= result.metadata["total_shots"] <= 5003
    assert (result.metadata["pilot_shots"] > 0) == (allocation == "adaptive")
    if calls is not None:
        assert shots_in(calls) == result.metadata["total_shots"]


@pytest.mark.parametrize("kind", SAMPLING)
def test_the_target_error_is_met(kind):
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=1)
    result = (
        dense_estimator(kind, target_error=0.1, prices=Prices(per_shot=1))
        .run([(circuit, [operator, "ZZ"])])
        .result()[0]
    )
    assert_close(result, [exact(circuit, operator), exact(circuit, SparsePauliOp("ZZ"))])
    assert 0.07 < result.data.stds[0] <= 0.1


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "runtime estimator"])
def test_too_small_a_budget_names_a_minimum_that_works(kind):
    pub = (ansatz_state(3), models.random_dense(3, seed=0))
    with pytest.raises(ValueError, match="total_shots=17 is too small: the minimum is 18 shots"):
        dense_estimator(kind, total_shots=17).run([pub])
    with pytest.raises(ValueError, match="max_shots=17 is too small: the minimum is 18 shots"):
        dense_estimator(kind, target_error=1, max_shots=17).run([pub])
    estimator = dense_estimator(kind, total_shots=18, allocation="adaptive")
    assert estimator.run([pub]).result()[0].metadata["total_shots"] == 18


def test_the_minimum_counts_the_calibration():
    pub = (ansatz_state(3), models.random_dense(3, seed=0))
    with pytest.raises(ValueError, match="readout calibration") as caught:
        dense_estimator("backend", total_shots=18, readout_mitigation="full").run([pub])
    minimum = int(re.search(r"minimum is (\d+)", str(caught.value))[1])
    job = dense_estimator("backend", total_shots=minimum, readout_mitigation="full").run([pub])
    assert job.result()[0].metadata["executions"] <= minimum == 2 * 9 + 32 * 8


def test_auto_falls_back_on_the_fewest_circuits_when_the_best_plan_does_not_fit():
    circuit, operator, _ = ground(4)
    estimator = DenseEstimator(total_shots=20, reference_state=circuit)
    assert estimator.run([(circuit, operator)]).result()[0].metadata["num_circuits"] == 9


def test_the_estimators_budget_wins_over_a_precision_with_one_warning():
    for pub, precision in (((bell(), "ZZ"), 0.01), ((bell(), "ZZ", None, 0.01), None)):
        estimator = DenseEstimator(total_shots=100)
        with pytest.warns(
            UserWarning, match=r"precision=0\.01 is ignored.*total_shots=100"
        ) as seen:
            results = [estimator.run([pub], precision=precision).result()[0] for _ in range(2)]
        assert len(seen) == 1
        assert [result.metadata["total_shots"] for result in results] == [100, 100]


def test_a_precision_can_be_split_unevenly():
    sampler = StatevectorSampler()
    calls = record(sampler)
    operator = SparsePauliOp(["XI", "ZI"], [3, -1])
    DenseEstimator(sampler, allocation="weighted").run([(bell(), operator)], precision=0.1).result()
    assert sorted(pub.shots for pub in calls[0][0]) == [50, 150]


@pytest.mark.parametrize("kind", ["built-in", "aer sampler"])
def test_max_shots_ends_the_search_with_a_warning(kind):
    estimator = dense_estimator(kind, target_error=1e-3, max_shots=4000)
    job = estimator.run([(ansatz_state(2), models.random_dense(2, seed=1))])
    with pytest.warns(UserWarning, match=r"target_error=0\.001 was not reached.*max_shots=4,000"):
        result = job.result()[0]
    assert 3500 < result.metadata["total_shots"] <= 4000
    assert result.data.stds > 0.01


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "backend"])
def test_a_state_with_more_variance_than_the_last_is_topped_up(kind):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    estimator = dense_estimator(kind, target_error=0.02, prices=Prices(per_shot=1))
    first, second = (estimator.run([(circuit, "Z", [t])]).result()[0] for t in (0.0, 1.5))
    assert first.metadata["total_shots"] < 500
    assert 0.016 < second.data.stds <= 0.02
    assert_close(second, np.cos(1.5))


@pytest.mark.slow
def test_the_target_error_costs_little_more_than_an_oracle():
    circuit, operator = ansatz_state(3), models.random_dense(3, seed=2)
    groups = [group.operator for group in plan_measurements(operator, "dense").groups]
    deviations = [np.sqrt(exact(circuit, g @ g) - exact(circuit, g) ** 2) for g in groups]
    results = [
        DenseEstimator(strategy="dense", target_error=0.05, seed=seed)
        .run([(circuit, operator)])
        .result()[0]
        for seed in range(150)
    ]
    errors = np.array([result.data.evs for result in results]) - exact(circuit, operator)
    assert max(result.data.stds for result in results) <= 0.05
    assert np.sqrt((errors**2).mean()) < 0.055
    shots = np.mean([result.metadata["total_shots"] for result in results])
    assert shots < 1.5 * (sum(deviations) / 0.05) ** 2


@pytest.mark.parametrize("allocation", ["weighted", "adaptive"])
@pytest.mark.parametrize(("angle", "target"), [(0.05, 1e-4), (0.1, 1e-3), (0.2, 5e-3)])
def test_a_state_that_looks_certain_does_not_end_the_search(allocation, angle, target):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    for options in ({"reference_state": "0"}, {}):
        errors = []
        for seed in range(40):
            estimator = DenseEstimator(
                target_error=target, allocation=allocation, seed=seed, **options
            )
            if not options:
                estimator.run([(circuit, "Z", [0.0])]).result()
            result = estimator.run([(circuit, "Z", [angle])]).result()[0]
            assert result.data.stds > 0
            errors.append(result.data.evs - np.cos(angle))
        assert np.sqrt(np.mean(np.square(errors))) < 1.3 * target


def test_a_rare_outcome_with_a_large_weight_is_waited_for():
    circuit = QuantumCircuit(8)
    circuit.ry(2 * np.arcsin(0.1), 0)
    circuit.cx(0, range(1, 8))
    estimators = [DenseEstimator(target_error=0.003, seed=seed) for seed in range(40)]
    evs = np.array([one.run([(circuit, "1" * 8)]).result()[0].data.evs for one in estimators])
    assert evs.min() > 0
    assert np.sqrt(((evs - 0.01) ** 2).mean()) < 1.2 * 0.003


def test_weighted_and_reference_splits_save_shots_on_the_femtouniverse():
    circuit, operator, energy = ground(6)
    for options, saving in (
        ({}, 8),
        ({"reference_state": Statevector(circuit), "strategy": "x_pattern"}, 200),
    ):
        estimator = DenseEstimator(total_shots=10**6, seed=1, **options)
        result = estimator.run([(circuit, operator)]).result()[0]
        assert_close(result, energy)
        assert result.data.stds**2 * 10**6 < QISKIT_COST / saving


@pytest.mark.slow
def test_the_race_finds_the_best_partition_and_stays_unbiased(monkeypatch):
    monkeypatch.setattr("qiskit_dense_grouping.plan.tailoring.Tailor.beside", lambda *_: None)
    circuit, operator, energy = ground(4)
    results = [
        DenseEstimator(total_shots=20_000, allocation="adaptive", seed=seed)
        .run([(circuit, operator)])
        .result()[0]
        for seed in range(150)
    ]
    evs = np.array([result.data.evs for result in results])
    assert {result.metadata["strategy"] for result in results} == {"x_pattern"}
    assert abs(evs.mean() - energy) < 3 * evs.std() / np.sqrt(len(evs))
    assert spread_over_stds(results) == pytest.approx(1, abs=0.15)


def test_what_was_learned_carries_over_until_it_is_stale():
    circuit, operator, _ = ground(4)
    estimator = DenseEstimator(total_shots=10**5, allocation="adaptive", seed=1)
    results = [estimator.run([(circuit, operator)]).result()[0] for _ in range(10)]
    assert [k for k, result in enumerate(results) if result.metadata["pilot_shots"]] == [0, 8]
    assert {result.metadata["strategy"] for result in results} == {"tailored"}
    assert results[1].data.stds < results[0].data.stds
    assert len({float(result.data.evs) for result in results}) == 10


def test_a_bad_reference_costs_variance_and_adds_no_bias():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    operator = SparsePauliOp(["Z", "X"])
    estimator = DenseEstimator(total_shots=2000, reference_state="0", seed=1)
    (result,) = estimator.run([(circuit, operator, np.full(2000, 1.2))]).result()
    evs = result.data.evs
    assert abs(evs.mean() - np.cos(1.2) - np.sin(1.2)) < 3 * evs.std() / np.sqrt(len(evs))
    assert spread_over_stds([result]) == pytest.approx(1, abs=0.06)


def test_a_reference_state_follows_the_layout():
    circuit = QuantumCircuit(2)
    circuit.h(1)
    laid_out = transpile(circuit, fake("FakeManilaV2"), initial_layout=[3, 1])
    operator = SparsePauliOp(["IZ", "IX"]).apply_layout(laid_out.layout)
    for state in (circuit, Statevector(circuit), laid_out):
        sampler = aer.SamplerV2()
        calls = record(sampler)
        estimator = DenseEstimator(sampler, total_shots=1000, reference_state=state)
        estimator.run([(laid_out, operator)]).result()
        by_size = sorted(calls[0][0], key=lambda pub: pub.circuit.size())
        assert by_size[0].shots < 250 < 750 < by_size[1].shots
    with pytest.raises(ValueError, match="reference_state has 3 qubits and the observable has 5"):
        DenseEstimator(total_shots=100, reference_state="000").run([(laid_out, operator)])


def test_the_minimum_that_is_named_serves_every_pub():
    pubs = [(QuantumCircuit(m), models.random_dense(m, seed=0)) for m in (2, 3)]
    with pytest.raises(ValueError, match="the minimum is 18 shots"):
        DenseEstimator(strategy="dense", total_shots=5).run(pubs)
    assert len(DenseEstimator(strategy="dense", total_shots=18).run(pubs).result()) == 2


def test_a_precision_that_cannot_pay_for_a_calibration_must_be_lowered():
    estimator = DenseEstimator(StatevectorSampler(), allocation="weighted", readout_mitigation=True)
    with pytest.raises(ValueError, match=r"gives only 4 shots.*is 66 shots.*smaller precision"):
        estimator.run([(QuantumCircuit(1), "Z")], precision=0.5)


def test_a_coarse_call_does_not_spoil_a_fine_one():
    operator = models.femtouniverse(4)
    circuit = QuantumCircuit(4)
    circuit.prepare_state(np.linalg.eigh(operator.to_matrix())[1][:, 0])

    def variance_times_shots(*precisions):
        estimator = DenseEstimator(allocation="adaptive", seed=1)
        *_, result = (
            estimator.run([(circuit, operator)], precision=p).result() for p in precisions
        )
        return result[0].data.stds ** 2 * result[0].metadata["total_shots"]

    assert variance_times_shots(0.2, 0.005) == pytest.approx(variance_times_shots(0.005), rel=0.1)
