import pytest
from qiskit.quantum_info import Clifford
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping import plan_measurements
from qiskit_dense_grouping.models import random_dense
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates, to_circuit
from qiskit_dense_grouping.synthesis.sharing import with_shared_paths
from qiskit_dense_grouping.transpiler.templates import skeleton_of


def gates_of(circuit):
    return tuple((s.name, tuple(circuit.find_bit(q).index for q in s.qubits)) for s in circuit.data)


@pytest.mark.parametrize(("width", "most"), [(5, 3), (6, 17)])
def test_few_skeletons_measure_the_same_groups_with_as_many_gates(width, most):
    line = CouplingMap.from_line(width + 1)
    graph = Connectivity(width + 1, tuple((a, b, 0.0) for a, b in line.get_edges()))
    operator = random_dense(width).apply_layout(list(range(1, width + 1)), width + 1)
    groups = plan_measurements(operator, strategy="dense", coupling_map=line).groups
    old = tuple((("h", (0,)), *gates_of(group.rotation)) for group in groups)
    new = with_shared_paths(old, graph, tuple(range(1, width + 1)))
    assert len(set(map(skeleton_of, new))) <= most
    for group, before, after in zip(groups, old, new, strict=True):
        assert count_two_qubit_gates(after) == count_two_qubit_gates(before)
        assert all(qubits in graph.errors for _, qubits in after if len(qubits) == 2)
        assert ("h", (0,)) in after
        rotated = group.operator.paulis.evolve(Clifford(to_circuit(after, width + 1)), frame="s")
        assert not rotated.x.any()


def test_a_bad_edge_is_used_no_more_than_before():
    line = CouplingMap.from_line(6)
    edges = tuple((a, b, 0.1 if {a, b} == {2, 3} else 0.003) for a, b in line.get_edges())
    groups = plan_measurements(random_dense(6), strategy="dense", coupling_map=line).groups
    old = tuple(gates_of(group.rotation) for group in groups)
    new = with_shared_paths(old, Connectivity(6, edges), tuple(range(6)))
    for before, after in zip(old, new, strict=True):
        uses = [skeleton_of(rotation).count(("cz", (2, 3))) for rotation in (before, after)]
        assert uses[1] <= uses[0]
