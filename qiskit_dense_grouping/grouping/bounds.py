"""Cheap lower bounds on the number of groups, for distinct strings other than the identity."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Words, parity, weight
from ..algebra.terms import Terms

# The bounds hold for any set of qubits. They try the commonest supports in a sample of the terms.
_SAMPLE = 1024
_SUPPORTS_TRIED = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def fewest_commuting_groups(terms: Terms) -> int:
    """Return a number of groups that no grouping can go below.

    At most 2^k - 1 strings on the same k qubits commute. The bound is met by fully dense
    operators, by real dense ones on an even number of qubits, and by disjoint blocks of either.
    """
    if not len(terms):
        return 0
    fewest = -(-len(terms) // ((1 << terms.num_qubits) - 1))
    if fewest > 1 << (terms.num_qubits - 1):
        return fewest
    supports = _supports(terms)
    for support in _common_supports(supports):
        inside = _count_zeros(supports & ~support[:, None])
        fewest = max(fewest, -(-inside // ((1 << int(weight(support))) - 1)))
    if fewest == 1 and parity(terms.x & terms.z[0] ^ terms.z & terms.x[0]).any():
        return 2
    return fewest


def fewest_qubit_wise_groups(terms: Terms) -> int:
    """Return a number of groups that no qubit-wise grouping can go below.

    Strings with the same support all need different groups. The bound is met by fully dense and
    real dense operators, and by disjoint blocks of either.
    """
    if not len(terms):
        return 0
    supports = _supports(terms)
    fewest = _count_zeros(supports ^ np.bitwise_or.reduce(supports, axis=1, keepdims=True))
    if fewest >= 3 ** (terms.num_qubits - 1):
        return fewest
    for support in _common_supports(supports):
        fewest = max(fewest, _count_zeros(supports ^ support[:, None]))
    if fewest == 1 and (terms.x & terms.z[0] ^ terms.z & terms.x[0]).any():
        return 2
    return fewest


def _supports(terms: Terms) -> Words:
    """Return one column for each term, because NumPy is slow along short rows."""
    return np.bitwise_or(terms.x.T, terms.z.T, order="C")


def _common_supports(supports: Words) -> Words:
    # An odd stride does not fall into step with terms that are listed in counting order.
    sample = supports.T[:: supports.shape[1] // _SAMPLE | 1]
    # Two supports that share a hash can only weaken the bound.
    hashes = sample @ _MIXER ** np.arange(sample.shape[1], dtype=np.uint64)
    _, first, counts = np.unique(hashes, return_index=True, return_counts=True)
    return sample[first[np.argsort(-counts, kind="stable")[:_SUPPORTS_TRIED]]]


def _count_zeros(columns: Words) -> int:
    folded = columns[0] if len(columns) == 1 else np.bitwise_or.reduce(columns, axis=0)
    return len(folded) - int(np.count_nonzero(folded))
