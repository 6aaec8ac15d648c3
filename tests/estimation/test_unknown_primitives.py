"""Error bars on primitives whose shots are not what they seem, whatever their class."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    BaseEstimatorV2,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
    StatevectorEstimator,
)
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.estimation.shot_order import block_excess
from tests.support import OtherEstimator, bell, runtime, spread_over_stds


def finished(results):
    job = PrimitiveJob(lambda: PrimitiveResult(results))
    job._submit()
    return job


def hidden_sampler(inner, change=lambda bits: bits):
    """Return a sampler that holds another out of sight, and keeps none of its metadata."""

    class Hidden(BaseSamplerV2):
        def run(self, pubs, *, shots=None):
            results = inner.run(pubs, shots=shots).result()
            return finished(
                SamplerPubResult(
                    DataBin(**{k: change(v) for k, v in r.data.items()}, shape=r.data.shape)
                )
                for r in results
            )

    return Hidden()


def hidden_estimator(values):
    """Return an estimator that gives values alone: no errors, no shots and no precision."""

    class Hidden(BaseEstimatorV2):
        def run(self, pubs, *, precision=None):
            found = values(list(pubs))
            return finished([PubResult(DataBin(evs=evs, shape=evs.shape)) for evs in found])

    return Hidden()


def values_from(inner):
    return lambda pubs: [result.data.evs for result in inner.run(pubs).result()]


def tilted():
    circuit = QuantumCircuit(1)
    circuit.u(0.955, 0.785, 0, 0)
    return circuit, SparsePauliOp(["X", "Y", "Z"])


def shot_by_shot():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.001, 1), "u")
    return AerSimulator(noise_model=noise, method="statevector")


WRAPPERS = {
    "backend": lambda backend: backend,
    "aer sampler": lambda backend: aer.SamplerV2.from_backend(backend, seed=1),
    "backend sampler": lambda backend: BackendSamplerV2(backend=backend),
    "backend estimator": lambda backend: BackendEstimatorV2(backend=backend),
    "other estimator": lambda backend: OtherEstimator(BackendEstimatorV2(backend=backend)),
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_aer_never_gets_more_noisy_shots_than_its_seeds_are_apart(wrapper):
    backend, seeds = shot_by_shot(), []
    primitive = WRAPPERS[wrapper](backend)
    run = backend.run

    def recording(circuits, **options):
        job = run(circuits, **options)
        seeds.extend((one.seed_simulator, one.shots) for one in job.result().results)
        return job

    backend.run = recording
    estimator = DenseEstimator(primitive, strategy="qubit_wise", seed=1)
    result = estimator.run([tilted()], precision=0.01).result()[0]
    used = [seed + shot for seed, shots in seeds for shot in range(shots)]
    assert len(set(used)) == len(used) == result.metadata["total_shots"] == 30_000
    assert result.data.stds == pytest.approx(2**0.5 / 100, rel=0.03)


def test_overlapping_seeds_are_found_in_a_hidden_samplers_shots():
    sampler = hidden_sampler(aer.SamplerV2.from_backend(shot_by_shot(), seed=1))
    result = DenseEstimator(sampler).run([tilted()], precision=0.01).result()[0]
    # Each group has the variance 2/3, and shares all but 2,113 of its shots with the next.
    shared = 3 + 4 * (1 - 0.2113) + 2 * (1 - 0.4226)
    assert result.data.stds == pytest.approx((2 / 3 * shared) ** 0.5 / 100, rel=0.05)


class SeedsEachCircuitAlike(BasicSimulator):
    def run(self, run_input, **options):
        jobs = [super(SeedsEachCircuitAlike, self).run([one], **options) for one in run_input]
        jobs[0].result().results = [job.result().results[0] for job in jobs]
        return jobs[0]


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_backend_that_uses_a_jobs_seed_for_each_circuit(wrapped):
    def primitive(seed):
        backend = SeedsEachCircuitAlike()
        options = {"seed_simulator": seed}
        return BackendEstimatorV2(backend=backend, options=options) if wrapped else backend

    pub = (QuantumCircuit(1), SparsePauliOp(["X", "Y"]), None, 0.2)
    estimators = (DenseEstimator(primitive(seed), seed=seed) for seed in range(60))
    evs = np.array([one.run([pub]).result()[0].data.evs for one in estimators])
    # With equal numbers the two groups would be equal, and their sum a multiple of 4/25 from 2.
    assert np.abs((evs - 2) * 25 / 4 % 1 - 0.5).min() < 1e-9
    assert evs.std() == pytest.approx(2**0.5 / 5, rel=0.25)


def test_shots_that_were_rebuilt_from_counts():
    def rebuilt(bits):
        return BitArray.from_counts(dict(sorted(bits.get_counts().items())), bits.num_bits)

    sampler = hidden_sampler(aer.SamplerV2(seed=1), rebuilt)
    pub = (QuantumCircuit(1), [SparsePauliOp(["X", "Y"], [1, sign]) for sign in (1, -1)])
    result = DenseEstimator(sampler).run([pub], precision=0.05).result()[0]
    assert result.data.stds == pytest.approx([0.0707] * 2, rel=0.02)


@pytest.mark.parametrize("precision", [0.05, None])
def test_a_sampling_estimator_that_reports_no_errors(precision):
    inner = BackendEstimatorV2(
        backend=AerSimulator(), options={"default_precision": 0.05, "seed_simulator": 1}
    )
    pubs = [(QuantumCircuit(2), {"IX": 1, "XI": 1e-9}), (bell(), {"ZI": 1, "IZ": 1})]
    results = DenseEstimator(hidden_estimator(values_from(inner))).run(pubs, precision=precision)
    # Unless it was asked for, 400 is known only as a multiple of the values' denominators.
    assert 0.049 < results.result()[0].data.stds < (0.051 if precision else 0.11)
    assert 0.098 < results.result()[1].data.stds < (0.102 if precision else 0.21)


def test_an_estimator_that_gives_each_string_its_own_shots():
    rng = np.random.default_rng(0)

    def values(pubs):
        exact = StatevectorEstimator().run(
            [(p.circuit, p.observables, p.parameter_values) for p in pubs]
        )
        return [
            rng.binomial(400, np.clip((1 + r.data.evs) / 2, 0, 1)) / 200 - 1 for r in exact.result()
        ]

    circuit = bell()
    circuit.rz(Parameter("t"), 0)
    pub = (circuit, {"ZI": 1, "IZ": -1}, np.zeros((300, 1)), 0.05)
    results = DenseEstimator(hidden_estimator(values)).run([pub]).result()
    assert spread_over_stds(results) == pytest.approx(1, abs=0.12)


def test_a_hidden_estimator_that_adds_the_same_noise_to_each_pub():
    pub = (QuantumCircuit(1), SparsePauliOp(["X", "Y", "Z"]), None, 0.1)
    inners = (hidden_estimator(values_from(StatevectorEstimator(seed=k))) for k in range(100))
    results = [DenseEstimator(inner).run([pub]).result()[0] for inner in inners]
    assert results[0].data.stds == pytest.approx(0.3)
    assert spread_over_stds(results) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("hidden", [False, True])
def test_shots_that_share_their_twirls(hidden):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1, 0], [0.2, 0.8]]))
    options = {"twirling": {"enable_measure": True}}
    sampler = runtime().SamplerV2(AerSimulator(noise_model=noise), options)
    estimator = DenseEstimator(hidden_sampler(sampler) if hidden else sampler, strategy="naive")
    (result,) = estimator.run([(QuantumCircuit(1), "Z", np.zeros((12, 0)))]).result()
    # Each of 32 randomizations gives 1 or about 0.6, where the shots alone would give 0.009.
    expected = (0.2**2 / 32 + 0.32 / 4096) ** 0.5
    assert np.sqrt(np.mean(result.data.stds**2)) == pytest.approx(expected, rel=0.12)


def test_one_seed_gives_other_noise_to_circuits_that_differ_inside_a_gate():
    estimator, found = DenseEstimator(seed=1), []
    for angle in np.linspace(1, 1.1, 100):
        inside, circuit = QuantumCircuit(1, name="inside"), QuantumCircuit(1)
        inside.ry(angle, 0)
        circuit.append(inside.to_gate(), [0])
        data = estimator.run([(circuit, "Z")]).result()[0].data
        found.append((data.evs - np.cos(angle)) / data.stds)
    assert np.std(found) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("blocks", [4, 32, 128])
def test_the_number_of_blocks_is_found_from_the_shots(blocks):
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        chances = np.repeat(rng.uniform(0, 1, blocks), 4096 // blocks)
        order = (rng.random(4096) < chances).astype(int)
        deviations = np.array([[0.0, 1.0]]) - order.mean()
        found.append(block_excess(deviations, order, np.array([order.var() / 4095]), None)[1][0])
    assert np.mean(np.array(found) == blocks - 1) > 0.9
    assert np.mean(np.array(found) < blocks - 1) < 0.02


def capped_estimator(cap, reports, extra_noise=0.0):
    """Return an estimator that takes ``cap`` shots whatever it is asked for, in silence."""
    rng = np.random.default_rng(cap)

    class Capped(BaseEstimatorV2):
        def run(self, pubs, *, precision=None):
            plain = [(pub.circuit, pub.observables, pub.parameter_values) for pub in pubs]
            results = []
            for result in StatevectorEstimator().run(plain).result():
                means = result.data.evs + rng.normal(0, extra_noise, result.data.shape)
                evs = 2 * rng.binomial(cap, np.clip((1 + means) / 2, 0, 1)) / cap - 1
                stds = np.sqrt((1 - evs**2) / cap + extra_noise**2) * reports
                results.append(PubResult(DataBin(evs=evs, stds=stds, shape=evs.shape)))
            return finished(results)

    return Capped()


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("cap", [256, 1000, 1024])
def test_an_estimator_that_takes_fewer_shots_than_it_is_asked_for(cap, reports):
    estimator = DenseEstimator(capped_estimator(cap, reports))
    (result,) = estimator.run([(*tilted(), np.zeros((20, 0)))], precision=1 / 64).result()
    # Each of three strings has the variance 2/3.
    assert result.data.stds.mean() == pytest.approx((2 / cap) ** 0.5, rel=0.03)
    assert result.metadata["total_shots"] == 3 * cap


def test_a_reported_error_is_never_made_smaller():
    estimator = DenseEstimator(capped_estimator(4096, reports=True, extra_noise=0.03))
    (result,) = estimator.run([(*tilted(), np.zeros((20, 0)))], precision=1 / 64).result()
    assert result.data.stds.mean() == pytest.approx((2 / 4096 + 3 * 0.03**2) ** 0.5, rel=0.03)
