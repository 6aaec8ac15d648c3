from itertools import combinations

import numpy as np
import pytest
import rustworkx
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.grouping.clusters import cluster_partition, cluster_rotations
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates
from tests.synthesis.cases import check_rotation, graph, line, random_graph, sparse_terms, terms_of


def partition_of(labels, connectivity, size):
    return cluster_partition(terms_of(labels), range(len(labels[0])), connectivity, size)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 6), st.booleans())
def test_groups_commute_within_connected_clusters_and_are_rotated_there(
    seed, width, size, any_pair
):
    rng = np.random.default_rng(seed)
    connectivity = Connectivity(width + 2) if any_pair else random_graph(width + 2, rng)
    qubits = tuple(rng.permutation(width + 2)[:width].tolist())
    paulis = random_pauli_list(width, 40, seed, phase=False).unique()
    terms = Terms.from_operator(SparsePauliOp(paulis, rng.normal(size=len(paulis))))
    partition = cluster_partition(terms, qubits, connectivity, size)
    rotations = cluster_rotations(terms, qubits, connectivity, partition)

    assert len(partition.labels) == len(terms)
    assert set(partition.labels) == set(range(len(rotations)))
    for label, (clusters, rotation) in enumerate(zip(partition.clusters, rotations, strict=True)):
        members = partition.labels == label
        check_rotation(terms[members], qubits, connectivity, rotation)
        clustered = [qubit for cluster in clusters for qubit in cluster]
        assert len(set(clustered)) == len(clustered)
        for cluster in [*clusters, *((qubit,) for qubit in set(qubits) - set(clustered))]:
            assert len(cluster) <= size
            assert rustworkx.is_connected(connectivity.network.subgraph(list(cluster)))
            outside = [index for index, qubit in enumerate(qubits) if qubit not in cluster]
            cut = paulis[members].delete(outside, qubit=True) if outside else paulis[members]
            assert all(one.commutes(other) for one, other in combinations(cut, 2))
        for _, wires in rotation:
            assert len(wires) == 1 or any(set(wires) <= set(cluster) for cluster in clusters)


@pytest.mark.parametrize(("size", "groups"), [(1, 2), (2, 2), (3, 1)])
def test_a_cluster_must_reach_from_one_clash_to_the_other(size, groups):
    assert len(partition_of(["XZX", "YZY"], line(3), size).clusters) == groups


def test_each_group_has_clusters_of_its_own():
    labels = ["IXX", "IYY", "IZZ", "ZYI", "YZI"]
    assert partition_of(labels, line(3), 2).clusters == [[(0, 1)], [(1, 2)]]


def test_the_largest_coefficient_is_placed_first():
    terms = Terms.from_operator(SparsePauliOp(["ZI", "XX", "ZZ"], [1, -3, 2]))
    assert cluster_partition(terms, (0, 1), line(2), 2).labels.tolist() == [1, 0, 0]


@pytest.mark.parametrize("worse", [(0, 1), (0, 3)])
def test_the_better_of_two_pairings_is_taken(worse):
    pairs = [(0, 1), (1, 2), (2, 3), (0, 3)]
    square = graph(pairs, dict.fromkeys(pairs, 0.004) | {worse: 0.008})
    (clusters,) = partition_of(["XXXX", "ZZZZ"], square, 2).clusters
    assert len(clusters) == 2
    assert worse not in clusters


def test_a_poor_coupler_is_not_used():
    errors = {(0, 1): 0.2, (1, 2): 0.004, (2, 3): 0.004}
    assert partition_of(["IIXX", "IIZZ"], graph(list(errors), errors), 4).clusters == [[], []]


def test_bell_pairs_on_a_wide_register_take_one_gate_each():
    width = 140
    strings = [(letters, (q, q + 1)) for q in range(0, width, 2) for letters in ("XX", "YY", "ZZ")]
    case = (sparse_terms(strings, width), range(width), line(width))
    (rotation,) = cluster_rotations(*case, cluster_partition(*case, 4))
    assert count_two_qubit_gates(rotation) == width // 2
