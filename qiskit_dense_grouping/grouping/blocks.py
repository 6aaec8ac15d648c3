"""The ``blocks`` strategy: dense families on small blocks, disjoint blocks side by side.

The Z families of all blocks commute, so they share group 0 even where blocks overlap. A term that
lies in no block joins the first group that it commutes with.
"""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices, parity, weight
from ..algebra.terms import Terms
from ..progress import track
from .block_schedule import schedule
from .block_search import find_blocks
from .dense import dense
from .first_fit import first_fit_into
from .real import real
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError, sort_by_label

MAX_BLOCK_QUBITS = 12
# Limits on the terms that lie in no block: their share of all terms, and their number.
MAX_LOOSE_SHARE = 0.25
MAX_LOOSE_TERMS = 20_000


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    _refuse_if_many(terms, np.count_nonzero(weight(terms.x | terms.z) > MAX_BLOCK_QUBITS))
    found, owner = find_blocks(terms, MAX_BLOCK_QUBITS)
    loose = np.count_nonzero(owner < 0)
    _refuse_if_many(terms, loose)

    order, bounds = sort_by_label(owner + 1)
    members = np.split(order, bounds[1:-1])[-len(found) :]
    by_dense, by_real = [], []
    for block in track(range(len(found)), "Grouping blocks"):
        part = terms[members[block]].restricted(found[block])
        local = context.restricted(found[block])
        by_dense.append(dense.assign(part, local))
        is_real = not part.num_qubits % 2 and not parity(part.x & part.z).any()
        by_real.append(real.assign(part, local) if is_real else by_dense[-1])

    # Dense families have the shorter rotations, so Kerdock families must save a circuit to be used.
    choices = [by_dense]
    if any(one is not other for one, other in zip(by_dense, by_real, strict=True)):
        choices.append(by_real)
    labels = np.full(len(terms), -1, dtype=np.intp)
    labels[np.concatenate(members)] = min(
        (_share_circuits(found, families) for families in choices), key=np.max
    )
    return first_fit_into(terms, labels) if loose else labels


def _share_circuits(found: list[Indices], families: list[Indices]) -> Indices:
    """Return the group of each term, block after block, from its family within its block."""
    used = [np.flatnonzero(np.bincount(family)[1:]) + 1 for family in families]
    circuits = schedule(found, [len(numbers) for numbers in used])
    labels = []
    for family, numbers, taken in zip(families, used, circuits, strict=True):
        group_of = np.zeros(family.max() + 1, dtype=np.intp)
        group_of[numbers] = np.add(taken, 1)
        labels.append(group_of[family])
    return np.concatenate(labels)


def _refuse_if_many(terms: Terms, loose: int | np.integer) -> None:
    allowed = min(MAX_LOOSE_TERMS, int(MAX_LOOSE_SHARE * len(terms)))
    if loose > allowed:
        raise NotApplicableError(
            f"Strategy 'blocks' needs dense blocks of at most {MAX_BLOCK_QUBITS} qubits, but at "
            f"least {loose:,} of the {len(terms):,} terms lie in none, and only {allowed:,} may. "
            "Use 'sorted_insertion' or 'auto'."
        )


blocks = BuiltInStrategy("blocks", _assign)
