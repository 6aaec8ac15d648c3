"""Degrees in the graph of conflicts, against the graph that Qiskit builds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.grouping import conflicts
from qiskit_dense_grouping.grouping.conflicts import Conflicts
from tests.grouping.examples import molecular_operator, operators, terms_of


def assert_degrees(operator, qubit_wise):
    graph = operator.paulis.noncommutation_graph(qubit_wise)
    degrees = Conflicts.among(terms_of(operator), qubit_wise=qubit_wise).degrees()
    assert degrees.tolist() == [graph.degree(node) for node in range(operator.size)]


@given(operators(), st.booleans())
def test_degrees(operator, qubit_wise):
    assert_degrees(operator, qubit_wise)


@pytest.mark.parametrize("qubit_wise", [False, True])
def test_degrees_counted_in_several_passes(qubit_wise, monkeypatch):
    monkeypatch.setattr(conflicts, "_WORDS_A_PASS", 1)
    monkeypatch.setattr(conflicts, "_FEWEST_WORDS_A_ROW", 2)
    assert_degrees(molecular_operator(7), qubit_wise)
