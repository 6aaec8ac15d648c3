"""Sharing circuits among blocks."""

from itertools import combinations, pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.grouping.block_schedule import schedule


@given(st.lists(st.tuples(st.sets(st.integers(0, 9), min_size=1), st.integers(0, 6)), max_size=9))
def test_overlapping_blocks_never_share_a_circuit(blocks):
    needs = [need for _, need in blocks]
    taken = schedule([np.array(sorted(qubits)) for qubits, _ in blocks], needs)
    assert [len(set(circuits)) for circuits in taken] == needs
    for a, b in combinations(range(len(blocks)), 2):
        assert not (blocks[a][0] & blocks[b][0] and set(taken[a]) & set(taken[b]))


@given(st.lists(st.integers(1, 20), min_size=2, max_size=12), st.randoms())
def test_a_chain_needs_what_its_worst_pair_of_neighbours_does(needs, random):
    order = random.sample(range(len(needs)), len(needs))
    taken = schedule([np.array([k, k + 1]) for k in order], [needs[k] for k in order])
    assert max(map(max, taken)) + 1 == max(a + b for a, b in pairwise(needs))
