"""The quick noisy backend that the noise benchmarks run on gives what Aer gives."""

import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError

from benchmarks.noisy_line import KINDS, device_line, understated_line
from qiskit_dense_grouping import models
from tests.support import ansatz_state, fake


@pytest.mark.parametrize("kind", [*KINDS, "FakeOslo"])
def test_the_noisy_line_agrees_with_aer(kind):
    line = understated_line(3, kind, "cx") if kind in KINDS else device_line(fake(kind), [0, 1], 3)
    circuit = transpile(ansatz_state(3), target=line.target, initial_layout=[0, 1, 2])
    circuit.cx(2, 1)
    noise = NoiseModel()
    for (name, qubits), channel in line.channels.items():
        noise.add_quantum_error(QuantumError(channel), name, qubits)
    saved = circuit.copy()
    saved.save_density_matrix()
    simulator = AerSimulator(noise_model=noise, method="density_matrix")
    state = simulator.run(saved).result().data()["density_matrix"]
    operator = models.random_dense(3, seed=0)
    assert line.value(line.prepare(circuit), operator) == pytest.approx(
        state.expectation_value(operator).real
    )
    circuit.measure_all()
    confusion = np.ones((1, 1))
    for zero, one in line.misreading:
        confusion = np.kron([[1 - zero, one], [zero, 1 - one]], confusion)
    assert line.chances(circuit) == pytest.approx(confusion @ state.probabilities())
