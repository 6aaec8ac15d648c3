"""Carrying qubits across a coupling graph."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from .connectivity import Connectivity
from .paths import shortest_path
from .tableau import Move, Tableau, X, Z

_CENTRES_TRIED = 4


def routed(moves: Iterable[Move], graph: Connectivity) -> Iterator[Move]:
    """Yield the moves on edges of the graph, with swaps where needed; none is swapped back."""
    if graph.edges is None:
        yield from moves
        return
    place: dict[int, int] = {}
    holder: dict[int, int] = {}
    for a, p, b, q in moves:
        *path, end = shortest_path(graph, [place.get(a, a)], [place.get(b, b)])
        for here, there in pairwise(path):
            yield from [(here, Z, there, X), (here, X, there, Z), (here, Z, there, X)]
            holder[here], holder[there] = holder.get(there, there), holder.get(here, here)
            place[holder[here]], place[holder[there]] = here, there
        yield path[-1], p, end, q


def hop(tableau: Tableau, source: int, letter: int, bridge: int) -> list[Move]:
    """Return two moves that exchange a qubit with a neighbour that is not active.

    They are a swap times a move controlled by ``letter`` on the source and by the bridge's own
    letter. That move changes nothing that matters, and it saves one of the swap's three gates.
    """
    own = tableau.letter(bridge) or Z
    return [(source, letter % 3 + 1, bridge, own % 3 + 1), (source, letter, bridge, own)]


def gathering_moves(tableau: Tableau, graph: Connectivity) -> list[Move]:
    """Return moves after which the active qubits of a connected graph are next to each other."""
    tableau, moves = tableau.after(()), []
    for source, bridge in gathering_steps(tableau.active(), graph):
        for move in hop(tableau, source, Z, bridge):
            tableau.apply(move)
            moves.append(move)
    return moves


def gathering_steps(active: Sequence[int], graph: Connectivity) -> list[tuple[int, int]]:
    """Return few steps, each from a qubit to a free neighbour, that bring the qubits together."""
    remoteness = graph.distances()[list(active)].sum(axis=0).tolist()
    centres = sorted(range(graph.num_qubits), key=lambda q: (remoteness[q], q not in active))
    return min((_steps(active, centre, graph) for centre in centres[:_CENTRES_TRIED]), key=len)


def _steps(active: Sequence[int], centre: int, graph: Connectivity) -> list[tuple[int, int]]:
    """Bring the qubits to a growing cluster around the centre, nearest first."""
    waiting, cluster = set(active), set[int]()
    steps: list[tuple[int, int]] = []
    while waiting:
        path = shortest_path(graph, cluster or [centre], waiting)[bool(cluster) :]
        steps += pairwise(reversed(path))
        waiting.remove(path[-1])
        cluster.add(path[0])
    return steps
