"""Products of strings over GF(2), against a list of them all."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli

from qiskit_dense_grouping.algebra.symmetries import (
    Span,
    anticommutes,
    as_integers,
    commuting_z_strings,
    from_integers,
)

STRINGS = st.lists(st.integers(0, 4**4 - 1), min_size=1, max_size=6)


def products(values):
    """Return all products. Bit i of a place in the list says whether value i is a factor."""
    every = [0]
    for value in values:
        every += [one ^ value for one in every]
    return every


@given(STRINGS)
def test_a_span_has_just_the_products(values):
    span = Span()
    every = products([value for value in values if span.add(value)])
    assert sorted(every) == sorted(set(products(values))) == sorted(products(span.canonical()))
    for value in range(4**4):
        assert span.factors(value) == (every.index(value) if value in every else None)
    assert Span(every[::-1]).canonical() == span.canonical()


@given(STRINGS)
def test_all_z_strings_that_commute_are_found(values):
    strings, in_z = from_integers(values, 4), from_integers(list(range(16)), 4)
    paulis = [Pauli(strings.label(row)) for row in range(len(values))]
    table = np.array([[one.anticommutes(in_z.label(z)) for z in range(16)] for one in paulis])
    assert (anticommutes(strings, in_z) == table).all()
    commuting = np.flatnonzero(~table.any(axis=0)).tolist()
    assert sorted(products(commuting_z_strings(strings))) == commuting


@given(st.lists(st.integers(0, 4**70 - 1), max_size=4))
def test_strings_of_several_words_come_back(values):
    assert as_integers(from_integers(values, 70)) == values
