"""Runtime's own mitigation, carried through. ``benchmarks/error_bars.py`` has more repeats."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_dense_grouping import DenseEstimator, DenseJob, models
from tests.support import B, assert_close, bell, fake, scores, seeded, spread_over_stds

ibm = pytest.importorskip("qiskit_ibm_runtime")
pytestmark = pytest.mark.filterwarnings("ignore:No noise found for tag")

# Every term has the same sign on a Bell pair, so a fault moves them all together.
ALIGNED = SparsePauliOp(["XX", "YY", "ZZ"], [1, -1, 1])


def noisy(gate=0.0):
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    if gate:
        noise.add_all_qubit_quantum_error(depolarizing_error(gate, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.09, 0.91]]))
    return AerSimulator(noise_model=noise)


def with_layer_noise(options, seed, pubs, rate=0.008, backend=None):
    inner = ibm.EstimatorV2(backend or noisy(), {**options, **seeded(seed)})
    estimator = DenseEstimator(inner)
    terms = [(letter, [qubit], rate) for qubit in range(2) for letter in "XYZ"]
    noise = PauliLindbladMap.from_sparse_list(terms, 2)
    model = [(layer, noise) for layer in estimator.find_unique_layers(pubs)]
    inner.options.resilience.layer_noise_model = inner.options.simulator.layer_noise_model = model
    return estimator


@pytest.mark.slow
def test_trex_has_true_errors_with_its_calibration():
    results = [
        DenseEstimator(ibm.EstimatorV2(noisy(), seeded(seed)))
        .run([(bell(), ALIGNED)], precision=1 / 16)
        .result()[0]
        for seed in range(0, 10**8, 10**6)
    ]
    assert results[0].metadata["stds_method"] == "covariance+trex"
    assert spread_over_stds(results) == pytest.approx(1, abs=0.2)
    assert np.mean([result.data.evs for result in results]) == pytest.approx(3, abs=0.12)
    assert all(r.data.ensemble_standard_error < r.data.stds for r in results)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pec", {"resilience": {"pec_mitigation": True}}),
        ("zne", {"resilience_level": 2, "resilience": {"zne": {"amplifier": "pea"}}}),
    ],
)
def test_pec_and_pea_undo_the_noise_of_the_rotations_too(method, options):
    circuit = bell()
    circuit.rx(Parameter("t"), 0)
    pubs = [(circuit, ALIGNED, np.zeros((60, 1)), 1 / 32)]
    (result,) = with_layer_noise(options, 1, pubs).run(pubs).result()
    assert result.metadata["stds_method"] == f"covariance+trex+{method}"
    # Unmitigated, the two layers would leave 2.6.
    assert result.data.evs.mean() == pytest.approx(3, abs=0.15)
    # The sets share TREX's calibration, whose error is in stds and not in their spread.
    assert 0.7 < spread_over_stds([result]) < 1.1


def test_pec_without_a_negative_randomization_does_not_look_precise():
    circuit = bell()
    circuit.rx(Parameter("t"), 0)
    pubs = [(circuit, ALIGNED, np.zeros((40, 1)), 1 / 32)]
    options = {"resilience": {"pec_mitigation": True, "measure_mitigation": False}}
    estimator = with_layer_noise(options, 1, pubs, rate=0.003, backend=AerSimulator())
    (result,) = estimator.run(pubs).result()
    assert np.sqrt(np.mean(scores([result], 3) ** 2)) < 1.3


def test_unique_layers_cover_the_rotations():
    inner = ibm.EstimatorV2(noisy(), {"resilience": {"pec_mitigation": True}})
    pubs = [(QuantumCircuit(2), B)]
    assert inner.find_unique_layers(pubs) == []
    assert len(DenseEstimator(inner).find_unique_layers(pubs)) == 1
    with pytest.raises(TypeError, match="client-side"):
        DenseEstimator(StatevectorEstimator()).find_unique_layers(pubs)


def test_zne_fields_are_those_of_the_whole_observable(tmp_path):
    pytest.importorskip("plotly")
    inner = ibm.EstimatorV2(noisy(0.03), {"resilience_level": 2, **seeded(1)})
    observables = [B + SparsePauliOp(["II", "XI"], [10, 0.1]), SparsePauliOp("II", 2)]
    job = DenseEstimator(inner, strategy="sorted_insertion").run([(bell(), observables)])
    result = job.result()[0]
    data = result.data
    assert_close(result, [13, 2], sigmas=3)
    # Two gates, each folded, shrink every string of the Bell pair alike.
    expected = 10 + 3 * 0.97 ** (2 * np.array([1, 3, 5]))
    assert (abs(data.evs_noise_factors[0] - expected) < 4 * data.stds_noise_factors[0] + 0.1).all()
    assert data.evs_noise_factors[1].tolist() == [2, 2, 2]
    assert data.evs_extrapolated.shape == data.stds_extrapolated.shape == (2, 2, 4)
    assert data.evs_extrapolated[0, 1, 1:] == pytest.approx(expected, abs=0.25)
    assert data.stds[0] > data.ensemble_stds_noise_factors[0, 0] > 0
    assert result.metadata["total_shots"] == 3 * 4096 * result.metadata["num_circuits"]
    assert list(result.draw_zne_evs().data[0].y) == data.evs_noise_factors[0].tolist()
    assert list(result.draw_zne_extrapolators().data[0].x) == [1, 3, 5]
    job.save(tmp_path / "job.json")
    loaded = DenseJob.load(tmp_path / "job.json").result()[0]
    assert all(np.array_equal(loaded.data[name], data[name], equal_nan=True) for name in data)


def zne(seed=1, trex=True, **settings):
    resilience = {"zne": settings, "measure_mitigation": trex}
    options = {"resilience_level": 2, "resilience": resilience, **seeded(seed)}
    return DenseEstimator(ibm.EstimatorV2(noisy(), options), strategy="qubit_wise")


def test_zne_without_extrapolated_points():
    assert_close(zne(extrapolated_noise_factors=[]).run([(bell(), "ZZ")]).result()[0], 1)


@pytest.mark.parametrize(
    ("extrapolator", "shots", "variance"),
    [
        # Each of 32 twirls moves the mean by the difference of the readout errors.
        ("fallback", 4096, 1 / 4096 + 0.06**2 / 32),
        # A line through x = 1, 3 and 5 has 35 / 24 times its points' variance at 0.
        ("linear", 64, 35 / 24 / 64),
    ],
)
def test_zne_errors_are_not_runtimes_deviation_of_one_shot(extrapolator, shots, variance):
    circuit = bell()
    circuit.rz(Parameter("t"), 0)
    pub = (circuit, "ZI", np.zeros((10, 1)), shots**-0.5)
    stds = zne(trex=False, extrapolator=extrapolator).run([pub]).result()[0].data.stds
    assert np.median(stds) == pytest.approx(variance**0.5, rel=0.15)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_failed_fit_spoils_only_the_observables_that_have_its_string():
    circuit = bell()
    circuit.rz(Parameter("t"), 0)
    pub = (circuit, [["ZZ"], ["ZI"]], np.zeros((40, 1)), 1 / 16)
    data = zne(extrapolator="exponential").run([pub]).result()[0].data
    failed = ~np.isfinite(data.evs)
    assert failed.any(axis=1).tolist() == [False, True]
    assert np.array_equal(~np.isfinite(data.stds), failed)


def unseeded_numbers(options):
    """Return an estimator whose every job has a new seed, as a device has new noise."""

    class Reseeded(ibm.EstimatorV2):
        seeds = np.random.default_rng(0)

        def run(self, pubs, *, precision=None):
            own = {**options, **seeded(int(self.seeds.integers(1 << 30)))}
            return ibm.EstimatorV2(noisy(), own).run(pubs, precision=precision)

    return Reseeded(noisy(), options)


def test_target_error_is_reached_under_trex():
    # Nearly all of this error is that of TREX's calibration and twirls.
    options = {"twirling": {"shots_per_randomization": 64}}
    estimator = DenseEstimator(unseeded_numbers(options), target_error=0.01)
    result = estimator.run([(bell(), "ZZ")]).result()[0]
    assert_close(result, 1)
    assert result.data.stds <= 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "twirling": {"shots_per_randomization": 64},
            "resilience": {"measure_noise_learning": {"num_randomizations": 32}},
        },
    ],
)
def test_target_error_stops_where_more_shots_bring_no_more_twirls(options):
    estimator = DenseEstimator(unseeded_numbers(options), target_error=0.001)
    pub = (QuantumCircuit(2), SparsePauliOp(["ZZ", "ZI", "XX"], [1, 0.5, 0.2]))
    with pytest.warns(UserWarning, match="too few randomizations.*shots_per_randomization=64"):
        result = estimator.run([pub]).result()[0]
    assert_close(result, 1.5)
    # Shot noise alone would take about a million.
    assert result.metadata["total_shots"] < 150_000


def test_a_race_with_randomizations_larger_than_its_circuits():
    inner = ibm.EstimatorV2(noisy(), {"twirling": {"shots_per_randomization": 512}, **seeded(1)})
    estimator = DenseEstimator(inner, total_shots=100_000, allocation="adaptive")
    with pytest.warns(UserWarning, match="same random numbers"):
        result = estimator.run([(QuantumCircuit(2), models.random_dense(2, seed=0))]).result()[0]
    assert result.metadata["pilot_shots"] > 0
    assert_close(result, models.random_dense(2, seed=0).to_matrix()[0, 0].real)


def test_zne_counts_against_the_budget():
    inner = ibm.EstimatorV2(noisy(0.03), {"resilience_level": 2, **seeded(1)})
    job = DenseEstimator(inner, total_shots=2000).run([(bell(), B)])
    assert job.result()[0].metadata["total_shots"] == 3 * 576  # TREX takes a tenth.


def test_dynamical_decoupling_and_gate_twirling():
    device = fake("FakeManilaV2")
    options = {"dynamical_decoupling": {"enable": True}, "twirling": {"enable_gates": True}}
    circuit = transpile(bell(), device, initial_layout=[0, 1])
    estimator = DenseEstimator(ibm.EstimatorV2(device, {**options, **seeded(1)}), strategy="dense")
    job = estimator.run([(circuit, ALIGNED.apply_layout(circuit.layout))], precision=1 / 32)
    assert job.result()[0].data.evs == pytest.approx(3, abs=0.2)
    assert "delay" in job.inner_jobs[0].inputs.items[0].circuit.count_ops()
