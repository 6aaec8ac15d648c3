"""The terms of a Hermitian matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bits import Floats
from .terms import Terms
from .walsh import walsh_hadamard

_MANTISSA_BITS = 52


def terms_of_matrix(matrix: NDArray[Any]) -> Terms:
    """Return the terms of the Hermitian part of a finite 2^m x 2^m matrix, in order of label.

    Qubit q is bit q of the row number, as in Qiskit. The string with bits x and z, of which y
    letters are Y, has the coefficient

        Re(i^y sum over k of (-1)^(z . k) M[k, k ^ x]) / 2^m.

    A term is left out only where that sum is exactly zero. So no small term is lost, entries that
    cancel leave no rounding noise, and a real matrix has no string with an odd number of Y.
    """
    size = len(matrix)
    if matrix.shape != (size, size) or size < 2 or size & (size - 1):
        raise ValueError(f"The matrix has shape {matrix.shape}, but must be 2^m x 2^m with m >= 1.")
    if not np.isfinite(matrix).all():
        raise ValueError("The matrix has an entry that is not finite.")
    index = np.arange(size, dtype=np.uint32)
    by_x = matrix[index, index[:, None] ^ index]
    num_y = np.bitwise_count(index[:, None] & index)
    odd = (num_y & 1).view(np.bool_)
    coeffs = _exact_mean_transform(by_x.real)
    if np.iscomplexobj(by_x):
        np.copyto(coeffs, -_exact_mean_transform(by_x.imag), where=odd)
    else:
        coeffs[odd] = 0.0
    np.negative(coeffs, out=coeffs, where=(num_y & 2) != 0)
    num_qubits = size.bit_length() - 1
    x, z = (_in_label_order(bits, num_qubits) for bits in ([0, 1, 1, 0], [0, 0, 1, 1]))
    ordered = coeffs[x, z]
    kept = ordered != 0
    x, z = x[kept, None], z[kept, None]
    return Terms(x.astype(np.uint64), z.astype(np.uint64), ordered[kept], num_qubits)


def _in_label_order(bits: list[int], num_qubits: int) -> NDArray[Any]:
    """Return one part of every string, given its bit in I, X, Y and Z."""
    parts = np.zeros(1, dtype=np.uint16)
    for _ in range(num_qubits):
        parts = (2 * parts[:, None] + np.array(bits, dtype=np.uint16)).reshape(-1)
    return parts


def _exact_mean_transform(rows: NDArray[Any]) -> Floats:
    """Return each row's Walsh-Hadamard transform over its length, with exact cancellation.

    A pass takes a row's leading bits as integers so short that no sum of them rounds, and leaves
    the rest to the next pass. Two or three passes exhaust an ordinary row.
    """
    length_bits = rows.shape[1].bit_length() - 1
    total = np.zeros(rows.shape)
    active = np.flatnonzero(rows.any(axis=1))
    rest = rows[active].astype(np.float64, copy=False)
    while len(active):
        _, exponent = np.frexp(np.abs(rest).max(axis=1, keepdims=True))
        unit = exponent - (_MANTISSA_BITS - length_bits)
        leading = np.trunc(np.ldexp(rest, -unit))
        total[active] += np.ldexp(walsh_hadamard(leading), unit - length_bits)
        rest -= np.ldexp(leading, unit)
        unfinished = rest.any(axis=1)
        active, rest = active[unfinished], rest[unfinished]
    return total
