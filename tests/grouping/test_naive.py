"""The ``naive`` strategy."""

from hypothesis import given

from qiskit_dense_grouping.grouping.naive import naive
from tests.grouping.examples import operators


@given(operators())
def test_each_term_is_a_group(operator):
    assert [group.to_list() for group in naive(operator)] == [[t] for t in operator.to_list()]
