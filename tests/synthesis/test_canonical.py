import numpy as np
import pytest
import rustworkx
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.synthesis.canonical import own_graph
from tests.synthesis.cases import graph, line, random_graph, renumber, ring

PETERSEN = graph(list(rustworkx.generators.generalized_petersen_graph(5, 2).edge_list()))
# Every vertex has three neighbours, and no two are alike.
FRUCHT = graph(
    [
        *ring(12).pairs,
        *((q, (q + s) % 12) for q, s in enumerate([-5, -2, -4, 2, 5, -2, 2, 5, -2, -5, 4, 2])),
    ]
)


def shape(connectivity):
    return own_graph(tuple(range(connectivity.num_qubits)), connectivity)[1].pairs


@given(st.integers(0, 2**32), st.integers(2, 12))
def test_random_graphs_have_one_canonical_form(seed, size):
    rng = np.random.default_rng(seed)
    connectivity = random_graph(size, rng)
    assert shape(connectivity) == shape(renumber(connectivity, rng.permutation(size)))


@pytest.mark.parametrize("connectivity", [ring(12), PETERSEN, FRUCHT])
def test_regular_graphs_have_one_canonical_form(connectivity):
    number = np.random.default_rng(0).permutation(connectivity.num_qubits)
    assert shape(connectivity) == shape(renumber(connectivity, number))


def test_qubits_that_need_a_bridge_have_no_graph_of_their_own():
    assert own_graph((0, 2), line(3)) is None
