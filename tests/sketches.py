"""Primitives sketched in NumPy: quick enough for thousands of runs, each with a known flaw."""

import functools

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import JobStatus

_GATES = get_standard_gate_name_mapping()


class Finished(BasePrimitiveJob):
    def __init__(self, results, metadata=None):
        super().__init__("sketch")
        self._result = PrimitiveResult(results, metadata)

    def result(self):
        return self._result

    def status(self):
        return JobStatus.DONE

    def done(self):
        return True

    def running(self):
        return False

    in_final_state, cancelled, cancel = done, running, running


class DrawnSampler(BaseSamplerV2):
    """Gives the bits of ``draw(circuit, (*sets, shots))``, which has a last axis of clbits."""

    def __init__(self, draw, **metadata):
        self.draw, self.metadata = draw, metadata

    def run(self, pubs, *, shots=None):
        results = []
        for pub in (SamplerPub.coerce(pub, shots) for pub in pubs):
            (register,) = pub.circuit.cregs
            drawn = self.draw(pub.circuit, (*pub.shape, pub.shots))
            bits = BitArray.from_bool_array(drawn, order="little")
            data = DataBin(**{register.name: bits}, shape=pub.shape)
            results.append(SamplerPubResult(data, dict(self.metadata)))
        return Finished(results)


class DrawnEstimator(BaseEstimatorV2):
    """Gives the fields of ``draw(pub, shots)``, with metadata like Runtime's server-side ones."""

    def __init__(self, draw, randomizations=None, **resilience):
        self.draw, self.randomizations, self.resilience = draw, randomizations, resilience

    def run(self, pubs, *, precision=None):
        results = []
        for pub in (EstimatorPub.coerce(pub, precision) for pub in pubs):
            shots = int(np.ceil(pub.precision**-2))
            metadata = {"shots": shots, "num_randomizations": self.randomizations}
            results.append(PubResult(DataBin(**self.draw(pub, shots), shape=pub.shape), metadata))
        return Finished(results, {"resilience": self.resilience})


def estimator_on(sampler):
    """Return an estimator of Z strings that has a ``DrawnSampler``'s shots, and hides them."""

    def draw(pub, shots):
        bits = sampler.draw(pub.circuit.measure_all(inplace=False), (shots,))

        def mean(label):
            return 1 - 2 * (bits[:, [letter == "Z" for letter in label[::-1]]].sum(1) % 2).mean()

        sums = pub.observables.ravel().tolist()
        evs = [sum(coeff * mean(label) for label, coeff in terms.items()) for terms in sums]
        evs = np.reshape(evs, pub.shape)
        return {"evs": evs, "stds": np.sqrt(np.maximum(1 - evs**2, 0) / shots)}

    return DrawnEstimator(draw)


def noisy_pairs(seed, *, lost=0.0, turn=0.0, misread=(0.0, 0.0)):
    """Return a sampler whose qubits 2k and 2k + 1 are a device of their own, for every k.

    So one call holds many independent runs, each with its own twirls and its own calibration.

    Args:
        seed: For the shots.
        lost: The chance that a two-qubit gate leaves its pair in a random state.
        turn: The angle of the Y rotation of both qubits that follows such a gate.
        misread: The chances to misread 0 and 1.
    """
    rng = np.random.default_rng(seed)
    coherent = np.kron(*[type(_GATES["ry"])(turn).to_matrix()] * 2)
    reading = np.array([[1 - misread[0], misread[1]], [misread[0], 1 - misread[1]]])
    reading = np.kron(reading, reading)

    @functools.cache
    def thresholds(steps):
        state, kept = np.eye(4)[0], 1.0
        for step in steps:
            state = _matrix(*step) @ state
            if len(step[1]) == 2:
                state, kept = coherent @ state, kept * (1 - lost)
        return np.cumsum(reading @ (kept * np.abs(state) ** 2 + (1 - kept) / 4))[:3]

    def draw(circuit, shape):
        index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
        steps, measured = [[] for _ in range(-(-len(index) // 2))], []
        for step in circuit.data:
            if (name := step.name) == "measure":
                measured.append(index[step.qubits[0]])
            elif name != "barrier":
                qubits = [index[qubit] for qubit in step.qubits]
                assert qubits[0] // 2 == qubits[-1] // 2
                steps[qubits[0] // 2].append((name, tuple(q % 2 for q in qubits), *step.params))
        uniform = rng.random((*shape, len(steps)))
        low, middle, high = (uniform > t for t in np.array([thresholds(tuple(s)) for s in steps]).T)
        return np.stack([low ^ middle ^ high, middle], axis=-1).reshape(*shape, -1)[..., measured]

    return DrawnSampler(draw)


@functools.cache
def _matrix(name, qubits, *angles):
    matrix = _GATES[name].base_class(*angles).to_matrix()
    if len(qubits) == 1:
        matrix = np.kron(np.eye(2), matrix)
    swapped = [0, 2, 1, 3]
    return matrix[swapped][:, swapped] if qubits[0] else matrix
