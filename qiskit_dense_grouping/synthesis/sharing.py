"""Rewriting rotations on up to six qubits so that they have two-qubit gates in common.

A family has many shortest rotations, and the one that is found first rarely has the same *path* as
another family's: the same pairs of qubits in the same order. Whether a family can be diagonalised
along a given path depends only on its class, so that is one look-up for each gate.

Each rewritten rotation diagonalises every string that the old one did, into other Z strings.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Indices
from .avoidance import bad_bridges
from .classes import MAX_EXACT_QUBITS, Classes, classes
from .connectivity import Connectivity
from .exact import PREFERENCE, after_moves
from .gates import Rotation, conjugate
from .moves import depths, to_gates
from .scoring import span
from .tableau import Tableau, Z

Path = tuple[tuple[int, int], ...]


@lru_cache(maxsize=32)
def with_shared_paths(
    rotations: tuple[Rotation, ...], graph: Connectivity, support: tuple[int, ...]
) -> tuple[Rotation, ...]:
    """Return rotations that follow few paths, each with as many two-qubit gates as it had.

    A new path may take one more layer, and its gates' errors may add up to half a typical gate's
    more. Rotations that entangle more than six qubits between them are returned as they are,
    and so are those with barriers, and those that cross a badly read bridge, which new Z strings
    might act on. A bridge is any qubit outside the observable's ``support``.
    """
    if any(name == "barrier" for rotation in rotations for name, _ in rotation):
        return rotations
    region = _region(rotations)
    if not 2 < len(region) <= MAX_EXACT_QUBITS or bad_bridges(graph, region, support):
        return rotations
    known = classes(len(region))
    families = [_family(rotation, region) for rotation in rotations]
    kinds = known.classify(np.array(families))
    own = [_path(rotation, region) for rotation in rotations]

    def costs(path: Path) -> tuple[int, int, float]:
        error = sum(graph.pair_error(region[a], region[b]) for a, b in path)
        return len(path), max(depths(path), default=0), error

    paths = sorted(set(own), key=lambda path: (costs(path), path))
    allowed = np.array([costs(path) for path in own]) + np.array([0, 1, graph.layer_error / 2])
    serves = np.array(
        [_finishing(path, known)[0][kinds] & (costs(path) <= allowed).all(axis=1) for path in paths]
    )
    chosen, left = [], np.ones(len(rotations), dtype=np.bool_)
    while left.any():
        chosen.append(int((serves & left).sum(axis=1).argmax()))
        left &= ~serves[chosen[-1]]
    chosen.sort()
    kept = {paths[index] for index in chosen}
    return tuple(
        rotation if path in kept else _along(paths[chosen[cheapest]], rotation, region, graph)
        for rotation, path, cheapest in zip(rotations, own, serves[chosen].argmax(0), strict=True)
    )


def _region(rotations: Sequence[Rotation]) -> list[int]:
    return sorted({q for gates in rotations for _, pair in gates if len(pair) == 2 for q in pair})


def _canonical(path: Sequence[tuple[int, int]]) -> Path:
    return tuple(pair for _, pair in sorted(zip(depths(path), path, strict=True)))


def _path(rotation: Rotation, region: list[int]) -> Path:
    pairs = [sorted(map(region.index, qubits)) for _, qubits in rotation if len(qubits) == 2]
    return _canonical([(a, b) for a, b in pairs])


def _finishing(path: Path, known: Classes) -> list[NDArray[np.bool_]]:
    """Return, for each number of gates done, the classes that the rest of a path diagonalises."""
    sets = [np.arange(len(known.keys)) == known.product]
    for pair in reversed(path):
        sets.append(sets[-1].take(known.successors[:, known.pairs[pair]]).any(axis=1))
    return sets[::-1]


def _generators(rotation: Rotation, region: list[int]) -> Tableau:
    """Return the strings that a rotation turns into each Z of the region, without their signs."""
    tableau = Tableau(region, [0] * len(region), [1 << k for k in range(len(region))])
    # Up to signs, each gate is its own inverse.
    conjugate(tableau.x, tableau.z, reversed(rotation))
    return tableau


def _family(rotation: Rotation, region: list[int]) -> Indices:
    tableau = _generators(rotation, region)
    columns = [part[qubit] for qubit in region for part in (tableau.x, tableau.z)]
    return span(
        sum((column >> k & 1) << bit for bit, column in enumerate(columns))
        for k in range(len(region))
    )


def _along(path: Path, rotation: Rotation, region: list[int], graph: Connectivity) -> Rotation:
    """Return a rotation for the same family, with one two-qubit gate for each step of a path."""
    known, family = classes(len(region)), _family(rotation, region)
    moves, last = [], [Z] * len(region)
    for (a, b), finishing in zip(path, _finishing(path, known)[1:], strict=True):
        outcomes = after_moves(family, a, b)
        choice = int((finishing[known.classify(outcomes)] * PREFERENCE[last[a], last[b]]).argmax())
        last[a], last[b] = choice // 3 + 1, choice % 3 + 1
        moves.append((region[a], last[a], region[b], last[b]))
        family = outcomes[choice]
    outside = tuple(gate for gate in rotation if gate[1][0] not in region)
    return outside + to_gates(moves, _generators(rotation, region), graph, reorder=False)
