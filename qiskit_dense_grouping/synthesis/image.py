"""The Clifford image of the dense partition that the ``dense`` strategy measures.

``images.json`` holds, for every connected graph of up to six qubits, the image with the fewest
two-qubit gates among all that keep the Z family. ``benchmarks/dense_images.py`` writes it.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np

from ..algebra import gf2
from ..algebra.bits import Indices
from ..algebra.partition import DensePartition
from ..algebra.terms import Terms
from .canonical import own_graph
from .classes import MAX_EXACT_QUBITS
from .connectivity import Connectivity
from .gates import count_two_qubit_gates
from .paths import with_bridges
from .rotation import synthesize
from .routing import gathering_steps


def dense_labels(terms: Terms, qubits: tuple[int, ...], connectivity: Connectivity) -> Indices:
    """Return each term's family in the image that suits the graph; the Z family is 0.

    An operator that lacks some strings keeps the paper's partition if that takes fewer circuits.
    One that lacks most of them also keeps it for as many circuits and no more gates.

    Args:
        terms: Distinct strings, whose qubit i is the register's ``qubits[i]``.
        qubits: The operator's support.
        connectivity: The register's coupling graph.
    """
    width = len(qubits)
    partition = DensePartition(width)
    x, z = terms.x[:, 0].astype(np.intp), terms.z[:, 0].astype(np.intp)
    plain = partition.family_of_packed(x, z)
    sparse = 4 * len(terms) < 4**width
    matrix = None if sparse and width > MAX_EXACT_QUBITS else _image(qubits, connectivity)
    if matrix is None:
        return plain
    moved = gf2.apply(matrix, x | z << width)
    labels = partition.family_of_packed(moved & (1 << width) - 1, moved >> width)

    def circuits(families: Indices) -> int:
        return int(np.count_nonzero(np.bincount(families)))

    def gates(families: Indices) -> int:
        groups = (terms[families == family] for family in np.unique(families))
        return sum(count_two_qubit_gates(synthesize(g, qubits, connectivity)) for g in groups)

    if sparse and circuits(plain) == circuits(labels):
        return min(plain, labels, key=gates)
    return min(labels, plain, key=circuits)


def graph_name(pairs: Iterable[tuple[int, int]]) -> str:
    """Return the key in the table for a graph in canonical numbering."""
    return " ".join(f"{a}{b}" for a, b in pairs)


@cache
def stored_images() -> dict[str, dict[str, Any]]:
    """Return the table: each graph's total of gates, and the columns of its map."""
    text = resources.files(__package__).joinpath("images.json").read_text(encoding="utf-8")
    table: dict[str, dict[str, Any]] = json.loads(text)
    return table


@lru_cache(maxsize=256)
def _image(qubits: tuple[int, ...], connectivity: Connectivity) -> gf2.Matrix | None:
    """Return the map of a string's X and then Z bits to those whose family it takes, if any."""
    width = len(qubits)
    if width < 2 or (connectivity.edges is not None and max(qubits) >= connectivity.num_qubits):
        return None
    if width <= MAX_EXACT_QUBITS and connectivity.connects(qubits):
        qubits = _gathered(qubits, connectivity)
    own = own_graph(qubits, connectivity)
    if own is None:
        return None
    order, graph = own
    if width <= MAX_EXACT_QUBITS:
        columns = np.array(stored_images()[graph_name(graph.pairs)]["columns"])
    elif graph.is_complete:
        return None
    else:
        # The paper's partition in canonical order, so that the numbering does not matter.
        columns = 1 << np.arange(2 * width)
    position = np.array([order.index(qubit) for qubit in qubits])
    columns = columns[np.concatenate([position, position + width])]
    matrix: gf2.Matrix = (columns >> np.arange(2 * width)[:, None] & 1).astype(np.uint8)
    return matrix


def _gathered(qubits: tuple[int, ...], connectivity: Connectivity) -> tuple[int, ...]:
    """Return where the qubits are once a rotation has brought them next to each other."""
    region = sorted(with_bridges(connectivity, qubits))
    places = [region.index(qubit) for qubit in qubits]
    if len(region) > len(qubits):
        for source, bridge in gathering_steps(sorted(places), connectivity.induced(region)):
            places[places.index(source)] = bridge
    return tuple(region[place] for place in places)
