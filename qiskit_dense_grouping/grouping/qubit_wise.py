"""The ``qubit_wise`` strategy: groups whose strings agree on every qubit that they share.

It never has more groups than Qiskit's qubit-wise grouping, because it either meets a lower bound
or keeps the best of several colourings, Qiskit's two among them. The exception is an operator of
more than ``MAX_TERMS`` terms, whose graph would take Qiskit over half a terabyte.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices, unpack
from ..algebra.terms import Terms
from .bounds import fewest_qubit_wise_groups
from .conflicts import Conflicts
from .first_fit import first_fit
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError

# Counts the terms that need colouring, which leaves out those that a full-weight string covers.
MAX_TERMS = 1 << 18

# The table of all 4^m strings is used when it has at most this many entries for each term.
_TABLE_ENTRIES_A_TERM = 64


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    labels = _cover_by_full_weight(terms)
    uncovered = np.flatnonzero(labels < 0)
    if not len(uncovered):
        return labels
    if len(uncovered) > MAX_TERMS:
        raise NotApplicableError(
            f"Strategy 'qubit_wise' colours at most {MAX_TERMS:,} terms, and the operator has "
            f"{len(uncovered):,} that need it. Use 'blocks', 'x_pattern' or 'auto'."
        )
    rest = terms[uncovered]
    taken = labels.max() + 1
    fewest = fewest_qubit_wise_groups(rest)
    labels[uncovered] = taken + _best_colouring(rest, context, fewest)
    if taken and labels.max() + 1 > taken + fewest and len(terms) <= MAX_TERMS:
        return min(labels, _best_colouring(terms, context, taken + fewest), key=np.max)
    return labels


def _cover_by_full_weight(terms: Terms) -> Indices:
    """Give a group to each string without an I, and let it take the strings that it covers.

    Those strings all conflict with each other and with every string left over, which is labelled
    -1. So no grouping does better than these groups beside the best grouping of the rest.
    """
    width = terms.num_qubits
    if 4**width > _TABLE_ENTRIES_A_TERM * len(terms):
        return np.full(len(terms), -1, dtype=np.intp)
    x, z = terms.x[:, 0].astype(np.intp), terms.z[:, 0].astype(np.intp)
    keys = x << width | z
    # The lowest number wins, so a string's I is read as Z wherever there is a choice.
    bases = np.sort(keys[x | z == (1 << width) - 1])
    table = np.full(4**width, len(bases), dtype=np.int32)
    table[bases] = np.arange(len(bases))
    for qubit in range(width):
        letters = table.reshape(-1, 2, 1 << (width - 1), 2, 1 << qubit)
        with_x = np.minimum(letters[:, 1, :, 0], letters[:, 1, :, 1])
        np.minimum(with_x, letters[:, 0, :, 1], out=letters[:, 0, :, 0])
    labels = table.take(keys).astype(np.intp)
    labels[labels == len(bases)] = -1
    return labels


def _best_colouring(terms: Terms, context: GroupingContext, fewest: int) -> Indices:
    colourings = []
    for order in _orders(terms, context):
        colourings.append(first_fit(terms, order, qubit_wise=True))
        if colourings[-1].max() < fewest:
            break
    return min(colourings, key=np.max)


def _orders(terms: Terms, context: GroupingContext) -> Iterator[Indices]:
    """Yield the orders of ``group_commuting`` and of ``BackendEstimatorV2``.

    Both go by falling degree. The first breaks ties by position and the second by label.
    """
    falling = -Conflicts.among(terms, qubit_wise=True).degrees()
    by_position = np.argsort(falling, kind="stable")
    yield by_position
    x, z = (unpack(part, terms.num_qubits).view(np.uint8) for part in (terms.x, terms.z))
    alphabetical = (2 * z + (x ^ z))[:, np.argsort(context.qubits)]
    by_label = np.lexsort([*alphabetical.T, falling])
    if not np.array_equal(by_label, by_position):
        yield by_label


qubit_wise = BuiltInStrategy("qubit_wise", _assign)


def product_bases(terms: Terms) -> NDArray[np.uint8]:
    """Return product bases that together have every string, with 1, 2 and 3 for X, Z and Y."""
    support = terms.support()
    labels = qubit_wise.assign(terms.restricted(support), GroupingContext.plain(len(support)))
    labels = np.unique(labels, return_inverse=True)[1]
    x, z = (unpack(part, terms.num_qubits).astype(np.uint8) for part in (terms.x, terms.z))
    bases = np.zeros((labels.max() + 1, terms.num_qubits), dtype=np.uint8)
    np.maximum.at(bases, labels, x + 2 * z)
    return bases
