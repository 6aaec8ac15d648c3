"""The field GF(2^m) on packed vectors, in which the generating matrix A is a primitive element.

The vector A^k (1, ..., 1) stands for the k-th power of that element. As A is symmetric, this
basis is self-dual: the dot product of u and v is Tr(u v), and Tr(u) is the parity of u.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..cache import BoundedCache
from . import gf2
from .companion import generating_matrix

Table = NDArray[np.int32]

_POWERS_A_CHUNK = 1 << 16

# Weighed by entries: room for one table of the largest degree, 64 MB, and half as much again.
_tables: BoundedCache[Table] = BoundedCache(3 << 23)


def primitive_element(degree: int) -> gf2.Matrix:
    """Return A indexed by bit number, which reverses the order in which labels are printed."""
    return generating_matrix(degree)[::-1, ::-1]


def powers(degree: int) -> Table:
    """Return the element with logarithm k, for each k below 2^degree - 1."""

    def make() -> Table:
        return np.concatenate([chunk for _, chunk in _chunks_of_powers(degree)])

    return _tables.fetch(("powers", degree), make, 1 << degree)


def logarithms(degree: int) -> Table:
    """Return the logarithm of each element; the entry for zero, which has none, is 0."""

    def make() -> Table:
        table = np.zeros(1 << degree, dtype=np.int32)
        for start, chunk in _chunks_of_powers(degree):
            table[chunk] = np.arange(start, start + len(chunk), dtype=np.int32)
        return table

    return _tables.fetch(("logarithms", degree), make, 1 << degree)


def _chunks_of_powers(degree: int) -> Iterator[tuple[int, Table]]:
    order = (1 << degree) - 1
    chunk = np.array([order], dtype=np.int32)
    stride = primitive_element(degree)
    while len(chunk) < min(order, _POWERS_A_CHUNK):
        chunk = np.concatenate([chunk, gf2.apply(stride, chunk)])
        stride = gf2.multiply(stride, stride)
    for start in range(0, order, len(chunk)):
        if start:
            chunk = gf2.apply(stride, chunk)
        yield start, chunk[: order - start]
