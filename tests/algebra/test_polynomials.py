"""Primitive polynomials, against published values and a shift register."""

import pytest

from qiskit_dense_grouping.algebra.polynomials import is_primitive, primitive_polynomial


def register_period(polynomial):
    degree = polynomial.bit_length() - 1
    state = 1
    for step in range(1, 1 << degree):
        state <<= 1
        if state >> degree:
            state ^= polynomial
        if state == 1:
            return step
    return None


@pytest.mark.parametrize("degree", range(1, 9))
def test_primitive_means_a_full_period(degree):
    for polynomial in range(1 << degree, 2 << degree):
        assert is_primitive(polynomial) == (register_period(polynomial) == (1 << degree) - 1)


def test_an_irreducible_polynomial_is_not_enough():
    # The modulus of AES is irreducible, but t has order 51. Reed-Solomon codes use 0x11D.
    assert not is_primitive(0x11B)
    assert primitive_polynomial(8) == 0x11D
