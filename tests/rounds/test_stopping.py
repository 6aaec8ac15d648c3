"""Earlier shots steer the later ones, and neither bias nor starve the estimate."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import primitives as aer
from scipy.stats import binom

from qiskit_dense_grouping import DenseEstimator
from tests.sketches import DrawnEstimator, DrawnSampler
from tests.support import SHOTS_ONLY, record, shots_in

SEED = 1


def rarely_one(chance):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(chance**0.5), 0)
    return circuit


def exactly(mean, pub, shots):
    """Return an estimator's fields for shots that have this mean."""
    stds = ((1 - mean**2) / shots) ** 0.5
    return {"evs": np.full(pub.shape, float(mean)), "stds": np.full(pub.shape, stds)}


def scripted(chance, ones, **options):
    """Return the result for Z, and each circuit's shots.

    The n-th circuit reads 1 in ``ones[n]`` shots. Any other gives exactly the true mean.
    """
    sizes = []

    def draw(pub, shots):
        mean = 1 - 2 * ones.get(len(sizes), chance * shots) / shots
        sizes.append(shots)
        return exactly(mean, pub, shots)

    estimator = DenseEstimator(DrawnEstimator(draw), strategy="qubit_wise", seed=1, **options)
    return estimator.run([(rarely_one(chance), "Z")]).result()[0], sizes


@pytest.mark.parametrize(
    ("chance", "believed", "target", "prices"),
    [(0.04, None, 0.075, None), (0.1, 0.07, 0.06, None), (0.1, 0.07, 0.04, SHOTS_ONLY)],
)
def test_no_round_of_a_target_error_biases_the_value(chance, believed, target, prices):
    """Shots that miss the rare outcome look both precise and too high, and must not count more.

    The bias that a round causes is summed over all that it can show, so no seed comes into it.
    """
    options = {"target_error": target, "reference_state": believed and rarely_one(believed)}
    options["prices"] = prices
    for number, shots in enumerate(scripted(chance, {}, **options)[1]):
        counts = np.arange(binom.ppf(0.9995, shots, chance) + 1)
        evs = [scripted(chance, {number: ones}, **options)[0].data.evs for ones in counts]
        bias = np.average(evs, weights=binom.pmf(counts, shots, chance)) - (1 - 2 * chance)
        assert abs(bias) < 0.025 * target


def test_a_first_round_that_was_far_too_small_is_not_made_up_for_at_any_price():
    for chance in np.linspace(0.1, 0.3, 21):
        result, _ = scripted(chance, {}, target_error=0.035, reference_state=rarely_one(0.015))
        assert result.data.stds <= 0.035
        assert result.metadata["total_shots"] < 3 * 4 * chance * (1 - chance) / 0.035**2


def test_a_seeded_samplers_repeated_shots_do_not_count_twice():
    circuit, sampler = QuantumCircuit(1), aer.SamplerV2(seed=SEED)
    circuit.ry(Parameter("t"), 0)
    estimator = DenseEstimator(sampler, strategy="qubit_wise", target_error=0.01)
    estimator.run([(circuit, "Z", [0.5])]).result()
    calls = record(sampler)
    # This state has more variance, so the shots that were enough for the last one are not.
    data = estimator.run([(circuit, "Z", [0.7])]).result()[0].data
    assert len(calls) > 1
    distinct = max(shots_in([call]) for call in calls)
    assert 0.99 * ((1 - data.evs**2) / distinct) ** 0.5 < data.stds <= 0.01


def test_a_target_error_is_reached_where_circuits_share_their_random_numbers():
    def draw(circuit, shape):
        return np.random.default_rng([SEED, shape[-1]]).random((*shape, 1)) < 0.5

    options = {"strategy": "qubit_wise", "allocation": "uniform", "target_error": 0.05}
    pub = (QuantumCircuit(1), SparsePauliOp(["X", "Y", "Z"]))
    result = DenseEstimator(DrawnSampler(draw), **options).run([pub]).result()[0]
    assert result.data.stds <= 0.05
    # The three errors add in full, so each circuit needs (3 / 0.05)^2 shots.
    assert result.metadata["total_shots"] > 0.85 * 3 * 3600


def test_a_pilot_that_misses_a_rare_outcome_does_not_starve_its_circuit():
    pilot = iter([1])

    def draw(pub, shots):
        # X has the mean 0. Z reads 1 once in 500 shots, but never in its pilot.
        return exactly(0 if pub.circuit.size() else next(pilot, 0.996), pub, shots)

    options = {"strategy": "qubit_wise", "allocation": "adaptive", "total_shots": 10**7}
    pub = (QuantumCircuit(1), SparsePauliOp(["Z", "X"], [1, 0.05]))
    result = DenseEstimator(DrawnEstimator(draw), **options).run([pub]).result()[0]
    best = ((1 - 0.996**2) ** 0.5 + 0.05) / 10**3.5
    assert result.data.stds < 1.4 * best


def test_a_circuit_that_seems_certain_gets_the_shots_to_show_it():
    pub = (QuantumCircuit(1), SparsePauliOp(["Z", "X"], [1, 0.02]))
    estimators = (
        DenseEstimator(strategy="qubit_wise", total_shots=1000, seed=SEED, **options)
        for options in ({"reference_state": "0"}, {"allocation": "uniform"})
    )
    steered, even = (one.run([pub]).result()[0].data.stds for one in estimators)
    assert steered < even


def test_the_split_for_a_distant_state_is_not_trusted():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    options = {"strategy": "qubit_wise", "allocation": "adaptive", "total_shots": 10_000}
    estimator = DenseEstimator(seed=SEED, **options)
    # All variance is first in X, and then in Z.
    for angle in (0, np.pi / 2):
        result = estimator.run([(circuit, SparsePauliOp(["Z", "X"]), [angle])]).result()[0]
    assert result.data.stds < 1.5 * (1 / 5000) ** 0.5
