"""``max_cost`` is never exceeded, whatever the shots show."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorSampler

from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError, Prices, models
from tests.job.test_any_round import PUB, Failing
from tests.rounds.billed import DENSE, FEMTO, LISTS, charged, on_a_chip
from tests.support import assert_close, record, runtime, shots_in

BUDGETS = [{}, {"target_error": 0.01}, {"total_shots": 30_000}, {"default_precision": 0.03}]


def least_named(error):
    return float(re.search(r" ([\d.e+-]+), for ", str(error)).group(1))


@settings(max_examples=16)
@given(
    st.sampled_from(list(LISTS)),
    st.sampled_from(BUDGETS),
    st.sampled_from([DENSE, FEMTO]),
    st.floats(0, 2.2),
    st.integers(1, 3),
)
def test_the_cap_holds_or_is_refused_before_any_shot(name, budget, operator, decades, sets):
    (device, pub), prices, cap = on_a_chip(operator), LISTS[name], 10**decades
    estimator = DenseEstimator(device, prices=prices, max_cost=cap, seed=1, **budget)
    for _ in range(2):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                job = estimator.run([(*pub, np.zeros((sets, 0)))])
                job.result()
        except ValueError as error:
            assert device.sent.jobs == 0 and least_named(error) > cap
        else:
            assert job.spent().cost == pytest.approx(charged(device, prices)[3])
            assert job.spent().cost <= cap


@pytest.mark.filterwarnings("ignore:target_error=.*within max_cost", "ignore:max_cost=.*not pay")
@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("name", LISTS)
def test_too_small_a_cap_names_the_least_that_would_do(name, budget):
    device, pub = on_a_chip(DENSE)

    def run(cap):
        options = {"prices": LISTS[name], "max_cost": cap, "seed": 1, **budget}
        return DenseEstimator(device, **options).run([pub])

    with pytest.raises(ValueError, match=r"max_cost=0\.01 is too small") as refusal:
        run(0.01)
    least = least_named(refusal.value)
    with pytest.raises(ValueError, match="too small"):
        run(0.99 * least)
    assert device.sent.jobs == 0
    assert np.isfinite(run(least).result()[0].data.evs)


@pytest.mark.parametrize("name", LISTS)
def test_alone_it_is_the_budget(name):
    (device, pub), errors = on_a_chip(FEMTO), []
    for cap in (40, 400):
        estimator = DenseEstimator(device, prices=LISTS[name], max_cost=cap, seed=1)
        (result,) = estimator.run([pub]).result()
        assert 0.95 * cap < charged(device, LISTS[name])[3] <= cap
        assert_close(result, device.value(*pub))
        errors.append(result.data.stds)
    assert errors[1] < errors[0] / 2.5


def test_a_state_with_far_more_variance_than_was_believed_stops_at_the_cap():
    circuit, sampler = QuantumCircuit(1), StatevectorSampler(seed=np.random.default_rng(1))
    circuit.ry(Parameter("t"), 0)
    calls, prices = record(sampler), Prices(per_job=100, per_shot=1)
    options = {"target_error": 0.005, "reference_state": "0", "max_cost": 9000}
    with pytest.warns(UserWarning, match="not reached within max_cost=9000.*Raise max_cost"):
        result = (
            DenseEstimator(sampler, prices=prices, **options).run([(circuit, "Z", [1.5])]).result()
        )
    assert 8500 < 100 * len(calls) + shots_in(calls) <= 9000
    assert_close(result[0], np.cos(1.5))


def test_a_target_that_is_met_leaves_the_rest_of_the_cap():
    device, pub = on_a_chip(FEMTO)
    options = {"prices": LISTS["job fee"], "target_error": 0.05, "max_cost": 10_000, "seed": 1}
    assert DenseEstimator(device, **options).run([pub]).result()[0].data.stds <= 0.05
    assert charged(device, LISTS["job fee"])[3] < 50


def test_free_shots_end_at_max_shots_with_a_warning():
    options = {"prices": Prices(per_circuit=1), "max_cost": 1000, "max_shots": 5000}
    with pytest.warns(UserWarning, match="max_shots=5,000 was reached before max_cost"):
        assert DenseEstimator(**options).run([PUB]).result()[0].metadata["total_shots"] == 5000


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("budget", [{}, {"target_error": 0.01}])
@pytest.mark.filterwarnings("ignore:target_error=.*not reached")
def test_runtimes_own_additions_count(level, budget):
    ibm = runtime()
    from tests.service.standin import Service

    service = Service()
    primitive = ibm.EstimatorV2(service.device, {"resilience_level": level})
    options = {"prices": Prices(per_job=500, per_shot=1), "max_cost": 12_000, **budget}
    circuit = QuantumCircuit(5)
    job = DenseEstimator(primitive, **options).run(
        [(circuit, {"IIIXX": 1, "IIIZZ": 1, "IIIXZ": 1})]
    )
    job.result()
    assert 9000 < 500 * len(service.jobs) + service.executions == job.spent().cost <= 12_000


def test_what_failed_counts_when_a_job_is_resumed(tmp_path):
    options = {"prices": Prices(per_shot=1), "strategy": "dense", "allocation": "uniform"}
    job = DenseEstimator(Failing(fail_from=0), max_cost=9000, **options).run([PUB])
    with pytest.raises(IncompleteJobError):
        job.result()
    job.save(tmp_path / "job.json")
    loaded, fresh = DenseJob.load(tmp_path / "job.json"), Failing(first=5)
    with pytest.raises(ValueError, match=r"over max_cost=9000.*whose max_cost is at least"):
        DenseEstimator(fresh).resume(loaded)
    assert fresh.shots == 0
    DenseEstimator(fresh, max_cost=18_000).resume(loaded).result()
    assert loaded.spent().shots == 2 * fresh.shots <= 18_000


@pytest.mark.filterwarnings("ignore:max_cost=.*does not pay")
@pytest.mark.parametrize(("name", "cap"), [("job fee", 7), ("task fee", 7), ("gate fee", 3)])
def test_a_cap_that_served_one_call_serves_a_loop_and_is_used(name, cap):
    device, pub = on_a_chip(DENSE)
    estimator = DenseEstimator(device, prices=LISTS[name], max_cost=cap, seed=1)
    for _ in range(3):
        estimator.run([pub]).result()
        assert 0.85 * cap < charged(device, LISTS[name])[3] <= cap


def test_a_cap_that_does_not_pay_for_mitigation_warns_of_the_bias():
    device, pub = on_a_chip(DENSE)
    with pytest.warns(UserWarning, match="does not pay for dividing out.*rotation_mitigation=True"):
        DenseEstimator(device, prices=Prices(per_circuit=1, per_shot=1e-5), max_cost=10).run(
            [pub]
        ).result()


def test_a_finished_job_is_not_extended_in_silence():
    job = DenseEstimator(max_cost=1000).run([PUB])
    job.result()
    with pytest.warns(UserWarning, match="adds no shots"):
        DenseEstimator(max_cost=2000).resume(job)


DEAR_CIRCUITS = Prices(per_circuit=12, per_shot=0.004, per_two_qubit_gate=0.001)
LOW_STATE = (real_amplitudes(4, reps=1), models.femtouniverse(4), [0.05] * 8)


@pytest.mark.filterwarnings("ignore:target_error=.*within max_cost")
def test_a_target_beyond_the_cap_buys_as_much_as_the_cap_alone():
    def error(**target):
        estimator = DenseEstimator(prices=DEAR_CIRCUITS, max_cost=300, seed=1, **target)
        return estimator.run([LOW_STATE]).result()[0].data.stds

    assert error(target_error=0.002) < 1.3 * error()


@pytest.mark.parametrize("target", [0.002, 0.02])
@pytest.mark.parametrize("prices", [DEAR_CIRCUITS, *LISTS.values()])
def test_no_quote_is_above_the_cap(prices, target):
    quote = DenseEstimator(prices=prices, max_cost=300, target_error=target).quote([LOW_STATE])
    assert quote.cost <= 300 and "Give max_cost" not in str(quote)
