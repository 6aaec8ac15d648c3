"""The ``dense`` strategy."""

import pytest
from hypothesis import given
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.dense import dense
from qiskit_dense_grouping.grouping.strategy import GroupingContext, NotApplicableError
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from tests.grouping.examples import assert_grouping, dense_operator, operators


@given(operators(widths=(1, 2, 3, 4, 5, 9, 17)))
def test_groups_are_valid(operator):
    assert_grouping(dense(operator), operator)


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("width", range(1, 5))
def test_a_dense_operator_fills_every_family(width, short):
    operator = dense_operator(width)
    context = GroupingContext(tuple(range(width)), Connectivity(width), short_rotations=short)
    groups = dense(operator, context)
    assert_grouping(groups, operator)
    assert [group.size for group in groups] == [2**width - 1] * (2**width + 1)
    assert not groups[0].paulis.x.any()


def test_too_many_qubits():
    with pytest.raises(NotApplicableError, match=r"at most 24 qubits.* acts on 25\. Use 'blocks'"):
        dense(SparsePauliOp("X" * 25))
