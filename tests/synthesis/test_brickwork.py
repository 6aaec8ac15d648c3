import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, Target

from qiskit_dense_grouping.prices import ShotPrices
from qiskit_dense_grouping.synthesis.brickwork import (
    brickwork_rotations,
    cheapest_to_learn,
    distinct_layers,
)
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates
from qiskit_dense_grouping.synthesis.rotation import synthesize
from qiskit_dense_grouping.transpiler.native import Translator
from tests.synthesis.cases import (
    check_rotation,
    dense_groups,
    graph,
    line,
    random_graph,
    random_group,
)

PLAIN = ShotPrices()
TEE = graph([(0, 1), (1, 2), (1, 3), (3, 4)])


def dense_case(connectivity):
    qubits = tuple(range(connectivity.num_qubits))
    groups = dense_groups(qubits, connectivity)
    return groups, qubits, [synthesize(g, qubits, connectivity) for g in groups], connectivity


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(0, 2), st.booleans())
def test_layered_rotations_diagonalise_their_groups(seed, width, spare, all_pairs):
    rng = np.random.default_rng(seed)
    size = width + spare
    connectivity = Connectivity(size) if all_pairs else random_graph(size, rng)
    qubits = tuple(rng.permutation(size)[:width].tolist())
    groups = [random_group(width, int(rng.integers(1, width + 1)), rng) for _ in range(3)]
    case = (groups, qubits, [synthesize(g, qubits, connectivity) for g in groups], connectivity)
    whole = brickwork_rotations(*case)
    for rotations in (whole, cheapest_to_learn(*case, 1e30, PLAIN)):
        for terms, rotation in zip(groups, rotations, strict=True):
            check_rotation(terms, qubits, connectivity, rotation)
    pairs = [pair for layer in distinct_layers(whole) for pair in layer]
    assert len(pairs) == len(set(pairs))


@pytest.mark.parametrize(
    ("connectivity", "layers"), [(line(6), 2), (line(5), 2), (Connectivity(5), 2), (TEE, 3)]
)
def test_there_are_as_many_layers_as_edges_must_meet_at_a_qubit(connectivity, layers):
    assert len(distinct_layers(brickwork_rotations(*dense_case(connectivity)))) == layers


def test_few_shots_buy_fewer_layers_and_many_shots_fewer_gates():
    case = dense_case(line(6))
    shortest = sum(map(count_two_qubit_gates, case[2]))
    assert len(distinct_layers(cheapest_to_learn(*case, 1e5, PLAIN))) == 2
    assert sum(map(count_two_qubit_gates, cheapest_to_learn(*case, 1e10, PLAIN))) == shortest
    assert len(distinct_layers(cheapest_to_learn(*case, 1e10, PLAIN, max_layers=4))) == 2


def test_dear_circuits_buy_fewer_layers_and_dear_gates_fewer_gates():
    case = dense_case(line(5))

    def is_layered(shots, prices):
        return len(distinct_layers(cheapest_to_learn(*case, shots, prices))) == 2

    assert not is_layered(1e9, PLAIN)
    assert is_layered(1e9, ShotPrices(circuit=1e5))
    assert is_layered(1e6, PLAIN)
    assert not is_layered(1e6, ShotPrices(gate=1))


@pytest.mark.parametrize(("entangler", "shots"), [("cz", 1), ("cx", 1), ("ecr", 1e30)])
def test_runtime_finds_the_layers_that_are_counted(entangler, shots):
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    rotations = cheapest_to_learn(*dense_case(line(4)), shots, PLAIN)
    target = Target.from_configuration(["rz", "sx", "x", entangler], 4, CouplingMap.from_line(4))
    translator, pubs = Translator(target), []
    preparation = (("cz", (0, 1)), ("cz", (2, 3)))
    for rotation in rotations:
        circuit = QuantumCircuit(4)
        for operation, qubits in translator.translate((*preparation, *rotation)):
            circuit.append(operation, qubits)
        pubs.append((circuit, SparsePauliOp("ZZZZ")))
    estimator = runtime.EstimatorV2(fakes.FakeManilaV2())
    estimator.options.resilience.pec_mitigation = True
    found = estimator.find_unique_layers(pubs)
    assert len(found) == len(distinct_layers(rotations))
    assert (len(found) == 2) == (shots == 1)
