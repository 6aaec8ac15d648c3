"""The context, and calling a built-in strategy as a plugin would."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping.dense import dense
from qiskit_dense_grouping.grouping.strategy import GroupingContext, sort_by_label
from qiskit_dense_grouping.synthesis.connectivity import Connectivity


def test_the_coupling_map_is_in_the_operators_numbering():
    line = Connectivity(6, tuple((k, k + 1, 0.0) for k in range(5)))
    context = GroupingContext((1, 2, 3, 5), line)
    assert sorted(context.coupling_map.get_edges()) == [(0, 1), (1, 2)]
    assert context.coupling_map.size() == 4
    assert context.restricted([1, 3]).qubits == (2, 5)
    assert GroupingContext.plain(3).coupling_map is None


def test_a_call_takes_idle_qubits_repeats_and_the_identity():
    labels = [left + "I" * 30 + right for left, right in ["XX", "II", "ZZ", "XX"]]
    groups = dense(SparsePauliOp(labels, [1, 2, 3, 4]))
    assert [group.coeffs.tolist() for group in groups] == [[2, 3], [1, 4]]
    assert dense(SparsePauliOp("II")) == [SparsePauliOp("II")]


def test_labels_may_be_large_and_have_gaps():
    order, bounds = sort_by_label(np.array([1 << 16, 0, 5, 0, 1 << 16]))
    assert (order.tolist(), bounds.tolist()) == ([1, 3, 2, 0, 4], [0, 2, 3, 5])
