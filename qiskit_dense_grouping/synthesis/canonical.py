"""A numbering of a small graph that depends on its shape alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

from .connectivity import Connectivity

MAX_CANONICAL_QUBITS = 12

Neighbours = Sequence[Sequence[int]]


@lru_cache(maxsize=256)
def own_graph(
    qubits: tuple[int, ...], connectivity: Connectivity
) -> tuple[tuple[int, ...], Connectivity] | None:
    """Return the qubits in canonical order, and the graph among them in that numbering.

    The result is ``None`` if the qubits are too many, or not connected among themselves.
    """
    if len(qubits) > MAX_CANONICAL_QUBITS:
        return None
    graph = connectivity.induced(qubits)
    if not graph.connects(range(len(qubits))):
        return None
    order = tuple(qubits[index] for index in canonical_order(graph.neighbours))
    return order, connectivity.induced(order)


def canonical_order(neighbours: Neighbours) -> list[int]:
    """Return an order of the vertices under which isomorphic graphs become equal."""
    best = min(
        _numberings(neighbours, [0] * len(neighbours)),
        key=lambda number: sorted(
            (number[a], number[b]) for a, near in enumerate(neighbours) for b in near
        ),
    )
    return sorted(range(len(neighbours)), key=best.__getitem__)


def _numberings(neighbours: Neighbours, colours: list[int]) -> Iterator[list[int]]:
    """Refine a colouring by neighbours' colours, and branch on the ties that remain."""
    while True:
        marks = [
            (own, *sorted(colours[b] for b in near))
            for own, near in zip(colours, neighbours, strict=True)
        ]
        ordered = sorted(marks)
        refined = [ordered.index(mark) for mark in marks]
        if refined == colours:
            break
        colours = refined
    tied = min((colour for colour in colours if colours.count(colour) > 1), default=None)
    if tied is None:
        yield colours
        return
    tried: list[int] = []
    for a, colour in enumerate(colours):
        # Exchanging two vertices with the same neighbours changes nothing, so one of them will do.
        if colour == tied and all({*neighbours[a]} - {b} != {*neighbours[b]} - {a} for b in tried):
            tried.append(a)
            split = [2 * own + (b != a) for b, own in enumerate(colours)]
            yield from _numberings(neighbours, split)
