"""The Walsh-Hadamard transform."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bits import Floats

# Small matrix products beat butterflies in NumPy, so the transform takes this many bits a pass.
_BITS_A_PASS = 5


@cache
def _hadamard(bits: int) -> Floats:
    index = np.arange(1 << bits)
    return 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)


def walsh_hadamard(values: NDArray[Any], axis: int = -1) -> NDArray[Any]:
    """Return the unnormalised transform along an axis whose length is a power of two.

    out[k] = sum over j of (-1)^(j . k) values[j]
    """
    if np.iscomplexobj(values):
        pairs = np.ascontiguousarray(values, dtype=complex)[..., None].view(np.float64)
        return walsh_hadamard(pairs, axis % values.ndim).view(complex)[..., 0]
    result = np.array(values, dtype=np.float64, order="C")
    if not result.size:
        return result
    inner = int(np.prod(values.shape[axis % values.ndim + 1 :]))
    left = values.shape[axis].bit_length() - 1
    while left:
        bits = -(-left // -(-left // _BITS_A_PASS))
        matrix = _hadamard(bits)
        if inner <= 2:
            result = result.reshape(-1, inner << bits) @ np.kron(matrix, np.eye(inner))
        else:
            result = matrix @ result.reshape(-1, 1 << bits, inner)
        inner <<= bits
        left -= bits
    return result.reshape(values.shape)
