"""The ``largest_first`` strategy."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.grouping import largest_first as module
from qiskit_dense_grouping.grouping.largest_first import largest_first
from qiskit_dense_grouping.grouping.strategy import NotApplicableError
from tests.grouping.examples import as_sets, from_letters, molecular_operator, operators


@given(operators())
@example(molecular_operator(8))
def test_it_gives_the_groups_of_group_commuting(operator):
    assert as_sets(largest_first(operator)) == as_sets(operator.group_commuting())


def test_memory_stays_below_one_bit_for_each_pair():
    operator = from_letters(np.random.default_rng(0).integers(4, size=(12_000, 8)))
    tracemalloc.start()
    largest_first(operator)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < operator.size**2 / 8


def test_too_many_terms(monkeypatch):
    monkeypatch.setattr(module, "MAX_TERMS", 2)
    with pytest.raises(NotApplicableError, match="at most 2 terms, and the operator has 3"):
        largest_first(SparsePauliOp(["X", "Y", "Z"]))
