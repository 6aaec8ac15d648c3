"""A device whose errors change while its backend goes on stating the old ones."""

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

pytest.importorskip("qiskit_ibm_runtime")

from qiskit_dense_grouping import DenseEstimator
from tests.service.standin import Service
from tests.support import exact


def simulator(gate, readout):
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(gate, 2), "cx")
    noise.add_all_qubit_readout_error(
        ReadoutError([[1 - readout, readout], [2 * readout, 1 - 2 * readout]])
    )
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize(("gate", "readout"), [(0.06, 0.01), (0.01, 0.025)])
def test_the_next_call_covers_after_the_errors_have_changed(gate, readout):
    service = Service(simulator=simulator(0.01, 0.01), seed=0)
    # No two-qubit gate prepares the state, so all of the noise is the measurement's.
    state = QuantumCircuit(2)
    state.h([0, 1])
    operator = SparsePauliOp(["XX", "YY", "ZZ"], [4, 1, 1])
    circuit = transpile(state, service.device, initial_layout=[0, 1], seed_transpiler=1)
    pub, value = (circuit, operator.apply_layout(circuit.layout)), exact(state, operator)
    estimator = DenseEstimator(
        service.device,
        strategy="sorted_insertion",
        rotation_mitigation=True,
        total_shots=40_000,
        seed=0,
    )
    before, target = estimator.run([pub]).result()[0], service.device.target
    service.simulator = simulator(gate, readout)
    after = estimator.run([pub]).result()[0]
    assert service.device.target is target
    assert after.metadata["calibration_renewed"] and not before.metadata["calibration_renewed"]
    # By the old calibration, the value would be about 0.2 too low.
    assert abs(after.data.evs - value) < 3 * after.data.stds < 0.18
