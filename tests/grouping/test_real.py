"""The ``real`` strategy."""

import pytest
from hypothesis import given
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.real import real
from qiskit_dense_grouping.grouping.strategy import NotApplicableError
from tests.grouping.examples import assert_grouping, dense_operator, operators


@given(operators(widths=(2, 4, 6, 10, 18), real=True))
def test_groups_are_valid(operator):
    assert_grouping(real(operator), operator)


@pytest.mark.parametrize(("width", "count"), [(2, 3), (4, 9), (6, 33)])
def test_a_real_dense_operator_meets_the_counting_bound(width, count):
    operator = dense_operator(width, real=True)
    groups = real(operator)
    assert_grouping(groups, operator)
    assert len(groups) == count


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["XIX", "YIZ"], r"YZ on qubits \[0, 2\] has an odd number\. Use 'dense'"),
        (["XYY"], r"even number of qubits, and this one acts on 3\. Use 'x_pattern'"),
        (["X" * 26], "at most 24 qubits"),
    ],
)
def test_refusals(labels, message):
    with pytest.raises(NotApplicableError, match=message):
        real(SparsePauliOp(labels))
