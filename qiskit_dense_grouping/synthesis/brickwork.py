"""Rotations made of a few whole layers of gates, for mitigation that learns each layer's noise.

PEC and PEA learn a noise model for every distinct layer of two-qubit gates. The shortest rotations
use many subsets of the edges as layers. Here the edges are split once into a few layers, two on a
line, and every rotation applies only whole ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from math import exp
from statistics import fmean

import numpy as np
import rustworkx

from ..algebra.bits import Floats
from ..algebra.terms import Terms
from ..prices import ShotPrices
from .classes import MAX_EXACT_QUBITS, classes
from .connectivity import UNSTATED_ERROR, Connectivity
from .exact import after_moves, families_holding
from .gates import Gate, Rotation, count_two_qubit_gates
from .moves import UNTURNED, depths, layer_gates, renumbered, to_moves, turned
from .paths import components
from .search import shortest_moves
from .tableau import Move, Tableau, X, Z

Layer = tuple[tuple[int, int], ...]
"""Pairs (a, b) with a < b that share no qubit, in rising order."""

# What IBM's defaults send to learn one layer: randomisations, depths and bases, and their shots.
_LEARNING_CIRCUITS, _SHOTS_EACH = 32 * 6 * 9, 128

_ROOTS_TRIED = 16


def distinct_layers(rotations: Iterable[Rotation]) -> set[Layer]:
    """Return the layers that rotations fall into when each gate is placed as early as it can be.

    IBM's default twirling also tells layers apart by the qubits that two-qubit gates have reached
    so far. The count is IBM's when the circuit before the rotations has reached all of theirs.
    """
    found = set()
    for rotation in rotations:
        level: defaultdict[int, int] = defaultdict(int)
        layers = defaultdict(list)
        for name, qubits in rotation:
            if name in ("cx", "cz", "barrier"):
                start = max(level[qubit] for qubit in qubits)
                level.update(dict.fromkeys(qubits, start + 1))
                if name != "barrier":
                    layers[start].append((min(qubits), max(qubits)))
        found |= {tuple(sorted(layer)) for layer in layers.values()}
    return found


def cheapest_to_learn(
    groups: Sequence[Terms],
    qubits: tuple[int, ...],
    rotations: Sequence[Rotation],
    graph: Connectivity,
    shots: float,
    prices: ShotPrices,
    max_layers: int | None = None,
    max_gates: int | None = None,
) -> tuple[Rotation, ...]:
    """Return the rotations as they are or in whole layers, whichever has the smaller bill.

    Each distinct layer takes circuits and shots to learn. Undoing the noise of gates with average
    errors e multiplies the shots by exp(5 sum e). Either way, barriers keep the layers apart from
    each other and from the circuit before them.

    Args:
        groups: Each group's terms, whose qubit i is the register's ``qubits[i]``.
        qubits: The operator's support.
        rotations: Each group's shortest rotation.
        graph: The register's coupling graph.
        shots: The shots that all groups together would need without noise.
        prices: What a circuit and a gate cost, in shots. Both choices take as many jobs.
        max_layers: The most layers that can be learned. If neither choice keeps to it, the one
            with fewer layers is returned.
        max_gates: The most two-qubit gates that a rotation in whole layers may have.
    """

    def price_of_a_shot(rotation: Rotation) -> float:
        pairs = [pair for name, pair in rotation if name in ("cx", "cz")]
        error = sum(graph.pair_error(*pair) or UNSTATED_ERROR for pair in pairs)
        return exp(min(5 * error, 100)) * (1 + prices.gate * len(pairs))

    def cost(choice: tuple[Rotation, ...]) -> tuple[int, float]:
        count = len(distinct_layers(choice))
        learning = count * _LEARNING_CIRCUITS * (prices.circuit + _SHOTS_EACH)
        excess = 0 if max_layers is None else max(count - max_layers, 0)
        return excess, learning + shots * fmean(map(price_of_a_shot, choice))

    tableaus = [Tableau.from_terms(terms, qubits) for terms in groups]
    wires = tuple(
        sorted({q for rotation in rotations for move in to_moves(rotation) for q in move[::2]})
    )
    short = tuple(
        _fenced(_in_layers(to_moves(rotation)), tableau, wires) if to_moves(rotation) else rotation
        for rotation, tableau in zip(rotations, tableaus, strict=True)
    )
    if len(distinct_layers(short)) < 2:
        return short
    whole = brickwork_rotations(groups, qubits, rotations, graph)
    if max_gates is not None and max(map(count_two_qubit_gates, whole)) > max_gates:
        return short
    return min(short, whole, key=cost)


def brickwork_rotations(
    groups: Sequence[Terms],
    qubits: tuple[int, ...],
    rotations: Sequence[Rotation],
    graph: Connectivity,
) -> tuple[Rotation, ...]:
    """Return rotations for the groups in whole layers, on edges that their shortest ones use.

    On up to six qubits, no rotation made of those layers has fewer gates. The arguments are those
    of :func:`cheapest_to_learn`.
    """
    short = [to_moves(rotation) for rotation in rotations]
    used = {(min(a, b), max(a, b)) for moves in short for a, _, b, _ in moves}
    wires = tuple(sorted({qubit for pair in used for qubit in pair}))
    place = {qubit: index for index, qubit in enumerate(wires)}
    edges = sorted((place[a], place[b], graph.pair_error(a, b)) for a, b in used)
    forest = _thin_forest(Connectivity(len(wires), tuple(edges)))
    layers = _colour(forest)
    made = []
    for terms, rotation, moves in zip(groups, rotations, short, strict=True):
        if not moves:
            made.append(rotation)
            continue
        tableau = Tableau.from_terms(terms, qubits)
        cut = tableau.restricted(wires)
        if len(wires) <= MAX_EXACT_QUBITS:
            steps = _fewest_gates(cut, len(wires), layers)
        else:
            steps = _padded(shortest_moves(cut, tuple(range(len(wires))), forest), layers)
        made.append(_fenced([renumbered(step, wires) for step in steps], tableau, wires))
    return tuple(made)


def _thin_forest(graph: Connectivity) -> Connectivity:
    """Return a spanning tree of each component, with few edges at a qubit and little error."""

    def rank(tree: Collection[tuple[int, int]]) -> tuple[int, float]:
        return np.bincount(np.ravel(list(tree))).max(), sum(graph.pair_error(*p) for p in tree)

    pairs: list[tuple[int, int]] = []
    for part in components(graph, range(graph.num_qubits)):
        roots = sorted(part, key=lambda qubit: len(graph.neighbours[qubit]))[:_ROOTS_TRIED]
        pairs += min((list(rustworkx.dfs_edges(graph.network, root)) for root in roots), key=rank)
    return Connectivity(graph.num_qubits, tuple(sorted((*p, graph.pair_error(*p)) for p in pairs)))


def _colour(forest: Connectivity) -> tuple[Layer, ...]:
    """Split a forest's edges into as many layers as the most that meet at one qubit."""
    taken: defaultdict[int, set[int]] = defaultdict(set)
    layers = defaultdict(list)
    # From a root outwards, only one end of an edge has any coloured edges yet.
    for part in components(forest, range(forest.num_qubits)):
        for a, b in rustworkx.dfs_edges(forest.network, part[0]):
            colour = min(set(range(len(taken[a]) + 1)) - taken[a])
            taken[a].add(colour)
            taken[b].add(colour)
            layers[colour].append((min(a, b), max(a, b)))
    return tuple(tuple(sorted(layer)) for layer in layers.values())


@lru_cache(maxsize=64)
def _gates_left(width: int, layers: tuple[Layer, ...]) -> tuple[Floats, list[list[Floats]]]:
    """Return the fewest gates that each class needs, and the same before each gate of a layer."""
    known = classes(width)
    least = np.where(np.arange(len(known.keys)) == known.product, 0, np.inf)
    while True:
        within = []
        for layer in layers:
            left = [least]
            for pair in reversed(layer):
                left.append(1 + left[-1][known.successors[:, known.pairs[pair]]].min(axis=1))
            within.append(left[::-1])
        better = np.min([least, *(left[0] for left in within)], axis=0)
        if (better == least).all():
            return least, within
        least = better


def _fewest_gates(tableau: Tableau, width: int, layers: tuple[Layer, ...]) -> list[list[Move]]:
    """Return the whole layers of moves with the fewest gates that leave no qubit active."""
    known, (least, within) = classes(width), _gates_left(width, layers)
    found, family_at = families_holding(tableau, width)
    family = family_at(int(least[found].argmin()))
    steps = []
    while (current := known.classify(family)) != known.product:
        layer, left = min(zip(layers, within, strict=True), key=lambda way: way[1][0][current])
        step = []
        for (a, b), onward in zip(layer, left[1:], strict=True):
            outcomes = after_moves(family, a, b)
            choice = int(onward[known.classify(outcomes)].argmin())
            step.append((a, choice // 3 + 1, b, choice % 3 + 1))
            family = outcomes[choice]
        steps.append(step)
    return steps


def _padded(moves: Sequence[Move], layers: Sequence[Layer]) -> list[list[Move]]:
    """Return whole layers that do what the moves do; part of a layer takes two whole ones."""
    colour = {pair: index for index, layer in enumerate(layers) for pair in layer}
    # Each move takes the first slot of its colour after the moves before it on its qubits.
    level: defaultdict[int, int] = defaultdict(int)
    slots: defaultdict[int, dict[tuple[int, int], Move]] = defaultdict(dict)
    for a, p, b, q in moves:
        pair = (min(a, b), max(a, b))
        slot = max(level[a], level[b])
        slot += (colour[pair] - slot) % len(layers)
        slots[slot][pair] = (a, p, b, q)
        level[a] = level[b] = slot + 1
    steps = []
    frames: defaultdict[int, tuple[int, ...]] = defaultdict(lambda: UNTURNED)
    for slot, planned in sorted(slots.items()):
        given = {pair: (a, frames[a][p], b, frames[b][q]) for pair, (a, p, b, q) in planned.items()}
        layer = layers[slot % len(layers)]
        if len(given) == len(layer):
            steps.append(list(given.values()))
            continue
        # A move undoes itself. Controlled Q' and then Q'' make controlled Q' Q'', and turn the
        # control about its own letter.
        first, second = [], []
        for pair in layer:
            a, p, b, q = given.get(pair, (pair[0], Z, pair[1], 0))
            other = Z if q == X else X
            first.append((a, p, b, other))
            second.append((a, p, b, other ^ q))
            if q:
                frames[a] = turned(frames[a], p)
        steps += [first, second]
    return steps


def _in_layers(moves: Sequence[Move]) -> list[list[Move]]:
    steps: defaultdict[int, list[Move]] = defaultdict(list)
    for depth, move in zip(depths(move[::2] for move in moves), moves, strict=True):
        steps[depth].append(move)
    return list(steps.values())


def _fenced(steps: list[list[Move]], tableau: Tableau, wires: tuple[int, ...]) -> Rotation:
    """Return the gates of layers of moves, with a barrier before each layer."""
    *layers, last = layer_gates(steps, tableau)
    gates: list[Gate] = [gate for layer in layers for gate in (("barrier", wires), *layer)]
    return (*gates, *last)
