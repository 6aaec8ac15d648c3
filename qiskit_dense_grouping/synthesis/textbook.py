"""The textbook rotation: CX to clear dependent X columns, then S, CZ and H."""

from __future__ import annotations

from collections.abc import Sequence

from .tableau import Move, Tableau, X, Z, relations, set_bits


def textbook_moves(tableau: Tableau, qubits: Sequence[int]) -> list[Move]:
    """Return moves between any of these qubits, on which the strings commute, that finish them."""
    x, z = tableau.x, {qubit: tableau.z[qubit] for qubit in qubits}
    moves: list[Move] = []
    for relation in relations((x[qubit], 1 << qubit) for qubit in sorted(qubits)):
        *controls, target = set_bits(relation)
        column = z.pop(target)
        for control in controls:
            moves.append((control, Z, target, X))
            z[control] ^= column
    # On the qubits that are left, z = M x for a symmetric M, and each entry of M is a CZ.
    pivots = sorted(z)
    columns = [*((x[qubit], 1 << qubit) for qubit in pivots), *((z[qubit], 0) for qubit in pivots)]
    for a, row in zip(pivots, relations(columns), strict=True):
        moves += [(b, Z, a, Z) for b in set_bits(row & (1 << a) - 1)]
    return moves
