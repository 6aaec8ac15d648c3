"""IBM Runtime's primitives in local mode: sessions, jobs, limits and the wire."""

import copy
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, random_unitary
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from qiskit_dense_grouping.primitives import runtime as limits
from tests.support import (
    KINDS,
    OtherEstimator,
    ansatz_state,
    assert_close,
    assert_isa,
    bell,
    circuits_in,
    exact,
    fake,
    record,
    seeded,
    server_side,
    shots_in,
)

ibm = pytest.importorskip("qiskit_ibm_runtime")

PRIMITIVES = {
    "client estimator": lambda mode: ibm.EstimatorV2(mode, seeded(1)),
    "client sampler": lambda mode: ibm.SamplerV2(mode, seeded(1)),
    "server estimator": lambda mode: server_side("EstimatorV2", mode, **seeded(1)),
    "server sampler": lambda mode: server_side("SamplerV2", mode, **seeded(1)),
}


def on_manila(circuit, operator):
    laid_out = transpile(circuit, fake("FakeManilaV2"), initial_layout=[2, 1], seed_transpiler=1)
    return laid_out, operator.apply_layout(laid_out.layout)


def quiet_manila():
    return AerSimulator(target=fake("FakeManilaV2").target)


@pytest.mark.parametrize("name", PRIMITIVES)
@pytest.mark.parametrize(
    ("mode", "budget"),
    [
        ("Session", {"default_precision": 0.05}),
        ("Batch", {"total_shots": 6000, "allocation": "adaptive"}),
        ("Session", {"target_error": 0.1}),
    ],
)
def test_the_result_can_be_read_after_the_block(name, mode, budget):
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=1)
    with getattr(ibm, mode)(backend=quiet_manila()) as session:
        primitive = PRIMITIVES[name](session)
        options, calls = copy.deepcopy(primitive.options), record(primitive)
        job = DenseEstimator(primitive, **budget).run([on_manila(circuit, operator)])
        submitted = len(calls)
    assert_close(job.result()[0], exact(circuit, operator))
    assert submitted == len(calls) == len(job.inner_jobs)
    assert primitive.options == options
    assert job.usage() == 0
    for one in circuits_in(calls):
        assert_isa(one, fake("FakeManilaV2").target)


def test_a_twirling_sampler_takes_a_circuit_whose_measurements_were_removed():
    circuit = bell()
    circuit.measure_all()
    sampler = ibm.SamplerV2(AerSimulator(), {"twirling": {"enable_measure": True}})
    with pytest.warns(UserWarning, match="final measurements"):
        job = DenseEstimator(sampler).run([(circuit, "XX")], precision=0.1)
    assert job.result()[0].data.evs == 1


def test_a_closed_session_is_refused_at_once():
    with ibm.Session(backend=fake("FakeManilaV2")) as session:
        estimator = DenseEstimator(PRIMITIVES["server sampler"](session))
    with pytest.raises(ibm.exceptions.IBMRuntimeError, match="closed"):
        estimator.run([on_manila(bell(), SparsePauliOp("ZZ"))])


@pytest.mark.parametrize("name", PRIMITIVES)
def test_equal_shots_are_one_job(name):
    pubs = [on_manila(ansatz_state(2, k), models.random_dense(2, seed=k)) for k in range(2)]
    pubs[0] += (None, 0.1255)
    estimator = DenseEstimator(PRIMITIVES[name](fake("FakeManilaV2")), strategy="dense")
    job = estimator.run(pubs, precision=0.125)
    assert len(job.inner_jobs) == 1
    assert [result.metadata["total_shots"] for result in job.result()] == [5 * 64] * 2


def test_an_uneven_split_is_four_jobs_and_nearly_ideal():
    rng = np.random.default_rng(0)
    strings = models.random_dense(3, seed=0).paulis[1:]
    operators = [SparsePauliOp(strings, 10 ** rng.uniform(-3, 0, 63)) for _ in range(2)]
    sampler = ibm.SamplerV2(AerSimulator())
    calls = record(sampler)
    pubs = [(QuantumCircuit(3), operator) for operator in operators]
    job = DenseEstimator(sampler, strategy="qubit_wise", total_shots=30_000).run(pubs)
    assert len(job.inner_jobs) <= 4
    assert shots_in(calls) <= 60_000
    readings = job.result() and job._ledger.results.by_batch
    for number, operator in enumerate(operators):
        # Without a reference state, a group's deviation is taken to be its 2-norm.
        groups = plan_measurements(operator, "qubit_wise").groups
        norms = np.array([np.linalg.norm(group.operator.coeffs) for group in groups])
        shots = np.bincount(
            *zip(*((w.group, run.shots) for run, w in readings[number]), strict=True)
        )
        assert (norms**2 / shots).sum() < 1.1 * norms.sum() ** 2 / 30_000
    assert [result.metadata["total_shots"] <= 30_000 for result in job.result()] == [True, True]


def test_twirling_does_not_round_past_the_budget():
    estimator = ibm.EstimatorV2(fake("FakeManilaV2"))
    pub = on_manila(ansatz_state(2), models.random_dense(2, seed=1))
    job = DenseEstimator(estimator, total_shots=3000).run([pub])
    # The last item of each program is TREX's own calibration.
    programs = [inner.inputs for inner in job.inner_jobs]
    executed = sum(item.size() * one.shots for one in programs for item in one.items[:-1])
    assert executed == job.result()[0].metadata["total_shots"]
    assert 2600 <= job.result()[0].metadata["executions"] <= 3000
    estimator.options.twirling.num_randomizations = 4
    estimator.options.twirling.shots_per_randomization = 100
    with pytest.raises(ValueError, match="twirling fixes its shots"):
        DenseEstimator(estimator, total_shots=3000).run([pub])


@pytest.mark.parametrize("name", ["runtime sampler", "runtime estimator"])
@pytest.mark.parametrize("most", [700, 2500])
def test_work_beyond_a_jobs_executions_is_split(name, most, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXECUTIONS", most)
    primitive = KINDS[name](1)
    calls = record(primitive)
    values = np.random.default_rng(0).uniform(0, 6, (3, 4))
    pub = (efficient_su2(2, reps=0), SparsePauliOp(["XZ", "ZZ"], [1, 2]), values)
    result = DenseEstimator(primitive).run([pub], precision=900**-0.5).result()[0]
    assert_close(result, StatevectorEstimator().run([pub]).result()[0].data.evs, sigmas=6)
    assert max(shots_in([call]) for call in calls) <= most
    assert shots_in(calls) == result.metadata["executions"] == 2 * 3 * 900


@pytest.mark.parametrize(
    "primitive",
    [
        lambda: ibm.EstimatorV2(AerSimulator(), {"resilience_level": 0, **seeded(1)}),
        lambda: ibm.EstimatorV2(AerSimulator(), {"twirling": {"enable_gates": True}, **seeded(1)}),
        lambda: OtherEstimator(ibm.EstimatorV2(AerSimulator(), seeded(1))),
        lambda: ibm.SamplerV2(AerSimulator(), {"twirling": {"enable_measure": True}, **seeded(1)}),
    ],
)
def test_the_client_side_never_gets_a_gate_that_it_gets_wrong(primitive):
    circuit = QuantumCircuit(2)
    for qubit, angle in enumerate((0.5, 2.5)):
        circuit.ry(angle, qubit)
        circuit.p(angle, qubit)
        circuit.u(angle, 1, 2, qubit)
        circuit.unitary(random_unitary(2, seed=qubit), [qubit])
    circuit.swap(0, 1)
    circuit.crx(Parameter("t"), 0, 1)
    pub = (circuit, ["IZ", "ZI", models.random_dense(2, seed=0)], [0.7])
    inner = primitive()
    calls = record(inner)
    result = DenseEstimator(inner).run([pub]).result()[0]
    assert_close(result, StatevectorEstimator().run([pub]).result()[0].data.evs)
    names = {name for one in circuits_in(calls) for name in one.count_ops()}
    assert names <= {"rz", "sx", "x", "rx", "cx", "cz", "ecr", "measure"}


@pytest.mark.parametrize("name", PRIMITIVES)
def test_what_is_sent_survives_the_wire(name):
    from qiskit_ibm_runtime.executor_estimator.prepare import prepare as for_estimator
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare as for_sampler
    from qiskit_ibm_runtime.quantum_program.params_converters import (
        QUANTUM_PROGRAM_PARAMS_CONVERTERS,
    )

    circuit, operator = on_manila(efficient_su2(2, reps=1), 1e-10 * models.random_dense(2, seed=0))
    circuit.metadata = {1: 2j, "operator": operator}
    primitive = PRIMITIVES[name](fake("FakeManilaV2"))
    calls = record(primitive)
    estimator = DenseEstimator(primitive, strategy="dense")
    job = estimator.run([(circuit, operator, np.ones((2, 8)))], precision=0.125)
    assert job.result()[0].metadata["circuit_metadata"] == circuit.metadata
    ((pubs, _),) = calls
    if name.startswith("client"):
        prepare = for_estimator if name.endswith("estimator") else for_sampler
        program, options = prepare(pubs, primitive.options, backend=primitive.backend())
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        sent = converter.encoder(program, options).model_dump_json()
        received, _ = converter.decoder(converter.model.model_validate_json(sent))
        assert [item.circuit for item in received.items] == [item.circuit for item in program.items]
        return
    received = json.loads(json.dumps(pubs, cls=ibm.RuntimeEncoder), cls=ibm.RuntimeDecoder)
    for pub, arrived in zip(pubs, received, strict=True):
        again = type(pub).coerce(tuple(arrived))
        assert (again.circuit, again.shape) == (pub.circuit, pub.shape)
        if name.endswith("estimator"):
            assert again.observables.tolist() == pub.observables.tolist()
