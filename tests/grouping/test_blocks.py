"""The ``blocks`` strategy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.blocks import blocks
from qiskit_dense_grouping.grouping.dense import dense
from qiskit_dense_grouping.grouping.strategy import GroupingContext, NotApplicableError
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from tests.grouping.examples import (
    as_sets,
    assert_grouping,
    block_operator,
    from_letters,
    molecular_operator,
)


def count_groups(operator):
    groups = blocks(operator)
    assert_grouping(groups, operator)
    return len(groups)


@pytest.mark.parametrize(("step", "real", "count"), [(4, False, 17), (2, False, 33), (4, True, 9)])
@pytest.mark.parametrize("permuted", [False, True])
def test_chains_of_four_qubit_blocks(step, real, count, permuted):
    qubits = np.random.default_rng(0).permutation(48) if permuted else np.arange(48)
    chain = [qubits[start : start + 4] for start in range(0, 45, step)]
    assert count_groups(block_operator(chain, 48, real=real)) == count


def test_the_largest_of_disjoint_blocks_sets_the_count():
    parts = [[0, 70, 129], [1, 2, 3, 64, 65], [4, 100], [5]]
    assert count_groups(block_operator(parts, 130)) == 33


def test_plaquettes_of_a_grid_take_four_layers():
    corners = [5 * row + column for row in range(4) for column in range(4)]
    plaquettes = [[k, k + 1, k + 5, k + 6] for k in corners]
    assert count_groups(block_operator(plaquettes, 25, real=True)) == 1 + 4 * 8


def test_loose_terms_join_groups_where_they_can():
    operator = block_operator([range(k, k + 3) for k in range(0, 15, 3)], 15)
    assert count_groups(operator + SparsePauliOp(["Z" * 15, "X" * 15])) == 9
    assert count_groups(operator + SparsePauliOp(["ZZZ" * 4 + "XXX", "ZZZ" * 3 + "YYYXXX"])) == 11


@given(
    st.lists(st.sets(st.integers(0, 11), min_size=3, max_size=4), min_size=1, max_size=4),
    st.sampled_from([0.6, 1.0]),
    st.booleans(),
    st.integers(0, 100),
)
def test_any_blocks_with_a_few_loose_terms(parts, density, real, seed):
    loose = from_letters(np.random.default_rng(seed).integers(1, 4, size=(2, 12)))
    operator = block_operator(parts, 12, density=density, real=real, seed=seed) + loose
    assert count_groups(operator) <= 1 + sum(2 ** len(part) for part in parts) + 2


def test_short_rotations_use_each_blocks_place_on_the_device():
    line = Connectivity(9, tuple((k, k + 1, 0.0) for k in range(8)))
    context = GroupingContext((0, 1, 2, 7, 5, 6), line, short_rotations=True)
    operator = block_operator([[0, 1, 2], [3, 4, 5]], 6)
    groups = blocks(operator, context)
    assert_grouping(groups, operator)

    def upper(terms):
        return terms[(terms.paulis.x | terms.paulis.z)[:, 3:].any(axis=1)]

    assert as_sets(map(upper, groups)) == as_sets(dense(upper(operator), context))


@pytest.mark.parametrize(
    "operator",
    [
        molecular_operator(8),
        from_letters(np.random.default_rng(0).integers(4, size=(100, 40))),
        SparsePauliOp.from_sparse_list(
            [(2 * letter, [k, k + 1], 1) for k in range(19) for letter in "XYZ"], 20
        ),
    ],
    ids=["molecule", "random", "heisenberg"],
)
def test_operators_without_blocks_are_refused(operator):
    with pytest.raises(NotApplicableError, match=r"lie in none.*Use 'sorted_insertion'"):
        blocks(operator)
