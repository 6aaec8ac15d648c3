import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_dense_grouping.algebra.partition import DensePartition
from qiskit_dense_grouping.synthesis.capping import split_under_cap
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates
from tests.synthesis.cases import (
    check_rotation,
    gates,
    line,
    random_graph,
    random_group,
    terms_of,
)


def split(terms, connectivity, cap, qubits=None, method="auto"):
    qubits = qubits or tuple(range(terms.num_qubits))
    pieces = split_under_cap(terms, qubits, connectivity, cap, method)
    assert sorted(np.concatenate([index for index, _ in pieces])) == list(range(len(terms)))
    for index, rotation in pieces:
        assert len(index)
        assert count_two_qubit_gates(rotation) <= cap
        check_rotation(terms[index], qubits, connectivity, rotation)
    return pieces


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(2, 12), st.integers(0, 4), st.integers(0, 12))
def test_every_term_lands_in_one_piece_that_fits(seed, width, spare, cap):
    rng = np.random.default_rng(seed)
    terms = random_group(width, int(rng.integers(1, width + 1)), rng, extra=20)
    connectivity = random_graph(width + spare, rng) if seed % 3 else Connectivity(width + spare)
    qubits = tuple(rng.permutation(width + spare)[:width].tolist())
    fits = gates(terms, connectivity, qubits) <= cap
    assert (len(split(terms, connectivity, cap, qubits)) == 1) == fits


def test_a_cap_of_zero_needs_no_edges():
    assert len(split(terms_of(["XX", "YY", "ZZ"]), Connectivity(2, ()), 0)) == 3


def test_a_family_that_is_one_gate_over_takes_three_pieces():
    # No group is the union of two proper subgroups.
    family = terms_of(DensePartition(5)[11])
    assert len(split(family, line(5), gates(family, line(5)) - 1)) == 3


def test_the_papers_rotation_is_kept_whole_or_replaced_by_single_layers():
    family, connectivity = terms_of(DensePartition(3)[2]), Connectivity(3)
    needed = gates(family, connectivity, method="rotations")
    ((_, rotation),) = split(family, connectivity, needed, method="rotations")
    assert count_two_qubit_gates(rotation) == needed
    pieces = split(family, connectivity, needed - 1, method="rotations")
    assert not any(count_two_qubit_gates(rotation) for _, rotation in pieces)


def test_a_wide_group_is_split():
    terms = random_group(70, 12, np.random.default_rng(0))
    assert 1 < len(split(terms, Connectivity(70), 40)) < len(terms)


def test_a_negative_cap_is_refused():
    with pytest.raises(ValueError, match="0 or more, not -1"):
        split_under_cap(terms_of(["XX"]), (0, 1), line(2), -1)
