import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, Target

from qiskit_dense_grouping.synthesis.gates import to_circuit
from qiskit_dense_grouping.transpiler.native import Translator
from tests.support import assert_isa

NAMES = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz"]


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
@given(seed=st.integers(0, 2**32), basis=st.sampled_from(["rz sx x", "rx ry", "h s", "p sx"]))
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
    circuit = QuantumCircuit(3)
    for operation, qubits in Translator(target).translate(rotation):
        circuit.append(operation, qubits)
    assert Operator(circuit).equiv(to_circuit(rotation, 3))
    assert circuit.num_nonlocal_gates() == sum(len(qubits) == 2 for _, qubits in rotation)
    assert_isa(circuit, target)
