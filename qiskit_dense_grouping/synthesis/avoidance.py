"""Spending a few more gates to keep a rotation off a device's bad edges and badly read qubits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from math import inf, log
from statistics import median

import rustworkx

from .connectivity import UNSTATED_ERROR, Connectivity
from .paths import flood, shortest_path, with_bridges
from .tableau import Move, Tableau, X, Z, relations, set_bits

# An edge with this many times the median error is worth a search for a way around it.
_POOR = 3
_DETOURS_TRIED, _RELATIONS_TRIED = 3, 3

# Misreading is easier to correct than a gate's noise, so it counts for less.
_READOUT_WEIGHT = 0.5


def _gate_damping(error: float) -> float:
    """Return -log of the factor by which a depolarising gate shrinks a random string."""
    return -log(max(1 - 1.25 * (error or UNSTATED_ERROR), 1e-3))


def _damping(moves: list[Move], graph: Connectivity) -> float:
    return sum(_gate_damping(graph.pair_error(a, b)) for a, _, b, _ in moves)


def around_poor_edges(
    solve: Callable[[Connectivity], list[Move]], graph: Connectivity
) -> list[Move]:
    """Return what ``solve`` finds on the graph, or without some poor edges if that loses less."""
    best = moves = solve(graph)
    whole = graph
    if graph.edges is None or not graph.noisy:
        return best
    for _ in range(_DETOURS_TRIED):
        used = [(min(a, b), max(a, b)) for a, _, b, _ in moves]
        poor = {pair for pair in used if graph.pair_error(*pair) > _POOR * graph.layer_error}
        for pair in sorted(poor, key=lambda pair: (-graph.pair_error(*pair), pair)):
            if _detour(graph, *pair) < used.count(pair) * _gate_damping(graph.pair_error(*pair)):
                break
        else:
            break
        graph = _without(graph, pair)
        moves = solve(graph)
        best = min(best, moves, key=lambda way: _damping(way, whole))
    return best


def _detour(graph: Connectivity, a: int, b: int) -> float:
    """Return the least damping of one gate on each edge of another way from a to b."""

    def cost(pair: tuple[int, int]) -> float:
        return _gate_damping(graph.pair_error(*pair))

    network = graph.network.copy()
    network.remove_edge(a, b)
    lengths = rustworkx.dijkstra_shortest_path_lengths(network, a, cost, goal=b)
    return lengths[b] if b in lengths else inf  # noqa: SIM401


def _without(graph: Connectivity, pair: tuple[int, int]) -> Connectivity:
    return replace(graph, edges=tuple(e for e in graph.edges or () if {e[0], e[1]} != set(pair)))


def off_bad_bridges(
    moves: list[Move], tableau: Tableau, support: Collection[int], graph: Connectivity
) -> list[Move]:
    """Return the moves, and more that take the strings off bridges whose misreading costs more.

    Args:
        moves: Moves that leave no qubit of the tableau active.
        tableau: The strings before them.
        support: The qubits that the observable acts on. Any other is a bridge.
        graph: The register's coupling graph.
    """
    touched = {qubit for move in moves for qubit in move[::2]}
    if not (bad := bad_bridges(graph, touched, support)):
        return moves
    region = touched.union(support)
    final = tableau.after(moves)

    def misreading(strings: Tableau) -> float:
        return sum(
            _read_damping(graph, qubit) for qubit in list(strings.x) if strings.letter(qubit)
        )

    for bridge in bad:
        if not final.letter(bridge):
            continue
        ways = [[], *_ways_off(final, bridge, region, graph)]
        extra = min(ways, key=lambda way: misreading(final.after(way)) + _damping(way, graph))
        moves, final = moves + extra, final.after(extra)
    return moves


def bad_bridges(graph: Connectivity, qubits: Iterable[int], support: Collection[int]) -> list[int]:
    """Return those qubits outside the support that a gate is worth not reading, worst first."""
    bridges = set(qubits).difference(support)
    if not graph.readout or not bridges:
        return []
    usual = median(_read_damping(graph, qubit) for qubit in support)
    bad = [q for q in bridges if _read_damping(graph, q) - usual >= _cheapest_gate(graph, q)]
    return sorted(bad, key=lambda qubit: (-graph.readout_error(qubit), qubit))


def _read_damping(graph: Connectivity, qubit: int) -> float:
    # Half of a family's strings act on any one qubit, and those shrink by 1 - 2 r.
    return -_READOUT_WEIGHT * log(max(1 - 2 * graph.readout_error(qubit), 1e-3)) / 2


def _cheapest_gate(graph: Connectivity, qubit: int) -> float:
    return min(_gate_damping(graph.pair_error(qubit, near)) for near in graph.neighbours[qubit])


def _ways_off(
    tableau: Tableau, bridge: int, region: set[int], graph: Connectivity
) -> Iterator[list[Move]]:
    """Yield ways to leave a bridge idle, for strings that commute qubit-wise.

    Each qubit then holds one column of bits, which says which strings act on it. The strings came
    from fewer qubits than the region has, so some columns sum to zero. Adding these up frees a
    qubit, and the columns between it and the bridge each move one place towards it.
    """
    nearest = list(flood(graph, bridge, region))
    columns = ((tableau.x[qubit] | tableau.z[qubit], 1 << qubit) for qubit in nearest)
    usable = (
        members
        for members in map(list, map(set_bits, relations(columns)))
        # An idle qubit that is read no better is no help.
        if len(members) > 1 or graph.readout_error(members[0]) < graph.readout_error(bridge)
    )
    for members in islice(usable, _RELATIONS_TRIED):
        sums = []
        if bridge not in members and (near := set(members) & set(graph.neighbours[bridge])):
            sums, members = [(bridge, min(near))], [*members, bridge]
        hole = min(members, key=nearest.index)
        tree = list(flood(graph, hole, with_bridges(graph, members)).items())[1:]
        # A qubit that only lies on the way is added twice, before and after the rest reach it.
        adding = [step for step in tree if step[0] not in members] + tree[::-1]
        restoring = [step for step in adding[::-1] if step[1] != hole]
        for steps in (adding, adding + restoring):
            yield _freeing(tableau, sums + steps, shortest_path(graph, [hole], [bridge]))


def _freeing(tableau: Tableau, sums: list[tuple[int, int]], path: list[int]) -> list[Move]:
    """Return moves that add columns to others, and then pass the idle place along the path."""
    tableau, moves = tableau.after(()), []

    def add(source: int, to: int) -> None:
        if letter := tableau.letter(source):
            moves.append((to, tableau.letter(to) or Z, source, Z if letter == X else X))
            tableau.apply(moves[-1])

    for source, to in sums:
        add(source, to)
    held = [index for index, qubit in enumerate(path) if tableau.letter(qubit)]
    for start, stop in pairwise([0, *held]):
        for here, there in pairwise(path[start : stop + 1][::-1]):
            add(here, there)
            add(there, here)
    return moves
