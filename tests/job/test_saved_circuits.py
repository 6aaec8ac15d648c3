"""A job that is resumed from its file runs the circuit that it was started with."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Gate, Instruction, Parameter, library
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.quantum_info import (
    Operator,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit_aer.noise import pauli_error
from qiskit_aer.primitives import SamplerV2
from scipy.linalg import expm

from qiskit_dense_grouping import DenseEstimator, DenseJob, models
from tests.support import ansatz_state, assert_close, exact

OPERATOR = models.random_dense(3, seed=0)
TERMS = SparsePauliOp(["XXI", "IZZ", "YIY", "IIX"], [1, 0.7, 0.4, 0.8])
STATE = random_statevector(8, seed=1)
MATRICES = [random_unitary(2, seed=seed).data for seed in range(4)]


class RXGate(Gate):
    """Not Qiskit's."""

    def __init__(self, angle):
        super().__init__("mine", 1, [angle])

    def _define(self):
        self.definition = QuantumCircuit(1)
        self.definition.ry(2 * self.params[0], 0)


class Pulse(Gate):
    """Known by its matrix alone."""

    def __init__(self, angle):
        super().__init__("pulse", 1, [angle])

    def __array__(self, dtype=None, copy=None):
        return library.RYGate(float(self.params[0])).to_matrix()


def inside(gate, name="outer"):
    circuit = QuantumCircuit(gate.num_qubits, name=name)
    circuit.append(gate, circuit.qubits)
    return circuit.to_gate()


GATES = {
    "preparation": lambda: library.StatePreparation(STATE),
    "preparation by label": lambda: library.StatePreparation("0+r"),
    "preparation by number": lambda: library.StatePreparation(3, num_qubits=3),
    "normalised": lambda: library.StatePreparation([1, 2, 3, 4], normalize=True),
    "inverse": lambda: library.StatePreparation(STATE).inverse(),
    "nested inverse": lambda: inside(inside(library.StatePreparation("r").inverse())),
    "annotated inverse": lambda: library.StatePreparation("r").inverse().control(annotated=True),
    "namesake": lambda: RXGate(0.7),
    "controlled namesake": lambda: RXGate(0.7).control(2, ctrl_state=1, annotated=False),
    "matrix": lambda: Pulse(0.9),
    "isometry": lambda: library.Isometry(random_unitary(4, seed=1).data, 0, 0),
    "multiplexer": lambda: library.UCGate(MATRICES),
    "up to a diagonal": lambda: library.UCGate(MATRICES, up_to_diagonal=True),
    "oracle": lambda: library.PhaseOracleGate("a&~b|c"),
    "adder": lambda: library.HalfAdderGate(1),
    "ms": lambda: library.MSGate(3, 0.7),
    "qft": lambda: library.QFTGate(3),
    "diagonal": lambda: library.DiagonalGate([1, 1j, -1, 1]),
    "hamiltonian": lambda: library.HamiltonianGate(TERMS.to_matrix(), 0.8),
    "permutation": lambda: library.PermutationGate([2, 0, 1]),
    "clifford": lambda: random_clifford(3, seed=1),
    "phase": lambda: library.MCPhaseGate(0.9, 2),
    "open phase": lambda: library.MCPhaseGate(0.9, 2, ctrl_state=1),
    "open control": lambda: library.CUGate(0.3, 0.4, 0.5, 0.6, ctrl_state=0),
    "power": lambda: library.SXGate().power(0.3, annotated=True),
}


def after_ansatz(gate):
    circuit = ansatz_state(3).decompose()
    circuit.append(gate, range(gate.num_qubits))
    return circuit


def saved_in_its_pilot(primitive, pub, path):
    """Return a job as its file holds it when no main shot has been taken."""
    job = DenseEstimator(primitive, strategy="dense", target_error=0.1, seed=1).run([pub])
    job.result()
    ledger = job._ledger
    ledger.submissions = [one for one in ledger.submissions if one.tasks[0].round == 0]
    ledger.final, job._adapter = False, None
    job.save(path / "job.json")
    return DenseJob.load(path / "job.json")


def resumed(primitive, pub, path):
    job = saved_in_its_pilot(primitive, pub, path)
    return DenseEstimator(primitive, seed=2).resume(job).result()[0]


@pytest.mark.parametrize("name", GATES)
def test_any_gate_in_the_simulation(name, tmp_path):
    circuit = after_ansatz(GATES[name]())
    job = DenseEstimator(seed=2).resume(saved_in_its_pilot(None, (circuit, "ZZZ"), tmp_path))
    shown = job.record().counts()[0].circuit.remove_final_measurements(inplace=False)
    assert Operator(shown).equiv(Operator(circuit))
    assert_close(job.result()[0], exact(circuit, SparsePauliOp("ZZZ")))


@pytest.mark.parametrize("name", ["inverse", "namesake", "multiplexer", "diagonal", "qft", "ms"])
@pytest.mark.parametrize("sampler", [SamplerV2, StatevectorSampler])
def test_on_a_sampler(name, sampler, tmp_path):
    pub = (after_ansatz(GATES[name]()), OPERATOR)
    assert_close(resumed(sampler(seed=1), pub, tmp_path), exact(*pub), norm=20)


def test_inside_control_flow(tmp_path):
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.append(library.StatePreparation("r").inverse(), [0])
    # The inverse of S H leaves |+>.
    assert resumed(None, (circuit, "IX"), tmp_path).data.evs == pytest.approx(1)


def test_a_noise_channel(tmp_path):
    circuit = QuantumCircuit(1)
    circuit.append(pauli_error([("X", 0.9), ("I", 0.1)]), [0])
    assert_close(resumed(SamplerV2(seed=1), (circuit, "Z"), tmp_path), -0.8)


def test_a_gate_with_a_free_parameter(tmp_path):
    circuit = after_ansatz(RXGate(Parameter("a")))
    expected = [exact(after_ansatz(library.RYGate(2 * a)), OPERATOR) for a in (0.4, 1.1)]
    assert_close(resumed(None, (circuit, OPERATOR, [[0.4], [1.1]]), tmp_path), expected, norm=20)


@pytest.mark.parametrize("primitive", [None, StatevectorSampler(seed=1)])
@pytest.mark.parametrize(
    "formula", [None, MatrixExponential(), SuzukiTrotter(preserve_order=False)]
)
def test_an_exact_evolution_stays_exact(primitive, formula, tmp_path):
    gate = library.PauliEvolutionGate(TERMS, Parameter("t"), synthesis=formula)
    state = Statevector(ansatz_state(3)).evolve(Operator(expm(-1.5j * TERMS.to_matrix())))
    result = resumed(primitive, (after_ansatz(inside(gate)), OPERATOR, [1.5]), tmp_path)
    assert_close(result, state.expectation_value(OPERATOR).real, norm=20)


@pytest.mark.skipif(qpy.QPY_VERSION < 17, reason="QPY cannot hold projectors, and save() warns")
def test_a_controlled_evolution_with_projectors_stays_exact(tmp_path):
    terms = SparseObservable.from_list([("0X", 1), ("XZ", 0.8)])
    matrix = expm(-1.5j * SparsePauliOp(["IX", "ZX", "XZ"], [0.5, 0.5, 0.8]).to_matrix())
    gate = inside(library.PauliEvolutionGate(terms, 1.5)).control(annotated=True)
    expected = exact(after_ansatz(library.UnitaryGate(matrix).control(annotated=False)), OPERATOR)
    assert_close(resumed(None, (after_ansatz(gate), OPERATOR), tmp_path), expected, norm=20)


class Device(BaseSamplerV2):
    """Takes any circuit, and runs its measurements alone."""

    def __init__(self):
        self.seen = []

    def run(self, pubs, *, shots=None):
        self.seen += [pub.circuit for pub in pubs]
        circuits = [pub.circuit.copy_empty_like() for pub in pubs]
        for circuit in circuits:
            circuit.h(0)
            circuit.measure(0, circuit.cregs[-1][0])
        return SamplerV2(seed=1).run(circuits, shots=pubs[0].shots)


def test_a_devices_own_instructions_keep_their_names_and_angles(tmp_path):
    circuit, device = QuantumCircuit(2), Device()
    for gate in (Pulse(0.3), RXGate(0.2), library.MSGate(2, 0.1), Instruction("cool", 1, 0, [5])):
        circuit.append(gate, range(gate.num_qubits))
    resumed(device, (circuit, "IZ"), tmp_path)
    steps = [(step.name, step.params) for step in device.seen[-1].data[:4]]
    assert steps == [("pulse", [0.3]), ("mine", [0.2]), ("ms", [0.1]), ("cool", [5])]


@pytest.mark.filterwarnings("ignore:.*product formula")
def test_a_device_gets_the_same_product_formula(tmp_path):
    formula, device = LieTrotter(preserve_order=False), Device()
    terms = SparsePauliOp(["IIXX", "IZZI", "YYII", "IIZI"])
    circuit = QuantumCircuit(4)
    circuit.append(library.PauliEvolutionGate(terms, 1.0, synthesis=formula), range(4))
    resumed(device, (circuit, "IIIZ"), tmp_path)
    last = device.seen[-1].remove_final_measurements(inplace=False)
    assert Operator(last.decompose()).equiv(Operator(circuit.decompose()))


def test_a_matrix_that_depends_on_a_free_parameter_is_warned_of(tmp_path):
    pub = (after_ansatz(Pulse(Parameter("a"))), "ZZZ", np.array([0.4]))
    with pytest.warns(UserWarning, match="pub 0.*'pulse'.*definition"):
        saved_in_its_pilot(None, pub, tmp_path)
