"""What a calibration does not know is in ``stds``, and leaves no bias in the value."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.estimation.diagonal import Diagonal
from qiskit_dense_grouping.estimation.noise.calibration import Calibration, Update
from qiskit_dense_grouping.estimation.noise.drift import Drift
from qiskit_dense_grouping.estimation.noise.experiments import Experiment
from qiskit_dense_grouping.estimation.noise.exposure import StatedErrors
from qiskit_dense_grouping.estimation.noise.gates import GateModel
from qiskit_dense_grouping.estimation.noise.model import NoiseModel
from qiskit_dense_grouping.estimation.noise.readout import Readout
from qiskit_dense_grouping.estimation.setting import Setting
from qiskit_dense_grouping.estimation.weights import Weights
from tests.estimation.test_gate_model import MASKS, QUBITS, STATED, losses_of, random_rotation
from tests.sketches import DrawnSampler, estimator_on, noisy_pairs
from tests.support import spread_over_stds

SEED = 1
ALIGNED = SparsePauliOp(["XX", "YY", "ZZ"], [1, -1, 1])
MITIGATED = {"strategy": "sorted_insertion", "rotation_mitigation": True, "seed": SEED}
READOUT_ALONE = {"strategy": "naive", "rotation_mitigation": False}
LEFT, RIGHT = ((("h", (first,)), ("cz", (first, first + 1))) for first in (0, 1))


def run(primitive, precision=None, operator=ALIGNED, **options):
    """Return the result for a Bell pair, in which ``ALIGNED`` is 3. Only its circuits have RY."""
    bell = QuantumCircuit(2)
    bell.ry(np.pi / 2, 0)
    bell.cx(0, 1)
    estimator = DenseEstimator(primitive, **{**MITIGATED, **options})
    return estimator.run([(bell, operator, None, precision)]).result()[0]


def repeated(make, runs, precision=None, **options):
    return [run(make(seed), precision, seed=seed, **options) for seed in range(SEED, SEED + runs)]


def noisy_calibration(seed, **noise):
    """Return a sampler whose main circuits have no noise, so that all error is the calibration's.

    A calibration that finds the factor f then makes 3 / f of ``ALIGNED``.
    """
    noisy, ideal = noisy_pairs(seed, **noise), noisy_pairs(seed)
    return DrawnSampler(
        lambda circuit, shape: (ideal if "ry" in circuit.count_ops() else noisy).draw(
            circuit, shape
        )
    )


def bias_over_stds(results, truth):
    evs, stds = np.transpose([(one.data.evs, one.data.stds) for one in results])
    return abs(evs.mean() - truth) / np.median(stds)


def probe(rotation, losses, shots=10**6):
    """Return an experiment that showed just these losses, and no spread between its shots."""
    return Experiment(rotation, False, QUBITS, MASKS, np.exp(-losses), np.zeros((7, 7)), shots)


def measuring(rotation, job=0):
    """Return a run and weights that correct its gates, or its readout if it has none."""
    weights = Weights.of_no_observable(0, Diagonal(MASKS, 3))
    weights = replace(weights, corrects_rotation=bool(rotation), corrects_readout=not rotation)
    return SimpleNamespace(setting=Setting(rotation, QUBITS), job=job, data=None), weights


def losses_and_stds(noise, rotation, sums=None, job=0):
    """Return sums of the losses that a model divides out, or each one, with their errors."""
    sums, what = np.eye(7) if sums is None else sums, measuring(rotation, job)
    variances = sum((one**2).sum(axis=-1) for one in noise.responses(*what, sums).values())
    return sums @ -np.log(noise.factors(*what)), np.sqrt(variances)


def checked(earlier, now):
    """Return the update for a call's circuits. Each is like ``LEFT``, and has (rate, shots)."""
    each = losses_of(LEFT, 1)
    made = [
        replace(
            probe(LEFT + (("z", (2,)),) * number, rate * each, shots),
            covariance=np.diag(-np.expm1(-2 * rate * each)) / shots,
        )
        for number, (rate, shots) in enumerate([*earlier, *now])
    ]
    known = Calibration(experiments=tuple(made[: len(earlier)]), stated=STATED)
    return known._gates_with(Update(NoiseModel(), known), {0: made[len(earlier) :]}, [0])


def fitted(*experiments):
    return NoiseModel(gates=GateModel(experiments, STATED))


@pytest.mark.slow
def test_stds_has_the_shot_noise_of_the_gates_calibration():
    # So few errors show that their count is less certain than the model.
    results = repeated(lambda seed: noisy_calibration(seed, lost=0.025), 60, total_shots=3000)
    assert 0.67 < spread_over_stds(results) < 1.1
    assert bias_over_stds(results, 3 / 0.975) < 0.35


@pytest.mark.slow
@pytest.mark.parametrize("mode", [True, "full"])
def test_stds_has_the_shot_noise_of_the_readouts_calibration(mode):
    options = {**READOUT_ALONE, "readout_mitigation": mode}
    results = repeated(
        lambda seed: noisy_calibration(seed, misread=(0.1, 0.1)), 100, 1 / 32, **options
    )
    # The three circuits share the calibration. As independent errors, this would be 1.7.
    assert spread_over_stds(results) == pytest.approx(1, abs=0.2)
    assert bias_over_stds(results, 3 / 0.8**2) < 0.35


@pytest.mark.slow
def test_the_readouts_error_also_moves_the_gates_rates():
    # A readout that is taken to be worse leaves less loss to the gates, so half its error cancels.
    results = repeated(
        lambda seed: estimator_on(noisy_calibration(seed, lost=0.05, misread=(0.15, 0.15))),
        80,
        1 / 32,
    )
    assert spread_over_stds(results) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("shots", [0, 2])
def test_a_rate_that_the_experiments_say_little_about_stays_in_doubt(shots):
    known = probe(LEFT, losses_of(LEFT, 0.015))
    hardly = [probe(RIGHT, losses_of(RIGHT, 0.015), shots)] if shots else []
    found, stds = losses_and_stds(fitted(known, *hardly), RIGHT)
    # The other coupler may well be twice as bad, but not five times.
    hit = losses_of(RIGHT) > 0
    assert (abs(found - losses_of(RIGHT, 0.03)) < 1.96 * stds)[hit].all()
    assert (abs(found - losses_of(RIGHT, 0.075)) > 1.96 * stds)[hit].all()
    assert losses_and_stds(fitted(known, *hardly), LEFT)[1].max() < 0.002


def test_rates_far_above_the_stated_ones_are_as_far_in_doubt():
    found, stds = losses_and_stds(fitted(probe(LEFT, losses_of(LEFT, 0.4))), RIGHT)
    assert found == pytest.approx(losses_of(RIGHT, 0.4), abs=0.1)
    assert (abs(found - losses_of(RIGHT, 0.55)) <= 1.96 * stds).all()


def test_gate_errors_too_rare_to_show():
    # Rates that are stated so high leave the start of the fit no say.
    shots, stated = 20_000, StatedErrors(others=0.1)
    noise = NoiseModel(gates=GateModel([probe(LEFT, np.zeros(7), shots)], stated))
    found, stds = losses_and_stds(noise, LEFT)
    # One calibration in twenty sees no error, if they have this chance. Half flip a given string.
    chance, hit = 1 - 0.05 ** (1 / shots), losses_of(LEFT) > 0
    assert (chance - found < 1.96 * stds)[hit].all()
    assert stds.max() < 2 * chance


@pytest.mark.parametrize("shape", [1, 7], ids=["whole rotations", "single strings"])
def test_stds_has_what_the_model_misses(shape):
    rng, errors, stds = np.random.default_rng(SEED), [], []
    rotations = [(one, losses_of(one)) for one in (random_rotation(rng) for _ in range(10))]

    def with_a_miss():
        rotation, losses = rotations[rng.integers(10)]
        return rotation, losses * rng.normal(1, 0.3, shape)

    noise = fitted(*(probe(*with_a_miss()) for _ in range(40)))
    # Misses of single strings also show in a sum with mixed signs.
    sums = np.ones((1, 7)) if shape == 1 else np.array([[1.0, -1, 1, -1, 1, -1, 0]])
    for rotation, losses in (with_a_miss() for _ in range(60)):
        found, spread = losses_and_stds(noise, rotation, sums)
        errors.append(found - sums @ losses)
        stds.append(spread)
    assert np.linalg.norm(errors) / np.linalg.norm(stds) == pytest.approx(1, abs=0.3)


def test_a_few_circuits_cannot_show_that_the_model_misses_nothing():
    # They agree far better than their shots would let one expect.
    gates = checked([], [(0.03, 10_000)] * 3).noise.gates
    assert 0.025 < gates.missed_by_rotation < 0.05


def test_shot_noise_is_not_taken_for_a_miss():
    rng, losses, shots = np.random.default_rng(SEED), losses_of(LEFT), 3000
    variances = -np.expm1(-2 * losses) / shots
    made = [probe(LEFT, losses + rng.normal(0, variances**0.5), shots) for _ in range(30)]
    # The shots leave each loss uncertain by 15%.
    gates = fitted(*(replace(one, covariance=np.diag(variances)) for one in made)).gates
    assert gates.missed_by_string < 0.075


def test_circuits_that_disagree_leave_the_rates_in_doubt():
    rates = [0.02, 0.04, 0.024, 0.036]
    gates = checked([], [(rate, 10**6) for rate in rates]).noise.gates
    _, doubts = gates.losses(Setting(LEFT, QUBITS), MASKS)
    assert doubts.max() == pytest.approx(np.std(rates, ddof=1) / 2, rel=0.4)


def test_a_weak_check_leaves_doubt_about_drift_and_a_strong_one_does_not():
    weak, strong = (
        losses_and_stds(checked([(0.03, 10**6)] * 8, now).noise, LEFT, np.ones(7))
        for now in ([(0.03, 100)], [(0.03, 10**6)] * 4)
    )
    # Errors that have risen by a tenth would have passed the weak check.
    assert 0.1 * weak[0] < 1.96 * weak[1]
    assert strong[1] < 0.03 * strong[0]


def test_a_check_that_may_or_may_not_show_drift_leaves_room_for_both():
    drift = Drift.of((0, 1e-6), {0: (0.25, 0.1**2)}, [0])
    std = np.linalg.norm(drift.response(0, np.ones(1)))
    assert abs(drift.factor(0) - np.array([1, 1.25])).max() < 1.96 * std


@pytest.mark.parametrize(
    ("rates", "renewed"),
    [([0.0302] * 8, ()), ([0.0315] * 8, ("gates",)), ([0.027] * 7 + [0.06], ("gates",))],
    ids=["none", "all a little", "one much"],
)
def test_gate_errors_that_have_moved_are_not_pooled(rates, renewed):
    update = checked([(0.03, 10**5)] * 40, [(rate, 10**5) for rate in rates])
    assert update.renewed == renewed
    assert update.calibration.gate_shots == (8 if renewed else 48) * 10**5


def test_what_the_model_misses_is_not_taken_for_drift():
    earlier = [(0.024, 10**6), (0.036, 10**6)] * 5
    assert not checked(earlier, [(0.036, 10**6)]).renewed


def read_twice(first, second, **options):
    """Return the second of two calls with exact counts, given each qubit's errors in each."""
    width = len(first)
    device, pub = uniform_chip(width), (QuantumCircuit(width), "Z" * width)
    estimator = DenseEstimator(device, readout_mitigation=True, seed=SEED, **options)
    for errors in (first, second):
        device.rng, device.noise = None, replace(device.noise, readout=[(e, e) for e in errors])
        result = estimator.run([pub]).result()[0]
    return result


@pytest.mark.parametrize("now", [[0.06] * 8, [0.09] + [0.044] * 7], ids=["all a little", "one"])
def test_readout_errors_that_have_moved_are_not_pooled(now):
    result = read_twice([0.05] * 8, now, total_shots=100_000)
    assert result.metadata["calibration_renewed"]
    assert result.data.evs == pytest.approx(1, abs=0.01)


def test_readout_errors_that_have_moved_too_little_to_be_sure_are_followed_in_part():
    result = read_twice([0.05] * 8, [0.0535] * 8, total_shots=100_000, allocation="weighted")
    assert not result.metadata["calibration_renewed"]
    # With the pooled counts it would be about (0.893 / 0.897)^8 = 0.965.
    assert 0.975 < result.data.evs < 1


def test_stds_has_the_noise_of_readout_factors_and_of_their_drift():
    counts = np.array([[9000.0, 1000], [1000, 9000]])
    noise = NoiseModel(Readout(tables={(qubit,): counts for qubit in QUBITS}))
    unsure = replace(noise, readout_drift=Drift({}, np.zeros(1), np.array([[0.1]])))
    # The first string is one qubit's Z. Its factor is 1 - e0 - e1 = 0.8.
    by_shots, by_drift = (2 * 0.1 * 0.9 / 10_000) ** 0.5 / 0.8, 0.1 * 0.2 / 0.8
    for model, expected in ((noise, by_shots), (unsure, np.hypot(by_shots, by_drift))):
        assert losses_and_stds(model, ())[1][0] == pytest.approx(expected, rel=0.01)


def test_each_job_is_corrected_for_the_gate_errors_of_its_own_time():
    drift = Drift.of(None, {0: (-0.2, 1e-6), 1: (0.2, 1e-6)}, [0, 1])
    noise = replace(fitted(probe(LEFT, losses_of(LEFT))), gate_drift=drift)
    for job, factor in enumerate([0.8, 1.2]):
        found, _ = losses_and_stds(noise, LEFT, job=job)
        assert found == pytest.approx(factor * losses_of(LEFT), abs=5e-4)


@pytest.mark.slow
def test_dividing_by_a_noisy_factor_leaves_little_bias_and_loses_no_string():
    # 200 shots give the factor 0.7 to about a tenth, so some runs find it much too low.
    results = repeated(lambda seed: noisy_calibration(seed, lost=0.3), 80, 0.1)
    assert not any("lost_strings" in result.metadata for result in results)
    assert bias_over_stds(results, 3 / 0.7) < 0.25
    assert spread_over_stds(results) < 1.1


def test_a_factor_that_one_circuit_finds_low_by_chance_is_kept():
    def of_twenty_shots(kept):
        one = probe(LEFT, losses_of(LEFT, -np.log(kept)), 20)
        return replace(one, covariance=np.diag(1 - one.kept**2) / 20)

    # The last is half a standard error from zero, and less than three from the others.
    noise = fitted(*map(of_twenty_shots, [0.6] * 9 + [0.1]))
    assert noise.factors(*measuring(LEFT)).min() == pytest.approx(0.55, abs=0.05)


def test_a_factor_that_cannot_be_told_from_zero_is_not_divided_by():
    # Mirrors keep 4% of the signal and probes 20%, each from 100 shots.
    with pytest.warns(UserWarning, match="3 strings kept too little"):
        result = run(noisy_pairs(SEED, lost=0.8), 0.1)
    # All count as 0 and are 1, so their errors add in full.
    assert (result.data.evs, result.data.stds) == pytest.approx((0, 3), abs=0.01)


def test_a_factor_that_could_be_any_is_not_divided_by():
    noise, far = fitted(probe(LEFT, losses_of(LEFT, 0.015))), RIGHT[1:] * 101
    # If this unseen coupler were twice as bad, its factor would be 0.05 and not 0.22.
    assert (np.isinf(noise.factors(*measuring(far))) == (losses_of(far) > 0)).all()


@pytest.mark.parametrize(("kept", "is_lost"), [(0.04, True), (0.06, False)])
def test_gates_that_keep_under_five_percent_are_not_divided_by_however_well_known(kept, is_lost):
    noise = fitted(*[probe(LEFT, losses_of(LEFT, -np.log(kept)), 10**9)] * 4)
    expected = np.where(losses_of(LEFT) > 0, np.inf if is_lost else kept, 1)
    assert noise.factors(*measuring(LEFT)) == pytest.approx(expected, rel=0.02)


def test_a_readout_that_keeps_under_five_percent_is_not_divided_by():
    # Each qubit keeps 18% of its signal, and a string on both 3%.
    with pytest.warns(UserWarning, match="1 strings kept too little"):
        result = run(estimator_on(noisy_pairs(SEED, misread=(0.41, 0.41))), 0.005)
    assert result.data.stds == pytest.approx(1, abs=0.05)
    assert result.data.evs == pytest.approx(2, abs=0.3)
