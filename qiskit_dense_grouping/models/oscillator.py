"""Three oscillators in three dimensions, with even angular momenta coupled to zero."""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, count, product
from math import factorial, prod, sqrt

import numpy as np

from ..algebra.bits import Floats, Indices


def lowest_states(size: int) -> tuple[Indices, Indices]:
    """Return n and l, each of shape (size, 3), of the first states that are symmetric in the three.

    Within a state the oscillators are sorted by (l, n). States are sorted by the total of 2n + l,
    then by their l, then by their n.
    """
    states: list[tuple[tuple[int, ...], tuple[int, ...]]] = []
    for quanta in count(0, 2):
        if len(states) >= size:
            break
        for ls in combinations_with_replacement(range(0, quanta + 1, 2), 3):
            if ls[2] > ls[0] + ls[1]:
                continue
            nodes = (quanta - sum(ls)) // 2
            for first, second in product(range(nodes + 1), repeat=2):
                ns = (first, second, nodes - first - second)
                if ns[2] >= 0 and (ls[0], ns[0]) <= (ls[1], ns[1]) <= (ls[2], ns[2]):
                    states.append((ns, ls))
    table = np.array(states[:size], dtype=np.intp)
    return table[:, 0], table[:, 1]


def radial_powers(max_n: int, max_l: int, frequency: float) -> Floats:
    """Return the radial integrals of r^(2p), indexed by [p, l / 2, n, l' / 2, n'], for p = 0..3.

    They are filled in for l' = l, and for r^2 also for l' = l +- 2. All follow from

        sqrt(w) r R(n, l) = sqrt(n + l + 3/2) R(n, l + 1) - sqrt(n) R(n - 1, l + 1),

    so that an integral which a selection rule forbids is exactly zero.
    """
    n = np.arange(max_n + 4)  # r^6 passes through states above the highest one wanted.
    kept = slice(max_n + 1)

    def raising(ell: int) -> Floats:
        return (np.diag(np.sqrt(n + ell + 1.5)) - np.diag(np.sqrt(n[1:]), 1)) / sqrt(frequency)

    shells = max_l // 2 + 1
    table = np.zeros((4, shells, max_n + 1, shells, max_n + 1))
    for shell in range(shells):
        up = raising(2 * shell)
        for power in range(4):
            table[power, shell, :, shell] = np.linalg.matrix_power(up.T @ up, power)[kept, kept]
        if shell + 1 < shells:
            twice_up = (raising(2 * shell + 1) @ up)[kept, kept]
            table[1, shell + 1, :, shell], table[1, shell, :, shell + 1] = twice_up, twice_up.T
    return table


@cache
def legendre_element(l1: int, l2: int, k1: int, k2: int, l3: int) -> float:
    """Return P2(cos theta_12) between the states (l1, l2, l3) and (k1, k2, l3)."""
    return _six_j(l3, l2, l1, 2, k1, k2) * _reduced(l1, k1) * _reduced(l2, k2)


def _triangle(a: int, b: int, c: int) -> Fraction:
    """Return the squared triangle coefficient, or zero where the triangle rule fails."""
    sides = (a + b - c, b + c - a, c + a - b)
    if min(sides) < 0:
        return Fraction(0)
    return Fraction(prod(map(factorial, sides)), factorial(a + b + c + 1))


def _reduced(a: int, b: int) -> float:
    """Return sqrt((2a + 1)(2b + 1)) times the 3j symbol (a 2 b; 0 0 0), for even a and b."""
    triangle = _triangle(a, 2, b)
    if not triangle:
        return 0.0
    half = (a + b + 2) // 2
    ratio = Fraction(factorial(half), prod(factorial(half - side) for side in (a, 2, b)))
    return (-1) ** half * sqrt((2 * a + 1) * (2 * b + 1) * triangle * ratio**2)


def _six_j(a: int, b: int, c: int, d: int, e: int, f: int) -> float:
    """Return the 6j symbol {a b c; d e f} by Racah's sum, which is taken in exact fractions."""
    triads = ((a, b, c), (a, e, f), (d, b, f), (d, e, c))
    triangles = prod(_triangle(*triad) for triad in triads)
    if not triangles:
        return 0.0
    lows = [sum(triad) for triad in triads]
    highs = [a + b + d + e, b + c + e + f, a + c + d + f]
    total = sum(
        Fraction(
            (-1) ** t * factorial(t + 1),
            prod(factorial(t - low) for low in lows) * prod(factorial(high - t) for high in highs),
        )
        for t in range(max(lows), min(highs) + 1)
    )
    return (1 if total > 0 else -1) * sqrt(triangles * total**2)
