"""The ``x_pattern`` strategy."""

from collections import defaultdict

from hypothesis import given

from qiskit_dense_grouping.grouping.x_pattern import x_pattern
from tests.grouping.examples import as_sets, assert_grouping, dense_operator, operators


@given(operators())
def test_groups_go_by_x_part_and_parity_of_y(operator):
    expected = defaultdict(set)
    for label in operator.paulis.to_labels():
        expected[label.replace("Z", "I").replace("Y", "X"), label.count("Y") % 2].add(label)
    groups = x_pattern(operator)
    assert_grouping(groups, operator)
    assert as_sets(groups) == set(map(frozenset, expected.values()))


def test_a_real_dense_operator_has_one_group_for_each_x_part():
    assert len(x_pattern(dense_operator(5, real=True))) == 32
