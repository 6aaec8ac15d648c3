from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.plan.devices import Device
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates, diagonalize
from tests.synthesis.cases import checked, dense_groups, graph, random_graph, random_group, terms_of

BELL = terms_of(["XX", "ZZ"])


def read(terms, connectivity, qubits):
    return diagonalize(terms, qubits, checked(terms, connectivity, qubits))[1]


def ring_with(size, error):
    pairs = [(q, (q + 1) % size) for q in range(size)]
    return graph(pairs, {**dict.fromkeys(pairs, 0.002), (0, 1): error})


def test_kingstons_badly_read_junction_is_crossed_and_not_read():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    qubits = (18, 30, 32)
    connectivity = Device.of(fakes.FakeKingston()).connectivity(156, qubits)
    assert connectivity.readout_error(31) > 0.25
    for group in dense_groups(qubits, connectivity):
        assert read(group, connectivity, qubits) == qubits


@given(st.integers(0, 2**32), st.integers(2, 8), st.integers(1, 5))
def test_no_unreadable_bridge_is_read(seed, width, spare):
    rng = np.random.default_rng(seed)
    terms = random_group(width, int(rng.integers(1, width + 1)), rng)
    qubits = tuple(rng.permutation(width + spare)[:width].tolist())
    edges = tuple((a, b, error / 10) for a, b, error in random_graph(width + spare, rng).edges)
    readout = tuple(0.01 if q in qubits else 0.5 for q in range(width + spare))
    connectivity = replace(graph([(0, width + spare - 1)]), edges=edges, readout=readout)
    assert set(read(terms, connectivity, qubits)) <= set(qubits)


def test_a_bridge_that_is_read_as_well_as_the_rest_costs_no_more_gates():
    line = graph([(0, 1), (1, 2)], {(0, 1): 0.001, (1, 2): 0.001})
    assert count_two_qubit_gates(checked(BELL, replace(line, readout=(0.1,) * 3), (0, 2))) == 3


@pytest.mark.parametrize(
    ("size", "error", "gates"),
    # The other way round a ring of n takes 2 n - 3 gates of error 0.002.
    [(3, 0.01, 3), (3, 0.005, 1), (12, 0.1, 21), (12, 0.03, 1)],
)
def test_a_poor_edge_is_avoided_when_the_detour_has_less_error(size, error, gates):
    assert count_two_qubit_gates(checked(BELL, ring_with(size, error), (0, 1))) == gates


def test_only_the_dead_edge_that_nothing_replaces_is_used():
    errors = {(0, 1): 1.0, (1, 2): 1.0, (1, 3): 0.01, (2, 3): 0.01, (3, 4): 0.01}
    rotation = checked(terms_of(["XXI", "ZZZ", "IXX"]), graph(list(errors), errors), (0, 1, 2))
    used = {tuple(sorted(wires)) for _, wires in rotation}
    assert (0, 1) in used and (1, 2) not in used
