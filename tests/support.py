"""Real primitives of every kind, and small inputs with known answers."""

import functools
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    BaseEstimatorV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from scipy.stats import binom

from qiskit_dense_grouping import DenseEstimator, Prices

B = SparsePauliOp(["XX", "YY", "ZZ"], [1, 2, 4])
ON_A_DEVICE = Prices(per_job=3000, per_circuit=300, per_shot=1)
"""For tests in which a simulator stands for a device, whose circuits are cheaper beside shots."""
SHOTS_ONLY = Prices(per_shot=1)
"""For tests of what happens to shots, whatever the circuits and jobs would cost."""


def bell(clbits=0):
    circuit = QuantumCircuit(2, clbits) if clbits else QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def ansatz_state(num_qubits, seed=0):
    ansatz = efficient_su2(num_qubits, reps=1)
    return ansatz.assign_parameters(np.random.default_rng(seed).uniform(0, 6, 4 * num_qubits))


def exact(circuit, operator):
    return Statevector(circuit).expectation_value(operator).real


def runtime():
    return pytest.importorskip("qiskit_ibm_runtime")


@functools.cache
def fake(name):
    return getattr(pytest.importorskip("qiskit_ibm_runtime.fake_provider"), name)()


def server_side(name, mode, **options):
    module = pytest.importorskip("qiskit_ibm_runtime.server_side")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return getattr(module, name)(mode, options=options)


def seeded(seed):
    return {"simulator": {"seed_simulator": seed}}


class OtherEstimator(BaseEstimatorV2):
    """An estimator of a kind that the package has never heard of."""

    def __init__(self, inner):
        self.inner = inner

    def run(self, pubs, *, precision=None):
        return self.inner.run(pubs, precision=precision)


class OtherSampler(BaseSamplerV2):
    """A sampler of a kind that the package has never heard of."""

    def __init__(self, inner):
        self.inner = inner

    def run(self, pubs, *, shots=None):
        return self.inner.run(pubs, shots=shots)


KINDS = {
    "built-in": lambda seed: None,
    "statevector estimator": lambda seed: StatevectorEstimator(seed=seed),
    "aer estimator": lambda seed: aer.EstimatorV2(
        options={"run_options": {"seed_simulator": seed}}
    ),
    "backend estimator": lambda seed: BackendEstimatorV2(
        backend=AerSimulator(), options={"seed_simulator": seed}
    ),
    "other estimator": lambda seed: OtherEstimator(KINDS["backend estimator"](seed)),
    "statevector sampler": lambda seed: StatevectorSampler(seed=seed),
    "aer sampler": lambda seed: aer.SamplerV2(seed=seed),
    "backend sampler": lambda seed: BackendSamplerV2(
        backend=AerSimulator(), options={"seed_simulator": seed}
    ),
    "other sampler": lambda seed: OtherSampler(aer.SamplerV2(seed=seed)),
    "backend": lambda seed: AerSimulator(),
    "runtime estimator": lambda seed: runtime().EstimatorV2(
        AerSimulator(), {"resilience_level": 0, **seeded(seed)}
    ),
    "runtime sampler": lambda seed: runtime().SamplerV2(AerSimulator(), seeded(seed)),
    "server estimator": lambda seed: server_side("EstimatorV2", AerSimulator(), **seeded(seed)),
    "server sampler": lambda seed: server_side("SamplerV2", AerSimulator(), **seeded(seed)),
}
EXACT = ["statevector estimator", "aer estimator"]
SAMPLING = [kind for kind in KINDS if kind not in EXACT]


def dense_estimator(kind, seed=7, **options):
    return DenseEstimator(KINDS[kind](seed), seed=seed, **options)


def record(primitive):
    """Return a list that gets each job's pubs and keywords as the primitive runs it."""
    calls, run = [], primitive.run

    def recording(pubs, **keywords):
        calls.append((list(pubs), keywords))
        return run(pubs, **keywords)

    primitive.run = recording
    return calls


def circuits_in(calls):
    return [getattr(pub, "circuit", pub) for pubs, _ in calls for pub in pubs]


def shots_in(calls):
    """Count every shot that recorded calls asked for, by Qiskit's rules."""
    total = 0
    for pubs, keywords in calls:
        for pub in pubs:
            if isinstance(pub, QuantumCircuit):
                total += keywords["shots"]
            else:
                shots = pub.shots if hasattr(pub, "shots") else int(np.ceil(1 / pub.precision**2))
                total += shots * pub.parameter_values.size
    return total


def assert_isa(circuit, target):
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        known = step.name == "barrier" or target.instruction_supported(step.name, qubits)
        assert known, (step.name, qubits)


def assert_close(result, expected, sigmas=4.5, norm=10):
    """Check values against their own error bars, or to rounding where there are none.

    An inflated error bar fails too. No circuit needs a larger one than coefficients of this 2-norm
    give in a state with no preference, unless the value itself shows them to be larger.
    """
    expected = np.asarray(expected, dtype=float)
    assert result.data.evs.shape == result.data.stds.shape == expected.shape
    size = np.abs(expected).max(initial=0)
    slack = sigmas * result.data.stds + 1e-9 * size + 1e-25
    assert (np.abs(result.data.evs - expected) <= slack).all(), (result.data.evs, expected)
    metadata = result.metadata
    if shots := metadata.get("total_shots"):
        most = max(norm, size) * (metadata["num_circuits"] / shots) ** 0.5
        most *= 4 if "+" in metadata["stds_method"] else 1.5
    else:
        most = norm * metadata.get("target_precision", 0)
    assert (result.data.stds <= most).all(), (result.data.stds, most)


def scores(results, truth):
    """Return how many of their own standard errors each of some results is off."""
    evs = np.concatenate([np.ravel(result.data.evs - truth) for result in results])
    stds = np.concatenate([np.ravel(result.data.stds) for result in results])
    return np.abs(evs) / np.maximum(stds, 1e-300)


def assert_covers(results, truth, least=0.92):
    """Check the promise on error bars: 95% intervals cover, and four ``stds`` are rare.

    A count fails where the promised rate would give one that bad less than once in 200 times, and
    also unless intervals that cover 88% would give one that good less than once in 100 times.
    Fewer than 400 independent runs cannot tell those from right ones, and are refused.
    """
    found = scores(results, truth)
    runs = len(found)
    if runs < 400:
        raise ValueError(f"{runs} runs cannot tell a coverage of 95% from 88%. Take at least 400.")
    most = min(binom.ppf(0.995, runs, 1 - least), binom.ppf(0.01, runs, 0.12) - 1)
    for limit, allowed in ((1.96, most), (4, binom.ppf(0.995, runs, 0.005))):
        misses = np.count_nonzero(~(found <= limit))
        assert misses <= allowed, (limit, misses, runs)


def spread_over_stds(results):
    """Return the standard deviation of repeated results over the error that they report."""
    evs = np.concatenate([np.ravel(result.data.evs) for result in results])
    stds = np.concatenate([np.ravel(result.data.stds) for result in results])
    return evs.std(ddof=1) / np.sqrt((stds**2).mean())
