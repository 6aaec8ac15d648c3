"""The paper's rotation for a dense family: one exp(i pi/4 X^k) for each row k of a square root.

Family j is the strings Z^z X^x with x = A^j z. The symmetric B with B^2 = A^j gives
A^j = sum over its rows k of k k^T, and the rotation for row k takes k (k . z) off x.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from ..algebra.partition import MAX_QUBITS, DensePartition
from ..algebra.terms import Terms
from .connectivity import Connectivity
from .gates import Gate, Rotation
from .moves import to_gates, to_moves
from .paths import flood, with_bridges
from .routing import routed
from .tableau import Tableau


def square_root_rotation(terms: Terms, qubits: Sequence[int], graph: Connectivity) -> Rotation:
    """Return the paper's rotation, routed if it must be, for terms of one dense family.

    The Z and X families, and strings of several families that commute qubit-wise, get one layer.
    """
    tableau = Tableau.from_terms(terms, qubits)
    family = _shared_family(terms) if terms.x.any() and terms.z.any() else None
    if family is None:
        if tableau.active():
            raise ValueError(
                'synthesis="rotations" only measures groups that lie in one dense family, and a '
                f"group of {len(terms)} terms on {len(qubits)} qubits does not. "
                'Use strategy="dense" or synthesis="auto".'
            )
        return to_gates([], tableau, graph)
    period = (1 << len(qubits)) - 1
    root = DensePartition(len(qubits)).matrix((family + period * (family % 2)) // 2)
    rows = [[qubit for qubit, bit in zip(qubits, row, strict=True) if bit] for row in root]
    gates = [gate for row in rows for gate in _exponential(dict.fromkeys(row, row[0]), row)]
    if graph.edges is None or all(len(wires) == 1 or wires in graph.errors for _, wires in gates):
        return tuple(gates)
    # Each exponential can follow a tree of the graph, or swaps can bring its qubits together.
    trees = [flood(graph, row[0], with_bridges(graph, row)) for row in rows]
    along = to_moves(g for t, row in zip(trees, rows, strict=True) for g in _exponential(t, row))
    swapped = list(islice(routed(to_moves(gates), graph), len(along)))
    return to_gates(min(along, swapped, key=len), tableau, graph)


def _exponential(parent: dict[int, int], qubits: Sequence[int]) -> list[Gate]:
    """Return exp(i pi/4 X...X) on some qubits, along a tree that is listed from its root down."""
    root, *others = parent
    holding = set(qubits)
    fan: list[Gate] = []
    for qubit in reversed(others):
        if qubit in holding:
            if parent[qubit] not in holding:
                fan.append(("cx", (qubit, parent[qubit])))
                holding.add(parent[qubit])
            fan.append(("cx", (parent[qubit], qubit)))
    return [*fan, ("sxdg", (root,)), *reversed(fan)]


def _shared_family(terms: Terms) -> int | None:
    if terms.num_qubits > MAX_QUBITS:
        return None
    families = DensePartition(terms.num_qubits).family_of_packed(terms.x[:, 0], terms.z[:, 0])
    return int(families[0]) if (families == families[0]).all() else None
