"""Finding the small sets of qubits on which an operator is dense."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices, Words, distinct_rows, unpack, weight
from ..algebra.terms import Terms
from .block_schedule import schedule

# A support is a block when it has this many strings, and this share of the 3^k that it could have.
_FEWEST_STRINGS = 4
_LEAST_DENSITY = 1 / 16


def find_blocks(terms: Terms, max_qubits: int) -> tuple[list[Indices], Indices]:
    """Return each block's qubits, and each term's block or -1 where it lies in none.

    Every support that many strings share is a block, unless a larger block contains it. Then
    overlapping blocks, and after them whole connected parts of the operator, become one block
    wherever that needs fewer groups. The second step finds blocks with few full-weight strings.
    """
    supports = terms.x | terms.z
    first, support_of = distinct_rows(supports)
    supports, counts = supports[first], np.bincount(support_of)
    sizes = weight(supports)
    needed = np.maximum(_FEWEST_STRINGS, _LEAST_DENSITY * 3.0 ** np.minimum(sizes, max_qubits))
    seeds = np.flatnonzero((sizes <= max_qubits) & (counts >= needed))
    seeds = seeds[np.argsort(-sizes[seeds], kind="stable")]

    owner = np.full(len(supports), -1, dtype=np.intp)
    blocks: list[Words] = []
    for seed in seeds.tolist():
        if owner[seed] < 0:
            owner[(owner < 0) & _inside(supports, supports[seed])] = len(blocks)
            blocks.append(supports[seed])

    for pieces in (list(blocks), supports):
        for part in _small_connected_parts(pieces, max_qubits):
            inside = _inside(supports, part)
            owners = owner[inside]
            size = int(weight(part))
            members = [_qubits(blocks[k], terms) for k in np.unique(owners[owners >= 0])]
            slots = schedule(members, [1 << len(qubits) for qubits in members])
            apart = max((taken[-1] + 1 for taken in slots), default=0)
            apart += counts[inside][owners < 0].sum()
            if 1 << size < apart and counts[inside].sum() >= _LEAST_DENSITY * 4**size:
                owner[inside] = len(blocks)
                blocks.append(part)

    kept, owner = np.unique(np.append(owner, -1), return_inverse=True)
    return [_qubits(blocks[k], terms) for k in kept[1:]], owner[support_of] - 1


def _inside(supports: Words, block: Words) -> NDArray[np.bool_]:
    return np.bitwise_or.reduce(supports & ~block, axis=1) == 0


def _qubits(block: Words, terms: Terms) -> Indices:
    return np.flatnonzero(unpack(block[None], terms.num_qubits))


def _small_connected_parts(pieces: list[Words] | Words, max_qubits: int) -> list[Words]:
    """Return the unions of overlapping sets of qubits that stay within ``max_qubits``."""
    rows = np.array(pieces, dtype=np.uint64)
    if not len(rows):
        return []
    parts = []
    large = np.zeros_like(rows[0])
    while len(rows):
        part = rows[0]
        while True:
            touching = (rows & part).any(axis=1)
            part = part | np.bitwise_or.reduce(rows[touching], axis=0)
            rows = rows[~touching]
            if weight(part) > max_qubits or (part & large).any():
                large |= part
                break
            if not touching.any():
                parts.append(part)
                break
    return parts
