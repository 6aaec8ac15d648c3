"""Every choice follows the prices: plans, pilots, rounds, shot levels, twirls and calibration."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, Prices, models
from tests.rounds.billed import DENSE, FEMTO, LISTS, charged, on_a_chip
from tests.support import ansatz_state, assert_close, dense_estimator, record, runtime


def nearly_empty(width, angle=0.1):
    circuit = QuantumCircuit(width)
    circuit.ry(angle, range(width))
    return circuit


def test_each_list_is_served_better_by_its_own_choices_than_by_the_others():
    names, costs = ("job fee", "task fee"), {}
    for planned in names:
        device, pub = on_a_chip(models.femtouniverse(4))
        estimator = DenseEstimator(device, prices=LISTS[planned], target_error=0.05, seed=1)
        assert estimator.run([pub]).result()[0].data.stds <= 0.05
        sent = device.sent
        for billed in names:
            costs[planned, billed] = LISTS[billed].bill(sent.jobs, sent.circuits, sent.shots).cost
    for own, other in (names, names[::-1]):
        assert costs[own, own] < 0.8 * costs[other, own]


def test_dear_gates_are_left_out():
    pub = (nearly_empty(3), DENSE)
    for price, strategy in ((0.001, "dense"), (10, "qubit_wise")):
        estimator = DenseEstimator(prices=Prices(per_shot=1, per_two_qubit_gate=price))
        assert estimator.quote([pub]).pubs[0].strategy == strategy


def test_a_pilot_is_run_only_if_it_pays_for_its_job():
    def pilot_shots(per_job):
        estimator = DenseEstimator(total_shots=20_000, prices=Prices(per_job, per_shot=1), seed=1)
        return estimator.run([(nearly_empty(3), FEMTO)]).result()[0].metadata["pilot_shots"]

    assert (pilot_shots(1000) > 0, pilot_shots(25_000)) == (True, 0)


def test_one_circuit_has_no_pilot():
    (result,) = DenseEstimator(total_shots=10**5).run([(nearly_empty(2), "ZZ")]).result()
    assert result.metadata["pilot_shots"] == 0


def test_a_dear_job_is_sent_once_towards_a_target():
    estimator = DenseEstimator(target_error=0.1, prices=Prices(per_job=10**6, per_shot=1), seed=1)
    job = estimator.run([(ansatz_state(3), DENSE)])
    assert job.result()[0].data.stds <= 0.1
    assert job.spent().jobs == 1


@pytest.mark.parametrize("operator", [DENSE / 4, FEMTO], ids=["dense", "femtouniverse"])
def test_in_a_loop_the_last_call_is_the_pilot(operator):
    (device, pub), prices = on_a_chip(operator), LISTS["job fee"]
    estimator = DenseEstimator(device, prices=prices, target_error=0.04, seed=1)
    bills = []
    for _ in range(11):
        (result,) = estimator.run([pub]).result()
        assert result.data.stds <= 0.04
        assert_close(result, device.value(*pub))
        bills.append(charged(device, prices))
    jobs, _, shots, _ = np.transpose(bills)
    assert jobs[1:].mean() <= 2
    # The doubt about drift does not fall with the earlier calls' shots, and must not multiply them.
    assert shots[1:].mean() < 1.2 * shots[0] and shots.max() < 2 * shots[0]


def test_total_shots_alone_gives_most_of_what_adaptive_does():
    def variance(**options):
        estimator = DenseEstimator(total_shots=10**5, seed=1, **options)
        pub = (nearly_empty(4), models.femtouniverse(4))
        return estimator.run([pub]).result()[0].data.stds ** 2

    assert variance() < min(
        1.2 * variance(allocation="adaptive"), variance(allocation="uniform") / 3
    )


def test_on_runtime_it_returns_at_once_and_learns_from_call_to_call():
    ibm = runtime()
    from tests.service.standin import Service

    service = Service()
    operator = models.femtouniverse(4).apply_layout(range(4), 5)
    small = DenseEstimator(ibm.SamplerV2(service.device), total_shots=2000)
    assert small.quote([(QuantumCircuit(5), operator)]).jobs == 1
    estimator = DenseEstimator(
        ibm.SamplerV2(service.device), total_shots=50_000, rotation_mitigation=False
    )
    errors = []
    for _ in range(2):
        job = estimator.run([(QuantumCircuit(5), operator)])
        assert not any(submission.collected for submission in job._ledger.submissions)
        errors.append(job.result()[0].data.stds)
    assert errors[1] < errors[0] / 1.5


def test_a_pilot_towards_a_target_is_small_where_tailoring_gains_much():
    # As in a molecule, the coefficients suggest many times the variance that there is.
    pub = (nearly_empty(5, 0.02), models.femtouniverse(5))
    metadata = DenseEstimator(target_error=0.02, seed=1).run([pub]).result()[0].metadata
    assert metadata["strategy"] == "tailored"
    assert metadata["pilot_shots"] < 0.15 * metadata["total_shots"]


@pytest.mark.parametrize("width", [3, 4, 5])
def test_no_options_send_fewer_circuits_than_qiskit(width):
    device = uniform_chip(width)
    pub = (QuantumCircuit(width), models.random_dense(width, seed=0))
    (result,) = DenseEstimator(device, seed=1).run([pub]).result()
    assert result.metadata["circuits_sent"] == device.sent.circuits < 3**width


def test_single_qubits_at_five_times_take_seven_circuits_on_a_noisy_estimator():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.03, 0.97]]))
    backend, circuit = AerSimulator(noise_model=noise), QuantumCircuit(6)
    circuit.rx(Parameter("t"), range(6))
    circuit.cx(range(5), range(1, 6))
    each_z = [[SparsePauliOp.from_sparse_list([("Z", [q], 1)], 6)] for q in range(6)]
    calls, times = record(backend), np.linspace(0, 1, 5)[:, None]
    DenseEstimator(BackendEstimatorV2(backend=backend)).run([(circuit, each_z, times)]).result()
    assert sum(len(circuits) for circuits, _ in calls) == 7


def test_a_dynamic_circuit_on_aer_takes_a_few_jobs():
    circuit = QuantumCircuit(4, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    estimator = DenseEstimator(AerSimulator(), target_error=0.5, seed=1)
    job = estimator.run([(circuit, models.random_dense(4, seed=0))])
    assert job.result()[0].data.stds <= 0.5
    assert len(job.inner_jobs) <= 10


def test_a_long_search_is_left_out_where_the_pilot_shows_little_to_gain():
    pub = (ansatz_state(7), models.random_dense(7, seed=0))
    estimator = DenseEstimator(total_shots=10**6, seed=1)
    assert "longer to plan" in estimator.quote([pub]).pubs[0].passed_over["tailored"]
    assert estimator.run([pub]).result()[0].metadata["strategy"] != "tailored"


def test_a_sampler_that_repeats_its_random_numbers_is_given_no_circuit_twice():
    estimator = dense_estimator(
        "runtime sampler",
        total_shots=30_000,
        strategy="dense",
        prices=LISTS["job fee"],
        allocation="weighted",
    )
    assert estimator.quote([(ansatz_state(3), FEMTO)]).circuits <= 9


@pytest.mark.parametrize(("per_job", "rounds"), [(100, 2), (100_000, 1)])
def test_a_loop_waits_for_a_pilot_only_where_its_job_is_next_to_nothing(per_job, rounds):
    estimator = DenseEstimator(total_shots=10**6, prices=Prices(per_job, per_shot=1), seed=1)
    for angle in (0.1, 0.25):
        job = estimator.run([(nearly_empty(3, angle), FEMTO)])
        assert job.result()[0].metadata["pilot_shots"]
    assert job.spent().jobs == rounds
