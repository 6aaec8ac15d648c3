"""The 95% interval covers, four ``stds`` are rare, and bars are not padded to get there."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import DataBin, PubResult
from qiskit.quantum_info import SparsePauliOp
from scipy.stats import binom

from qiskit_dense_grouping import DenseEstimator, models
from qiskit_dense_grouping.estimation.rare import unseen_variance
from tests.sketches import noisy_pairs
from tests.support import (
    ansatz_state,
    assert_close,
    assert_covers,
    dense_estimator,
    exact,
    spread_over_stds,
)

H2 = SparsePauliOp(["IZ", "ZI", "ZZ", "XX"], [0.398, -0.398, -0.011, 0.181])


def ground(operator):
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.unitary(np.linalg.eigh(operator.to_matrix())[1], circuit.qubits)
    return circuit


def turned(angle, width=1):
    circuit = QuantumCircuit(width)
    circuit.ry(angle, range(width))
    return circuit


def cat(angle, width):
    circuit = QuantumCircuit(width)
    circuit.ry(angle, 0)
    circuit.cx(0, range(1, width))
    return circuit


def ising(width):
    terms = [("ZZ", [q, q + 1], -1) for q in range(width - 1)]
    return SparsePauliOp.from_sparse_list(terms + [("X", [q], -0.05) for q in range(width)], width)


HARD = {
    "H2, Hartree-Fock reference": (ground(H2), H2, "01"),
    "H2, the other reference": (ground(H2), H2, "10"),
    "one rare outcome": (turned(0.1), SparsePauliOp("Z"), None),
    "rare beside common": (turned(0.1), SparsePauliOp(["Z", "X"], [1, 0.02]), "0"),
    "rare and far": (cat(0.11, 4), SparsePauliOp(["ZIII", "IZII", "IIZI", "IIIZ"]), None),
    "near an eigenstate": (turned(0.04, 4), ising(4), "0000"),
    "a wrong reference": (turned(1.5), SparsePauliOp(["Z", "X"]), "0"),
    "femtouniverse": (ground(models.femtouniverse(3)), models.femtouniverse(3), "000"),
}
ORDINARY = {
    "dense": (ansatz_state(3), models.random_dense(3, seed=1)),
    "dense ground state": (ground(models.random_dense(3, seed=2)), models.random_dense(3, seed=2)),
    "chain": (ansatz_state(5), ising(5)),
}


def sweep(estimator, circuit, operator, runs):
    """Identical parameter sets get independent shots, and are quicker than as many calls."""
    return estimator.run([(circuit, operator, np.zeros((runs, 0)))]).result()


@pytest.mark.parametrize("shots", [1000, 4000, 30_000])
@pytest.mark.parametrize("name", HARD)
def test_hard_states_are_covered(name, shots):
    circuit, operator, reference = HARD[name]
    estimator = DenseEstimator(total_shots=shots, reference_state=reference, seed=1)
    assert_covers(sweep(estimator, circuit, operator, 600), exact(circuit, operator))


@pytest.mark.parametrize("kind", ["aer sampler", "other sampler", "backend", "backend estimator"])
def test_every_primitive_covers_h2(kind):
    circuit = ground(H2)
    circuit.rz(0 * Parameter("t"), 0)
    estimator = dense_estimator(kind, total_shots=1000, reference_state="01")
    results = estimator.run([(circuit, H2, np.zeros((400, 1)))]).result()
    assert_covers(results, exact(ground(H2), H2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "budget", [{"total_shots": 1500, "allocation": "adaptive"}, {"target_error": 0.003}]
)
@pytest.mark.parametrize("name", ["H2, Hartree-Fock reference", "rare beside common"])
def test_budgets_that_learn_are_covered_and_unbiased(name, budget):
    circuit, operator, reference = HARD[name]
    estimator = DenseEstimator(reference_state=reference, seed=1, **budget)
    # Each pub has its own pilot and its own rounds, which the sets of a sweep would share.
    results = estimator.run([(circuit, operator)] * 400).result()
    assert_covers(results, exact(circuit, operator))
    errors = np.array([result.data.evs for result in results]) - exact(circuit, operator)
    assert abs(errors.mean()) < 3.3 * errors.std() / len(errors) ** 0.5


@pytest.mark.parametrize("allocation", ["uniform", "weighted"])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_states_are_not_padded(name, allocation):
    estimator = DenseEstimator(total_shots=1000, allocation=allocation, seed=1)
    results = sweep(estimator, *ORDINARY[name], 2000)
    assert spread_over_stds(results) == pytest.approx(1, abs=0.1)
    assert_covers(results, exact(*ORDINARY[name]), least=0.945)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [True, "full"])
def test_readout_errors_too_rare_to_show_in_the_calibration(mode):
    sampler, pub = noisy_pairs(1, misread=(0.025, 0.02)), (QuantumCircuit(1), "Z")
    options = {"total_shots": 1000, "readout_mitigation": mode, "strategy": "qubit_wise"}
    estimators = (DenseEstimator(sampler, seed=seed, **options) for seed in range(400))
    assert_covers([one.run([pub]).result()[0] for one in estimators], 1)


@given(st.integers(200, 10**5), st.floats(0.01, 60))
def test_one_rare_outcome_by_the_binomial_distribution(shots, expected):
    seen, chance = np.arange(200), expected / shots
    rate = seen / shots
    variance = 4 * rate * (1 - rate)
    added = unseen_variance(variance, 1.0, 2 * np.maximum(rate, 1 - rate), shots)
    scores = 2 * abs(rate - chance) / np.sqrt(variance / (shots - 1) + added)
    weights = binom.pmf(seen, shots, chance)
    assert weights[scores > 1.96].sum() < 0.07
    assert weights[scores > 4].sum() < 0.003


def test_the_helpers_can_fail():
    def result(evs, stds):
        data = DataBin(evs=np.array(evs), stds=np.array(stds), shape=np.shape(evs))
        return PubResult(data, {"total_shots": 10**4, "num_circuits": 1, "stds_method": "sample"})

    assert_close(result(1.01, 0.01), 1)
    for wrong in (result(1.1, 0.01), result(1.0, 0.5)):
        with pytest.raises(AssertionError):
            assert_close(wrong, 1)
    # The spread of these equals their mean error, and yet one in ten is far off.
    evs = np.tile([3.0] + [-1 / 3] * 9, 100)
    blind = SimpleNamespace(data=SimpleNamespace(evs=evs, stds=np.where(evs > 0, 0.1, 1.05)))
    assert spread_over_stds([blind]) == pytest.approx(1, abs=0.01)
    with pytest.raises(AssertionError):
        assert_covers([blind], 0)


@pytest.mark.parametrize("runs", [400, 600, 2000])
def test_the_check_on_coverage_tells_88_percent_from_95(runs):
    def passes(misses, runs):
        evs = np.where(np.arange(runs) < misses, 2.5, 0)
        try:
            assert_covers([SimpleNamespace(data=SimpleNamespace(evs=evs, stds=np.ones(runs)))], 0)
        except AssertionError:
            return False
        return True

    assert passes(binom.ppf(0.995, runs, 0.05), runs)
    assert not passes(binom.ppf(0.01, runs, 0.12), runs)
    with pytest.raises(ValueError, match="at least 400"):
        passes(0, 120)


def test_terms_that_flip_together_count_as_one_rare_event():
    # About 11 shots differ. Counted as 44 events, they would leave the interval at 91%.
    circuit, operator, _ = HARD["rare and far"]
    (result,) = sweep(DenseEstimator(total_shots=3680, seed=1), circuit, operator, 2000)
    assert (
        np.mean(abs(result.data.evs - exact(circuit, operator)) < 1.96 * result.data.stds) > 0.935
    )
