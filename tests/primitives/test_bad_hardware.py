"""A device's bad qubits and edges, as the estimator meets them."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator, noise

from qiskit_dense_grouping import DenseEstimator
from tests.support import B, assert_close, circuits_in, record


def device(errors, readout=None):
    width = 1 + max(map(max, errors))
    target = Target.from_configuration(["rz", "sx", "x", "h"], width)
    target.add_instruction(CZGate(), {p: InstructionProperties(error=e) for p, e in errors.items()})
    rates = readout or [None] * width
    target.add_instruction(
        Measure(), {(q,): InstructionProperties(error=e) for q, e in enumerate(rates)}
    )
    return target


def pairs_used(estimator, calls):
    calls.clear()
    circuit = QuantumCircuit(3)
    assert_close(estimator.run([(circuit, B.apply_layout([0, 1], 3))]).result()[0], 4)
    return {
        tuple(sorted(sent.find_bit(qubit).index for qubit in step.qubits))
        for sent in circuits_in(calls)
        for step in sent.get_instructions("cz")
    }


def test_a_badly_read_bridge_does_not_shrink_the_value():
    target = device({(0, 1): 0.002, (1, 2): 0.002, (1, 3): 0.002}, [None, 0.3, None, None])
    model = noise.NoiseModel(["rz", "sx", "x", "h", "cz"])
    model.add_readout_error([[0.7, 0.3], [0.3, 0.7]], [1])
    circuit = QuantumCircuit(4)
    circuit.h([0, 2, 3])
    # With X on every qubit of the support, the strings of X alone are 1 and the rest are 0.
    strings = ["XXX", "XXI", "IXX", "YYX", "ZZX", "XYY", "XZZ", "YZY", "ZXY"]
    operator = SparsePauliOp(strings).apply_layout([0, 2, 3], 4)
    backend = AerSimulator(noise_model=model)
    estimator = DenseEstimator(backend, strategy="sorted_insertion", target=target, seed=1)
    calls = record(backend)
    assert_close(estimator.run([(circuit, operator)]).result()[0], 3, norm=np.sqrt(9))
    assert any(sent.num_nonlocal_gates() for sent in circuits_in(calls))


def test_an_edge_without_a_calibration_is_gone_around():
    backend = AerSimulator()
    target = device({(0, 1): None, (1, 2): 0.01, (0, 2): 0.01})
    estimator = DenseEstimator(backend, strategy="sorted_insertion", target=target, seed=1)
    assert pairs_used(estimator, record(backend)) == {(0, 2), (1, 2)}


def test_an_edge_that_fails_between_calls_is_no_longer_used():
    backend = AerSimulator()
    target = device({(0, 1): 0.01, (1, 2): 0.01, (0, 2): 0.01})
    estimator = DenseEstimator(backend, strategy="sorted_insertion", target=target, seed=1)
    calls = record(backend)
    assert pairs_used(estimator, calls) == {(0, 1)}
    target.update_instruction_properties("cz", (0, 1), InstructionProperties(error=1))
    assert pairs_used(estimator, calls) == {(0, 2), (1, 2)}
