"""A histogram from one basis state, such as the Hartree-Fock one.

Such a reference is a first guess at an eigenstate. Where the true state differs from it, that is
mostly on the basis states to which the observable couples it.
"""

from __future__ import annotations

import numpy as np

from ...algebra.bits import Words, parity, weight
from ...algebra.histogram import Histogram
from .strings import Strings

_MAX_NEIGHBOURS = 2048
# Together the neighbours weigh at most this much, where the basis state weighs 1.
_MAX_WEIGHT = 0.5


def with_neighbours(strings: Strings, bits: Words) -> Histogram:
    """Return a basis state, given as one row of words, with the weights of perturbation theory.

    A basis state at a gap g, with a matrix element a, gets a^2 / (g^2 + 4 a^2).
    """
    terms, starts = strings.terms, strings.blocks.bounds[:-1]
    signs = (1 - (weight(terms.x & terms.z) & 2)) * (1.0 - 2 * parity(terms.z & bits))
    largest = np.abs(strings.coeffs).max(axis=0)
    amplitudes = signs[:, None] * strings.coeffs / np.where(largest > 0, largest, 1.0)
    squares = np.add.reduceat(amplitudes, starts) ** 2 * (weight(terms.x[starts]) > 0)[:, None]
    strongest = np.argsort(-squares.sum(axis=1), kind="stable")[:_MAX_NEIGHBOURS]
    flips, squares = terms.x[starts[strongest]], squares[strongest]
    diagonal = weight(terms.x) == 0
    z, energies = terms.z[diagonal], amplitudes[diagonal]
    gaps = np.array([2.0 * parity(flip & z) @ energies for flip in flips])
    # An element that is zero but for rounding couples nothing, even at no gap.
    weights = (squares / (gaps**2 + 4 * squares + 1e-16)).mean(axis=1)
    weights /= max(1.0, weights.sum() / _MAX_WEIGHT)
    return Histogram.of(np.vstack([bits, bits ^ flips]), np.append(1.0, weights), terms.num_qubits)
