"""A quote shows the bill before it is run up, and ``spent`` afterwards."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping import DenseEstimator, DenseJob, Prices
from tests.job.queued import QueuedSampler
from tests.rounds.billed import DENSE, FEMTO, LISTS, charged, four, on_a_chip
from tests.support import KINDS, ansatz_state, dense_estimator, record

ONE_ROUND = [{}, {"default_precision": 0.1}, {"total_shots": 50_000, "allocation": "weighted"}]


@pytest.mark.parametrize("options", ONE_ROUND)
@pytest.mark.parametrize("name", LISTS)
def test_one_round_is_quoted_exactly_call_after_call(name, options):
    (device, pub), prices = on_a_chip(DENSE), LISTS[name]
    estimator = DenseEstimator(device, prices=prices, **options)
    for _ in range(2):
        quote = estimator.quote([pub])
        assert quote.is_exact and device.sent.jobs == 0
        job = estimator.run([pub])
        metadata = job.result()[0].metadata
        assert four(quote) == four(job.spent()) == pytest.approx(charged(device, prices))
        assert (metadata["jobs_sent"], metadata["circuits_sent"]) == four(quote)[:2]
        assert metadata["num_circuits"] == quote.pubs[0].num_circuits


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_primitive_is_quoted_what_it_spends(kind):
    estimator = dense_estimator(kind, default_precision=0.1)
    calls = record(estimator.primitive) if estimator.primitive else None
    pubs = [(ansatz_state(3), [DENSE, FEMTO]), (QuantumCircuit(1), "I")]
    quote = estimator.quote(pubs)
    assert not calls
    job = estimator.run(pubs)
    assert four(quote) == four(job.spent())
    # In local mode, the server-side estimator does without the twirls and TREX that are billed.
    assert quote.shots == job.result()[0].metadata["executions"] or kind == "server estimator"
    assert calls is None or len(calls) == quote.jobs
    assert "a constant" in str(quote)


@pytest.mark.parametrize("seed", [3, np.random.default_rng(3)])
def test_a_quote_changes_no_later_result(seed):
    values = []
    for quotes in (0, 2):
        estimator = DenseEstimator(total_shots=20_000, seed=copy.deepcopy(seed))
        for _ in range(2):
            for _ in range(quotes):
                estimator.quote([(ansatz_state(3), FEMTO)])
            result = estimator.run([(ansatz_state(3), FEMTO)]).result()[0]
        values.append(result.data.evs)
    assert values[0] == values[1]


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("operator", [DENSE / 4, FEMTO], ids=["dense", "femtouniverse"])
def test_forecasts_are_close_and_say_what_they_are(name, operator):
    (device, pub), prices = on_a_chip(operator), LISTS[name]
    estimator = DenseEstimator(device, prices=prices, total_shots=200_000, seed=1)
    quote = estimator.quote([pub])
    estimator.run([pub]).result()
    assert not quote.is_exact and str(quote).startswith("Forecast")
    assert quote.cost == pytest.approx(charged(device, prices)[3], rel=0.15)
    estimator = DenseEstimator(device, prices=prices, target_error=0.04, seed=1)
    assert "No shot has shown this state" in str(estimator.quote([pub]))
    estimator.run([pub]).result()
    ratios = []
    for _ in range(3):
        charged(device, prices)
        quote = estimator.quote([pub])
        estimator.run([pub]).result()
        ratios.append(quote.cost / charged(device, prices)[3])
    assert np.median(ratios) == pytest.approx(1, rel=0.3)


def test_the_expected_error_is_that_of_the_state():
    # <Z> = cos 1, so one shot has the deviation sin 1.
    circuit = QuantumCircuit(1)
    circuit.ry(1, 0)
    estimator = DenseEstimator(total_shots=10_000, reference_state="circuit")
    (pub,) = estimator.quote([(circuit, SparsePauliOp("Z", 3))]).pubs
    assert pub.error == pytest.approx(3 * np.sin(1) / 100, rel=0.01)
    assert pub.basis == "reference state"


def test_a_printed_quote_says_why_other_strategies_were_passed_over():
    quote = DenseEstimator().quote([(ansatz_state(3), DENSE)])
    assert str(quote).startswith("Quote: 36,864 shots, for 1 job, 9 circuits and 36,864 shots.")
    assert "strategy 'dense' with 9 groups" in str(quote)
    assert "3 times" in quote.pubs[0].passed_over["qubit_wise"].replace("3.0", "3")
    assert "total_shots" in quote.pubs[0].passed_over["tailored"]


def test_reasons_name_the_plan_that_they_compare_with_where_a_tailored_one_wins():
    estimator = DenseEstimator(total_shots=100_000, prices=Prices(per_shot=1))
    (pub,) = estimator.quote([(ansatz_state(3), DENSE)]).pubs
    assert pub.strategy == "tailored"
    assert pub.passed_over["qubit_wise"].endswith("as much as 'dense'")
    assert pub.passed_over["real"].startswith("needs ")
    assert "Use " not in pub.passed_over["real"]


def test_a_bill_that_further_rounds_may_add_to_says_so():
    sampler = QueuedSampler(held=True)
    job = DenseEstimator(sampler, target_error=0.05).run([(ansatz_state(3), DENSE)])
    with pytest.warns(UserWarning, match=r"bill so far.*job.result\(\)"):
        so_far = job.spent()
    sampler.held = False
    for inner in job.inner_jobs:
        inner.release()
    job.result()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert job.spent().shots == job.result()[0].metadata["executions"] > so_far.shots


def test_a_saved_job_keeps_its_bill(tmp_path):
    (device, pub), prices = on_a_chip(FEMTO), LISTS["gate fee"]
    job = DenseEstimator(device, prices=prices, target_error=0.02).run([pub])
    job.result()
    job.save(tmp_path / "job.json")
    spent = DenseJob.load(tmp_path / "job.json").spent()
    assert four(spent) == pytest.approx(charged(device, prices))


@pytest.mark.parametrize("name", ["v1_sampler", "v2_sampler", "v2_mitigated"])
def test_the_job_of_an_earlier_release_is_billed_in_shots(name):
    job = DenseJob.load(Path(__file__).parents[1] / "job" / "fixtures" / f"{name}.json")
    shots = sum(result.metadata["executions"] for result in job.result())
    assert job.spent().cost == job.spent().shots == shots


def test_a_users_own_gates_are_billed():
    circuit = QuantumCircuit(2)
    for _ in range(5):
        circuit.cx(0, 1)
    estimator = DenseEstimator(prices=Prices(per_two_qubit_gate=1), total_shots=100)
    assert estimator.quote([(circuit, "ZZ")]).cost == 500


def test_processes_that_are_forked_after_a_quote_draw_their_own_shots(monkeypatch):
    estimator, pub = DenseEstimator(default_precision=0.01), (ansatz_state(3), DENSE)
    estimator.quote([pub])
    values = []
    for process in (1, 2):
        child = copy.copy(estimator)
        child._entropy = copy.deepcopy(estimator._entropy)
        monkeypatch.setattr("os.getpid", lambda process=process: process)
        values.append(child.run([pub]).result()[0].data.evs)
    assert values[0] != values[1]


def test_a_simulators_seconds_are_not_taken_for_a_devices():
    pub = (ansatz_state(3), DENSE)
    assert "simulator's seconds" in str(DenseEstimator(StatevectorSampler()).quote([pub]))
    priced = DenseEstimator(StatevectorSampler(), prices=Prices(per_shot=1))
    assert "simulator's seconds" not in str(priced.quote([pub]))
