"""The partition of the real strings on an even number m of qubits into 2^(m-1) + 1 families.

Write x as (u, a) and z as (w, c), where a and c belong to the last qubit, and u and w lie in
GF(2^(m-1)). Family 0 has x = 0. For each s in that field, family s + 1 has

    w = s^2 u + s Tr(s u) + s a,    c = Tr(s u).

These maps from x to z are a Kerdock set: they are alternating, and any two differ by an
invertible map.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import field, gf2
from .bits import Indices

_STRINGS_A_CHUNK = 1 << 16


def kerdock_family_of(x: NDArray[Any], z: NDArray[Any], num_qubits: int) -> Indices:
    """Return the family of each real string, given as two integers whose bit q is qubit q."""
    if num_qubits < 2 or num_qubits % 2:
        raise ValueError(f"Kerdock families need an even number of qubits, not {num_qubits}.")
    families = np.empty(len(x), dtype=np.intp)
    for start in range(0, len(x), _STRINGS_A_CHUNK):
        chunk = slice(start, start + _STRINGS_A_CHUNK)
        families[chunk] = _solve(x[chunk].astype(np.intp), z[chunk].astype(np.intp), num_qubits - 1)
    return families


def _solve(x: Indices, z: Indices, degree: int) -> Indices:
    """Find s from t = s u, which has t^2 + (a + c) t = u w and Tr(t) = c."""
    logarithms, powers = field.logarithms(degree), field.powers(degree)
    # The number of units, and also the element 1, whose bits are all set.
    order = len(powers)
    u, a, w, c = x & order, x >> degree, z & order, z >> degree
    log_u = logarithms.take(u)
    product = powers.take(log_u + logarithms.take(w), mode="wrap") * (w != 0)
    square_root, quadratic_root = _root_maps(degree)
    t = np.where(
        a == c, gf2.apply(square_root, product), gf2.apply(quadratic_root, product) ^ (c * order)
    )
    s = powers.take(logarithms.take(t) - log_u, mode="wrap") * (t != 0)
    return (np.where(u == 0, w, s) + 1) * (x != 0)


@lru_cache(maxsize=16)
def _root_maps(degree: int) -> tuple[gf2.Matrix, gf2.Matrix]:
    """Return the linear maps from y to the t with t^2 = y, and with t^2 + t = y and Tr(t) = 0.

    The second is the half trace y + y^4 + y^16 + ..., for y of trace zero in a field of odd degree.
    """
    logarithms, powers = field.logarithms(degree), field.powers(degree)
    bits = np.arange(degree)
    squares = powers.take(2 * logarithms[1 << bits], mode="wrap")
    square = (squares >> bits[:, None] & 1).astype(np.uint8)
    half_trace = np.bitwise_xor.reduce([gf2.power(square, k) for k in range(0, degree, 2)])
    return gf2.inverse(square), half_trace
