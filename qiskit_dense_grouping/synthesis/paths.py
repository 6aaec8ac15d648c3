"""Paths and trees in a coupling graph, found without visiting more of it than they need.

Synthesis makes thousands of small searches from several qubits at once, or within a few. For each,
rustworkx needs a changed copy of the graph, which takes over twice as long as the search here.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection, Container, Iterable

from .connectivity import Connectivity


class NoPathError(ValueError):
    """The coupling graph does not join qubits that a rotation has to entangle."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__(first, second)

    def __str__(self) -> str:
        return (
            f"A group needs an entangling gate between qubits {self.args[0]} and {self.args[1]}, "
            "but no path of the coupling map joins them. Place the observable on connected "
            'qubits, or use strategy="qubit_wise" or max_two_qubit_gates=0.'
        )


def shortest_path(
    graph: Connectivity, sources: Collection[int], targets: Collection[int]
) -> list[int]:
    """Return a path from any source to any target with the fewest edges, then the least error."""
    heap = [(0, 0.0, source, source) for source in sorted(sources)]
    previous: dict[int, int] = {}
    while heap:
        hops, error, qubit, before = heapq.heappop(heap)
        if qubit in previous:
            continue
        previous[qubit] = before
        if qubit in targets:
            path = [qubit]
            while previous[path[-1]] != path[-1]:
                path.append(previous[path[-1]])
            return path[::-1]
        for near in graph.neighbours[qubit]:
            if near not in previous and near not in sources:
                heapq.heappush(heap, (hops + 1, error + graph.pair_error(qubit, near), near, qubit))
    raise NoPathError(min(sources), min(targets))


def flood(graph: Connectivity, start: int, within: Container[int]) -> dict[int, int]:
    """Map each qubit reached from ``start`` through ``within`` to its parent, nearest first."""
    parent, queue = {start: start}, [start]
    for qubit in queue:
        for near in graph.neighbours[qubit]:
            if near in within and near not in parent:
                parent[near] = qubit
                queue.append(near)
    return parent


def with_bridges(graph: Connectivity, qubits: Iterable[int]) -> set[int]:
    """Return the qubits and few enough others to connect them: a greedy Steiner tree."""
    missing = set(qubits)
    if graph.edges is None:
        return missing
    tree: set[int] = set()
    path = [min(missing)]
    while True:
        tree.update(path, flood(graph, path[-1], missing))
        missing -= tree
        if not missing:
            return tree
        path = shortest_path(graph, tree, missing)


def components(graph: Connectivity, qubits: Iterable[int]) -> list[list[int]]:
    """Split qubits into the sets that paths join."""
    if graph.edges is None:
        return [sorted(qubits)]
    parts: dict[int, list[int]] = {}
    for qubit in sorted(qubits):
        parts.setdefault(graph.component[qubit], []).append(qubit)
    return list(parts.values())
