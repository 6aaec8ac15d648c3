"""Matrices over GF(2), against integer arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_dense_grouping.algebra import gf2

sizes = st.integers(1, 24)
seeds = st.integers(0, 2**32)


def invertible(size, seed):
    rng = np.random.default_rng(seed)
    lower, upper = np.tril(rng.integers(2, size=(2, size, size)), -1) + np.eye(size, dtype=int)
    return (rng.permutation(lower) @ upper.T % 2).astype(np.uint8)


@given(sizes, seeds)
def test_inverse(size, seed):
    matrix = invertible(size, seed)
    assert np.array_equal(gf2.inverse(matrix).astype(int) @ matrix % 2, np.eye(size))


def test_a_singular_matrix_is_refused():
    with pytest.raises(ValueError, match="singular"):
        gf2.inverse(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], dtype=np.uint8))


@given(sizes, seeds, st.integers(0, 12))
def test_power(size, seed, exponent):
    matrix = invertible(size, seed)
    expected = np.linalg.matrix_power(matrix.astype(np.int64), exponent) % 2
    assert np.array_equal(gf2.power(matrix, exponent), expected)


@given(sizes, seeds)
def test_gram_factor(size, seed):
    basis = invertible(size, seed).astype(int)
    odd = basis.sum(axis=1) % 2 == 1
    basis[~odd] ^= basis[odd.argmax()]
    gram = (basis @ basis.T % 2).astype(np.uint8)
    factor = gf2.gram_factor(gram).astype(int)
    assert np.array_equal(factor @ factor.T % 2, gram)


@given(sizes, seeds)
def test_apply_multiplies_packed_vectors(size, seed):
    matrix = invertible(size, seed)
    vectors = np.random.default_rng(seed).integers(2, size=(20, size))
    places = 1 << np.arange(size)
    assert np.array_equal(gf2.apply(matrix, vectors @ places), (vectors @ matrix.T % 2) @ places)
