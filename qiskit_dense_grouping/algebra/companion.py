"""The symmetric generating matrix A, made from a companion matrix: C, D, Lambda, L, B, A."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .gf2 import Matrix, gram_factor, inverse, multiply
from .polynomials import primitive_polynomial


def companion_matrix(polynomial: int) -> Matrix:
    """Return C, with ones above the diagonal and the lower coefficients in its last row."""
    degree = polynomial.bit_length() - 1
    companion = np.eye(degree, k=1, dtype=np.uint8)
    companion[-1] = [polynomial >> k & 1 for k in range(degree)]
    return companion


def symmetrizer(companion: Matrix) -> Matrix:
    """Return the invertible Hankel matrix D with C D = D C^T.

    Its entries follow the polynomial's recurrence from 0, ..., 0, 1, and C advances that
    recurrence by one step, so each column is C times the one before.
    """
    hankel = np.zeros_like(companion)
    hankel[-1, 0] = 1
    for column in range(1, len(companion)):
        hankel[:, column] = multiply(companion, hankel[:, column - 1])
    return hankel


def unit_diagonal_shear(hankel: Matrix) -> Matrix:
    """Return an invertible Lambda for which Lambda^T D Lambda has only ones on its diagonal.

    It adds a basis vector of norm one to each basis vector of norm zero. D has one because an
    irreducible polynomial is not a square.
    """
    norms = hankel.diagonal()
    shear = np.eye(len(hankel), dtype=np.uint8)
    shear[norms.argmax()] |= 1 - norms
    return shear


def symmetrizing_basis(hankel: Matrix) -> Matrix:
    """Return B = Lambda^-T L, where L L^T = Lambda^T D Lambda, so that B B^T = D."""
    shear = unit_diagonal_shear(hankel)
    return multiply(inverse(shear).T, gram_factor(multiply(shear.T, hankel, shear)))


@lru_cache(maxsize=32)
def generating_matrix(size: int) -> Matrix:
    """Return A = B^-1 C B, which is symmetric and has period 2^size - 1. It is read-only."""
    companion = companion_matrix(primitive_polynomial(size))
    basis = symmetrizing_basis(symmetrizer(companion))
    matrix = multiply(inverse(basis), companion, basis)
    matrix.flags.writeable = False
    return matrix
