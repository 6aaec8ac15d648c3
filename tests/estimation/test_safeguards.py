"""Each allowance in ``stds``, on a primitive whose error is mostly what that one is for."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector, pauli_basis
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy.stats import t

from qiskit_dense_grouping import DenseEstimator
from tests.sketches import DrawnEstimator, DrawnSampler
from tests.support import (
    SHOTS_ONLY,
    assert_covers,
    dense_estimator,
    runtime,
    seeded,
    spread_over_stds,
)

SEED = 1


def zero_state(width):
    """Return a circuit with a parameter that does nothing, so that many runs fit in one pub."""
    circuit = QuantumCircuit(width)
    circuit.rz(Parameter("t"), 0)
    return circuit


def sweep(primitive, operator, runs, precision=None, **options):
    """Return many runs of an operator in the zero state, as the parameter sets of one pub."""
    estimator = DenseEstimator(primitive, **{"strategy": "qubit_wise", "seed": SEED, **options})
    pub = (zero_state(operator.num_qubits), operator, np.zeros((runs, 1)), precision)
    return estimator.run([pub]).result()[0]


def typical(result):
    return np.sqrt(np.mean(result.data.stds**2))


def each_z(width):
    return SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(width)], width)


def x_strings(count):
    """Return strings that are all 1 or -1 with equal chances in the zero state."""
    return SparsePauliOp([string for string in pauli_basis(3) if string.x.any()][:count])


@pytest.mark.slow
def test_a_variance_from_six_randomizations_still_covers():
    rng = np.random.default_rng(SEED)

    def draw(circuit, shape):
        chances = rng.normal(0.5, 0.15, (shape[0], 6)).repeat(shape[1] // 6, axis=1)
        return (rng.random(shape) < chances)[..., None]

    result = sweep(DrawnSampler(draw, num_randomizations=6), each_z(1), 2000, total_shots=1200)
    # Without Student's t, 89% would be covered.
    assert_covers([result], 0, least=0.94)


@pytest.mark.slow
@pytest.mark.parametrize(("operator", "runs"), [("few groups", 700), ("many groups", 200)])
def test_stds_has_the_variance_between_twirled_copies(operator, runs):
    rng = np.random.default_rng(SEED)

    def draw(circuit, shape):
        if circuit.num_parameters:
            # As under a coherent error, each copy's outcomes are off in a way of its own.
            chances = rng.uniform(0, 1, (runs, 1, circuit.num_clbits))
        else:
            chances = Statevector(circuit.remove_final_measurements(False))
            chances = [chances.probabilities([q])[1] for q in range(circuit.num_clbits)]
        return rng.random((*shape, circuit.num_clbits)) < chances

    few = operator == "few groups"
    operator = SparsePauliOp(["XX", "YY", "ZZ"] if few else pauli_basis(4)[1:])
    options = {"strategy": "sorted_insertion" if few else "dense", "rotation_mitigation": True}
    budget = {"total_shots": 16_384, "allocation": "weighted"} if few else {"precision": 0.1}
    result = sweep(DrawnSampler(draw), operator, runs, **budget, **options)
    if few:
        # The one group has four balanced sets of copies, which leave three degrees of freedom.
        assert spread_over_stds([result]) == pytest.approx(1.96 / t.ppf(0.975, 3), rel=0.1)
        assert_covers([result], 0)
    else:
        assert 0.7 < spread_over_stds([result]) < 1.02


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "backend estimator"])
def test_three_shots_a_circuit_do_not_understate_the_error(kind):
    pub = (zero_state(3), x_strings(56), np.zeros((4, 1)), 0.6)
    result = dense_estimator(kind, SEED, strategy="naive").run([pub]).result()[0]
    assert result.metadata["total_shots"] == 56 * 3
    # Dividing by n and not by n - 1 would take off a third.
    assert 0.9 < typical(result) ** 2 / (56 / 3) < 1.25


def test_a_rare_outcome_of_many_qubits_is_covered():
    rng = np.random.default_rng(SEED)
    sampler = DrawnSampler(lambda _, shape: (rng.random((*shape, 1)) < 0.002).repeat(12, axis=-1))
    assert_covers([sweep(sampler, each_z(12), 400, total_shots=500)], 12 * 0.996)


def test_an_outcome_that_has_shown_often_needs_no_allowance():
    def draw(circuit, shape):
        return np.arange(1000).reshape(*shape, 1) % 20 == 0

    result = sweep(DrawnSampler(draw), each_z(1), 1, total_shots=1000)
    assert result.data.stds == pytest.approx(2 * (0.05 * 0.95 / 1000) ** 0.5, rel=0.01)


def test_rare_outcomes_are_allowed_for_once_and_not_in_each_circuit():
    one, many = (sweep(None, each_z(width), 1, 0.1, strategy="naive") for width in (1, 9))
    assert many.data.stds == pytest.approx(one.data.stds)


def test_chance_neither_pads_nor_narrows_the_error_of_independent_shots():
    rng = np.random.default_rng(SEED)
    sampler = DrawnSampler(lambda _, shape: rng.random((*shape, 1)) < 0.5)
    ratios = sweep(sampler, SparsePauliOp(["X", "Y"]), 400, 1 / 12).data.stds / (2**0.5 / 12)
    assert ratios.mean() < 1.03
    assert np.mean(ratios < 0.98) < 0.02


def sharing_numbers(runs, part):
    """Return a sampler of fair bits, whose circuits each take ``part(shots)`` of the same ones."""
    bits = np.random.default_rng(SEED).random((runs, 1000, 1)) < 0.5
    return DrawnSampler(lambda c, shape: bits[:, part(shape[-1])].repeat(c.num_clbits, axis=-1))


def test_circuits_that_end_on_the_same_random_numbers():
    sampler = sharing_numbers(20, lambda shots: slice(-shots, None))
    result = sweep(
        sampler,
        SparsePauliOp(["X", "Y"], [2, 3]),
        20,
        total_shots=1000,
        allocation="weighted",
        prices=SHOTS_ONLY,
    )
    # Of 400 and 600 shots, each moves the value by 1/200, and 400 of them move it twice.
    assert typical(result) == pytest.approx((400 * 4 + 200) ** 0.5 / 200, rel=0.05)


def test_a_few_shots_that_circuits_share():
    result = sweep(sharing_numbers(200, slice), each_z(12), 200, 0.51, strategy="naive")
    # All twelve circuits give the same four shots.
    assert typical(result) ** 2 == pytest.approx(12**2 / 4, rel=0.12)


def test_shared_random_numbers_never_wipe_the_error_out():
    result = sweep(sharing_numbers(1, slice), SparsePauliOp(["X", "Y"], [1, -1]), 1, 1 / 30)
    independent = 2**0.5 / 30
    assert independent / 4 < result.data.stds < independent / 2


def averaged(pub, means, squares, shots):
    """Return an estimator's fields, from each randomization's mean along a last axis."""
    evs, count = means.mean(axis=-1), means.shape[-1]
    fields = {
        "evs": evs,
        "stds": means.std(axis=-1) / count**0.5,
        "ensemble_standard_error": np.sqrt(np.maximum(squares - evs**2, 0) / shots),
    }
    return {name: np.broadcast_to(field, pub.shape) for name, field in fields.items()}


def odd_strings(pub):
    """Return whether each of a pub's Z strings changes its sign when all qubits do."""
    odd = [next(iter(terms)).count("Z") % 2 for terms in pub.observables.ravel().tolist()]
    return np.array(odd, dtype=bool)[:, None]


def test_randomizations_that_move_an_estimators_strings_together():
    rng = np.random.default_rng(SEED)

    def draw(pub, shots):
        # All qubits read alike, with a chance that each randomization has for itself.
        ones = rng.binomial(shots // 32, rng.uniform(0.2, 0.8, (pub.shape[0], 1, 32)))
        return averaged(pub, np.where(odd_strings(pub), 1 - 64 * ones / shots, 1), 1, shots)

    result = sweep(DrawnEstimator(draw, 32), each_z(3), 1000, 1 / 64)
    assert spread_over_stds([result]) == pytest.approx(1, abs=0.1)


def test_the_signs_of_pec_move_all_strings_together():
    rng, gamma = np.random.default_rng(SEED), 2

    def draw(pub, shots):
        signs = np.where(rng.random((pub.shape[0], 1, 64)) < (1 - 1 / gamma) / 2, -1, 1)
        return averaged(pub, gamma * signs, gamma**2, shots)

    result = sweep(DrawnEstimator(draw, 64, pec_mitigation=True), each_z(4), 1000, 1 / 64)
    assert_covers([result], 4)
    assert spread_over_stds([result]) > 0.8


@pytest.mark.parametrize(("zero", "one"), [(0.05, 0.05), (0, 0.1)])
def test_stds_has_the_noise_of_trex(zero, one):
    rng = np.random.default_rng(SEED)

    def twirled(shape):
        """Return the zero state's Z in 16 randomizations, which each flip it or do not."""
        return 1 - rng.binomial(256, rng.choice([zero, one], (*shape, 16))) / 128

    def draw(pub, shots):
        factor = twirled(()).mean()
        return averaged(pub, twirled((pub.shape[0], 1)) / factor, factor**-2, shots)

    estimator = DrawnEstimator(draw, 16, measure_mitigation=True)
    stds = [typical(sweep(estimator, each_z(1), 5, 1 / 64)) for _ in range(20)]
    spread = np.std(twirled((5000,)).mean(axis=1) / twirled((5000,)).mean(axis=1))
    # Without the calibration's part, 71% would be left.
    assert 0.88 < np.mean(stds) / spread < 1.15


@pytest.mark.slow
def test_an_extrapolation_from_16_randomizations_covers():
    rng = np.random.default_rng(SEED)

    def draw(pub, shots):
        noise = rng.normal(0, 0.2, (pub.shape[0], 1, 2, 16))
        means = (np.array([[0.4], [0.2]]) + noise).repeat(pub.shape[1], axis=1)
        evs, stds = means.mean(axis=-1), means.std(axis=-1) / 4
        return {
            "evs": evs @ [1.5, -0.5],
            "stds": np.sqrt(stds**2 @ [1.5**2, 0.5**2]),
            "evs_noise_factors": evs,
            "stds_noise_factors": stds,
            "ensemble_stds_noise_factors": np.sqrt((1 - evs**2) / shots),
        }

    zne = {"noise_factors": [1, 3], "extrapolator": "linear"}
    estimator = DrawnEstimator(draw, 16, zne_mitigation=True, zne=zne)
    assert_covers([sweep(estimator, each_z(1), 10_000, 1 / 256)], 0.5, least=0.94)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No positive, finite standard errors")
def test_four_randomizations_of_runtimes_zne_are_not_trusted():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1, 0], [0.4, 0.6]]))
    options = {
        "resilience_level": 0,
        "resilience": {
            "zne_mitigation": True,
            "zne": {"noise_factors": [1, 3], "extrapolator": "linear"},
        },
        "twirling": {"enable_measure": True, "num_randomizations": 4},
        **seeded(SEED),
    }
    inner = runtime().EstimatorV2(AerSimulator(noise_model=noise), options)
    # Each qubit has flips of its own, so its Z is a run of its own.
    pub = (zero_state(8), list(each_z(8)), np.zeros((25, 1, 1)), 1 / 16)
    (result,) = DenseEstimator(inner, strategy="qubit_wise").run([pub]).result()
    # A randomization gives 1 or about 0.2, and the line's weights are 1.5 and -0.5.
    spread = ((1.5**2 + 0.5**2) * (0.4**2 / 4 + 0.48 / 256)) ** 0.5
    assert result.data.evs.std() == pytest.approx(spread, rel=0.2)
    assert 1.96 * typical(result) == pytest.approx(t.ppf(0.975, 3) * spread, rel=0.08)


def test_an_estimator_that_rounds_its_values_and_reports_only_its_shots():
    rng = np.random.default_rng(SEED)

    def draw(pub, shots):
        evs = np.round(1 - 2 * rng.binomial(shots, 0.3, (pub.shape[0], 1)) / shots, 3)
        return {"evs": np.broadcast_to(evs, pub.shape)}

    assert_covers([sweep(DrawnEstimator(draw), each_z(1), 1000, 1 / 32)], 0.4)
