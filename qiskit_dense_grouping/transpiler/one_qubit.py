"""The 24 one-qubit Cliffords, numbered from the identity, and their cheapest words.

A *word* is a sequence of gates whose product is the Clifford, up to a global phase.
"""

from __future__ import annotations

import heapq
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import RGate, UGate, get_standard_gate_name_mapping

_FIXED = ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z")
_TURNS = ("rz", "rx", "ry", "p")
# Hardware does the first five by a change of frame, with no pulse. A u gate is the last resort.
_PRICES = {"rz": 1, "p": 1, "s": 1, "sdg": 1, "z": 1, "u": 1000}
_PULSE_PRICE = 10


def _keys(matrices: NDArray[Any]) -> list[bytes]:
    """Return a key for each matrix that does not depend on its global phase."""
    flat = matrices.reshape(-1, 4)
    first = np.where(np.abs(flat[:, :1]) > 0.1, flat[:, :1], flat[:, 1:2])
    return [row.tobytes() for row in np.round(flat * np.abs(first) / first, 5) + 0.0]


@cache
def gates() -> list[Gate]:
    """Return the gates that words are made of. Of two that are equal, the first is preferred."""
    standard = get_standard_gate_name_mapping()
    quarters = [k * np.pi / 2 for k in range(4)]
    angles = (np.pi / 2, -np.pi / 2, np.pi, 3 * np.pi / 2)
    return [
        *(standard[name] for name in _FIXED),
        *(standard[name].base_class(angle) for name in _TURNS for angle in angles),
        # Ion traps take r only with 0 <= theta <= pi and 0 <= phi < 2 pi.
        *(RGate(*pair) for pair in product(quarters[1:3], quarters)),
        *(UGate(np.pi / 2, *pair) for pair in product(quarters, quarters)),
        *(UGate(*pair, 0) for pair in product(quarters[::2], quarters)),
    ]


@cache
def _followed_by() -> list[list[int]]:
    """Return, for each Clifford and each gate, the Clifford that the two make in turn."""
    gate_matrices = np.array([gate.to_matrix() for gate in gates()])
    matrices = [np.eye(2, dtype=complex)]
    number = {_keys(matrices[0])[0]: 0}
    table = []
    for matrix in matrices:
        products = gate_matrices @ matrix
        keys = _keys(products)
        for key, result in zip(keys, products, strict=True):
            if number.setdefault(key, len(matrices)) == len(matrices):
                matrices.append(result)
        table.append([number[key] for key in keys])
    return table


@cache
def then(*names: str) -> tuple[int, ...]:
    """Return what each Clifford becomes when these gates, which take no angle, follow it."""
    cliffords = tuple(range(24))
    for name in names:
        cliffords = tuple(_followed_by()[clifford][_FIXED.index(name)] for clifford in cliffords)
    return cliffords


@cache
def steps() -> dict[str, tuple[int, ...]]:
    """Return :func:`then` for each single gate."""
    return {name: then(name) for name in _FIXED}


@cache
def words(allowed: tuple[int, ...]) -> dict[int, tuple[Gate, ...]]:
    """Return the cheapest word for each Clifford that can be made of the allowed gates.

    ``allowed`` holds indices into :func:`gates`.
    """
    cheapest: dict[int, tuple[Gate, ...]] = {}
    queue: list[tuple[int, tuple[int, ...], int]] = [(0, (), 0)]
    while queue:
        cost, word, clifford = heapq.heappop(queue)
        if clifford in cheapest:
            continue
        cheapest[clifford] = tuple(gates()[index] for index in word)
        for index in allowed:
            price = _PRICES.get(gates()[index].name, _PULSE_PRICE)
            heapq.heappush(queue, (cost + price, (*word, index), _followed_by()[clifford][index]))
    return cheapest
