"""Circuits that are already laid out on a device."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from tests.support import (
    B,
    ansatz_state,
    assert_close,
    assert_isa,
    bell,
    circuits_in,
    exact,
    fake,
    record,
    runtime,
    seeded,
)

WRAPPERS = {
    "backend": lambda backend: backend,
    "backend estimator": lambda backend: BackendEstimatorV2(
        backend=backend, options={"seed_simulator": 1}
    ),
    "aer estimator": aer.EstimatorV2.from_backend,
    "aer sampler": lambda backend: aer.SamplerV2.from_backend(backend, seed=1),
    "runtime sampler": lambda backend: runtime().SamplerV2(backend, seeded(1)),
}


@pytest.mark.parametrize(
    ("name", "layout", "wrapper"),
    [
        ("FakeSherbrooke", [60, 61, 62], "backend estimator"),
        ("FakeSherbrooke", [45, 41, 62], "backend"),
        ("FakeSherbrooke", [22, 20, 24], "aer sampler"),
        ("FakeFez", [3, 16, 23], "aer estimator"),
        ("FakeFez", [155, 151, 153], "runtime sampler"),
    ],
)
def test_all_that_reaches_a_wide_device_is_isa(name, layout, wrapper):
    target = fake(name).target
    circuit, operator = ansatz_state(3), models.random_dense(3, seed=0)
    laid_out = transpile(
        circuit, target=target, initial_layout=layout, optimization_level=1, seed_transpiler=1
    )
    primitive = WRAPPERS[wrapper](AerSimulator(target=target))
    calls = record(primitive)
    estimator = DenseEstimator(primitive, strategy="dense", seed=1)
    wide = operator.apply_layout(laid_out.layout)
    assert_close(estimator.run([(laid_out, wide)]).result()[0], exact(circuit, operator))
    sent = circuits_in(calls)
    assert len(sent) == 9
    for one in sent:
        assert_isa(one, target)
        assert list(one.data[: len(laid_out.data)]) == list(laid_out.data)
    added = sum(one.num_nonlocal_gates() - laid_out.num_nonlocal_gates() for one in sent)
    assert added == plan_measurements(wide, "dense", target=target).num_two_qubit_gates


@pytest.mark.parametrize(("strategy", "circuits"), [("auto", 3), ("sorted_insertion", 1)])
def test_qubits_at_opposite_ends_of_a_device(strategy, circuits):
    target = fake("FakeSherbrooke").target
    laid_out = QuantumCircuit(127).compose(bell(), [3, 100])
    simulator = AerSimulator(method="matrix_product_state", target=target)
    pub = (laid_out, B.apply_layout([3, 100], 127), None, 0.01)
    (result,) = DenseEstimator(simulator, strategy=strategy).run([pub]).result()
    assert result.data.evs == pytest.approx(3)
    assert result.metadata["num_circuits"] == circuits


@pytest.mark.parametrize(
    "gates", [["u", "cx"], ["rx", "ry", "cz"], ["rz", "sx", "x", "ecr"], ["rz", "rx", "rzz"]]
)
def test_a_given_target_is_kept_to(gates):
    edges = [(1, 0), (1, 2), (3, 2)]
    target = GenericBackendV2(4, gates, coupling_map=edges, seed=1, noise_info=False).target
    circuit, operator = ansatz_state(3), models.random_dense(3, seed=0)
    laid_out = transpile(circuit, target=target, initial_layout=[0, 1, 3], seed_transpiler=1)
    inner = StatevectorEstimator()
    calls = record(inner)
    pub = (laid_out, operator.apply_layout(laid_out.layout))
    (result,) = DenseEstimator(inner, target=target, strategy="dense").run([pub]).result()
    assert_close(result, exact(circuit, operator))
    for one in circuits_in(calls):
        assert_isa(one, target)


def line_with_errors(*errors):
    line = CouplingMap.from_line(len(errors) + 1)
    target = GenericBackendV2(line.size(), coupling_map=line, seed=1).target
    for a, error in enumerate(errors):
        for pair in ((a, a + 1), (a + 1, a)):
            target.update_instruction_properties("cx", pair, InstructionProperties(error=error))
    return target


def test_auto_gives_up_entangling_rotations_when_their_bias_would_rule():
    pub = (ansatz_state(3), models.random_dense(3, seed=0))

    def has_gates(error, **budget):
        estimator = DenseEstimator(target=line_with_errors(error, error), seed=1, **budget)
        job = estimator.run([pub])
        job.result()
        return job._ledger.batches[0].plans[job._ledger.tasks[-1].weights.plan].gate_counts.any()

    assert has_gates(0.005) and has_gates(0.005, total_shots=10**4)
    assert not has_gates(0.1)
    assert not has_gates(0.005, total_shots=10**9)
    assert not has_gates(0.005, target_error=0.002, max_shots=10**9)


def test_a_broken_edge_is_used_only_with_a_warning():
    target, operator = line_with_errors(0.001, 1.0), models.random_dense(3, seed=0)
    rotations = plan_measurements(operator, target=target).rotations
    assert {frozenset(on) for gates in rotations for _, on in gates if len(on) == 2} <= {
        frozenset((0, 1))
    }
    with pytest.warns(UserWarning, match="keep none of their signal"):
        assert len(plan_measurements(operator, "dense", target=target).groups) == 9


def test_a_circuit_wider_than_the_device_is_refused():
    estimator = DenseEstimator(GenericBackendV2(2, coupling_map=[(0, 1)], seed=1))
    with pytest.raises(ValueError, match="3 qubits and the target has only 2"):
        estimator.run([(QuantumCircuit(3), "ZZZ")])


def test_a_backends_max_circuits_splits_the_work():
    class Small(AerSimulator):
        max_circuits = 4

    backend = Small()
    calls = record(backend)
    ansatz = ansatz_state(2)
    ansatz.rx(Parameter("t"), 0)
    pub = (ansatz, models.random_dense(2, seed=0), np.linspace(0, 3, 6))
    (result,) = DenseEstimator(backend, seed=1).run([pub]).result()
    assert_close(result, StatevectorEstimator().run([pub]).result()[0].data.evs)
    assert max(len(circuits) for circuits, _ in calls) == 4
    assert len(circuits_in(calls)) == 30


def test_a_simulators_executor_gets_the_jobs():
    pub = (ansatz_state(3), models.random_dense(3, seed=0))
    with ThreadPoolExecutor(2) as executor:
        submitted, submit = [], executor.submit
        executor.submit = lambda *arguments: submitted.append(arguments) or submit(*arguments)
        job = DenseEstimator(AerSimulator(executor=executor, max_job_size=4), seed=1).run([pub])
        assert_close(job.result()[0], exact(*pub))
    assert [len(arguments[2]) for arguments in submitted] == [4, 4, 1]
    assert pickle.loads(pickle.dumps(submitted[0]))[1].options.executor is None
    assert job.done()
