"""Small sets of coupled qubits on which a group can be rotated side by side.

Strings that commute on each of some sets need no gate between the sets, even where their span is
no tensor product over them. On sets of up to six qubits the shortest rotation is quick to find.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...synthesis.connectivity import Connectivity
from ...synthesis.exact import exact_moves
from ...synthesis.gates import Rotation
from ...synthesis.moves import renumbered, to_gates
from ...synthesis.paths import with_bridges
from ...synthesis.tableau import Tableau, relations, set_bits


def commuting_regions(
    tableau: Tableau, graph: Connectivity, distances: Sequence[Sequence[int]]
) -> list[list[int]]:
    """Return disjoint connected sets that hold all active qubits, and on which the strings commute.

    They commute on a set if each pair of them clashes on an even number of its qubits. So such
    sets are linear relations among the qubits' tables of clashes. Near qubits are tried first.
    """
    left = tableau.active()
    clashes = {qubit: _clashes(tableau, qubit, 2 * graph.num_qubits) for qubit in left}
    found: list[set[int]] = []
    while left:
        outermost = max(left, key=distances[left[-1]].__getitem__)
        near = sorted(left, key=distances[outermost].__getitem__)
        part = list(set_bits(next(relations((clashes[qubit], 1 << qubit) for qubit in near))))
        left = [qubit for qubit in left if qubit not in part]
        region = with_bridges(graph, part)
        touched = [other for other in found if not other.isdisjoint(region)]
        found = [other for other in found if other.isdisjoint(region)]
        found.append(region.union(*touched))
    return sorted(sorted(region) for region in found)


def side_by_side(tableau: Tableau, graph: Connectivity, regions: list[list[int]]) -> Rotation:
    """Return the rotation with the fewest gates inside each of these small regions."""
    moves = [
        move
        for region in regions
        for move in renumbered(
            exact_moves(tableau.restricted(region), graph.induced(region)), region
        )
    ]
    return to_gates(moves, tableau, graph)


def _clashes(tableau: Tableau, qubit: int, stride: int) -> int:
    """Return a bit for each pair of the tableau's strings, set if they anticommute on a qubit."""
    x, z, table = tableau.x[qubit], tableau.z[qubit], 0
    for own, other in ((x, z), (z, x)):
        for string in set_bits(own):
            table ^= other << stride * string
    return table
