import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, RZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target

from qiskit_dense_grouping.synthesis.gates import to_circuit
from qiskit_dense_grouping.transpiler.native import Translator
from tests.support import assert_isa

NAMES = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz"]
BASES = ["rz sx x", "rx ry", "h s", "p sx", "r", "r rz", "u"]


def translated(rotation, target, width):
    circuit = QuantumCircuit(width)
    for operation, qubits in Translator(target).translate(rotation):
        circuit.append(operation, qubits)
    return circuit


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr", "rxx", "rzz"])
@given(seed=st.integers(0, 2**32), basis=st.sampled_from(BASES))
def test_translation_is_exact_and_adds_no_entangler(entangler, seed, basis):
    rng = np.random.default_rng(seed)
    edges = [(0, 1), (2, 1)]
    target = Target.from_configuration([*basis.split(), entangler], 3, CouplingMap(edges))
    rotation = tuple(
        (
            name,
            edges[rng.integers(2)][:: rng.choice([1, -1])]
            if name[0] == "c"
            else (int(rng.integers(3)),),
        )
        for name in rng.choice(NAMES, 12).tolist()
    )
    circuit = translated(rotation, target, 3)
    assert Operator(circuit).equiv(to_circuit(rotation, 3))
    assert circuit.num_nonlocal_gates() == sum(len(qubits) == 2 for _, qubits in rotation)
    assert_isa(circuit, target)


@pytest.mark.parametrize("basis", [None, "h cz", "rz sx ecr", "rz sx iswap"])
def test_nothing_is_merged_across_a_barrier(basis):
    half = (("cz", (0, 1)), ("h", (0,)))
    target = basis and Target.from_configuration(basis.split(), 2)
    circuit = translated((*half, ("barrier", (0, 1)), *half[::-1]), target, 2)
    split = [step.name for step in circuit.data].index("barrier")
    assert Operator(
        QuantumCircuit.from_instructions(circuit.data[:split], qubits=circuit.qubits)
    ).equiv(to_circuit(half, 2))
    assert Operator(circuit).equiv(np.eye(4))


def test_an_ion_traps_angles_are_within_its_ranges():
    target = Target.from_configuration(["r", "rz", "rxx"], 2)
    gates = [(name, (0, 1) if name[0] == "c" else (0,)) for name in NAMES]
    rotation = tuple(gates[i] for i in np.random.default_rng(0).integers(len(gates), size=300))
    for operation, _ in Translator(target).translate(rotation):
        if operation.name == "r":
            assert 0 <= operation.params[0] <= np.pi and 0 <= operation.params[1] < 2 * np.pi
        elif operation.name == "rxx":
            assert 0 <= operation.params[0] <= np.pi / 2


def test_fixed_and_bounded_angles_are_kept_to():
    target = Target(num_qubits=1)
    target.add_instruction(RXGate(np.pi / 2))
    bounds = {"angle_bounds": [(0, 7)]} if hasattr(target, "gate_has_angle_bounds") else {}
    target.add_instruction(RZGate(Parameter("a")), **bounds)
    for name in NAMES[:-2]:
        circuit = translated(((name, (0,)),), target, 1)
        assert Operator(circuit).equiv(to_circuit(((name, (0,)),), 1))
        for step in circuit.data:
            assert target.instruction_supported(step.name, (0,), parameters=step.params)
