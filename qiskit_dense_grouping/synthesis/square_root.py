"""The paper's rotation for a dense family: one exp(i pi/4 X^k) for each row k of a square root.

Family j is the strings Z^z X^x with x = A^j z. The symmetric B with B^2 = A^j gives
A^j = sum over its rows k of k k^T, and the rotation for row k takes k (k . z) off x.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..algebra.partition import MAX_QUBITS, DensePartition
from ..algebra.terms import Terms
from .connectivity import Connectivity
from .gates import Gate, Rotation
from .moves import to_gates, to_moves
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
                f'group of {len(terms)} terms on {len(qubits)} qubits does not. Use strategy="dense" '
                'or synthesis="auto".'
            )
        return to_gates([], tableau, graph)
    period = (1 << len(qubits)) - 1
    root = DensePartition(len(qubits)).matrix((family + period * (family % 2)) // 2)
    gates: list[Gate] = []
    for row in root:
        pivot, *others = (qubits[column] for column in np.flatnonzero(row))
        fan: list[Gate] = [("cx", (pivot, other)) for other in others]
        gates += [*fan, ("sxdg", (pivot,)), *reversed(fan)]
    if graph.edges is None or all(len(wires) == 1 or wires in graph.errors for _, wires in gates):
        return tuple(gates)
    return to_gates(list(routed(to_moves(gates), graph)), tableau, graph)


def _shared_family(terms: Terms) -> int | None:
    if terms.num_qubits > MAX_QUBITS:
        return None
    families = DensePartition(terms.num_qubits).family_of_packed(terms.x[:, 0], terms.z[:, 0])
    return int(families[0]) if (families == families[0]).all() else None
