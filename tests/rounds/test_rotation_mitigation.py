"""``rotation_mitigation``: the rotations' and the readout's noise, measured and divided out."""

import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from benchmarks.noisy_line import KINDS, understated_line
from qiskit_dense_grouping import DenseEstimator, DenseJob, models
from tests.primitives.test_devices import line_with_errors
from tests.rounds.billed import DENSE, on_a_chip
from tests.support import (
    ON_A_DEVICE,
    SHOTS_ONLY,
    OtherEstimator,
    OtherSampler,
    ansatz_state,
    assert_close,
    bell,
    circuits_in,
    record,
    runtime,
    scores,
    shots_in,
    spread_over_stds,
)

ALIGNED = SparsePauliOp(["XX", "YY", "ZZ"], [1, -1, 1])


def noisy(gate=0.08, readout=True):
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "h", "cx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(gate, 2), "cx")
    if readout:
        noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.06, 0.94]]))
    return AerSimulator(noise_model=noise)


def twirling(**options):
    return {"twirling": {"enable_gates": True, "enable_measure": True}, **options}


WRAPPERS = {
    "backend": lambda b: b,
    "aer sampler": lambda b: aer.SamplerV2.from_backend(b, seed=1),
    "backend sampler": lambda b: BackendSamplerV2(backend=b, options={"seed_simulator": 1}),
    "backend estimator": lambda b: BackendEstimatorV2(backend=b, options={"seed_simulator": 1}),
    "other sampler": lambda b: OtherSampler(aer.SamplerV2.from_backend(b, seed=1)),
    "other estimator": lambda b: OtherEstimator(WRAPPERS["backend estimator"](b)),
    "runtime sampler": lambda b: runtime().SamplerV2(b),
    "twirling sampler": lambda b: runtime().SamplerV2(b, twirling()),
    "twirling estimator": lambda b: runtime().EstimatorV2(b, twirling()),
}


def on_the_line(width, kind, gate="cz"):
    line, operator = understated_line(width, kind, gate), models.random_dense(width, seed=0)
    energies, states = np.linalg.eigh(operator.to_matrix())
    return line, (line.prepare(states[:, 0]), operator), energies[0]


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_the_value_is_that_of_the_state_that_was_really_prepared(wrapper):
    primitive = WRAPPERS[wrapper](noisy())
    calls, observables = record(primitive), [ALIGNED, SparsePauliOp("XZ")]
    options = {"strategy": "sorted_insertion", "rotation_mitigation": True, "total_shots": 40_000}
    options |= {"prices": ON_A_DEVICE, "allocation": "weighted"}
    result = DenseEstimator(primitive, seed=1, **options).run([(bell(), observables)]).result()[0]
    # The circuit's own gate leaves 2.76. The rotation's and the readout would leave 2.2.
    assert_close(result, [3 * 0.92, 0], norm=2)
    assert 4 * result.data.stds[0] < 2.76 - 2.2
    assert result.metadata["rotation_mitigation"] and "+rotation" in result.metadata["stds_method"]
    assert 0 < result.metadata["calibration_shots"] < 28_000
    if not wrapper.startswith("twirling"):
        assert 38_000 < shots_in(calls) == result.metadata["executions"] <= 40_000


def test_a_primitive_that_twirls_gets_one_circuit_a_group():
    primitive = WRAPPERS["twirling sampler"](noisy())
    estimator = DenseEstimator(primitive, strategy="sorted_insertion", rotation_mitigation=True)
    estimator.run([(bell(), ALIGNED)]).result()
    calls = record(primitive)
    estimator.run([(bell(), ALIGNED)]).result()
    # The others check the calibration: two of the readout, and two of the gates.
    assert (len(circuits_in(calls)), len(calls)) == (1 + 4, 1)


@pytest.mark.parametrize("wrapper", ["backend", "backend estimator", "aer sampler", "exact"])
def test_with_no_options_a_noise_model_does_no_harm(wrapper):
    backend = noisy(0.02, readout=False)
    exact = wrapper == "exact"
    primitive = aer.EstimatorV2.from_backend(backend) if exact else WRAPPERS[wrapper](backend)
    if exact:
        backend.set_options(method="density_matrix")
    job = DenseEstimator(primitive, seed=1).run([(bell(), ALIGNED)], precision=0 if exact else 0.01)
    assert_close(job.result()[0], 2.94, sigmas=3.5)
    assert job.result()[0].data.stds < 0.008


@pytest.mark.parametrize("gate", ["cz", "cx"])
@pytest.mark.parametrize("kind", KINDS)
def test_noise_that_the_target_understates_is_removed(kind, gate):
    line, pub, energy = on_the_line(3, kind, gate)
    line.rng = None
    options = {"strategy": "dense", "total_shots": 10**7, "seed": 1}
    raw = DenseEstimator(line, **options).run([pub]).result()[0]
    mitigated = DenseEstimator(line, rotation_mitigation=True, **options).run([pub]).result()[0]
    # Untwirled, a coherent error can happen to cancel.
    assert abs(raw.data.evs - energy) > 0.3 or kind == KINDS[2]
    assert abs(mitigated.data.evs - energy) < (0.06 if kind == KINDS[2] else 0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "mode"), [(KINDS[2], False), (KINDS[0], "full")])
def test_stds_has_the_calibrations_and_the_twirls_noise(kind, mode):
    line, pub, energy = on_the_line(2, kind)
    options = {"strategy": "dense", "total_shots": 6000, "readout_mitigation": mode}
    options |= {"prices": ON_A_DEVICE, "allocation": "weighted"}
    estimators = (
        DenseEstimator(line, rotation_mitigation=True, seed=k, **options) for k in range(60)
    )
    results = [one.run([pub]).result()[0] for one in estimators]
    # Under coherent noise, a lone pair of balanced copies overstates the variance of its mean.
    assert (0.45 if kind == KINDS[2] else 0.75) < spread_over_stds(results) < 1.15
    assert np.sqrt(np.mean(scores(results, energy) ** 2)) < 1.25


def test_a_calibration_is_reused_saved_and_renewed(tmp_path):
    line, pub, energy = on_the_line(3, KINDS[1])
    estimator = DenseEstimator(
        line, total_shots=50_000, allocation="weighted", prices=SHOTS_ONLY, seed=1
    )
    first, second = (estimator.run([pub]).result()[0] for _ in range(2))
    job = estimator.run([pub])
    job.save(tmp_path / "job.json")
    estimator.refresh_calibration()
    loaded, renewed = (
        DenseJob.load(tmp_path / "job.json").result()[0],
        estimator.run([pub]).result()[0],
    )
    results = (first, second, loaded, renewed)
    assert [result.metadata["calibration_shots"] > 7500 for result in results] == [1, 0, 0, 1]
    assert (loaded.data.evs, loaded.data.stds) == (
        job.result()[0].data.evs,
        job.result()[0].data.stds,
    )
    for result in results:
        assert_close(result, energy)
        assert result.metadata["rotation_mitigation"]
        assert 49_000 < result.metadata["executions"] <= 50_000


@pytest.mark.parametrize(
    "budget", [{"target_error": 0.05}, {"total_shots": 10**5, "allocation": "adaptive"}, {}]
)
def test_every_budget(budget):
    line, pub, energy = on_the_line(3, KINDS[0])
    estimator = DenseEstimator(line, strategy="dense", rotation_mitigation=True, seed=1, **budget)
    result = estimator.run([pub]).result()[0]
    assert_close(result, energy)
    assert (
        0.7 * budget.get("target_error", 0) < result.data.stds <= budget.get("target_error", 0.15)
    )
    assert budget or result.metadata["total_shots"] == 9 * 4096


WITHOUT_GATES = ((False, "qubit_wise"), (False, "clusters"))


def test_auto_mitigates_only_where_that_pays():
    line, pub, _ = on_the_line(3, KINDS[1])

    def mitigated(primitive, **options):
        metadata = DenseEstimator(primitive, seed=1, **options).run([pub]).result()[0].metadata
        return metadata["rotation_mitigation"], metadata["strategy"]

    assert mitigated(line, total_shots=200) == (False, "dense")
    assert mitigated(line, total_shots=10**5, allocation="weighted") == (True, "dense")
    assert mitigated(line, total_shots=10**5, strategy="dense") == (False, "dense")
    without = {"rotation_mitigation": False, "allocation": "weighted"}
    assert mitigated(line, total_shots=10**7, **without) in WITHOUT_GATES


def test_a_race_does_not_underrate_a_bias_as_small_as_its_noise():
    pub = (ansatz_state(3), models.random_dense(3, seed=0))
    options = {"target": line_with_errors(0.005, 0.005), "target_error": 0.002, "max_shots": 10**9}
    jobs = [DenseEstimator(seed=k, **options).run([pub]) for k in range(16)]
    for job in jobs:
        job.result()
        (batch,) = job._ledger.batches
        assert not batch.plans[job._ledger.tasks[-1].weights.plan].gate_counts.any()


def test_a_factor_too_small_to_divide_by():
    options = {"strategy": "sorted_insertion", "rotation_mitigation": True, "seed": 1}
    with pytest.raises(ValueError, match=r"keeps 2\.0% of its signal.*max_two_qubit_gates"):
        DenseEstimator(noisy(0.98, readout=False), **options).run([(bell(), ALIGNED)])
    hidden = noisy(0.98, readout=False)
    sampler = OtherSampler(None)
    sampler.run = aer.SamplerV2.from_backend(hidden, seed=1).run
    with pytest.warns(UserWarning, match="strings kept too little of their signal"):
        result = DenseEstimator(sampler, **options).run([(QuantumCircuit(2), ALIGNED)]).result()[0]
    assert abs(result.data.evs - 1) < result.data.stds < 3.5


def test_what_cannot_be_mitigated_says_so():
    for primitive, shown in ((None, "has no noise"), (StatevectorEstimator(), "takes no shots")):
        with pytest.raises(ValueError, match=shown):
            DenseEstimator(primitive, rotation_mitigation=True)
    with pytest.raises(ValueError, match="False, True or 'auto'"):
        DenseEstimator(noisy(), rotation_mitigation="yes")
    estimator = DenseEstimator(noisy(), strategy="dense", rotation_mitigation=True, total_shots=50)
    with pytest.raises(ValueError, match=r"the minimum is \d+ shots.*rotations' calibration"):
        estimator.run([(bell(), models.random_dense(2, seed=0))])


def test_it_is_off_under_a_wrapped_estimators_zne():
    inner = runtime().EstimatorV2(noisy(0.02), {"resilience_level": 2})
    with pytest.warns(UserWarning, match="rotation_mitigation is off.*ZNE"):
        job = DenseEstimator(inner, rotation_mitigation=True).run([(bell(), ALIGNED, None, 0.1)])
    assert job.result()[0].metadata["calibration_shots"] == 0


def test_without_mitigation_auto_can_take_shorter_rotations():
    line, pub, energy = on_the_line(5, KINDS[1])
    options = {"total_shots": 10**5, "rotation_mitigation": False, "readout_mitigation": True}
    line.rng, errors = None, []
    for strategy in ("dense", "qubit_wise", "auto"):
        job = DenseEstimator(line, strategy=strategy, **options).run([pub])
        errors.append(np.hypot(job.result()[0].data.evs - energy, job.result()[0].data.stds))
    assert 33 < job.result()[0].metadata["num_circuits"] < 243
    assert errors[2] < min(errors[:2])


@pytest.mark.parametrize("pickled", [False, True])
def test_a_calibration_is_renewed_when_the_stated_noise_changes(pickled):
    options = {"strategy": "dense", "rotation_mitigation": True, "total_shots": 40_000}
    estimator = DenseEstimator(
        noisy(0.08), allocation="weighted", prices=SHOTS_ONLY, seed=1, **options
    )
    estimator.run([(bell(), ALIGNED)]).result()
    estimator = pickle.loads(pickle.dumps(estimator)) if pickled else estimator
    estimator.primitive.set_options(noise_model=noisy(0.01, readout=False).options.noise_model)
    results = [estimator.run([(bell(), ALIGNED)]).result()[0] for _ in range(2)]
    assert [result.metadata["calibration_shots"] > 6000 for result in results] == [True, False]
    assert_close(results[0], 3 * 0.99)


def test_a_calibration_is_renewed_when_the_primitives_mitigation_changes():
    sampler = runtime().SamplerV2(noisy())
    estimator = DenseEstimator(
        sampler,
        readout_mitigation=True,
        total_shots=20_000,
        allocation="weighted",
        prices=SHOTS_ONLY,
    )
    shots = []
    for twirls in (False, False, True):
        sampler.options.twirling.enable_measure = twirls
        result = estimator.run([(QuantumCircuit(1), "Z")]).result()[0]
        shots.append(result.metadata["calibration_shots"])
    assert shots[1] < min(shots[0], shots[2]) / 1.5


def test_a_hopeless_string_beside_a_short_one_is_not_divided_out():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    backend = AerSimulator(noise_model=noise, method="stabilizer")
    pub = (QuantumCircuit(18), SparsePauliOp(["Z" * 18, "I" * 17 + "Z"]))
    with pytest.warns(UserWarning, match="pub 0 loses about 59% of its signal"):
        result = DenseEstimator(backend, total_shots=2000, seed=1).run([pub]).result()[0]
    assert_close(result, 0.8**18 + 0.8)
    with pytest.raises(ValueError, match=r"keeps 2\.5% of its signal"):
        DenseEstimator(backend, rotation_mitigation=True).run([pub])


@pytest.mark.parametrize("budget", [{"total_shots": 20_000}, {"target_error": 0.02}])
@pytest.mark.parametrize("other", ["IIZ", "IXX"])
def test_a_qubit_that_has_died_unstated_costs_only_its_own_strings(budget, other):
    line = understated_line(3, KINDS[1])
    line.misreading = [(0.01, 0.02), (0.01, 0.02), (0.5, 0.5)]
    operator = SparsePauliOp(["IZZ", other, "ZII"], [1, 1, 0.5])
    pubs = [(QuantumCircuit(3), operator), (QuantumCircuit(3), "IIZ")]
    with pytest.warns(UserWarning, match="In pub 0, 1 strings kept too little"):
        harmed, spared = DenseEstimator(line, seed=1, **budget).run(pubs).result()
    assert harmed.data.evs == pytest.approx(1 + (other == "IIZ"), abs=0.08)
    assert harmed.data.stds == pytest.approx(0.5, abs=0.01)
    assert harmed.metadata["executions"] < 50_000
    assert_close(spared, 1)


def test_a_job_with_a_pilot_saves_the_calibration_that_it_reuses(tmp_path):
    line, pub, _ = on_the_line(2, KINDS[1])
    options = {"strategy": "dense", "total_shots": 10_000, "allocation": "adaptive"}
    estimator = DenseEstimator(line, rotation_mitigation=True, seed=1, **options)
    estimator.run([pub]).result()
    job = estimator.run([(QuantumCircuit(2), pub[1])])
    result = job.result()[0]
    assert result.metadata["pilot_shots"] > 0
    job.save(tmp_path / "job.json")
    assert DenseJob.load(tmp_path / "job.json").result()[0].data.evs == result.data.evs


def test_a_loose_target_error_is_not_met_with_a_larger_bias():
    backend, pub = noisy(0.02), (bell(), ALIGNED)
    estimators = (DenseEstimator(backend, target_error=0.2, seed=seed) for seed in range(12))
    errors = [one.run([pub]).result()[0].data.evs - 2.94 for one in estimators]
    # Left as it is, the readout alone would take off 0.45.
    assert np.sqrt(np.mean(np.square(errors))) < 0.25


def test_many_strings_on_a_plain_backend_estimator_run_on_its_backend():
    line, pub, energy = on_the_line(5, KINDS[1])
    job = DenseEstimator(BackendEstimatorV2(backend=line), seed=1).run([pub])
    assert_close(job.result()[0], energy, norm=32)
    assert job.result()[0].metadata["stds_method"] == "sample+readout+rotation"


@pytest.mark.parametrize("strategy", ["dense", "qubit_wise"])
def test_a_named_strategy_warns_of_the_bias_that_it_leaves(strategy):
    device, pub = on_a_chip(DENSE)
    options = {"strategy": strategy, "seed": 1}
    with pytest.warns(UserWarning, match="not divided out by default") as caught:
        DenseEstimator(device, total_shots=10**6, **options).quote([pub])
    assert caught[0].filename == __file__
    warnings.simplefilter("error", UserWarning)
    DenseEstimator(device, total_shots=100, **options).quote([pub])
    for choice in (True, False):
        DenseEstimator(device, total_shots=10**6, rotation_mitigation=choice, **options).quote(
            [pub]
        )
