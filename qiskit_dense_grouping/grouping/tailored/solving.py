"""Solving F u = h, where F is the sum of n_j C_j^-1."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ...algebra.bits import Floats, Indices
from .information import LARGE, Information, cholesky
from .strings import Blocks

# One block of this size is worth solving by iteration, from the factor of a similar F.
_HUGE = 700
_ITERATIONS = 12
# The share of the variance by which an iterated solution may be off.
_TOLERANCE = 1e-6


def solved(
    information: Information, shares: Floats, coeffs: Floats, near: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats | None]:
    """Return u, and if F is one huge block, a Cholesky factor that will help with a similar F.

    ``near`` is such a pair from an earlier call.
    """
    blocks = information.covariance.blocks
    if near is not None and (dual := _iterated(information, shares, coeffs, *near)) is not None:
        return dual, near[1]
    total = information.total(shares)
    dual = np.empty(coeffs.shape)
    for size, rows, stored in blocks.runs():
        stack = total[stored].reshape(-1, size, size)
        if size == len(coeffs) >= _HUGE and coeffs.shape[1] == 1:
            factor = cholesky(stack[0])
            return lapack.dpotrs(factor, coeffs, lower=True)[0], factor
        sides = coeffs[rows].reshape(len(stack), size, -1)
        dual[rows] = _solved_stack(stack, sides).reshape(-1, coeffs.shape[1])
    return dual, None


def resolved(
    blocks: Blocks, total: Floats, coeffs: Floats, dual: Floats, strings: Indices
) -> Floats:
    """Return u for a matrix F that has changed only in the blocks of these strings."""
    is_changed = np.zeros(len(blocks.sizes), dtype=np.bool_)
    is_changed[blocks.block[strings]] = True
    dual = dual.copy()
    for size, rows, stored in blocks.runs():
        chosen = np.flatnonzero(is_changed[blocks.block[rows][::size]])
        if len(chosen):
            shape = (-1, size, coeffs.shape[1])
            stack = total[stored].reshape(-1, size, size)[chosen]
            dual[rows].reshape(shape)[chosen] = _solved_stack(
                stack, coeffs[rows].reshape(shape)[chosen]
            )
    return dual


def _solved_stack(stack: Floats, sides: Floats) -> Floats:
    """Solve a stack of positive systems, whose matrices may be overwritten."""
    if stack.shape[1] < LARGE:
        return np.asarray(np.linalg.solve(stack, sides), dtype=np.float64)
    pairs = zip(map(cholesky, stack), sides, strict=True)
    return np.array([lapack.dpotrs(*pair, lower=True)[0] for pair in pairs])


def _iterated(
    information: Information, shares: Floats, coeffs: Floats, start: Floats, factor: Floats
) -> Floats | None:
    """Run preconditioned conjugate gradients for one observable; give up if they are slow."""
    entry_shares = shares[information.circuit]

    def times(vector: Floats) -> Floats:
        values = entry_shares * (information.inverses @ vector)
        return np.bincount(information.members, values, len(vector)).astype(np.float64)

    dual = start[:, 0].copy()
    residual = coeffs[:, 0] - times(dual)
    direction, earlier = np.zeros_like(dual), 1.0
    for _ in range(_ITERATIONS):
        half = blas.dtrsv(factor, residual, lower=True)
        error = half @ half
        if error < _TOLERANCE * (coeffs[:, 0] @ dual):
            return dual[:, None]
        direction = blas.dtrsv(factor, half, lower=True, trans=True) + error / earlier * direction
        image = times(direction)
        step = error / (direction @ image)
        dual, residual, earlier = dual + step * direction, residual - step * image, error
    return None
