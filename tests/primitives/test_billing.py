"""A bill says what a primitive is sent, and default prices suit the primitive."""

from dataclasses import astuple

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, QFTGate, StatePreparation
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, random_statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, models, plan_measurements
from qiskit_dense_grouping.prices import Prices
from qiskit_dense_grouping.primitives.billing import default_prices, unknown_charges
from qiskit_dense_grouping.primitives.gate_count import two_qubit_gates
from tests.primitives.bills import counts, keep_bills
from tests.primitives.test_other_makers import Plain
from tests.support import KINDS, B, OtherEstimator, OtherSampler, bell, record, shots_in

OPERATOR = models.random_dense(3, seed=0)


@pytest.mark.parametrize(
    ("wrap", "options"),
    [
        (None, {}),
        (None, {"target_error": 0.1, "rotation_mitigation": True}),
        (None, {"total_shots": 9000, "readout_mitigation": True, "max_shots_per_circuit": 500}),
        (BackendSamplerV2, {"total_shots": 9000, "allocation": "adaptive"}),
        (BackendEstimatorV2, {"rotation_mitigation": True}),
    ],
)
@pytest.mark.parametrize("width", [2, 3])
def test_the_bill_is_what_a_device_counts(monkeypatch, wrap, options, width):
    device, bills = uniform_chip(3), keep_bills(monkeypatch)
    state = device.prepare(random_statevector(1 << width, seed=1))
    state.cz(1, 2)
    primitive = wrap(backend=device) if wrap else device
    DenseEstimator(primitive, strategy="dense", seed=1, **options).run([(state, OPERATOR)]).result()
    assert counts(bills) == astuple(device.sent)
    cost = np.dot(astuple(device.sent), [1000, 100, 1, 0.5])
    assert sum(bill.cost for bill in bills) == pytest.approx(cost)


def swept_pub():
    circuit = bell()
    circuit.ry(Parameter("angle"), 0)
    return circuit, models.random_dense(2, seed=0), [[0.1], [0.2], [0.3]]


@pytest.mark.parametrize("kind", ["aer sampler", "backend estimator", "other estimator"])
def test_every_parameter_set_counts(monkeypatch, kind):
    primitive, bills = KINDS[kind](1), keep_bills(monkeypatch)
    calls = record(primitive)
    DenseEstimator(primitive, strategy="dense").run([swept_pub()], precision=0.1).result()
    gates = sum(pub.circuit.num_nonlocal_gates() for pubs, _ in calls for pub in pubs)
    assert counts(bills) == (len(calls), 15, shots_in(calls), 300 * gates)


@pytest.mark.parametrize("wrap", [lambda inner: inner, OtherEstimator])
@pytest.mark.parametrize("precision", [None, 0.1])
def test_an_exact_estimator_takes_no_shots(monkeypatch, wrap, precision):
    bills = keep_bills(monkeypatch)
    estimator = DenseEstimator(wrap(StatevectorEstimator()), strategy="dense")
    estimator.run([swept_pub()], precision=precision).result()
    assert counts(bills) == (1, 15, 0, 0)
    assert unknown_charges(estimator._adapter()) is None


def test_the_simulation_is_billed_as_if_it_were_sent(monkeypatch):
    bills, pub = keep_bills(monkeypatch), swept_pub()
    DenseEstimator(strategy="dense").run([pub], precision=0.1).result()
    rotations = sum(
        g.rotation.num_nonlocal_gates() for g in plan_measurements(pub[1], "dense").groups
    )
    assert counts(bills) == (1, 15, 1500, 300 * (5 + rotations))


def test_a_gate_that_takes_two_of_a_devices_counts_twice(monkeypatch):
    device, bills = Plain(("u", "iswap"), CouplingMap.from_line(3)), keep_bills(monkeypatch)
    calls = record(device)
    pub = (QuantumCircuit(3), OPERATOR)
    DenseEstimator(device, strategy="dense").run([pub], precision=0.1).result()
    gates = sum(one.count_ops().get("iswap", 0) for circuits, _ in calls for one in circuits)
    assert counts(bills)[3] == 100 * gates > 0


def test_an_unknown_estimators_shots_are_not_vouched_for(monkeypatch):
    inner, bills = BackendEstimatorV2(backend=AerSimulator()), keep_bills(monkeypatch)
    assert unknown_charges(DenseEstimator(OtherEstimator(inner))._adapter()) is None
    # In a list, what it holds is out of the package's sight.
    hiding = OtherEstimator([inner])
    hiding.run = inner.run
    estimator = DenseEstimator(hiding, strategy="dense")
    estimator.run([(bell(), "ZZ")]).result()
    assert counts(bills) == (1, 1, 4096, 4096)
    assert "OtherEstimator chooses its own" in unknown_charges(estimator._adapter())
    assert "Wrap a sampler" in unknown_charges(DenseEstimator(DenseEstimator())._adapter())


def unrolled(circuit):
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0).count_ops()["cx"]


def alone(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def test_composite_gates_are_opened():
    inner = QuantumCircuit(3)
    inner.ccx(0, 1, 2)
    inner.append(bell().to_gate(), [0, 2])
    circuit = alone(inner.to_instruction())
    circuit.barrier()
    assert two_qubit_gates(circuit) == unrolled(circuit) == 7
    assert two_qubit_gates(alone(QFTGate(4))) == 6 + 2


def test_gates_that_are_slow_to_synthesise_are_bounded():
    operator = SparsePauliOp(["XYZ", "ZIZ", "IIX", "III"])
    evolution = PauliEvolutionGate(operator, 0.3, synthesis=SuzukiTrotter(order=4, reps=3))
    for gate in (evolution, StatePreparation(random_statevector(32, seed=0))):
        assert 1 <= two_qubit_gates(alone(gate)) / unrolled(alone(gate)) < 3


def test_an_opaque_gate_counts_only_if_it_is_the_devices():
    circuit = alone(Gate("ms", 2, [0.0, 0.0]))
    assert (two_qubit_gates(circuit), two_qubit_gates(circuit, ["ms"])) == (0, 1)


def test_control_flow_counts_at_its_longest():
    circuit = QuantumCircuit(2, 1)
    with circuit.for_loop(range(5)):
        circuit.cx(0, 1)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.cx(0, 1)
    with otherwise:
        circuit.cz([0, 1], [1, 0])
    assert two_qubit_gates(circuit) == 5 + 2


def test_a_simulators_prices_are_its_time():
    device = GenericBackendV2(2, seed=1)
    ideal, noisy = default_prices(AerSimulator()), default_prices(device)
    assert ideal[1] == noisy[1] == "seconds"
    assert noisy[0].per_job > ideal[0].per_job and noisy[0].per_circuit > ideal[0].per_circuit
    for kind in ("statevector sampler", "aer estimator", "other sampler", "backend estimator"):
        assert default_prices(KINDS[kind](1)) == ideal
    assert default_prices(GenericBackendV2(2, noise_info=False)) == ideal
    wrapped = OtherSampler(BackendSamplerV2(backend=AerSimulator.from_backend(device)))
    assert default_prices(wrapped) == default_prices(DenseEstimator(wrapped)) == noisy


def test_other_prices_are_in_shots():
    assert default_prices(None) == (Prices(per_shot=1), "shots")
    for device in (Plain(), BackendSamplerV2(backend=uniform_chip(2)), OtherEstimator(B)):
        assert default_prices(device) == (Prices(3000, 300, 1), "shots")
