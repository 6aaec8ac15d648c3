"""The ``sorted_insertion`` strategy."""

import pytest
from hypothesis import example, given
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping import sorted_insertion as module
from qiskit_dense_grouping.grouping.sorted_insertion import sorted_insertion
from qiskit_dense_grouping.grouping.strategy import NotApplicableError
from tests.grouping.examples import as_sets, dense_operator, molecular_operator, operators


@given(operators())
@example(molecular_operator(6))
@example(dense_operator(4))
def test_it_matches_inserting_one_term_at_a_time(operator):
    expected = []
    for index in sorted(range(operator.size), key=lambda k: -abs(operator.coeffs[k])):
        commutes = operator.paulis.commutes(operator.paulis[index])
        home = next((group for group in expected if commutes[group].all()), None)
        if home is None:
            expected.append([index])
        else:
            home.append(index)
    assert as_sets(sorted_insertion(operator)) == as_sets(operator[group] for group in expected)


def test_too_many_terms(monkeypatch):
    monkeypatch.setattr(module, "MAX_TERMS", 2)
    with pytest.raises(NotApplicableError, match="at most 2 terms, and the operator has 3"):
        sorted_insertion(SparsePauliOp(["X", "Y", "Z"]))
