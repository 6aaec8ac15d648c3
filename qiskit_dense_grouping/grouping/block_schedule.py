"""Sharing circuits among blocks, so that two blocks with a common qubit never use the same one."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, islice

from ..algebra.bits import Indices


def schedule(blocks: Sequence[Indices], needs: Sequence[int]) -> list[list[int]]:
    """Return for each block, given by its qubits, as many circuit numbers as it needs, in order.

    The block with the most circuits barred to it goes next and takes the lowest that are free.
    For disjoint blocks and for chains that is optimal, however the qubits are numbered.
    """
    users = defaultdict(list)
    for block, qubits in enumerate(blocks):
        for qubit in qubits.tolist():
            users[qubit].append(block)
    barred: list[set[int]] = [set() for _ in blocks]
    taken: dict[int, list[int]] = {}
    queue = [(0, -need, block) for block, need in enumerate(needs)]
    heapq.heapify(queue)
    while queue:
        block = heapq.heappop(queue)[-1]
        if block in taken:
            continue
        free = (circuit for circuit in count() if circuit not in barred[block])
        taken[block] = list(islice(free, needs[block]))
        for other in {other for qubit in blocks[block].tolist() for other in users[qubit]}:
            if other not in taken:
                barred[other].update(taken[block])
                heapq.heappush(queue, (-len(barred[other]), -needs[other], other))
    return [taken[block] for block in range(len(blocks))]
