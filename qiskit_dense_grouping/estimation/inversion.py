"""From the value of every string to the nearest valid state."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import DensityMatrix

from ..algebra.bits import Floats, Words
from ..algebra.terms import POWERS_OF_I
from ..algebra.walsh import walsh_hadamard

Matrix = NDArray[np.complex128]


def state_from_means(strings: Words, means: Floats) -> DensityMatrix:
    """Return the nearest valid state, given the means of all 4^m - 1 strings and their (x, z)."""
    values = np.ones((math.isqrt(len(means) + 1),) * 2)
    values[strings[:, 0], strings[:, 1]] = means
    return DensityMatrix(nearest_state(linear_inversion(values)))


def linear_inversion(values: Floats) -> Matrix:
    """Return the matrix in which the string with bits x and z has the value ``values[x, z]``.

    With y the string's number of Y, one transform gives all entries that share an x:

        rho[k ^ x, k] = sum over z of (-1)^(z . k) i^y values[x, z] / 2^m
    """
    index = np.arange(len(values))
    phases = POWERS_OF_I[np.bitwise_count(index[:, None] & index) & 3]
    matrix = np.empty(values.shape, dtype=np.complex128)
    matrix[index[:, None] ^ index, index] = walsh_hadamard(values * phases) / len(values)
    return matrix


def nearest_state(matrix: Matrix) -> Matrix:
    """Return the density matrix that is nearest to a Hermitian matrix in the Frobenius norm.

    It has the same eigenvectors. Its eigenvalues are max(l - t, 0), where t makes their sum 1.
    """
    eigenvalues, vectors = np.linalg.eigh(matrix)
    shift = ((np.cumsum(eigenvalues[::-1]) - 1) / np.arange(1, len(matrix) + 1)).max()
    kept = eigenvalues > shift
    state = (vectors[:, kept] * (eigenvalues[kept] - shift)) @ vectors[:, kept].conj().T
    return np.asarray((state + state.conj().T) / 2, dtype=np.complex128)
