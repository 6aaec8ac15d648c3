"""Projector terms are read whole from outcomes, at any width."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, ReadoutError

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, DenseJob, models, plan_measurements
from tests.support import (
    KINDS,
    ansatz_state,
    assert_close,
    assert_covers,
    dense_estimator,
    exact,
    record,
    spread_over_stds,
)

MIXED = SparseObservable.from_list(
    [("0+Z", 2), ("l1I", -1.5), ("XX-", 0.5), ("YZI", 1), ("III", 3)]
)


def value(circuit, observable):
    return exact(circuit, SparsePauliOp.from_sparse_observable(observable))


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


@pytest.mark.parametrize("kind", KINDS)
def test_mixed_with_pauli_terms_on_every_primitive(kind):
    circuit, observables = (
        ansatz_state(3),
        [MIXED, SparseObservable("r0I"), SparseObservable("ZZZ")],
    )
    result = dense_estimator(kind).run([(circuit, observables)]).result()[0]
    assert_close(result, [value(circuit, one) for one in observables], norm=3)


@given(
    st.lists(st.text("IXYZ01+-rl", min_size=3, max_size=3), min_size=1, max_size=6),
    st.sampled_from(["auto", "dense", "tailored", "naive"]),
)
def test_any_sum_of_letters(labels, strategy):
    observable = SparseObservable.from_list([(label, 1 + k) for k, label in enumerate(labels)])
    circuit = ansatz_state(3)
    estimator = DenseEstimator(strategy=strategy, total_shots=10**8, seed=1)
    job = estimator.run([(circuit, observable)])
    for evs in (job.result()[0].data.evs, job.record().estimate(2 * observable).evs / 2):
        assert evs == pytest.approx(value(circuit, observable), abs=0.03)


@pytest.mark.parametrize("kind", ["built-in", "backend", "aer sampler", "backend estimator"])
def test_a_hundred_qubits_take_one_circuit(kind):
    observables = ["0" * 100, {"1" * 100: 2, "Z" * 100: 1}, "0" * 99 + "1"]
    job = dense_estimator(kind).run([(ghz(100), observables)])
    (result,) = job.result()
    assert_close(result, [0.5, 2, 0], norm=1)
    assert result.metadata["num_circuits"] == 1
    assert result.data.stds[0] == pytest.approx(0.5 / 64, rel=0.01)
    assert job.record().estimate("1" * 50 + "I" * 50).evs == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("kind", ["statevector estimator", "other estimator", "runtime estimator"])
def test_an_estimator_without_outcomes_refuses_a_wide_one_before_any_shot(kind):
    estimator = dense_estimator(kind)
    calls = record(estimator.primitive)
    with pytest.raises(ValueError, match=r"21 in a term.*returns no outcomes.*sampler"):
        estimator.run([(QuantumCircuit(21), "0" * 21)])
    assert calls == []


def test_a_plan_of_strings_refuses_a_wide_one():
    with pytest.raises(ValueError, match="DenseEstimator with a sampler"):
        plan_measurements("0" * 21)


def test_a_wide_one_must_be_hermitian():
    with pytest.raises(ValueError, match=r"not Hermitian.*\+{30}"):
        DenseEstimator().run([(QuantumCircuit(30), {"+" * 30: 1j})])


@pytest.mark.parametrize("chance", [1e-4, 1e-3, 3e-3, 0.02, 0.999])
def test_rare_events_are_covered(chance):
    circuit = QuantumCircuit(12)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    circuit.cx(0, range(1, 12))
    estimator = DenseEstimator(total_shots=1000, seed=1)
    results = estimator.run([(circuit, "1" * 12, np.zeros((400, 0)))]).result()
    assert_covers(results, chance)
    assert results[0].data.stds.mean() < 1.2 * (chance * (1 - chance) / 1000 + 2.5e-6) ** 0.5


def test_many_projectors_that_exclude_each_other_do_not_pad_the_error():
    circuit = QuantumCircuit(12)
    circuit.h(range(12))
    half = SparseObservable.from_list([(f"{k:012b}", 1) for k in range(0, 4096, 2)])
    (result,) = DenseEstimator(total_shots=1000, seed=1).run([(circuit, half)]).result()
    assert result.data.stds == pytest.approx(0.5 / 1000**0.5, rel=0.05)


def test_the_readout_is_corrected_at_any_width():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    backend = AerSimulator(noise_model=noise, method="stabilizer")
    estimator = DenseEstimator(backend, readout_mitigation=True, total_shots=20_000, seed=1)
    (result,) = estimator.run([(ghz(24), ["0" * 24, "1" * 23 + "Z"])]).result()
    assert_close(result, [0.5, -0.5], norm=2)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [True, "full"])
def test_stds_has_the_noise_of_the_readouts_calibration(mode):
    device = uniform_chip(3, "line", gate=0, readout=0.06, seed=1)
    state = device.prepare(np.array([3, 0, 0, 0, 0, 0, 0, 1]) / 10**0.5)
    options = {"readout_mitigation": mode, "strategy": "qubit_wise", "total_shots": 6000}
    pub = (state, {"000": 1, "Z11": 2})
    results = [DenseEstimator(device, **options).run([pub]).result()[0] for _ in range(200)]
    assert spread_over_stds(results) == pytest.approx(1, abs=0.17)
    assert np.mean([one.data.evs for one in results]) == pytest.approx(0.7, abs=0.012)


def test_beside_mitigated_rotations():
    device = uniform_chip(3, "line", gate=0.02, readout=0.03, seed=1)
    state = device.prepare(np.arange(8) / 140**0.5)
    observable = SparseObservable(models.random_dense(3, seed=0)) + 10 * MIXED
    estimator = DenseEstimator(device, strategy="dense", rotation_mitigation=True, seed=1)
    expected = device.value(state, SparsePauliOp.from_sparse_observable(observable))
    assert_close(estimator.run([(state, observable)]).result()[0], expected, norm=15)


def test_beside_tailored_circuits_and_through_a_file(tmp_path):
    operator = models.femtouniverse(3)
    circuit = QuantumCircuit(4)
    circuit.prepare_state(np.linalg.eigh(operator.to_matrix())[1][:, 0], range(3))
    observable = SparseObservable(operator).apply_layout(range(3), 4) + SparseObservable("+000")
    job = DenseEstimator(target_error=0.01, seed=1).run([(circuit, observable)])
    job.save(tmp_path / "job.json")
    (result,) = DenseJob.load(tmp_path / "job.json").result()
    assert_close(result, value(circuit, observable))
    assert (result.metadata["strategy"], result.data.stds <= 0.01) == ("tailored", True)


def test_they_share_circuits_and_keep_to_max_circuits():
    def circuits(observable, **options):
        job = DenseEstimator(aer.SamplerV2(seed=1), **options).run([(ghz(2), observable)])
        assert_close(
            job.result()[0], value(ghz(2), SparseObservable.from_list([*observable.items()]))
        )
        return job.result()[0].metadata["num_circuits"]

    assert circuits({"ZI": 1, "0+": 1, "IX": 2}) == 1
    # The projectors add up to (II + ZZ) / 2, which commutes with XX.
    assert circuits({"XX": 1, "00": 1, "11": 1}) == 1
    assert circuits({"XX": 1, "00": 1, "11": 1}, max_two_qubit_gates=0) == 2
    assert circuits({"XX": 1, "00": 1, "11": 1}, max_circuits=1) == 1


LABELS = ["".join(letters) for letters in product("01+r", repeat=3)]


def sparse(terms):
    return SparseObservable.from_list([*terms.items()])


@pytest.mark.parametrize(
    "terms", [{"II+": 1e3, "II-": 1e3, "IZZ": 1}, {"II+": 100, "IIX": -50, "IZZ": 1}]
)
def test_terms_that_cancel_cost_no_shots(terms):
    circuit = ansatz_state(3)
    (result,) = DenseEstimator(target_error=0.01, seed=1).run([(circuit, terms)]).result()
    assert_close(result, value(circuit, sparse(terms)), norm=1)
    # What is left is one string, whose variance is at most 1.
    assert result.metadata["total_shots"] < 2 / 0.01**2


@pytest.mark.parametrize("kind", KINDS)
def test_terms_that_add_up_to_a_constant_take_no_circuit(kind):
    job = dense_estimator(kind).run([(ansatz_state(3), {"II0": 3, "II1": 3})])
    (result,) = job.result()
    assert (result.data.evs, result.data.stds, result.metadata["num_circuits"]) == (3, 0, 0)
    assert job.record().estimate({"II0": 3, "II1": 3}).evs == 3


def test_constants_keep_their_size_under_several_targets():
    observables = [{"0": 3, "1": 3}, {"+": 5, "-": 5}]
    job = DenseEstimator(target_error=[0.1, 0.01]).run([(QuantumCircuit(1), observables)])
    assert job.result()[0].data.evs == pytest.approx([3, 5])


def test_narrow_ones_use_the_circuits_of_a_hamiltonian():
    circuit, hamiltonian = ansatz_state(3), models.random_dense(3, seed=0)
    job = DenseEstimator(strategy="dense", seed=1).run([(circuit, [hamiltonian, *LABELS])])
    (result,) = job.result()
    assert result.metadata["num_circuits"] == 2**3 + 1
    expected = [value(circuit, SparseObservable(label)) for label in LABELS]
    assert_close(result, [exact(circuit, hamiltonian), *expected], norm=20)


def test_too_few_shots_for_the_product_bases_are_enough_for_the_strings():
    estimator = DenseEstimator(strategy="dense", total_shots=20, seed=1)
    (result,) = estimator.run([(ansatz_state(3), dict.fromkeys(LABELS, 1))]).result()
    assert result.metadata["total_shots"] == 20
    assert result.metadata["num_circuits"] <= 2**3 + 1


def test_a_wide_one_stays_whole_beside_narrow_ones_that_cancel():
    terms = {"0" * 40: 1, "I" * 39 + "+": 1e3, "I" * 39 + "-": 1e3}
    (result,) = DenseEstimator(seed=1).run([(ghz(40), terms)]).result()
    assert_close(result, 1000.5, norm=1)
    assert result.data.stds == pytest.approx(0.5 / 64, rel=0.01)


def test_one_is_not_spread_over_more_circuits():
    pub = (ansatz_state(3), {"+r0": 1, "+r1": 2})
    (result,) = DenseEstimator(strategy="dense", seed=1).run([pub]).result()
    assert result.metadata["num_circuits"] == 1


@pytest.mark.parametrize("chance", [1e-4, 1e-3, 3e-3, 0.02, 0.999])
def test_rare_events_are_covered_where_terms_merge(chance):
    circuit = QuantumCircuit(4)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    circuit.cx(0, range(1, 4))
    pub = (circuit, {"1111": 1, "0111": 1}, np.zeros((400, 0)))
    assert_covers(DenseEstimator(total_shots=1000, seed=1).run([pub]).result(), chance)
