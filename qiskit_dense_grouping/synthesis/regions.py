"""Splitting strings into parts that can be rotated side by side."""

from __future__ import annotations

from collections.abc import Sequence

from .connectivity import Connectivity
from .paths import NoPathError, components, with_bridges
from .tableau import Tableau


def separable_parts(
    tableau: Tableau, qubits: Sequence[int], graph: Connectivity
) -> list[list[int]]:
    """Split active qubits by the graph's components, each of which must be solvable alone.

    Raises:
        NoPathError: If the strings do not commute within some component.
    """
    parts = components(graph, qubits)
    if len(parts) > 1:
        stuck = [part for part in parts if not tableau.commutes_on(part)]
        if stuck:
            raise NoPathError(stuck[0][0], stuck[1][0])
    return parts


def regions(tableau: Tableau, graph: Connectivity) -> list[list[int]]:
    """Return disjoint connected sets of qubits, each made of tensor factors and their bridges."""
    found: list[set[int]] = []
    for part in separable_parts(tableau, tableau.active(), graph):
        for factor in tableau.factors(part):
            region = with_bridges(graph, factor)
            touched = [other for other in found if not other.isdisjoint(region)]
            found = [other for other in found if other.isdisjoint(region)]
            found.append(region.union(*touched))
    return sorted(sorted(region) for region in found)
