"""The lower bounds on the number of groups."""

import pytest
from hypothesis import given
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.bounds import fewest_commuting_groups, fewest_qubit_wise_groups
from tests.grouping.examples import block_operator, operators, terms_of


def bounds(operator):
    terms = terms_of(operator)
    return fewest_commuting_groups(terms), fewest_qubit_wise_groups(terms)


@given(operators())
def test_no_grouping_by_qiskit_goes_below_them(operator):
    general, qubit_wise = bounds(operator)
    assert 1 <= general <= len(operator.group_commuting())
    assert 1 <= qubit_wise <= len(operator.group_commuting(qubit_wise=True))


@pytest.mark.parametrize(("size", "copies"), [(2, 1), (6, 1), (4, 12), (4, 20)])
@pytest.mark.parametrize("real", [False, True])
def test_they_are_tight_for_dense_blocks(size, copies, real):
    blocks = [range(k, size * copies, copies) for k in range(copies)]
    expected = (2 ** (size - 1) + 1, (3**size + 1) // 2) if real else (2**size + 1, 3**size)
    assert bounds(block_operator(blocks, size * copies, real=real)) == expected


def test_small_cases():
    ising = SparsePauliOp(["ZZI", "IZZ", "XII", "IXI", "IIX"])
    assert bounds(ising) == (2, 2)
    assert bounds(SparsePauliOp(["XX", "YY", "ZZ"])) == (1, 3)
    assert bounds(ising[:0]) == (0, 0)
