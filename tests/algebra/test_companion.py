"""Every step from the companion matrix to A, for every size."""

import numpy as np
import pytest

from qiskit_dense_grouping.algebra import companion
from qiskit_dense_grouping.algebra.polynomials import primitive_polynomial

every_size = pytest.mark.parametrize("size", range(1, 25))


def is_period(matrix, exponent):
    # Integer overflow keeps parity.
    power = np.linalg.matrix_power(matrix.astype(np.uint64), exponent)
    return np.array_equal(power % 2, np.eye(len(matrix)))


@every_size
def test_the_steps(size):
    c = companion.companion_matrix(primitive_polynomial(size))
    d = companion.symmetrizer(c)
    shear = companion.unit_diagonal_shear(d).astype(int)
    b = companion.symmetrizing_basis(d).astype(int)
    a = companion.generating_matrix(size)
    assert np.array_equal(c @ d % 2, d @ c.T % 2)
    assert (np.diag(shear.T @ d @ shear) % 2).all()
    assert np.array_equal(b @ b.T % 2, d)
    assert np.array_equal(b @ a % 2, c @ b % 2)
    assert np.array_equal(a, a.T)


@every_size
def test_the_period_is_full(size):
    matrix = companion.generating_matrix(size)
    period = (1 << size) - 1
    small = [k for k in range(1, int(period**0.5) + 1) if period % k == 0]
    divisors = {*small, *(period // k for k in small)}
    assert [k for k in divisors if is_period(matrix, k)] == [period]
