"""The EstimatorV2 contract, the options and the limits."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.library import StatePreparation, efficient_su2
from qiskit.primitives import (
    BackendEstimatorV2,
    BaseEstimatorV2,
    BasePrimitiveJob,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import (
    Pauli,
    PauliList,
    SparseObservable,
    SparsePauliOp,
    random_pauli_list,
    random_statevector,
)
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, group_paulis, models, report_progress
from tests.support import (
    EXACT,
    KINDS,
    SAMPLING,
    B,
    OtherEstimator,
    ansatz_state,
    assert_close,
    bell,
    circuits_in,
    dense_estimator,
    exact,
    record,
    shots_in,
)


def reference(pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


@pytest.mark.parametrize("kind", KINDS)
def test_a_dense_operator_takes_one_circuit_a_family(kind):
    estimator = dense_estimator(kind)
    circuit, operator = ansatz_state(3), models.random_dense(3, seed=0)
    job = estimator.run([(circuit, operator)])
    result = job.result()[0]
    assert isinstance(estimator, BaseEstimatorV2) and isinstance(job, BasePrimitiveJob)
    assert_close(result, exact(circuit, operator))
    assert len(job.inner_jobs) == 1
    assert result.metadata["strategy"] == "dense"
    assert result.metadata["num_circuits"] == 9
    assert result.metadata["total_shots"] == (0 if kind in EXACT else 9 * 4096)
    assert result.metadata["target_precision"] == (0 if kind in EXACT else 1 / 64)


@pytest.mark.parametrize("kind", KINDS)
def test_broadcasting(kind):
    ansatz = efficient_su2(2, reps=0)
    values = np.random.default_rng(0).uniform(0, 6, (3, 4))
    a, b = (models.random_dense(2, seed=seed) for seed in (1, 2))
    pubs = [
        (ansatz, [[a], [b]], values),
        (ansatz, [a, "II", b], values),
        (ansatz, [[a, b, "ZI"], ["XX", b, a]], values),
        (ansatz, b, values.reshape(3, 1, 4)),
    ]
    results = dense_estimator(kind).run(pubs, precision=0 if kind in EXACT else 0.05).result()
    for pub, result in zip(pubs, results, strict=True):
        assert_close(result, reference(pub))
    assert results[0].metadata["executions"] == (0 if kind in EXACT else 3 * 5 * 400)


def test_observables_share_the_circuits_of_their_parameter_set():
    sampler = StatevectorSampler()
    calls = record(sampler)
    observables = [[models.random_dense(2, seed=seed)] for seed in range(2)]
    pub = (efficient_su2(2, reps=0), observables, np.ones((3, 4)))
    assert DenseEstimator(sampler).run([pub], precision=0.1).result()[0].data.shape == (2, 3)
    assert (len(circuits_in(calls)), shots_in(calls)) == (5, 5 * 3 * 100)


def test_every_form_of_observable_and_of_values():
    t, u = Parameter("t"), Parameter("u")
    circuit = ansatz_state(2)
    circuit.ry(u, 0)
    circuit.rx(2 * t, 1)
    single = ansatz_state(2)
    single.ry(t, 0)
    observables = ["XY", Pauli("-ZX"), B, SparseObservable.from_sparse_pauli_op(B), {"XI": 2.0}]
    pubs = [
        (circuit, observables, [0.1, 0.2]),
        (circuit, {Pauli("XZ"): 1, "YY": -1}, {u: [1, 2, 3], t: [4, 5, 6]}),
        (circuit, PauliList(["XX", "-IZ"]), {("u", "t"): [0.3, 0.9]}),
        (circuit, np.array([["XX"], ["ZY"]]), np.ones((3, 2))),
        (single, B, [0.1, 0.2, 0.3]),
        (single, B, 0.4),
        (bell(), B, []),
        EstimatorPub.coerce((circuit, [[B], ["XI"]], np.eye(2))),
    ]
    results = DenseEstimator(StatevectorEstimator()).run(iter(pubs)).result()
    for pub, result in zip(pubs, results, strict=True):
        assert_close(result, reference(pub))


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "backend estimator", "backend"])
def test_empty_axes_and_sets_without_parameters(kind):
    ansatz = efficient_su2(2, reps=0)
    pubs = [(ansatz, B, np.zeros((0, 4))), (bell(), []), (bell(), B, np.zeros((3, 0)))]
    results = dense_estimator(kind).run(pubs, precision=0.1).result()
    assert [result.data.evs.shape for result in results] == [(0,), (0,), (3,)]
    assert results[2].data.evs == pytest.approx([3, 3, 3])


@given(st.integers(1, 5), st.integers(1, 40), st.integers(0, 2**16), st.data())
def test_random_operators_have_their_exact_value(width, size, seed, data):
    strategy = data.draw(st.sampled_from(["auto", "dense", "x_pattern", "sorted_insertion"]))
    cap = data.draw(st.sampled_from([None, 0, 1]))
    rng = np.random.default_rng(seed)
    operators = [
        SparsePauliOp(random_pauli_list(width, size, seed + k, phase=False), rng.normal(size=size))
        for k in range(2)
    ]
    circuit = ansatz_state(width, seed)
    expected = [exact(circuit, operator) for operator in operators]
    for primitive, precision in ((StatevectorEstimator(), 0), (None, 1e-5)):
        estimator = DenseEstimator(primitive, strategy=strategy, max_two_qubit_gates=cap, seed=1)
        result = estimator.run([(circuit, operators)], precision=precision).result()[0]
        assert result.data.evs == pytest.approx(expected, abs=1e-9 + 50 * precision)


@pytest.mark.parametrize("kind", SAMPLING)
def test_each_pub_has_its_own_precision(kind):
    pubs = [(bell(), "IZ", None, 0.1), (bell(), "IZ"), (bell(), "IZ", None, 0.03)]
    results = dense_estimator(kind, default_precision=0.2).run(pubs, precision=0.05).result()
    assert [result.metadata["total_shots"] for result in results] == [100, 400, 1112]
    assert [result.metadata["target_precision"] for result in results] == [0.1, 0.05, 0.03]


def test_a_wrapped_estimators_default_stays_in_force():
    inner = BackendEstimatorV2(backend=AerSimulator(), options={"default_precision": 0.1})
    calls, estimator = record(inner), DenseEstimator(inner)
    assert estimator.default_precision == 0.1
    inner.options.default_precision = 0.05
    assert estimator.run([(bell(), "IZ")]).result()[0].metadata["total_shots"] == 400
    assert [pub.precision for pub in calls[0][0]] == [None]


def test_a_wrapped_estimator_gets_z_strings_alone():
    for inner in (StatevectorEstimator(), BackendEstimatorV2(backend=AerSimulator())):
        calls = record(inner)
        DenseEstimator(inner).run([(ansatz_state(3), models.random_dense(3, seed=0))]).result()
        ((pubs, _),) = calls
        labels = [label for pub in pubs for terms in pub.observables.tolist() for label in terms]
        assert (len(pubs), len(labels), set("".join(labels))) == (9, 63, {"I", "Z"})


def test_an_unknown_exact_estimator_stays_exact():
    circuit, operator = ansatz_state(2), 1e-9 * models.random_dense(2, seed=0)
    estimator = DenseEstimator(OtherEstimator(StatevectorEstimator()))
    for precision in (None, 0):
        result = estimator.run([(circuit, operator)], precision=precision).result()[0]
        assert_close(result, exact(circuit, operator), sigmas=0)
        assert (result.data.stds, result.metadata["target_precision"]) == (0, 0)


def test_one_dense_estimator_inside_another():
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=0)
    result = (
        DenseEstimator(DenseEstimator(seed=1), total_shots=5000)
        .run([(circuit, operator)])
        .result()[0]
    )
    assert_close(result, exact(circuit, operator))
    assert 4900 < result.metadata["total_shots"] <= 5000


def test_a_repeated_call_plans_nothing():
    planned, stages = [], []

    def strategy(operator, context):
        planned.append(context.qubits)
        return group_paulis(operator)

    estimator = DenseEstimator(StatevectorEstimator(), strategy=strategy)
    ansatz = efficient_su2(3, reps=0)
    for step in range(3):
        pub = (ansatz, models.random_dense(3, seed=0), np.full(6, step))
        with report_progress(lambda stage, done, total, step=step: stages.append((step, stage))):
            assert_close(estimator.run([pub]).result()[0], reference(pub))
    assert planned == [(0, 1, 2)]
    assert set(stages) == {(0, "Synthesising rotations")}


def test_a_third_party_may_split_terms_and_add_ones_that_cancel():
    def strategy(operator, context):
        extra = SparsePauliOp("ZZ", 0.7)
        halves = [term / 2 for term in operator]
        return [*halves, *halves, extra, -extra]

    circuit = ansatz_state(2)
    operators = [SparsePauliOp(["XY", "ZI"], [1, -2]), SparsePauliOp(["XY", "IX"], [-3, 1])]
    for primitive, precision in ((StatevectorEstimator(), 0), (None, 1e-4)):
        estimator = DenseEstimator(primitive, strategy=strategy, seed=1)
        for observables in (operators, operators[0]):
            pub = (circuit, observables)
            assert_close(estimator.run([pub], precision=precision).result()[0], reference(pub))


def test_the_built_in_simulation_synthesises_nothing():
    stages = set()
    circuit, operator = ansatz_state(7), models.random_dense(7, seed=0)
    with report_progress(lambda stage, done, total: stages.add(stage)):
        result = DenseEstimator(seed=1).run([(circuit, operator)], precision=1e-4).result()[0]
    assert_close(result, exact(circuit, operator), norm=128)
    assert (stages, result.metadata["num_circuits"]) == ({"Simulating"}, 129)


def test_the_built_in_simulation_hands_very_wide_circuits_to_aer():
    block, operator = ansatz_state(2), models.random_dense(2, seed=0)
    circuit = QuantumCircuit(40)
    for start in range(0, 40, 2):
        circuit.compose(block, [start, start + 1], inplace=True)
    wide = SparsePauliOp.sum([operator.apply_layout([q, q + 1], 40) for q in range(0, 40, 2)])
    result = DenseEstimator(seed=1).run([(circuit, wide)], precision=0.05).result()[0]
    assert_close(result, 20 * exact(block, operator))
    assert result.metadata["num_circuits"] == 5


def test_a_support_that_is_entangled_with_many_more_qubits():
    circuit = ansatz_state(9)
    operator = models.random_dense(3, seed=0).apply_layout([8, 2, 5], 9)
    result = DenseEstimator(seed=1).run([(circuit, operator)], precision=1e-4).result()[0]
    assert_close(result, exact(circuit, operator))


@pytest.mark.parametrize("kind", ["built-in", "statevector estimator"])
def test_given_amplitudes_are_taken_as_they_are(kind, monkeypatch):
    first, second = random_statevector(4, seed=1), random_statevector(8, seed=2)
    circuit = QuantumCircuit(6, 1)
    circuit.h(5)
    circuit.initialize(first, [3, 0])
    circuit.cx(5, 3)
    circuit.prepare_state(second, [1, 4, 2])
    circuit.cx(0, 4)
    operator = models.random_dense(4, seed=0).apply_layout([4, 0, 3, 1], 6)
    expected = exact(circuit, operator)
    # Qiskit's gates for a state are not always accurate, so they must not be used.
    monkeypatch.setattr(StatePreparation, "definition", None)
    job = dense_estimator(kind).run([(circuit, operator)], precision=0 if kind in EXACT else 1e-4)
    assert_close(job.result()[0], expected, norm=16)


def test_a_circuit_on_physical_qubits_from_openqasm():
    pytest.importorskip("qiskit_qasm3_import")
    circuit = qasm3.loads('OPENQASM 3.0; include "stdgates.inc"; x $0; cx $0, $1;')
    assert DenseEstimator().run([(circuit, "ZI")]).result()[0].data.evs == -1


@pytest.mark.parametrize("primitive", [None, AerSimulator()])
def test_seeds(primitive):
    pub = (ansatz_state(2), models.random_dense(2, seed=0))

    def twice(seed):
        estimator = DenseEstimator(primitive, seed=seed)
        return [float(estimator.run([pub]).result()[0].data.evs) for _ in range(2)]

    assert len({*twice(3), *twice(3)}) == 1
    assert twice(np.random.default_rng(3)) == twice(np.random.default_rng(3))
    assert len({twice(3)[0], twice(4)[0], *twice(np.random.default_rng(3))}) == 4


@pytest.mark.parametrize(
    ("options", "error", "shown"),
    [
        ({"primitive": "dense"}, TypeError, "given by name"),
        ({"primitive": StatevectorEstimator}, TypeError, "Pass an instance"),
        ({"strategy": "dens"}, ValueError, "dense"),
        ({"synthesis": "direct"}, ValueError, "synthesis='direct'"),
        ({"max_two_qubit_gates": -1}, ValueError, "max_two_qubit_gates=-1"),
        ({"max_two_qubit_gates": 1.5}, ValueError, "whole number"),
        ({"target": [(0, 1)]}, TypeError, "backend.target"),
        ({"default_precision": np.nan}, ValueError, "finite"),
        ({"target_error": 1e200}, ValueError, "from 0 to 1e150"),
        ({"total_shots": 0}, ValueError, "total_shots=0"),
        ({"total_shots": 10.5}, ValueError, "whole number"),
        ({"total_shots": "many"}, TypeError, "whole number"),
        ({"target_error": 0}, ValueError, "cannot be reached"),
        ({"total_shots": 100, "target_error": 0.1}, ValueError, "only one"),
        ({"total_shots": 100, "default_precision": 0.1}, ValueError, "only one"),
        ({"allocation": "best"}, ValueError, "'uniform', 'weighted', 'adaptive'"),
        ({"reference_state": "01x"}, ValueError, "bit string"),
        ({"reference_state": np.ones(4)}, TypeError, r"Statevector\(array\)"),
        ({"reference_state": efficient_su2(2)}, ValueError, "unbound"),
        ({"readout_mitigation": "yes"}, ValueError, "False, True, 'auto' or 'full'"),
        ({"readout_mitigation": True}, ValueError, "no readout errors"),
        ({"seed": -1}, ValueError, "seed=-1"),
        ({"primitive": StatevectorEstimator(), "total_shots": 100}, ValueError, "takes none"),
        (
            {"primitive": StatevectorEstimator(), "readout_mitigation": True},
            ValueError,
            "resilience",
        ),
    ],
)
def test_bad_options(options, error, shown):
    with pytest.raises(error, match=shown):
        DenseEstimator(**options)


@pytest.mark.parametrize(
    ("pubs", "error", "shown"),
    [
        ((bell(), B), ValueError, r"run\(\[\(circuit, observable\)\]\)"),
        ([(B, bell())], TypeError, "starts with a SparsePauliOp"),
        ([(bell(), np.eye(4))], TypeError, "from_operator"),
        ([(bell(), [[B], [B, B]])], ValueError, "equally long"),
        ([(efficient_su2(2), B)], ValueError, "16 parameters but no values"),
        ([(efficient_su2(2), B, np.ones(3))], ValueError, r"shape \(..., 16\)"),
        ([(efficient_su2(2), B, np.ones(16) * 1j)], ValueError, "complex"),
        ([(efficient_su2(2), B, np.full(16, np.nan))], ValueError, "not finite"),
        ([(efficient_su2(2), [B, B], np.ones((3, 16)))], ValueError, "do not broadcast"),
        ([(bell(), B, [1.0])], ValueError, "0 parameters"),
        ([(bell(), B, None, -1)], ValueError, "precision=-1"),
        ([(bell(), B, None, 0)], ValueError, "StatevectorEstimator"),
        ([(bell(), B, None, 1e-9)], ValueError, "limit of 10,000,000,000 shots"),
        (
            [(efficient_su2(4, reps=0), models.random_dense(4, seed=0), np.ones((60_000, 8)))],
            ValueError,
            "1,020,000 circuits.*limit is 1,000,000",
        ),
    ],
)
def test_bad_pubs(pubs, error, shown):
    with pytest.raises(error, match=shown):
        DenseEstimator().run(pubs)


def test_an_estimator_that_would_run_each_string_alone_is_refused():
    inner = BackendEstimatorV2(backend=AerSimulator(), options={"abelian_grouping": False})
    with pytest.raises(ValueError, match="abelian_grouping=True"):
        DenseEstimator(inner).run([(bell(), B)])


def test_importing_the_package_is_light():
    heavy = {"qiskit_aer", "qiskit_ibm_runtime", "matplotlib"}
    code = f"import sys; from qiskit_dense_grouping import *; print({heavy} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"
