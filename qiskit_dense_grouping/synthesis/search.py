"""Choosing among the methods, region by region, for the shortest rotation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from .beam import MAX_BEAM_DIMENSION, MAX_BEAM_QUBITS, beam_moves
from .canonical import own_graph
from .classes import MAX_EXACT_QUBITS
from .connectivity import Connectivity
from .elimination import elimination_moves
from .exact import exact_moves
from .moves import price, renumbered
from .peeling import peeling_moves
from .regions import regions
from .routing import gathering_moves, routed
from .tableau import Move, Tableau
from .textbook import textbook_moves

# The polynomial methods stop at this many active qubits, and leave those to the searches.
_HANDOVER = 8

# The beam's breadth by the size of the operator's support. Wider operators have more groups.
_BREADTHS, _NARROWEST = {7: 16, 8: 8, 9: 6}, 4


def shortest_moves(tableau: Tableau, qubits: tuple[int, ...], graph: Connectivity) -> list[Move]:
    """Return few moves on the graph that leave no qubit active.

    Args:
        tableau: Commuting strings on the register.
        qubits: The operator's support.
        graph: The register's coupling graph.
    """
    if not tableau.active():
        return []
    breadth = _BREADTHS.get(max(len(qubits), min(_BREADTHS)), _NARROWEST)
    own = own_graph(qubits, graph)
    if own is None:
        return _side_by_side(tableau, graph, regions(tableau, graph), breadth)
    # In canonical order, the count cannot depend on how the qubits are numbered.
    order, local = own
    cut = tableau.restricted(order)
    if len(order) <= MAX_EXACT_QUBITS:
        moves = renumbered(exact_moves(cut, local), order)
    else:
        moves = renumbered(_side_by_side(cut, local, regions(cut, local), breadth), order)
    if local.is_complete or len(qubits) == graph.num_qubits:
        return moves
    found = regions(tableau, graph)
    if all(set(region).issubset(qubits) for region in found):
        return moves
    shortcut = _side_by_side(tableau, graph, found, breadth)
    return min(moves, shortcut, key=lambda way: price(way, graph))


def _side_by_side(
    tableau: Tableau, graph: Connectivity, found: Sequence[Sequence[int]], breadth: int
) -> list[Move]:
    return [
        move
        for region in found
        for move in renumbered(
            _connected_moves(tableau.restricted(region), graph.induced(region), breadth), region
        )
    ]


def _connected_moves(tableau: Tableau, graph: Connectivity, breadth: int) -> list[Move]:
    if graph.num_qubits <= MAX_EXACT_QUBITS:
        return exact_moves(tableau, graph)
    candidates = list(_candidates(tableau, graph, breadth))
    fewest = min(map(len, candidates))
    textbook = textbook_moves(tableau, tableau.active())
    if len(textbook) <= fewest:
        # Routing stops as soon as it has lost.
        candidates.append(list(islice(routed(textbook, graph), fewest + 1)))
    return min(candidates, key=lambda moves: price(moves, graph))


def _candidates(tableau: Tableau, graph: Connectivity, breadth: int) -> Iterator[list[Move]]:
    """Yield one or more solutions on a connected graph that is too large for the exact search."""
    width, active = graph.num_qubits, len(tableau.active())
    if width <= MAX_BEAM_QUBITS:
        dimension = len(list(tableau.commutant(range(width))))
        if dimension <= MAX_BEAM_DIMENSION and (moves := beam_moves(tableau, graph, breadth)):
            yield moves
            if dimension == width == active:
                return
    scattered = active < width and (active <= _HANDOVER or 4 * active <= 3 * width)
    if scattered and (moves := gathering_moves(tableau, graph)):
        rest = tableau.after(moves)
        yield moves + _side_by_side(rest, graph, [rest.active()], breadth)
    until = next((size for size in (_HANDOVER, MAX_EXACT_QUBITS) if size < active), 0)
    if graph.is_complete:
        moves = elimination_moves(tableau, until)
    else:
        moves = peeling_moves(tableau, graph, until)
    rest = tableau.after(moves)
    yield moves + _side_by_side(rest, graph, regions(rest, graph), breadth)
