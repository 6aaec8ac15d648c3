"""Splitting a group until each piece's rotation fits a budget of two-qubit gates."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from .connectivity import Connectivity
from .gates import Rotation, count_two_qubit_gates
from .rotation import synthesize


def split_under_cap(
    terms: Terms,
    qubits: tuple[int, ...],
    connectivity: Connectivity,
    cap: int,
    method: str = "auto",
) -> list[tuple[Indices, Rotation]]:
    """Return pieces of a commuting group, each with a rotation of at most ``cap`` gates."""
    pending, pieces = [np.arange(len(terms))], []
    while pending:
        index = pending.pop()
        rotation = synthesize(terms[index], qubits, connectivity, method)
        if count_two_qubit_gates(rotation) <= cap:
            pieces.append((index, rotation))
        else:
            pending += np.array_split(index, 2)
    return pieces
