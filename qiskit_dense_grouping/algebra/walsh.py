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
def _hadamard(bits: int, inner: int = 1) -> Floats:
    """Return the matrix for an axis that is followed by ``inner`` entries."""
    index = np.arange(1 << bits)
    signs = 1.0 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1)
    return np.asarray(np.kron(signs, np.eye(inner)), dtype=np.float64)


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
        if inner <= 2:
            result = result.reshape(-1, inner << bits) @ _hadamard(bits, inner)
        else:
            result = _hadamard(bits) @ result.reshape(-1, 1 << bits, inner)
        inner <<= bits
        left -= bits
    return result.reshape(values.shape)
