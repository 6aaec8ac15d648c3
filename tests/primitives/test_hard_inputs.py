"""Small inputs that trip estimators, on every kind of primitive."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from tests.support import (
    EXACT,
    KINDS,
    SAMPLING,
    B,
    OtherEstimator,
    OtherSampler,
    ansatz_state,
    assert_close,
    bell,
    dense_estimator,
    exact,
    record,
)

every_kind = pytest.mark.parametrize("kind", KINDS)


def pair_state():
    circuit = QuantumCircuit(4)
    circuit.h(0)
    circuit.cx(0, [1, 2, 3])
    circuit.x([2, 3])
    return circuit


def flipped():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    return circuit


def named_like_ours():
    circuit = bell()
    circuit.add_register(ClassicalRegister(3, "dense_outcome_"))
    return circuit


@every_kind
def test_values_that_have_no_shot_noise(kind):
    cases = [
        (bell(), B, 3),
        (bell(), Pauli("-YY"), 1),
        (pair_state(), SparsePauliOp(["XXYY", "XYYX", "YXXY", "YYXX"], [1, 2, 4, 8]), -3),
        (flipped(), SparsePauliOp(["IZ", "ZI"], [1, 10]), 9),
        (bell(), [B, B - B], [3, 0]),
        (bell(), SparsePauliOp(["XX", "YY", "XX"], [1, 1, 2]), 2),
        (bell(), SparsePauliOp(["ZZ", "XX"], [2e-8, 9e-9]), 2.9e-8),
        (bell(), 1e-9 * B, 3e-9),
        (bell(), 1e30 * B, 3e30),
        (bell(), SparsePauliOp("XX", 1 + 1e-12j), 1),
        (bell(clbits=2), B, 3),
        (named_like_ours(), B, 3),
    ]
    results = dense_estimator(kind).run([case[:2] for case in cases], precision=precision(kind))
    for result, (_, _, expected) in zip(results.result(), cases, strict=True):
        assert_close(result, expected, sigmas=0)
        # Shots that all agree leave an error of order 1/shots; only a computed value has none.
        assert np.max(result.data.stds) <= (0 if kind in EXACT else 0.1 * np.abs(expected).max())


def precision(kind):
    return 0 if kind in EXACT else 0.1


@every_kind
def test_a_small_term_beside_a_large_one_is_kept(kind):
    pub = (bell(), SparsePauliOp(["ZZ", "XX"], [1, 3e-10]), None, precision(kind))
    value = dense_estimator(kind).run([pub]).result()[0].data.evs
    assert value - 1 == pytest.approx(3e-10, rel=1e-4)


@every_kind
def test_constants_and_no_pubs_need_no_job(kind):
    estimator = dense_estimator(kind)
    job = estimator.run([(bell(), SparsePauliOp("II", 2.5)), (bell(), B - B)], precision=0.1)
    assert [(r.data.evs, r.data.stds) for r in job.result()] == [(2.5, 0), (0, 0)]
    assert job.result()[0].metadata["num_circuits"] == job.result()[0].metadata["total_shots"] == 0
    assert job.inner_jobs == []
    assert len(estimator.run([]).result()) == 0


@every_kind
def test_projectors(kind):
    observables = [SparseObservable("00"), "++", {"rl": 2.0, "1Z": 1.0}]
    result = dense_estimator(kind).run([(bell(), observables)]).result()[0]
    assert_close(result, [0.5, 0.5, 0.5])


@pytest.mark.parametrize(
    ("observable", "shown"),
    [
        (SparsePauliOp(["XX", "YY"], [1, 2j]), "not Hermitian: the coefficient of YY is 2j"),
        (1e-12 * SparsePauliOp(["XX", "YY"], [1, 2j]), "not Hermitian.*YY"),
        (Pauli("iXY"), "not Hermitian.*XY"),
        ({"XI": 1j}, "not Hermitian.*XI"),
        (SparsePauliOp(["XX", "YZ"], [1, np.nan]), "not finite.*YZ"),
        ({"XX": 1, "IZ": np.inf}, "not finite.*IZ"),
        (SparsePauliOp(["ZX"], np.array([Parameter("a")], dtype=object)), "ZX is .*a.*Bind"),
        ({"ZX": Parameter("a")}, "ZX is a.*Bind"),
        ("XQ", "Cannot read.*'XQ'"),
        ("XYZ", "3 qubits and the circuit has 2.*apply_layout"),
    ],
)
def test_a_bad_observable_is_shown_before_any_shot(observable, shown):
    sampler = StatevectorSampler()
    calls = record(sampler)
    with pytest.raises(ValueError, match=shown):
        DenseEstimator(sampler).run([(bell(), B), (bell(), observable)])
    assert calls == []


@pytest.mark.parametrize(
    "kind", ["built-in", "backend", "aer sampler", "statevector sampler", *EXACT]
)
def test_part_of_a_wide_register(kind):
    circuit = QuantumCircuit(127).compose(bell(), [3, 100])
    result = dense_estimator(kind).run([(circuit, B.apply_layout([3, 100], 127))]).result()[0]
    assert_close(result, 3, sigmas=0)
    assert result.metadata["num_circuits"] == 1


@every_kind
def test_routing(kind):
    circuit, operator = ansatz_state(3), models.random_dense(3, seed=1)
    circuit.cx(0, 2)
    routed = transpile(
        circuit,
        coupling_map=CouplingMap.from_line(4),
        initial_layout=[3, 0, 1],
        basis_gates=["rz", "sx", "cx"],
        seed_transpiler=1,
    )
    pub = (routed, operator.apply_layout(routed.layout), None, precision(kind) / 3)
    result = dense_estimator(kind).run([pub]).result()[0]
    assert_close(result, exact(circuit, operator))
    assert result.metadata["num_circuits"] == 9


@every_kind
def test_final_measurements_are_removed_with_a_warning(kind):
    circuit = bell()
    circuit.measure_all()
    with pytest.warns(UserWarning, match="final measurements.*removed") as caught:
        job = dense_estimator(kind).run([(circuit, B)], precision=precision(kind))
    assert_close(job.result()[0], 3, sigmas=0)
    assert circuit.count_ops()["measure"] == 2
    assert [w.filename for w in caught if "removed" in str(w.message)] == [__file__]


@every_kind
def test_reset_and_mid_circuit_measurement(kind):
    reset = bell()
    reset.reset(0)
    measured = QuantumCircuit(2, 1)
    measured.h(0)
    measured.measure(0, 0)
    measured.h(0)
    observable = SparsePauliOp(["ZI", "IZ"], [1, 2])
    results = dense_estimator(kind).run([(reset, observable), (measured, observable)]).result()
    assert_close(results[0], 2)
    assert_close(results[1], 1)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "runtime estimator"])
def test_control_flow(kind):
    circuit = bell(clbits=2)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    with circuit.if_test((circuit.cregs[0], 0)) as otherwise:
        circuit.x(1)
    with otherwise:
        circuit.ry(np.pi / 2, 1)
    with circuit.for_loop(range(3)):
        circuit.rx(np.pi / 9, 0)
    result = dense_estimator(kind).run([(circuit, ["IZ", "ZI", "XI"])]).result()[0]
    assert_close(result, [0.5, -0.5, -0.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["built-in", "backend", "statevector sampler", *EXACT])
def test_teleportation_keeps_the_measurements_that_it_reads(kind):
    circuit = QuantumCircuit(3, 2)
    circuit.ry(1, 0)
    circuit.compose(bell(), [1, 2], inplace=True)
    circuit.compose(bell().inverse(), [0, 1], inplace=True)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    result = dense_estimator(kind).run([(circuit, ["ZII", "XII"])]).result()[0]
    assert_close(result, [np.cos(1), np.sin(1)])


@pytest.mark.filterwarnings("error")
def test_a_measurement_that_is_stored_or_switched_on_is_kept():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    stored = circuit.copy()
    with circuit.switch(circuit.cregs[0]) as case, case(1):
        circuit.x(1)
    assert DenseEstimator().run([(circuit, "ZZ")], precision=0.1).result()[0].data.evs == 1
    # Aer cannot run a stored variable, so this circuit is only tagged.
    with stored.if_test(stored.add_var("v", expr.lift(stored.clbits[0]))):
        stored.x(1)
    assert plan_measurements("ZZ").tag(stored)[0].count_ops() == stored.count_ops()


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "statevector estimator"])
def test_final_measurements_go_even_when_they_are_padded_or_nested(kind):
    padded, decoupled, nested, boxed = (bell(clbits=2) for _ in range(4))
    padded.measure_all()
    padded.delay(160)
    decoupled.measure([0, 1], [0, 1])
    for _ in range(2):
        decoupled.delay(160)
        decoupled.x(0)
    readout = QuantumCircuit(2, 2)
    readout.measure([0, 1], [0, 1])
    nested.append(readout, [0, 1], [0, 1])
    with boxed.box():
        boxed.measure(0, 0)
    for circuit in (padded, decoupled, nested, boxed):
        with pytest.warns(UserWarning, match="final measurements"):
            job = dense_estimator(kind).run([(circuit, B)])
        assert_close(job.result()[0], 3, sigmas=0)


def test_a_wrapper_gets_the_care_of_what_it_holds():
    circuit = bell()
    circuit.reset(0)
    for wrapper in (
        OtherEstimator(StatevectorEstimator()),
        OtherSampler(StatevectorSampler(seed=1)),
    ):
        assert_close(DenseEstimator(wrapper).run([(circuit, "ZI")]).result()[0], 0)


def test_a_state_vector_that_is_too_wide_is_refused():
    circuit = QuantumCircuit(40)
    circuit.h(range(40))
    with pytest.raises(ValueError, match="cannot hold the state of 40 qubits"):
        DenseEstimator(StatevectorEstimator()).run([(circuit, "X" * 40)])


def test_a_loop_that_one_state_vector_cannot_follow_is_refused():
    circuit = bell(clbits=1)
    circuit.measure(0, 0)
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.h(0)
        circuit.measure(0, 0)
    with pytest.raises(ValueError, match=r"while_loop.*Use DenseEstimator\(\)"):
        DenseEstimator(StatevectorEstimator()).run([(circuit, "IZ")])
    assert DenseEstimator().run([(circuit, "IZ")]).result()[0].data.evs == 1


def test_a_noisy_exact_estimator_warns_that_it_samples_branches():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    circuit = bell()
    circuit.reset(0)
    estimator = DenseEstimator(aer.EstimatorV2.from_backend(AerSimulator(noise_model=noise)))
    with pytest.warns(UserWarning, match="not in stds"):
        job = estimator.run([(circuit, "IZ")])
    assert job.result()[0].data.evs == pytest.approx(1)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("other")])
def test_library_circuits_and_initialize(kind):
    circuit = QuantumCircuit(2)
    circuit.initialize([0.6, 0, 0.8j, 0])
    circuit.append(real_amplitudes(2, reps=1).assign_parameters([1, 2, 3, 4]), [1, 0])
    operator = models.random_dense(2, seed=3)
    result = dense_estimator(kind).run([(circuit, operator)]).result()[0]
    assert_close(result, exact(circuit, operator))


@pytest.mark.parametrize("kind", SAMPLING)
def test_covariance(kind):
    observables = [{"ZI": 1, "IZ": 1}, {"ZI": 1, "IZ": -1}]
    result = dense_estimator(kind).run([(bell(), observables)], precision=0.01).result()[0]
    assert result.data.stds[0] == pytest.approx(0.02, rel=0.04)
    assert result.data.stds[1] == pytest.approx(2.5**0.5 * 2 / 10_000)
    assert result.metadata["total_shots"] == 10_000


@every_kind
def test_editing_after_run_changes_nothing(kind):
    circuit, operator, values = bell(), B.copy(), np.zeros(1)
    circuit.rx(Parameter("t"), 0)
    circuit.metadata = {"run": [1]}
    job = dense_estimator(kind).run([(circuit, operator, values)], precision=precision(kind))
    circuit.x(0)
    circuit.metadata["run"].append(2)
    operator.coeffs[:] = 0
    operator.paulis.x[:] = False
    values[:] = 1
    assert_close(job.result()[0], 3, sigmas=0)
    assert job.result()[0].metadata["circuit_metadata"] == {"run": [1]}


@pytest.mark.parametrize("kind", ["built-in", "statevector estimator", "backend"])
def test_caches_follow_content(kind):
    estimator, operator = dense_estimator(kind), B.copy()

    def changing():
        for factor in (2, 5):
            operator.coeffs[:] = factor * B.coeffs
            yield bell(), operator

    values = [estimator.run([(bell(), operator)]).result()[0].data.evs]
    values += [result.data.evs for result in estimator.run(changing()).result()]
    values.append(estimator.run([(bell(), operator)]).result()[0].data.evs)
    assert values == pytest.approx([3, 6, 15, 15])


@pytest.mark.parametrize("kind", ["built-in", "statevector estimator", "aer sampler", "backend"])
def test_pickling_and_threads_give_the_same_results(kind):
    estimator = dense_estimator(kind, default_precision=0.1)
    pubs = [(ansatz_state(3, seed), models.random_dense(3, seed=seed % 2)) for seed in range(6)]

    def values(own):
        return [own.run([pub]).result()[0].data.evs for pub in pubs]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(values, [estimator, estimator])
    assert first == second == values(pickle.loads(pickle.dumps(estimator)))
    assert len(set(map(float, first))) == 6
