"""Small matrices over GF(2), held as arrays of 0 and 1."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.uint8]

# A table for this many bits of a vector stays in the processor's first cache.
_BITS_A_TABLE = 12


def multiply(first: Matrix, *others: Matrix) -> Matrix:
    """Return the product of the matrices, from left to right."""
    product = first
    for other in others:
        # Sums wrap around at 256, which keeps their parity.
        product = (product @ other) & np.uint8(1)
    return product


def power(matrix: Matrix, exponent: int) -> Matrix:
    """Return a non-negative power of a square matrix."""
    result = np.eye(len(matrix), dtype=np.uint8)
    for digit in f"{exponent:b}":
        result = multiply(result, result)
        if digit == "1":
            result = multiply(result, matrix)
    return result


def inverse(matrix: Matrix) -> Matrix:
    """Return the inverse of a square matrix, by Gauss-Jordan elimination."""
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=np.uint8)])
    for column in range(size):
        pivot = column + int(rows[column:, column].argmax())
        if not rows[pivot, column]:
            raise ValueError("The matrix is singular over GF(2).")
        kept = rows[pivot].copy()
        rows[pivot] = rows[column]
        rows ^= rows[:, column, None] & kept
        rows[column] = kept
    return rows[:, size:]


def gram_factor(matrix: Matrix) -> Matrix:
    """Return L with L L^T = M, for an invertible symmetric M whose diagonal is all ones.

    Deleting row and column i leaves M invertible exactly when M^-1 has a one at (i, i), and some
    i qualifies. Deleting so to the end gives an order in which Cholesky's method meets no zero.
    """
    left = list(range(len(matrix)))
    deleted = []
    while left:
        diagonal = inverse(matrix[np.ix_(left, left)]).diagonal()
        deleted.append(left.pop(int(np.flatnonzero(diagonal)[-1])))
    rest = matrix.copy()
    factor = np.zeros_like(matrix)
    for index in reversed(deleted):
        factor[:, index] = rest[:, index]
        rest ^= np.outer(factor[:, index], factor[:, index])
    return factor


def span(vectors: NDArray[Any]) -> NDArray[Any]:
    """Return all sums of packed vectors; entry k sums those that the bits of k select."""
    sums = np.zeros(1 << len(vectors), dtype=vectors.dtype)
    for index, vector in enumerate(vectors):
        sums[1 << index : 2 << index] = sums[: 1 << index] ^ vector
    return sums


def apply(matrix: Matrix, vectors: NDArray[Any]) -> NDArray[np.int32]:
    """Multiply packed vectors of up to 31 bits, bit q being component q, by a matrix."""
    columns = ((1 << np.arange(len(matrix))) @ matrix).astype(np.int32)
    images = np.zeros(vectors.shape, dtype=np.int32)
    for start in range(0, len(columns), _BITS_A_TABLE):
        table = span(columns[start : start + _BITS_A_TABLE])
        images ^= table.take((vectors >> start) & (len(table) - 1))
    return images
