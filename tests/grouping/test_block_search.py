"""Finding blocks."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.block_search import find_blocks
from tests.grouping.examples import block_operator, terms_of

SCATTERED = [[0, 7, 64, 69], [1, 2, 30], [3, 68], [4, 5, 6, 8, 63]]


def found_in(operator):
    blocks, owner = find_blocks(terms_of(operator), 12)
    acts = operator.paulis.x | operator.paulis.z
    for index, block in enumerate(blocks):
        assert not np.delete(acts[owner == index], block, axis=1).any()
    return sorted(block.tolist() for block in blocks), int((owner < 0).sum())


@pytest.mark.parametrize("options", [{}, {"real": True}, {"density": 0.6}, {"max_weight": 3}])
def test_scattered_blocks_of_unequal_size(options):
    assert found_in(block_operator(SCATTERED, 70, **options)) == (SCATTERED, 0)


def test_overlapping_blocks_stay_apart():
    blocks = [[0, 1, 2, 3], [2, 3, 4, 5]]
    assert found_in(block_operator(blocks, 6)) == (blocks, 0)


def test_a_stray_string_neither_grows_nor_joins_blocks():
    blocks = [[0, 1, 2, 3], [4, 5, 6, 7]]
    operator = block_operator(blocks, 8) + SparsePauliOp(["IIIXXXXX", "ZZZZZZZZ"])
    assert found_in(operator) == (blocks, 2)


def test_a_block_without_full_weight_strings_is_found_beside_a_stray():
    blocks = [[0, 1, 2, 3], [4, 5, 6, 7]]
    operator = block_operator(blocks, 8, max_weight=3) + SparsePauliOp("XIIIIIIX")
    assert found_in(operator) == (blocks, 1)


def test_pairs_stay_apart_when_that_needs_fewer_groups():
    # The six pairs of four qubits run in three layers of four groups; one block would take 16.
    blocks, loose = found_in(block_operator([range(4)], 4, max_weight=2))
    assert ([len(block) for block in blocks], loose) == ([2] * 6, 0)
