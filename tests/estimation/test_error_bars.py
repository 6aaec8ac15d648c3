"""The spread of repeated estimates is what ``stds`` says it is."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import PauliList, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from qiskit_dense_grouping.estimation import covariance
from tests.support import (
    EXACT,
    SAMPLING,
    OtherEstimator,
    OtherSampler,
    ansatz_state,
    assert_close,
    bell,
    dense_estimator,
    exact,
    spread_over_stds,
)


def variance_of(circuit, operator):
    return exact(circuit, (operator @ operator).simplify(0, 0)) - exact(circuit, operator) ** 2


@pytest.mark.parametrize("kind", [kind for kind in SAMPLING if kind != "runtime sampler"])
def test_stds_has_every_covariance(kind):
    circuit = ansatz_state(3, seed=5)
    operator = SparsePauliOp(models.random_dense(3, seed=0).paulis)
    options = {"strategy": "dense", "synthesis": "rotations"}
    groups = plan_measurements(operator, **options).groups
    expected = np.sqrt(sum(variance_of(circuit, group.operator) for group in groups) / 4096)
    result = dense_estimator(kind, **options).run([(circuit, operator)]).result()[0]
    assert result.data.stds == pytest.approx(expected, rel=0.05)


def one_qubit_case():
    """Three groups whose errors go together when they are given the same random numbers."""
    circuit = QuantumCircuit(1)
    circuit.u(1.0, 0.8, 0, 0)
    return circuit, SparsePauliOp(["X", "Y", "Z"], [1.0, 1.3, 1.7])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("built-in", {"default_precision": 0.1}),
        ("statevector sampler", {"default_precision": 0.15}),
        ("runtime sampler", {"default_precision": 0.1}),
        ("aer sampler", {"total_shots": 150}),
        ("other sampler", {"total_shots": 150}),
        ("backend estimator", {"total_shots": 150}),
        ("backend", {"total_shots": 150}),
    ],
)
def test_the_spread_over_integer_seeds_matches(kind, options):
    pub = one_qubit_case()
    # Aer counts up from a seed, so neighbouring ones are not independent.
    seeds = np.random.default_rng(0).integers(1 << 30, size=160).tolist()
    results = [dense_estimator(kind, seed, **options).run([pub]).result()[0] for seed in seeds]
    assert spread_over_stds(results) == pytest.approx(1, abs=0.15)


def test_nine_groups_on_a_sampler_that_gives_each_the_same_numbers():
    class Seeded(StatevectorSampler):
        pass

    pub = (ansatz_state(3), SparsePauliOp(models.random_dense(3, seed=0).paulis))
    (result,) = DenseEstimator(Seeded(seed=1), strategy="dense").run([pub]).result()
    # The same numbers pick each group's outcome by its cumulative probabilities.
    uniform = (np.arange(20_000) + 0.5) / 20_000
    total = np.zeros_like(uniform)
    for group in plan_measurements(pub[1], "dense").groups:
        chances = Statevector(pub[0]).evolve(group.rotation).probabilities()
        total += group.weights()[np.searchsorted(np.cumsum(chances), uniform)]
    assert result.data.stds == pytest.approx(total.std() / 64, rel=0.05)


def test_a_seeded_client_side_estimator_says_why_it_cannot_be_right():
    with pytest.warns(UserWarning, match="same random numbers.*Leave the seed out"):
        dense_estimator("runtime estimator").run([one_qubit_case()], precision=0.2).result()


def test_branching_circuits_get_seeds_far_apart_on_aer():
    circuit = bell()
    circuit.reset(0)
    circuit.ry(np.pi / 4, 1)
    circuit.rx(Parameter("t"), 0)
    pub = (circuit, SparsePauliOp(["ZI", "XI"]), np.zeros((2, 1)))
    job = DenseEstimator(AerSimulator(), seed=1).run([pub], precision=0.1)
    assert_close(job.result()[0], [0, 0])
    seeds = [one.seed_simulator for inner in job.inner_results for one in inner.results]
    assert len(seeds) == 4
    # Each of a circuit's 100 shots takes the next seed.
    assert np.diff(sorted(seeds)).min() >= 100


@pytest.mark.parametrize("kind", EXACT)
def test_an_exact_estimator_adds_its_noise_once(kind):
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=0)
    truth = exact(circuit, operator)
    pubs = [(circuit, [k * operator for k in range(1, 201)] + ["II"])]
    (result,) = dense_estimator(kind).run(pubs, precision=0.1).result()
    noise = result.data.evs[:-1] - truth * np.arange(1, 201)
    assert noise.std() == pytest.approx(0.1, rel=0.15)
    assert result.data.stds.tolist() == [0.1] * 200 + [0]
    assert result.data.evs[-1] == 1


def test_an_unknown_gaussian_estimator_gets_the_error_that_it_makes():
    circuit, operator = bell(), SparsePauliOp(["XX", "ZI"], [3, 4])
    circuit.rz(Parameter("t"), 0)
    inner = OtherEstimator(StatevectorEstimator(seed=np.random.default_rng(1)))
    pub = (circuit, operator, np.zeros((200, 1)), 0.01)
    (result,) = DenseEstimator(inner).run([pub]).result()
    assert result.data.stds == pytest.approx(0.05)
    assert spread_over_stds([result]) == pytest.approx(1, abs=0.15)


def test_one_shot_a_circuit_still_has_an_error():
    for kind in ("built-in", "aer sampler"):
        result = dense_estimator(kind).run([(bell(), {"ZI": 2.0})], precision=1).result()[0]
        assert (abs(result.data.evs), result.data.stds) == (2, 2)


@pytest.mark.parametrize("kind", ["built-in", "backend", "other sampler", "backend estimator"])
def test_a_few_shots_that_agree_do_not_claim_certainty(kind):
    result = dense_estimator(kind, total_shots=10).run([(bell(), {"ZZ": 2.0})]).result()[0]
    assert (result.data.evs, result.data.stds) == (2, pytest.approx(2.5**0.5 * 4 / 10, rel=1e-3))


def test_one_integer_seed_gives_other_circuits_other_noise():
    estimator, scores = DenseEstimator(seed=1), []
    for angle in np.linspace(1, 1.1, 100):
        circuit = QuantumCircuit(1)
        circuit.ry(angle, 0)
        data = estimator.run([(circuit, "Z")]).result()[0].data
        scores.append((data.evs - np.cos(angle)) / data.stds)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_too_many_products_give_an_upper_bound_and_say_so(monkeypatch):
    z = np.random.default_rng(2).random((14, 9)) < 0.5
    strings = PauliList.from_symplectic(z, np.zeros_like(z))
    operator = SparsePauliOp(strings, 0.7 ** np.arange(14))
    pub = (ansatz_state(9), operator, None, 0.05)
    whole = dense_estimator("other estimator").run([pub]).result()[0]
    monkeypatch.setattr(covariance, "MAX_PRODUCTS", 20)
    bound = dense_estimator("other estimator").run([pub]).result()[0]
    assert whole.data.stds == pytest.approx(np.sqrt(variance_of(*pub[:2]) / 400), rel=0.1)
    assert whole.data.stds < bound.data.stds < 1.3 * whole.data.stds
    assert bound.metadata["stds_method"] == "covariance+bound"


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_shared_random_numbers_are_found_in_any_units(scale):
    sampler, operator = OtherSampler(StatevectorSampler(seed=1)), SparsePauliOp(["X", "Y"], scale)
    result = DenseEstimator(sampler).run([(QuantumCircuit(1), operator)], precision=0.05).result()
    # X and Y get the same 400 shots, so their errors of 0.05 add in full.
    assert result[0].data.stds / scale == pytest.approx(0.1, rel=0.1)
