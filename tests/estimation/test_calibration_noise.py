"""What a calibration does not know is in ``stds``, and leaves no bias in the value."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy.stats import binom

from qiskit_dense_grouping import DenseEstimator
from tests.sketches import DrawnSampler, noisy_pairs
from tests.support import OtherEstimator, assert_covers, spread_over_stds

SEED = 1
ALIGNED = SparsePauliOp(["XX", "YY", "ZZ"], [1, -1, 1])
MITIGATED = {"strategy": "sorted_insertion", "rotation_mitigation": True, "seed": SEED}


def bell_pairs(count):
    """Return a circuit of Bell pairs, and ``ALIGNED`` on each of them, whose value is 3."""
    circuit, pairs = QuantumCircuit(2 * count), np.arange(2 * count).reshape(-1, 2).tolist()
    for first, second in pairs:
        circuit.ry(np.pi / 2, first)
        circuit.cx(first, second)
    return circuit, [ALIGNED.apply_layout(pair, 2 * count) for pair in pairs]


def run(primitive, pub, **options):
    return DenseEstimator(primitive, **{**MITIGATED, **options}).run([pub]).result()[0]


class NoisyCalibration(DrawnSampler):
    """Is noiseless but in its "mirror" or its "readout" circuits, so that all error is theirs.

    Of their shots, those for which ``fails(numbers)`` holds misread each pair's first qubit. That
    flips two of the three strings of ``ALIGNED``. If it leaves them the mean m, the value that
    divides out the root of m is 1 + 2 / sqrt(m).
    """

    def __init__(self, part, fails):
        super().__init__(self.bits)
        self.ideal, self.part, self.fails, self.shots = noisy_pairs(0), part, fails, 0

    def bits(self, circuit, shape):
        bits = self.ideal.draw(circuit, shape)
        part = "mirror" if circuit.num_nonlocal_gates() else "readout"
        if part == self.part and "ry" not in circuit.count_ops():
            numbers = self.shots + np.indices(bits[..., ::2].shape)[-2]
            bits[..., ::2] ^= self.fails(numbers)
            self.shots += shape[-1]
        return bits


def at_random(chance, seed):
    rng = np.random.default_rng([SEED, seed])
    return lambda numbers: rng.random(numbers.shape) < chance


def spread_of_value(chance, shots):
    """Return the standard deviation of 2 / sqrt(m), over calibrations of so many shots."""
    means = 1 - 2 * binom.ppf((np.arange(1000) + 0.5) / 1000, shots, chance) / shots
    return np.std(2 / np.sqrt(means))


@pytest.mark.slow
def test_mitigated_values_are_covered_under_every_kind_of_noise():
    circuit, observables = bell_pairs(25)
    # A product state, which the noise of two-qubit gates does not touch.
    circuit.clear()
    circuit.ry(0.8, circuit.qubits)
    noise = {"lost": 0.05, "turn": 0.3, "misread": (0.02, 0.06)}
    results = [
        run(noisy_pairs(seed, **noise), (circuit, observables, None, 1 / 32), seed=seed)
        for seed in range(100 * SEED, 100 * SEED + 16)
    ]
    assert_covers(results, 1)
    assert 0.8 < spread_over_stds(results) < 1.1


@pytest.mark.parametrize(
    ("part", "mode"), [("mirror", False), ("readout", True), ("readout", "full")]
)
def test_stds_has_the_noise_of_each_calibration(part, mode):
    ratios = []
    for seed in range(6 if part == "mirror" else 2):
        sampler = NoisyCalibration(part, at_random(0.15, seed))
        result = run(sampler, (*bell_pairs(1), None, 1 / 64), readout_mitigation=mode)
        ratios.append(result.data.stds / spread_of_value(0.15, sampler.shots))
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


def test_stds_has_the_noise_of_probes():
    ratios = []
    for seed in range(3):
        # So many shots get probes in the place of mirrors. They give the factor itself.
        sampler = NoisyCalibration("mirror", at_random(0.15, seed))
        result = run(sampler, (*bell_pairs(1), None, 0.002))
        assert result.data.evs == pytest.approx(1 + 2 / 0.7, abs=0.1)
        # Each of the two strings that fail has a third of the shots to itself.
        ratios.append(result.data.stds / (2 * (1 - 0.7**2) / (sampler.shots / 3)) ** 0.5 * 0.7**2)
    assert np.mean(ratios) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_two_copies_of_each_of_many_mirrors_do_not_understate_their_noise():
    def by_pair(operator, context):
        return [operator[(operator.paulis.x | operator.paulis.z)[:, 2 * k]] for k in range(48)]

    circuit, observables = bell_pairs(48)
    ratios = []
    for seed in range(4):
        sampler = NoisyCalibration("mirror", at_random(0.15, seed))
        result = run(sampler, (circuit, sum(observables), None, 1 / 32), strategy=by_pair)
        ratios.append(result.data.stds**2 / 48 / spread_of_value(0.15, sampler.shots // 48) ** 2)
    # Dividing by n and not by n - 1 would leave half.
    assert 0.7 < np.mean(ratios) < 1.4


def test_circuits_that_share_a_calibration_share_its_error():
    sampler, circuit = NoisyCalibration("readout", lambda n: n % 10 == 0), QuantumCircuit(2)
    circuit.ry(0, 0)
    options = {"strategy": "naive", "rotation_mitigation": False, "readout_mitigation": True}
    result = run(sampler, (circuit, SparsePauliOp(["IZ", "ZZ"])), **options)
    shots = sampler.shots // 2
    zero, one = np.random.default_rng(SEED).binomial(shots, 0.1, (2, 10_000)) / shots
    # Both strings always read 1, which stands for this.
    corrected = (1 - one + zero) / (1 - zero - one)
    assert result.data.stds == pytest.approx(2 * corrected.std(), rel=0.1)


def test_gate_errors_too_rare_to_show_in_the_mirror():
    sampler = NoisyCalibration("mirror", lambda numbers: numbers < 0)
    estimator, (circuit, _) = DenseEstimator(sampler, **MITIGATED), bell_pairs(1)
    # This leaves the readout known so well that it hides nothing.
    estimator.run([(circuit, SparsePauliOp(["IZ", "ZI"]), None, 0.003)]).result()
    result = estimator.run([(circuit, ALIGNED, None, 0.05)]).result()[0]
    # One calibration in twenty sees no error, if they have this chance.
    chance = 1 - 0.05 ** (1 / sampler.shots)
    assert 1 + 2 / (1 - 2 * chance) ** 0.5 - result.data.evs < 1.96 * result.data.stds


def test_dividing_by_a_noisy_factor_leaves_no_bias():
    def value(errors):
        sampler = NoisyCalibration("mirror", lambda numbers: numbers < errors)
        return run(sampler, (*bell_pairs(1), None, 0.1)).data.evs[0], sampler.shots

    shots = value(0)[1]
    counts = np.arange(binom.ppf(0.9995, shots, 0.12) + 1)
    mean = np.average([value(k)[0] for k in counts], weights=binom.pmf(counts, shots, 0.12))
    plain = np.average(
        1 + 2 / (1 - 2 * counts / shots) ** 0.5, weights=binom.pmf(counts, shots, 0.12)
    )
    truth = 1 + 2 / 0.76**0.5
    assert abs(mean - truth) < (plain - truth) / 3


def test_a_factor_that_cannot_be_told_from_zero_is_not_divided_by():
    # The mirror's mean is 1/6, from so few shots that it might as well be 0.
    sampler = NoisyCalibration("mirror", lambda numbers: numbers % 12 < 5)
    with pytest.warns(UserWarning, match="2 strings kept too little"):
        result = run(sampler, (*bell_pairs(1), None, 0.1))
    # Both count as 0 and are 1, so their errors add in full.
    assert abs(result.data.evs - 3) <= result.data.stds + 1e-9


def test_a_factor_that_is_low_by_chance_is_kept():
    pub, sampler = (*bell_pairs(8), None, 0.1), NoisyCalibration("mirror", lambda n: n < 0)
    run(sampler, pub)
    # Seven pairs are four standard errors clear of zero, and the last one only two.
    errors = (sampler.shots - np.array([4] * 7 + [2]) * sampler.shots**0.5) / 2
    result = run(NoisyCalibration("mirror", lambda numbers: numbers < errors), pub)
    assert "lost_strings" not in result.metadata


@pytest.mark.parametrize("gates", [True, False])
def test_a_factor_of_a_few_percent_is_not_divided_by_however_well_it_is_known(gates):
    # Each qubit keeps 18% of its signal, and a string on both 3%.
    primitive, pub = noisy_pairs(SEED, misread=(0.41, 0.41)), bell_pairs(1)
    if not gates:
        noise = NoiseModel()
        noise.add_all_qubit_readout_error(ReadoutError([[0.59, 0.41], [0.41, 0.59]]))
        backend, options = AerSimulator(noise_model=noise), {"seed_simulator": SEED}
        primitive, pub = OtherEstimator(None), (QuantumCircuit(2), "ZZ")
        primitive.run = BackendEstimatorV2(backend=backend, options=options).run
    with pytest.warns(UserWarning, match="1 strings kept too little"):
        result = run(primitive, (*pub, None, 0.003 if gates else 0.01))
    assert result.data.stds == pytest.approx(1, abs=0.05)
