"""The femtouniverse: SU(2) gauge theory on a small 3-torus."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations
from math import isfinite
from numbers import Real

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import Floats, Indices
from ..algebra.matrices import terms_of_matrix
from .arguments import checked_num_qubits
from .oscillator import legendre_element, lowest_states, radial_powers

MAX_QUBITS = 10
MAX_COUPLING = 1.2
_MIN_COUPLING = 1e-100  # 1/g^2 must stay far from overflow.
_FREQUENCY = 1.5


@dataclass(frozen=True)
class Constants:
    """The constants of the effective Hamiltonian, named as in `femtouniverse`."""

    a1: float = 2.1810429e-2
    a2: float = 7.5714590e-3
    g1: float = -3.0104661e-1
    g2: float = -1.4488847e-3
    g3: float = 1.2790086e-2
    g4: float = 4.9676959e-5
    g5: float = -5.5172502e-5
    g6: float = -1.2423581e-3


def femtouniverse(num_qubits: int, coupling: float = 0.8, *, cutoff: float = 0.0) -> SparsePauliOp:
    """Return the femtouniverse Hamiltonian in its lowest 2^m oscillator states, in units of 1/L.

    This is the A1+ sector of SU(2) gauge theory on a small 3-torus, reduced to three vectors with
    lengths r_i and angles theta_ij (Butt, Draper and Shen, arXiv:2211.10870)::

        H = -(K/2) sum_i laplacian_i + V sum_{i<j} r_i^2 r_j^2 sin^2(theta_ij)
            + sum_i (g1 r_i^2 + g2 r_i^4 + g4 r_i^6)
            + sum_{i<j} (g3 r_i^2 r_j^2 + g5 (r_i^2 r_j^4 + r_i^4 r_j^2)) + g6 r_1^2 r_2^2 r_3^2

    with K = 1 / (1/g^2 + a1) and V = (1/g^2 + a2) / 2. The matrix is real, and holds about half of
    all strings.

    This is the model, not its authors' file: matrices made with their radial tables differ by
    about a percent in the entries, and by 0.3% in the lowest level on 6 qubits.

    Args:
        num_qubits: The number m of qubits, from 1 to 10.
        coupling: The coupling g, above 0 and below 1.2.
        cutoff: Terms whose coefficient is smaller than this in absolute value are dropped.
    """
    num_qubits = checked_num_qubits(
        num_qubits, MAX_QUBITS, "For a wider dense operator, use random_dense."
    )
    coupling, cutoff = _finite("coupling", coupling), _finite("cutoff", cutoff)
    if coupling >= MAX_COUPLING:
        raise ValueError(
            f"coupling must be below {MAX_COUPLING}, not {coupling}. The oscillator basis serves "
            "only at weak coupling, and stronger coupling needs another basis."
        )
    if coupling < _MIN_COUPLING:
        raise ValueError(f"coupling must be positive (at least {_MIN_COUPLING}), not {coupling}.")
    if cutoff < 0:
        raise ValueError(f"cutoff must be zero or positive, not {cutoff}.")
    terms = terms_of_matrix(hamiltonian_matrix(1 << num_qubits, coupling, Constants()))
    sizes = np.abs(terms.coeffs)
    if cutoff > sizes.max():
        raise ValueError(
            f"cutoff={cutoff} drops every term: the largest coefficient is {sizes.max():.6g}."
        )
    return terms[sizes >= cutoff].to_operator()


def hamiltonian_matrix(size: int, coupling: float, constants: Constants) -> Floats:
    """Return the Hamiltonian's leading block of this size.

    A basis state is the normalised sum over the d distinct orders of its three oscillators. H
    commutes with reordering, so an entry is sqrt(d d') / 6 times a sum over the ket's six orders.
    """
    n, ell = lowest_states(size)
    radial = radial_powers(int(n.max()), int(ell.max()), _FREQUENCY)
    matrix = np.zeros((size, size))
    for order in permutations(range(3)):
        ket_n, ket_ell = n[:, order], ell[:, order]
        steps = np.abs(ell[:, None] - ket_ell)
        # Only P2 changes an l: by two at most, and in two oscillators at most.
        bra, ket = np.nonzero(np.triu((steps.max(axis=2) <= 2) & (steps.min(axis=2) == 0)))
        matrix[bra, ket] += _ordered_entries(
            n[bra].T, ell[bra].T, ket_n[ket].T, ket_ell[ket].T, radial, coupling, constants
        )
    repeats = ((n[:, 1:] == n[:, :-1]) & (ell[:, 1:] == ell[:, :-1])).sum(axis=1)
    orders = np.array([6, 3, 1])[repeats]
    matrix *= np.sqrt(np.outer(orders, orders)) / 6
    return matrix + np.triu(matrix, 1).T


def _ordered_entries(
    n: Indices,
    ell: Indices,
    ket_n: Indices,
    ket_ell: Indices,
    radial: Floats,
    coupling: float,
    c: Constants,
) -> Floats:
    """Return H between pairs of unsymmetrised states, given with one row for each oscillator."""
    kinetic, magnetic = 1 / (coupling**-2 + c.a1), (coupling**-2 + c.a2) / 2
    one, any_r2, r4, r6 = radial[:, ell // 2, n, ket_ell // 2, ket_n]
    r2 = np.where(ell == ket_ell, any_r2, 0.0)
    half_laplacian = _FREQUENCY**2 * r2 / 2 - _FREQUENCY * (2 * n + ell + 1.5) * one
    single = -kinetic * half_laplacian + c.g1 * r2 + c.g2 * r4 + c.g4 * r6
    total = c.g6 * r2.prod(axis=0)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        legendre = _legendre(np.array([ell[i], ell[j], ket_ell[i], ket_ell[j], ell[k]]))
        cross = 2 / 3 * (r2[i] * r2[j] - legendre * any_r2[i] * any_r2[j])
        pair = magnetic * cross + c.g3 * r2[i] * r2[j] + c.g5 * (r2[i] * r4[j] + r4[i] * r2[j])
        total += (single[i] * one[j] + pair) * one[k]
    return total


def _legendre(momenta: Indices) -> Floats:
    """Return `legendre_element` of each column, working out each distinct column once."""
    keys = np.ravel_multi_index(tuple(momenta), (int(momenta.max()) + 1,) * len(momenta))
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.array([legendre_element(*column) for column in momenta.T[first].tolist()])[inverse]


def _finite(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)
