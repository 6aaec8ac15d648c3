"""The fewest moves for any commuting strings on a connected graph of up to six qubits.

A rotation diagonalises a whole family, so the minimum for a smaller group is the least over the
families that contain it. That holds for idle qubits too, whatever their state.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices
from ..cache import BoundedCache
from .classes import classes, distances
from .connectivity import Connectivity
from .scoring import FLIPS, span
from .tableau import Move, Tableau, Z

_X_BITS = 0x555

# [letter last used on a, the same on b, move]: using a letter again takes no one-qubit gate.
_AGAIN = np.eye(4)[:, 1:]
PREFERENCE = (1 + _AGAIN[:, None, :, None] + _AGAIN[None, :, None, :]).reshape(4, 4, 9)


@dataclass(frozen=True, eq=False)
class _Routes:
    """The steps that lie on shortest ways to the product class, and the best way from each.

    A *layer state* is the set of qubits that are busy in the current layer, as bits. The set is
    even, so its lowest bit is left out.

    Attributes:
        distance: The moves that each class needs.
        starts: The steps from class c are ``starts[c]`` to ``starts[c + 1]``.
        edges: The edge of each step.
        ends: The class that each step leads to.
        following: [edge, layer state]: the layer state after a move on the edge.
        costs: [step, layer state]: the least depth and error of a way that begins with the step.
        least: [class, layer state]: the least of the costs of the class's steps.
    """

    distance: Indices
    starts: Indices
    edges: Indices
    ends: Indices
    following: Indices
    costs: Floats
    least: Floats


_known_routes: BoundedCache[_Routes] = BoundedCache(32 << 20)


def exact_moves(tableau: Tableau, graph: Connectivity) -> list[Move]:
    """Return the fewest moves that leave no qubit active; of those, the best in depth and error."""
    if not tableau.active():
        return []
    known, routes = classes(graph.num_qubits), _routes(graph)
    family = _cheapest_family(tableau, graph)
    current, busy = int(known.classify(family)), 0
    moves, last = [], [Z] * graph.num_qubits
    while current != known.product:
        start, stop = routes.starts[current : current + 2]
        step = start + routes.costs[start:stop, busy].argmin()
        edge, current = routes.edges[step], int(routes.ends[step])
        a, b = graph.pairs[edge]
        outcomes = after_moves(family, a, b)
        fits = known.marks[outcomes].sum(axis=1) == known.keys[current]
        choice = int((fits * PREFERENCE[last[a], last[b]]).argmax())
        last[a], last[b] = choice // 3 + 1, choice % 3 + 1
        moves.append((a, last[a], b, last[b]))
        family, busy = outcomes[choice], routes.following[edge, busy]
    return moves


def after_moves(family: Indices, a: int, b: int) -> Indices:
    """Return the codes that a family has after each of the nine moves on a < b."""
    return _flips(a, b).take(family, axis=1) ^ family


def families_holding(tableau: Tableau, width: int) -> tuple[Indices, Callable[[int], Indices]]:
    """Return the class of each family that holds the strings, and a way to get any one's codes."""
    known, commutant = classes(width), list(tableau.commutant(range(width)))
    if len(commutant) == width:
        family = span(commutant)
        return known.classify(family[None]), lambda _: family
    own, conjugate = _symplectic_basis(commutant)
    cosets = span(conjugate)[:, None] ^ span(own)
    choices = _all_families(len(conjugate) // 2)
    found = known.keys.searchsorted(known.marks[cosets].sum(axis=1)[choices].sum(axis=1))
    return found, lambda index: cosets[choices[index]].reshape(-1)


def _cheapest_family(tableau: Tableau, graph: Connectivity) -> Indices:
    """Return the codes of the best family that holds the tableau's strings."""
    routes = _routes(graph)
    found, family_at = families_holding(tableau, graph.num_qubits)
    distance = routes.distance[found]
    costs = np.where(distance == distance.min(), routes.least[found, 0], np.inf)
    return family_at(int(costs.argmin()))


def _symplectic_basis(codes: list[int]) -> tuple[list[int], list[int]]:
    """Split a basis into strings that commute with all of it, and anticommuting pairs."""

    def clash(first: int, second: int) -> int:
        return ((first & second >> 1 ^ first >> 1 & second) & _X_BITS).bit_count() & 1

    central, paired = [], []
    while codes:
        first, *codes = codes
        second = next((code for code in codes if clash(first, code)), None)
        if second is None:
            central.append(first)
            continue
        paired += [first, second]
        codes = [
            code ^ first * clash(code, second) ^ second * clash(code, first)
            for code in codes
            if code != second
        ]
    return central, paired


@cache
def _all_families(width: int) -> Indices:
    """Return the codes of every family on this many qubits, one family a row."""
    # Each family is X^x Z^(M x) for a symmetric M, with H on some of the qubits.
    generators = (1 << 2 * np.arange(width))[None]
    for a, b in combinations_with_replacement(range(width), 2):
        entry = np.zeros(width, dtype=np.intp)
        entry[a], entry[b] = 2 << 2 * b, 2 << 2 * a
        generators = np.concatenate([generators, generators ^ entry])
    for q in range(width):
        differ = (generators >> 2 * q ^ generators >> 2 * q + 1) & 1
        generators = np.concatenate([generators, generators ^ differ * (3 << 2 * q)])
    members = np.zeros((len(generators), 1), dtype=np.uint8)
    for generator in generators.T.astype(np.uint8):
        members = np.hstack([members, members ^ generator[:, None]])
    members.sort(axis=1)
    distinct = np.unique(members.view(f"V{members.shape[1]}"))
    return distinct.view(np.uint8).reshape(len(distinct), -1).astype(np.intp)


@cache
def _flips(a: int, b: int) -> NDArray[np.int16]:
    """Return [i, code]: what each of the nine moves on a < b multiplies a string by."""
    every = np.arange(_X_BITS * 3 + 1)
    flips = FLIPS.astype(np.int16)
    table: NDArray[np.int16] = flips[..., 0] << 2 * a | flips[..., 1] << 2 * b
    return table.take(every >> 2 * a & 3 | (every >> 2 * b & 3) << 2, axis=1)


def _routes(graph: Connectivity) -> _Routes:
    routes = _known_routes.get(graph)
    if routes is None:
        routes = _find_routes(graph)
        _known_routes.put(graph, routes, routes.costs.nbytes + routes.least.nbytes + 4096)
    return routes


def _find_routes(graph: Connectivity) -> _Routes:
    width, known = graph.num_qubits, classes(graph.num_qubits)
    distance = distances(width, graph.pairs)
    successors = known.successors[:, [known.pairs[pair] for pair in graph.pairs]]
    sources, edges, which = np.nonzero(distance[successors] < distance[:, None, None])
    shape = (len(distance), len(graph.pairs), len(distance))
    steps = np.sort(
        np.ravel_multi_index((sources, edges, successors[sources, edges, which]), shape)
    )
    sources, edges, ends = np.unravel_index(steps[np.diff(steps, prepend=-1) > 0], shape)

    state = np.arange(1 << width - 1)
    busy = state << 1 | np.bitwise_count(state) & 1
    needed = np.array([1 << a | 1 << b for a, b in graph.pairs])[:, None]
    clash = (busy & needed) != 0
    following = np.where(clash, needed, busy | needed) >> 1
    errors = np.array([graph.pair_error(a, b) for a, b in graph.pairs])
    tolls = errors[:, None] + clash * graph.layer_error

    costs = np.empty((len(sources), len(state)))
    least = np.zeros((len(distance), len(state)))
    for level in range(1, distance.max() + 1):
        at = np.flatnonzero(distance[sources] == level)
        onward = least.take(ends[at, None] * len(state) + following[edges[at]])
        costs[at] = cost = tolls[edges[at]] + onward
        first = np.flatnonzero(np.diff(sources[at], prepend=-1))
        least[sources[at[first]]] = np.minimum.reduceat(cost, first)
    starts = sources.searchsorted(np.arange(len(distance) + 1))
    return _Routes(distance, starts, edges, ends, following, costs, least)
