"""Greedy colouring, against placing one string at a time on Qiskit's graph."""

from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.grouping import first_fit as module
from qiskit_dense_grouping.grouping.first_fit import first_fit, first_fit_into
from qiskit_dense_grouping.progress import report_progress
from tests.grouping.examples import dense_operator, operators, terms_of


def one_at_a_time(operator, order, qubit_wise=False):
    graph = operator.paulis.noncommutation_graph(qubit_wise)
    labels = np.full(operator.size, -1)
    for node in order:
        taken = set(labels[list(graph.neighbors(node))])
        labels[node] = next(label for label in count() if label not in taken)
    return labels


@given(operators(), st.booleans())
def test_any_order(operator, qubit_wise):
    order = np.argsort(operator.coeffs.real)
    labels = first_fit(terms_of(operator), order, qubit_wise=qubit_wise)
    assert np.array_equal(labels, one_at_a_time(operator, order, qubit_wise))


@pytest.mark.parametrize("qubit_wise", [False, True])
def test_rebuilding_the_bit_sets_changes_nothing_and_progress_rises(qubit_wise, monkeypatch):
    monkeypatch.setattr(module, "_REBUILD_ABOVE", 8)
    operator = dense_operator(5, density=0.6)
    order = np.arange(operator.size)
    reports = []
    with report_progress(lambda stage, done, total: reports.append(done / total)):
        labels = first_fit(terms_of(operator), order, qubit_wise=qubit_wise)
    assert np.array_equal(labels, one_at_a_time(operator, order, qubit_wise))
    assert reports == sorted(set(reports)) and (reports[0], reports[-1]) == (0, 1)


@given(operators())
def test_completing_a_partial_colouring(operator):
    expected = one_at_a_time(operator, range(operator.size))
    partial = np.where(np.arange(operator.size) < operator.size // 2, expected, -1)
    assert np.array_equal(first_fit_into(terms_of(operator), partial), expected)
