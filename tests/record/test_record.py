"""A record answers later questions from the shots at hand."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector, random_statevector
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, DenseJob, models
from tests.support import (
    EXACT,
    KINDS,
    SAMPLING,
    B,
    ansatz_state,
    bell,
    dense_estimator,
    exact,
    record,
)

WITH_SHOTS = [kind for kind in SAMPLING if not kind.endswith("estimator")]
WITHOUT_SHOTS = [kind for kind in SAMPLING if kind not in WITH_SHOTS]
FIXTURES = Path(__file__).parent.parent / "job" / "fixtures"
DENSE = models.random_dense(3, seed=0)


def assert_near(estimate, expected, most):
    assert (np.abs(estimate.evs - expected) < 4.5 * estimate.stds).all(), (estimate, expected)
    assert (estimate.stds < most).all(), estimate


def prepared(state):
    circuit = QuantumCircuit(state.num_qubits)
    circuit.prepare_state(state)
    return circuit


@pytest.mark.parametrize("kind", KINDS)
def test_by_default_it_gives_the_result(kind):
    circuit = efficient_su2(2, reps=0)
    pubs = [(bell(), B), (circuit, [[B], ["XI"], ["II"]], np.eye(4)[:2])]
    job = dense_estimator(kind, default_precision=0.05).run(pubs)
    for number, result in enumerate(job.result()):
        estimate = job.record(number).estimate()
        assert np.array_equal(estimate.evs, result.data.evs)
        assert np.array_equal(estimate.stds, result.data.stds)
        assert np.allclose(estimate.covariance.diagonal(), result.data.stds.ravel() ** 2)


@pytest.mark.parametrize("kind", SAMPLING)
def test_the_dense_families_answer_for_any_operator(kind):
    estimator, circuit = dense_estimator(kind, strategy="dense"), ansatz_state(3)
    job = estimator.run([(circuit, DENSE)])
    job.result()
    calls = record(estimator.primitive) if estimator.primitive else []
    others = [models.random_dense(3, seed=seed) for seed in range(1, 4)]
    most = 1.3 * max(np.linalg.norm(other.coeffs) for other in others) / 64
    assert_near(job.record().estimate(others), [exact(circuit, one) for one in others], most)
    again = job.record().estimate(DENSE)
    data = job.result()[0].data
    assert np.allclose([again.evs, again.stds], [data.evs, data.stds])
    assert (len(job.record().strings()), calls) == (63, [])


@pytest.mark.parametrize("kind", WITH_SHOTS)
def test_every_circuit_that_made_a_string_diagonal_is_used(kind):
    circuit = QuantumCircuit(3)
    circuit.h(1)
    job = dense_estimator(kind, strategy="qubit_wise").run(
        [(circuit, {"IZX": 1, "IZY": 1, "IZZ": 1})]
    )
    estimate = job.record().estimate(["IZI", "IIX"])
    assert_near(estimate, [0, 0], 1)
    # With a seed, Runtime's sampler gives all three circuits the same shots.
    independent = 1 if kind == "runtime sampler" else 3
    assert estimate.stds == pytest.approx([1 / 64 / independent**0.5, 1 / 64], rel=0.06)
    covered = {"IZX", "IZY", "IZZ", "IZI", "IIX", "IIY", "IIZ"}
    assert set(job.record().strings().to_labels()) == covered
    assert job.record().covers(["IZI", "IXI", "ZII"]).tolist() == [True, False, False]
    for label in ("IXI", "ZZI"):
        with pytest.raises(ValueError, match=f"No circuit.*measured {label}"):
            job.record().estimate({"IZI": 1, label: 1})


@pytest.mark.parametrize("kind", WITHOUT_SHOTS)
def test_an_estimator_answers_for_the_strings_that_it_was_asked_for(kind):
    one = dense_estimator(kind, strategy="qubit_wise").run([(bell(), B)]).record()
    assert_near(one.estimate({"XX": 3, "YY": 1}), 2, 0.01)
    assert set(one.strings().to_labels()) == {"XX", "YY", "ZZ"}
    for ask in (lambda: one.estimate("ZI"), one.counts):
        with pytest.raises(ValueError, match=r"no shots.*sampler"):
            ask()


@pytest.mark.parametrize("kind", EXACT)
def test_an_exact_estimator_answers_for_its_own_observables(kind):
    one = dense_estimator(kind).run([(bell(), [B, "XX"])]).record()
    estimate = one.estimate(["XX", B])
    assert estimate.evs == pytest.approx([1, 3])
    assert not estimate.covariance.any()
    assert (one.covers(B), one.covers("ZZ")) == (True, False)
    with pytest.raises(ValueError, match=r"no shots.*own observables as a whole.*add this"):
        one.estimate("ZZ")


@given(st.integers(0, 10**6), st.sampled_from(["sorted_insertion", "qubit_wise", "x_pattern"]))
def test_the_simulations_counts_are_those_of_its_circuits(seed, strategy):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), 4)) for _ in range(6)]
    operator = SparsePauliOp([*labels, "IXIZ"], rng.normal(size=7))
    circuit = ansatz_state(4, seed)
    job = DenseEstimator(strategy=strategy, default_precision=1e-4, seed=1).run(
        [(circuit, operator)]
    )
    for one in job.record().counts():
        state = Statevector(one.circuit.remove_final_measurements(inplace=False))
        for outcome, chance in state.probabilities_dict(one.qubits).items():
            assert one.counts.get(outcome, 0) / one.shots == pytest.approx(chance, abs=3e-4)
    strings = job.record().strings()
    expected = [exact(circuit, string) for string in strings]
    assert job.record().estimate(strings).evs == pytest.approx(expected, abs=6e-4)


def test_the_counts_are_what_the_sampler_gave():
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    circuit = efficient_su2(2, reps=1)
    job = DenseEstimator(sampler, readout_mitigation=True).run([(circuit, B, np.eye(8)[:2])])
    listed = job.record().counts()
    given = [
        bits[index].get_counts()
        for result in job.inner_results
        for bits in (pub.data.dense_outcome for pub in result)
        for index in np.ndindex(bits.shape)
    ]
    assert sorted(map(sorted, (one.counts.items() for one in listed))) == sorted(
        sorted(counts.items()) for counts in given
    )
    assert {(one.purpose, one.parameter_set) for one in listed} == {
        ("main", (0,)),
        ("main", (1,)),
        ("calibration", None),
    }


@pytest.mark.parametrize("kind", ["built-in", "backend", "backend estimator"])
def test_the_covariance_is_that_of_repeated_runs(kind):
    operator = models.random_dense(2, seed=1)
    observables = [[operator], [(operator @ operator).simplify(atol=0)], [-2 * operator]]
    runs = 400 if kind == "built-in" else 100
    circuit = efficient_su2(2, reps=1)
    values = np.tile(np.arange(8.0), (runs, 1))
    job = dense_estimator(kind, default_precision=0.05).run([(circuit, operator, values)])
    estimate = job.record().estimate(observables)
    by_run = estimate.covariance.reshape(3, runs, 3, runs)
    predicted, real = np.einsum("arbr->ab", by_run) / runs, np.cov(estimate.evs)
    sizes = np.outer(*[np.sqrt(real.diagonal())] * 2)
    assert predicted / sizes == pytest.approx(real / sizes, abs=4.5 / runs**0.5)
    assert predicted[0, 2] == pytest.approx(-2 * predicted[0, 0])
    assert not by_run[:, 0, :, 1].any()


def test_the_covariance_of_one_circuit_by_its_matrices():
    state = random_statevector(8, seed=2)
    a, b = SparsePauliOp(["ZII", "ZZI"], [1, 2]), SparsePauliOp(["ZII", "IZZ", "IZI"], [1, -1, 3])
    one = DenseEstimator(default_precision=1e-3, seed=1).run([(prepared(state), "ZZZ")]).record()
    means = [state.expectation_value(x).real for x in (a, b)]
    expected = [[state.expectation_value(x @ y).real for y in (a, b)] for x in (a, b)]
    covariance = one.estimate([a, b]).covariance * 1e6
    assert covariance == pytest.approx(expected - np.outer(means, means), abs=0.05)


def test_observables_are_broadcast_against_parameter_sets_that_had_their_own():
    circuit, values = efficient_su2(2, reps=1), np.random.default_rng(0).uniform(0, 3, (2, 8))
    one = DenseEstimator(seed=1).run([(circuit, ["ZX", "ZY"], values)]).record()
    states = [circuit.assign_parameters(row) for row in values]
    assert_near(one.estimate("ZI"), [exact(state, PauliList("ZI")[0]) for state in states], 0.02)
    assert one.estimate(["IX", "IY"]).evs.shape == (2,)
    assert one.strings().to_labels() == ["ZI"]
    with pytest.raises(ValueError, match="measured IX"):
        one.estimate("IX")
    with pytest.raises(ValueError, match="do not broadcast"):
        one.estimate(["ZI"] * 3)
    with pytest.raises(ValueError, match="has 3 qubits and the circuit has 2"):
        one.estimate("ZII")


def test_qubits_that_moved_when_idle_ones_were_taken_out():
    circuit = QuantumCircuit(30)
    circuit.x(20)
    circuit.h(7)

    def string(letters, qubits):
        return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], 30)

    one = (
        DenseEstimator(StatevectorSampler(seed=1)).run([(circuit, string("XZ", [7, 20]))]).record()
    )
    assert one.estimate([string("X", [7]), string("Z", [20])]).evs.tolist() == [1, -1]
    assert not one.covers(string("Z", [1]))
    assert len(one.strings()) == 3 and all(one.covers(one.strings()))


def test_rounds_keep_their_shares_and_a_pilot_is_left_out():
    for budget, first in (({"total_shots": 50_000}, "pilot"), ({"target_error": 0.03}, "main")):
        job = DenseEstimator(strategy="dense", seed=1, **budget).run([(ansatz_state(3), DENSE)])
        counts = job.record().counts()[:18:9]
        assert [(one.purpose, one.round) for one in counts] == [(first, 0), ("main", 1)]
        assert job.record().estimate(2 * DENSE).evs == pytest.approx(2 * job.result()[0].data.evs)


def test_a_pilot_answers_for_what_nothing_else_measured():
    circuit, operator = ansatz_state(3), SparsePauliOp(["XXI", "YYI", "IXX", "IYY", "XIY"])
    options = {"strategy": "tailored", "max_two_qubit_gates": 0, "total_shots": 10**5}
    one = DenseEstimator(seed=1, **options).run([(circuit, operator)]).record()
    assert_near(one.estimate("ZZZ"), exact(circuit, SparsePauliOp("ZZZ")), 0.03)


def test_a_tailored_plan_keeps_its_weights_beside_other_observables():
    operator = models.femtouniverse(3)
    state = Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0].copy())
    options = {"strategy": "tailored", "total_shots": 10**5, "reference_state": state}
    job = DenseEstimator(seed=1, **options).run([(prepared(state), operator)])
    estimate, data = job.record().estimate(["ZZI", operator]), job.result()[0].data
    assert np.allclose([estimate.evs[1], estimate.stds[1]], [data.evs, data.stds])
    assert_near(estimate, [state.expectation_value(PauliList("ZZI")[0]).real, data.evs], 0.02)


@pytest.mark.parametrize("kind", ["built-in", "backend", "runtime estimator", "aer estimator"])
def test_a_saved_or_pickled_job_has_the_same_record(kind, tmp_path):
    job = dense_estimator(kind, strategy="dense").run([(ansatz_state(3), DENSE)])
    asked = DENSE if kind in EXACT else [DENSE, "XYZ"]
    expected = job.record().estimate(asked)
    job.save(tmp_path / "job.json")
    for other in (DenseJob.load(tmp_path / "job.json"), pickle.loads(pickle.dumps(job))):
        assert np.array_equal(other.record().estimate(asked).covariance, expected.covariance)
        assert np.array_equal(other.record().estimate(asked).evs, expected.evs)
        if kind in WITH_SHOTS:
            for a, b in zip(job.record().counts(), other.record().counts(), strict=True):
                assert a.counts == b.counts
                states = (Statevector(x.circuit.remove_final_measurements(False)) for x in (a, b))
                assert Statevector.equiv(*states)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*_*.json")), ids=lambda path: path.name)
def test_files_of_earlier_releases_have_records(path):
    if any(word in path.name for word in ("results", "unfinished", "tomography", "short")):
        return
    job = DenseJob.load(path)
    for number, result in enumerate(job.result()):
        assert np.array_equal(job.record(number).estimate().stds, result.data.stds)


def test_an_old_file_answers_new_questions_where_it_kept_counts():
    """Each holds XX + 2 YY + 4 ZZ and ZI + IZ, on a Bell pair."""
    for kind in ("sampler", "backend"):
        one = DenseJob.load(FIXTURES / f"v1_{kind}.json").record()
        assert_near(one.estimate(["YY", "ZI"]), [-1, 0], 0.04)
    with pytest.raises(ValueError, match="earlier release, which kept no counts"):
        DenseJob.load(FIXTURES / "v1_simulation.json").record().estimate("YY")


def test_limits_and_bad_numbers():
    job = DenseEstimator(AerSimulator(method="stabilizer")).run([(QuantumCircuit(40), "Z" * 40)])
    with pytest.raises(ValueError, match=r"1.1e\+12 strings.*covers"):
        job.record().strings()
    with pytest.raises(IndexError, match="has 1 pubs"):
        job.record(1)
    with pytest.raises(TypeError, match="number of a pub"):
        job.record("0")
    labels = ["".join(letters) for letters in itertools.product("IZ", repeat=2)]
    sweep = DenseEstimator().run([(bell(), "ZZ", np.zeros((3, 0)))]).record()
    with pytest.raises(ValueError, match="limit is 8,192"):
        _ = sweep.estimate(np.resize(labels, (3000, 1))).covariance
