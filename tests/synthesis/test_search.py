from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.synthesis import search
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates
from tests.synthesis.cases import (
    checked,
    depth,
    gates,
    graph,
    heavy_hex,
    line,
    random_group,
    sparse_terms,
)


def graph_state(pairs, width):
    near = [[a + b - q for a, b in pairs if q in (a, b)] for q in range(width)]
    return sparse_terms([("X" + "Z" * len(near[q]), [q, *near[q]]) for q in range(width)], width)


@given(st.integers(0, 2**32), st.integers(2, 16), st.floats(0.05, 0.6))
def test_a_graph_state_never_takes_more_gates_than_it_has_edges(seed, width, density):
    rng = np.random.default_rng(seed)
    pairs = [(0, width - 1), *(p for p in combinations(range(width), 2) if rng.random() < density)]
    terms = graph_state(set(pairs), width)
    assert gates(terms, Connectivity(width)) <= len(set(pairs))
    assert gates(terms, graph(pairs)) <= len(set(pairs))


def test_a_cluster_state_on_its_own_grid_takes_one_gate_an_edge_in_few_layers():
    grid = graph(list(CouplingMap.from_grid(10, 10).get_edges()))
    rotation = checked(graph_state(grid.pairs, 100), grid)
    assert (count_two_qubit_gates(rotation), depth(rotation)) == (180, 4)


@pytest.mark.parametrize(("connectivity", "layers"), [(Connectivity(128), 12), (line(128), 66)])
def test_a_wide_ghz_state_takes_a_spanning_tree(connectivity, layers):
    ghz = sparse_terms([("X" * 128, range(128)), *(("ZZ", (q, q + 1)) for q in range(127))], 128)
    rotation = checked(ghz, connectivity)
    assert count_two_qubit_gates(rotation) == 127
    assert depth(rotation) <= layers


@pytest.mark.parametrize("connectivity", [Connectivity(100), line(100)])
def test_two_wide_strings_take_one_gate_for_two_qubits(connectivity):
    terms = sparse_terms([("X" * 100, range(100)), ("Z" * 100, range(100))], 100)
    assert gates(terms, connectivity) == 50


@pytest.mark.parametrize("connectivity", [Connectivity(115), line(115), heavy_hex()])
def test_a_wide_random_family_takes_fewer_gates_than_a_graph_state_on_all_pairs(connectivity):
    terms = random_group(100, 100, np.random.default_rng(0))
    # A random graph has half of all pairs; on a line, the ranks across the cuts sum to as many.
    assert gates(terms, connectivity) < (1500 if connectivity.edges is None else 100 * 99 * 0.75)


@pytest.mark.parametrize("shape", [Connectivity, line])
def test_each_tensor_factor_gets_its_own_minimum(shape):
    rng = np.random.default_rng(4)
    blocks = [random_group(4, int(rng.integers(2, 5)), rng) for _ in range(12)]
    x = np.concatenate([block.x << np.uint64(4 * i) for i, block in enumerate(blocks)])
    z = np.concatenate([block.z << np.uint64(4 * i) for i, block in enumerate(blocks)])
    # Running products hide the blocks without changing the span.
    x, z = np.bitwise_xor.accumulate(x), np.bitwise_xor.accumulate(z)
    whole = Terms(x, z, np.ones(len(x)), 48)
    assert gates(whole, shape(48)) == sum(gates(block, shape(4)) for block in blocks)


def test_factors_whose_paths_cross_are_rotated_together():
    terms = sparse_terms([(pair, (q, q + 7)) for q in range(7) for pair in ("XX", "ZZ")], 14)
    assert gates(terms, line(14)) < gates(terms, line(14), method="direct")


@pytest.mark.parametrize("connectivity", [Connectivity(9), line(9)])
def test_a_stalled_beam_falls_back_on_elimination(monkeypatch, connectivity):
    monkeypatch.setattr(search, "beam_moves", lambda *_: None)
    terms = random_group(9, 9, np.random.default_rng(5))
    assert gates(terms, connectivity) < gates(terms, connectivity, method="direct")
