"""The circuits that a search starts from: a partition, with each group filled up."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...algebra.bits import Indices
from ...synthesis.capping import split_under_cap
from ..blocks import blocks
from ..dense import dense
from ..largest_first import largest_first
from ..qubit_wise import qubit_wise
from ..real import real
from ..sorted_insertion import sorted_insertion
from ..strategy import BuiltInStrategy, GroupingContext, NotApplicableError, sort_by_label
from ..x_pattern import x_pattern
from .gate_model import GateModel
from .strings import Strings

# Sorted insertion takes quadratic time, and is no use where a quarter of all strings occur.
_MANY_TERMS = 5000
# A partition with this many times the groups of another is not worth solving for.
_TOO_MANY = 3


def partitions(strings: Strings, price: GateModel, most: int) -> list[list[Indices]]:
    """Return partitions to start from: some with at most ``most`` groups, or else the smallest."""
    terms = strings.terms
    first = [x_pattern, sorted_insertion]
    others = [qubit_wise, dense, real, blocks, largest_first]
    if 4 * len(terms) > 4**terms.num_qubits:
        first = [x_pattern, dense] + [sorted_insertion] * (len(terms) <= _MANY_TERMS)
        others = [qubit_wise, real] + [blocks, largest_first] * (len(terms) <= _MANY_TERMS)
    if not price.joined:
        first, others = [], []
    found = list(_partitions(strings, price, first))
    found = [groups for groups in found if len(groups) <= _TOO_MANY * min(map(len, found))]
    if not price.free:
        found = [_under_cap(strings, price, groups) for groups in found]
        found += _partitions(strings, price, [qubit_wise])
    if min(map(len, found)) > most:
        found += (_under_cap(strings, price, one) for one in _partitions(strings, price, others))
    return [groups for groups in found if len(groups) <= most] or [min(found, key=len)]


def filled_up(strings: Strings, price: GateModel, group: Indices) -> Indices:
    """Return a group with further strings; where gates count, they entangle no further qubit."""
    compatibility = strings.compatibility
    if not price.free:
        letters = compatibility.letters[group]
        clashing = ((letters != 0) & (letters != letters.max(axis=0))).any(axis=0)
        clusters = np.where(clashing, -1, np.arange(len(clashing)))
        compatibility = compatibility.within(clusters.tolist())
    fitting = compatibility.everything
    for string in group.tolist():
        fitting &= compatibility.fitting(string)
    filled = compatibility.filled(group.tolist(), fitting, np.abs(strings.terms.coeffs))
    return filled if price.cap is None or price.loss(strings.terms[filled]) < np.inf else group


def _partitions(
    strings: Strings, price: GateModel, strategies: list[BuiltInStrategy]
) -> Iterator[list[Indices]]:
    short = not price.free and price.synthesis == "auto"
    context = GroupingContext(price.qubits, price.connectivity, short_rotations=short)
    for strategy in strategies:
        try:
            order, bounds = sort_by_label(strategy.assign(strings.terms, context))
        except NotApplicableError:
            continue
        yield np.split(order, bounds[1:-1])


def _under_cap(strings: Strings, price: GateModel, groups: list[Indices]) -> list[Indices]:
    if price.cap is None:
        return groups
    place = (price.qubits, price.connectivity, price.cap, price.synthesis)
    pieces = [
        group[np.sort(index)]
        for group in groups
        for index, _ in split_under_cap(strings.terms[group], *place)
    ]
    # A piece's own search may miss the short rotation that it was cut out with.
    return [
        part
        for piece in pieces
        for part in (
            [piece]
            if price.loss(strings.terms[piece]) < np.inf
            else [
                piece[np.sort(i)] for i, _ in split_under_cap(strings.terms[piece], *place[:2], 0)
            ]
        )
    ]
