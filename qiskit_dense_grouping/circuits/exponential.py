"""exp(-i t H) for a sum of strings: as a matrix, or applied to a state without any matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import Floats, distinct_rows, pack
from ..algebra.terms import POWERS_OF_MINUS_I
from ..algebra.walsh import walsh_hadamard
from ..cache import BoundedCache, digest

Amplitudes = NDArray[np.complex128]

MAX_MATRIX_QUBITS = 11
"""Qubits of an operator that is diagonalised."""

MAX_PHASE = 100_000
"""|t| times the sum of the coefficients' sizes, for an operator too wide to diagonalise."""

# Entries that are kept at once: of eigenvectors, and of an operator's diagonals.
_ENTRIES = 1 << 23
_SPECTRA: BoundedCache[tuple[Floats, Amplitudes]] = BoundedCache(_ENTRIES)


def exponential_matrix(operator: SparsePauliOp, time: float) -> Amplitudes:
    """Return exp(-i t H). The eigenvectors of H are kept for other times."""
    key = digest(operator.paulis.x, operator.paulis.z, operator.coeffs)
    energies, vectors = _SPECTRA.fetch(key, lambda: _spectrum(operator), 4**operator.num_qubits)
    return np.asarray((vectors * np.exp(-1j * time * energies)) @ vectors.conj().T)


def _spectrum(operator: SparsePauliOp) -> tuple[Floats, Amplitudes]:
    matrix = operator.to_matrix()
    energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies, vectors


def evolve(operator: SparsePauliOp, time: float, columns: Amplitudes) -> Amplitudes:
    """Return exp(-i t H) times each column, exact to rounding.

    With a the sum of the coefficients' sizes, T the Chebyshev polynomials and J Bessel's functions,

        exp(-i t H) = J_0(a t) + 2 sum over k >= 1 of (-i)^k J_k(a t) T_k(H / a),

    whose terms vanish quickly once k is above |a t|.
    """
    from scipy.special import jv

    width, scale = operator.num_qubits, float(np.abs(operator.coeffs).sum())
    phase = abs(scale * time)
    passes = (phase + 20) * len(distinct_rows(pack(operator.paulis.x))[0])
    # A pass over the state takes some 30 times as long, for each entry, as a matrix product does.
    if width <= MAX_MATRIX_QUBITS and 30 * passes * (columns.size + 2000) > 8**width:
        return exponential_matrix(operator, time) @ columns
    if phase > MAX_PHASE:
        raise ValueError(
            f"A PauliEvolutionGate on {width} qubits turns by up to {phase:.3g} radians, and the "
            f"limit for an exact one is {MAX_PHASE:,}. Check the units of its time and operator."
        )
    orders = np.arange(int(phase + 15 * phase ** (1 / 3)) + 20)
    weights = 2 * POWERS_OF_MINUS_I[orders & 3] * jv(orders, scale * time)
    weights = weights[: np.flatnonzero(np.abs(weights) > 1e-15)[-1] + 1]
    doubled = operator * (2 / scale)
    kept = _kept_diagonals(doubled)
    now = columns.reshape([2] * width + [-1]).copy()
    before, total = np.zeros_like(now), now * (weights[0] / 2)
    for order, weight in enumerate(weights[1:]):
        after = np.negative(before, out=before)
        for flipped, diagonal in kept or _diagonals(doubled):
            after += diagonal * np.flip(now, flipped)
        if order == 0:
            after *= 0.5
        before, now = now, after
        total += weight * now
    return total.reshape(columns.shape)


def _kept_diagonals(operator: SparsePauliOp) -> list[tuple[tuple[int, ...], Amplitudes]]:
    """Return all of the diagonals, or none if they would take too much memory."""
    kept, entries = [], 0
    for flipped, diagonal in _diagonals(operator):
        kept.append((flipped, diagonal))
        entries += diagonal.size
        if entries > _ENTRIES:
            return []
    return kept


def _diagonals(operator: SparsePauliOp) -> Iterator[tuple[tuple[int, ...], Amplitudes]]:
    """Write H as a sum of D X^x with D diagonal, and yield the axes of each x with its D.

    A state has one axis for each qubit, the highest first, and then one for its columns. D has
    length 1 along every axis that it does not depend on.
    """
    x, z = operator.paulis.x[:, ::-1], operator.paulis.z[:, ::-1]
    coeffs = operator.coeffs * POWERS_OF_MINUS_I[(x & z).sum(axis=1) & 3]
    first, numbers = distinct_rows(pack(x))
    by_pattern = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    for pattern, terms in zip(x[first], by_pattern, strict=True):
        used = z[terms].any(axis=0)
        table = np.zeros(1 << used.sum(), dtype=np.complex128)
        np.add.at(table, z[terms][:, used] @ (1 << np.arange(used.sum()))[::-1], coeffs[terms])
        flipped = tuple(np.flatnonzero(pattern).tolist())
        yield flipped, walsh_hadamard(table).reshape([*(1 + used), 1])
