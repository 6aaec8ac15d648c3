"""The covariances of strings in the state that circuits are tailored to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...algebra.bits import Floats, Words, row_keys, unpack, weight
from ...algebra.histogram import Histogram
from ...estimation.reference import Reference
from .guess import with_neighbours
from .strings import Blocks, Strings

_LEAST_MIXING = 5e-4
# One basis state, such as the Hartree-Fock one, is no more than a first guess at a state.
_GUESS_MIXING = 0.003
# A whole state couples all strings, so that one solve costs the cube of their number.
_MAX_COUPLED_STRINGS = 2100
_MAX_AMPLITUDES = 1 << 25


@dataclass(frozen=True, eq=False)
class Covariance:
    """The means and covariances of some strings in one state.

    Attributes:
        blocks: Strings in different blocks do not covary.
        matrix: The covariances, stored as ``blocks`` says.
        means: Each string's mean.
    """

    blocks: Blocks
    matrix: Floats
    means: Floats

    @cached_property
    def variances(self) -> Floats:
        """Each string's variance."""
        return self.matrix[self.blocks.diagonal]


def mixing_for(shots: float | None) -> float:
    """Return the share of the maximally mixed state that is added to a state known from shots.

    It stands for the outcomes that were not seen. Without it, weights lean on their absence.
    """
    return _LEAST_MIXING if shots is None else max(_LEAST_MIXING, 4 / (shots + 20))


def reference_covariance(strings: Strings, reference: Reference | None) -> Covariance:
    """Return the covariances in a reference state, or else in the maximally mixed one."""
    if reference is None:
        return mixed_covariance(strings)
    state = reference.data
    if not isinstance(state, Histogram):
        return state_covariance(strings, state, mixing_for(None))
    if state.shots is None and len(state.outcomes) == 1:
        return histogram_covariance(
            strings, with_neighbours(strings, state.outcomes), _GUESS_MIXING
        )
    return counts_covariance(strings, state, state.shots)


def counts_covariance(strings: Strings, histogram: Histogram, shots: float | None) -> Covariance:
    """Return the covariances in a histogram, with as much mixing as its shots call for.

    Where most outcomes came only once, chance correlations grow with the size of a block.
    """
    mixing = mixing_for(shots)
    if shots is not None:
        size, chances = strings.blocks.sizes[-1], histogram.probabilities
        mixing = max(mixing, chances[chances * shots < 1.5].sum() * size / (size + shots))
    return histogram_covariance(strings, histogram, mixing)


def mixed_covariance(strings: Strings) -> Covariance:
    """Return the covariances in the maximally mixed state."""
    blocks = strings.blocks
    return _mixed_in(blocks, np.zeros(blocks.row_starts[-1]), np.zeros(len(strings)), 1.0)


def histogram_covariance(strings: Strings, histogram: Histogram, mixing: float) -> Covariance:
    """Return the covariances in a mixture of basis states.

    The product of two strings of a block is a Z string, up to a sign, so only the histogram counts.
    """
    z = strings.terms.z
    pairs = [
        histogram.pair_means(z[rows].reshape(-1, size, z.shape[1])).reshape(-1)
        for size, rows, _ in strings.blocks.runs()
    ]
    means = np.zeros(len(strings))
    diagonal = ~strings.terms.x.any(axis=1)
    means[diagonal] = histogram.means(z[diagonal])
    return _mixed_in(strings.blocks, _signed(strings, np.concatenate(pairs)), means, mixing)


def state_covariance(strings: Strings, state: NDArray[np.complex128], mixing: float) -> Covariance:
    """Return the covariances in a state of shape (rest, support)."""
    terms = strings.terms
    index = np.arange(state.shape[1], dtype=np.uint64)
    if len(terms) > _MAX_COUPLED_STRINGS or len(terms) * state.size > _MAX_AMPLITUDES:
        probabilities = (np.abs(state) ** 2).sum(axis=0)
        histogram = Histogram.of(index[:, None], probabilities, terms.num_qubits)
        return histogram_covariance(strings, histogram, mixing)
    state = state / np.linalg.norm(state)
    sources = index ^ terms.x
    phases = (1j ** (weight(terms.x & terms.z) % 4))[:, None]
    signs = 1 - 2 * (np.bitwise_count(sources & terms.z) & 1).astype(np.int8)
    images = (state[:, sources] * (phases * signs)).transpose(1, 0, 2).reshape(len(terms), -1)
    real: Floats = np.ascontiguousarray(images).view(np.float64)
    means = real @ np.ascontiguousarray(state).reshape(-1).view(np.float64)
    blocks = Blocks(np.array([0, len(terms)]))
    return _mixed_in(blocks, (real @ real.T).reshape(-1), means, mixing)


def means_covariance(strings: Strings, values: Floats, mixing: float) -> Covariance:
    """Return the covariances in a mixture of basis states that is known by means of Z strings.

    ``values`` are those of ``strings.z_strings``. Any other is taken as if the qubits were
    independent. Such means, or mitigated ones, may belong to no state, so each block's negative
    eigenvalues are reflected: their size tells how little is known in that direction.
    """
    terms, blocks, z = strings.terms, strings.blocks, strings.z_strings
    values = np.clip(np.nan_to_num(values), -1, 1)
    order = np.argsort(row_keys(z))
    keys = row_keys(z)[order]

    def means_of(masks: Words) -> Floats:
        places = np.searchsorted(keys, row_keys(masks)).clip(max=len(keys) - 1)
        found = values[order[places]]
        unknown = np.flatnonzero(keys[places] != row_keys(masks))
        step = 1 + (1 << 22) // terms.num_qubits
        for run in np.split(unknown, range(step, len(unknown), step)):
            bits = unpack(masks[run], terms.num_qubits)
            found[run] = np.where(bits, values[: terms.num_qubits], 1.0).prod(axis=1)
        return found

    pairs = []
    for size, rows, _ in blocks.runs():
        own = terms.z[rows].reshape(-1, size, 1, z.shape[1])
        pairs.append(means_of((own ^ own.transpose(0, 2, 1, 3)).reshape(-1, z.shape[1])))
    means = np.zeros(len(strings))
    diagonal = ~terms.x.any(axis=1)
    means[diagonal] = means_of(terms.z[diagonal])
    moments = _signed(strings, np.concatenate(pairs))
    for size, rows, stored in blocks.runs():
        products = means[rows].reshape(-1, size, 1) * means[rows].reshape(-1, 1, size)
        spectrum, vectors = np.linalg.eigh(moments[stored].reshape(-1, size, size) - products)
        positive = (vectors * np.abs(spectrum)[:, None]) @ vectors.transpose(0, 2, 1)
        moments[stored] = (positive + products).reshape(-1)
    return _mixed_in(blocks, moments, means, mixing)


def _signed(strings: Strings, pairs: Floats) -> Floats:
    """Turn <Z_a Z_b> into <P_a P_b>, in place: each pair of Y gives a factor of -1."""
    signs = 1.0 - (weight(strings.terms.x & strings.terms.z) & 2)
    for size, rows, stored in strings.blocks.runs():
        own = signs[rows].reshape(-1, size)
        pairs[stored] *= (own[:, :, None] * own[:, None, :]).reshape(-1)
    return pairs


def _mixed_in(blocks: Blocks, pairs: Floats, means: Floats, mixing: float) -> Covariance:
    """Return the covariances when a share ``mixing`` of the state is maximally mixed."""
    matrix, means = (1 - mixing) * pairs, (1 - mixing) * means
    matrix[blocks.diagonal] += mixing
    for size, rows, stored in blocks.runs():
        own = means[rows].reshape(-1, size)
        matrix[stored] -= (own[:, :, None] * own[:, None, :]).reshape(-1)
    return Covariance(blocks, matrix, means)
