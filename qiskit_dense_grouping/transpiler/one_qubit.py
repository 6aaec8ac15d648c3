"""The 24 one-qubit Cliffords, numbered from the identity, and their shortest words."""

from __future__ import annotations

import heapq
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

_FIXED = ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z")
_TURNS = ("rz", "rx", "ry", "p")
# Hardware does these by a change of frame, with no pulse.
_VIRTUAL = ("rz", "p", "s", "sdg", "z")
NAMES = frozenset(_FIXED + _TURNS)


def _key(matrix: NDArray[Any]) -> bytes:
    flat = matrix.reshape(-1)
    first = flat[np.argmax(np.abs(flat) > 0.1)]
    return bytes((np.round(flat * abs(first) / first, 5) + 0.0).tobytes())


@cache
def _gates() -> list[Gate]:
    standard = get_standard_gate_name_mapping()
    turns = [standard[name].base_class(k * np.pi / 2) for name in _TURNS for k in (1, -1, 2)]
    return [standard[name] for name in _FIXED] + turns


@cache
def _followed_by() -> list[list[int]]:
    """Return, for each Clifford and each gate, the Clifford that the two make in turn."""
    steps = [gate.to_matrix() for gate in _gates()]
    matrices = [np.eye(2, dtype=complex)]
    number = {_key(matrices[0]): 0}
    table = []
    for matrix in matrices:
        row = []
        for step in steps:
            product = step @ matrix
            row.append(number.setdefault(_key(product), len(matrices)))
            if row[-1] == len(matrices):
                matrices.append(product)
        table.append(row)
    return table


def then(clifford: int, *names: str) -> int:
    """Return a Clifford followed by some gates that take no angle."""
    for name in names:
        clifford = _followed_by()[clifford][_FIXED.index(name)]
    return clifford


@cache
def words(names: frozenset[str]) -> dict[int, tuple[Gate, ...]]:
    """Return the cheapest word for each Clifford that these gates reach."""
    found: dict[int, tuple[Gate, ...]] = {}
    queue: list[tuple[int, tuple[int, ...], int]] = [(0, (), 0)]
    while queue:
        cost, word, clifford = heapq.heappop(queue)
        if clifford in found:
            continue
        found[clifford] = tuple(_gates()[index] for index in word)
        for index, gate in enumerate(_gates()):
            if gate.name in names:
                price = 1 if gate.name in _VIRTUAL else 10
                heapq.heappush(
                    queue, (cost + price, (*word, index), _followed_by()[clifford][index])
                )
    return found
