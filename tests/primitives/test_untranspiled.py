"""A circuit or an observable that was not made ready for the device is caught before any shot."""

import warnings

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2

from qiskit_dense_grouping import DenseEstimator

DEVICE = GenericBackendV2(4, noise_info=False, seed=1)
BELL = QuantumCircuit(4, name="bell")
BELL.h(0)
BELL.cx(0, 1, ctrl_state=0)
WRAPPED = QuantumCircuit(4)
WRAPPED.append(BELL, range(4))


def noisy_simulator():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "sx")
    return AerSimulator(noise_model=noise)


TAKING_STANDARD_GATES = {
    "fake device": lambda: DEVICE,
    "noisy simulator": noisy_simulator,
    "sampler": lambda: BackendSamplerV2(backend=DEVICE),
    "estimator": lambda: BackendEstimatorV2(backend=DEVICE),
}


@pytest.mark.parametrize("name", TAKING_STANDARD_GATES)
def test_only_an_instruction_that_would_fail_is_refused(name):
    estimator = DenseEstimator(TAKING_STANDARD_GATES[name](), default_precision=0.05, seed=1)
    with pytest.raises(ValueError, match=r"cannot run: bell\. Pass transpile"):
        estimator.quote([(WRAPPED, "IIZZ")])
    assert estimator.run([(BELL, "IIZZ")]).result()[0].data.evs == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize("kind", [AerSimulator, SamplerV2])
def test_a_simulator_of_a_device_takes_only_its_gates(kind):
    with pytest.raises(ValueError, match=r"cannot run: h\."):
        DenseEstimator(kind.from_backend(GenericBackendV2(4, seed=1))).run([(BELL, "IIZZ")])


def test_an_observable_beside_the_transpiled_circuit_is_warned_of():
    pair = QuantumCircuit(2)
    pair.x(0)
    first, second = (transpile(pair, DEVICE, initial_layout=on) for on in ([0, 1], [3, 1]))
    observable = SparsePauliOp("IZ").apply_layout(first.layout)
    with pytest.warns(
        UserWarning, match=r"qubits \[3, 1\], but an observable acts on \[0\]"
    ) as seen:
        DenseEstimator(DEVICE).run([(second, observable)]).result()
    assert seen[0].filename == __file__
    warnings.simplefilter("error", UserWarning)
    assert DenseEstimator(DEVICE).run([(first, observable)]).result()[0].data.evs == -1


def test_a_reference_of_neither_width_is_told_both():
    circuit = transpile(QuantumCircuit(2), DEVICE)
    pub = (circuit, SparsePauliOp("XZ").apply_layout(circuit.layout))
    with pytest.raises(ValueError, match="the observable has 4, or 2 before it was laid out"):
        DenseEstimator(DEVICE, reference_state="000", total_shots=1000).run([pub])


def test_an_error_names_the_observable_of_an_array():
    with pytest.raises(ValueError, match=r"not Hermitian.*the observable at \[1, 0\]"):
        DenseEstimator().run([(BELL, [["IIZZ"], [SparsePauliOp("IIXY", 1j)]])])
