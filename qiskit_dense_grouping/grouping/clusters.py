"""Groups made for a coupling graph: their strings commute within small clusters of coupled qubits.

Each cluster can then be rotated by itself, with a few gates and no routing. As in sorted insertion,
the largest coefficient goes first, into the first group that it fits. Every group has clusters of
its own: they start as single qubits, and are merged when that lets another string in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..algebra.bits import Indices, unpack
from ..algebra.terms import Terms
from ..progress import report
from ..synthesis.connectivity import Connectivity
from ..synthesis.exact import exact_moves
from ..synthesis.gates import Rotation
from ..synthesis.moves import renumbered, to_gates
from ..synthesis.tableau import Tableau, X, Y, Z
from .conflicts import Conflicts
from .first_fit import first_fit

NAME = "clusters"
"""What a plan of these groups is called. Only ``auto`` makes one, since it must choose the size."""

Cluster = tuple[int, ...]
# The qubits that a string acts on, each with its letter.
_String = list[tuple[int, int]]

# A coupler with more than this many times the median error is not used.
_POOR = 3
# A well connected graph has very many ways to merge clusters, so only the smallest are tried.
_MERGERS_TRIED = 32


@dataclass(frozen=True, eq=False)
class ClusterPartition:
    """Groups of terms, each with the clusters within which its strings commute.

    Attributes:
        labels: Each term's group, numbered from 0 without gaps.
        clusters: For each group, disjoint connected sets of two or more of the register's qubits.
            On every other qubit, the group's strings commute qubit-wise.
    """

    labels: Indices
    clusters: list[list[Cluster]]


def cluster_partition(
    terms: Terms, qubits: Sequence[int], connectivity: Connectivity, size: int
) -> ClusterPartition:
    """Return groups whose strings commute within clusters of at most ``size`` qubits.

    Args:
        terms: One or more strings, whose qubit i is the register's ``qubits[i]``.
        qubits: The operator's support. Clusters hold no other qubit.
        connectivity: The register's coupling graph, which need not be connected.
        size: The most qubits in a cluster. With 1, the groups commute qubit-wise.
    """
    order = np.argsort(-np.abs(terms.coeffs), kind="stable")
    if size == 1:
        labels = first_fit(terms, order, qubit_wise=True)
        return ClusterPartition(labels, [[] for _ in range(labels.max() + 1)])
    graph = _good_couplers(connectivity, qubits)
    neighbours = [
        [b for _, b in sorted((graph.pair_error(a, b), b) for b in near)]
        for a, near in enumerate(graph.neighbours)
    ]
    # A set of strings is the bits of one integer, with the largest coefficient highest.
    rising = order[::-1]
    strings, clash_sets = _strings(terms[rising]), Conflicts.among(terms[rising]).clash_sets()
    labels, free = np.empty(len(terms), dtype=np.intp), (1 << len(terms)) - 1
    clusters: list[list[Cluster]] = []
    while free:
        report("Grouping terms", len(terms) - free.bit_count(), len(terms))
        group, untried = _Group(neighbours, size), free
        while untried:
            position = untried.bit_length() - 1
            untried ^= 1 << position
            if group.admit(strings[position]):
                labels[rising[position]] = len(clusters)
                free ^= 1 << position
                untried ^= untried & _anticommuting(strings[position], clash_sets)
        clusters.append([tuple(qubits[q] for q in cluster) for cluster in group.clusters])
    report("Grouping terms", len(terms), len(terms))
    return ClusterPartition(labels, clusters)


def cluster_rotations(
    terms: Terms, qubits: Sequence[int], connectivity: Connectivity, partition: ClusterPartition
) -> tuple[Rotation, ...]:
    """Return each group's rotation, with the fewest gates within each cluster of up to six qubits.

    The first three arguments are those that the partition was made with.
    """
    graph = _good_couplers(connectivity, qubits)
    column = {qubit: index for index, qubit in enumerate(qubits)}
    rotations = []
    for label, clusters in enumerate(partition.clusters):
        tableau = Tableau.from_terms(terms[partition.labels == label], qubits)
        moves = []
        for cluster in clusters:
            couplers = graph.induced([column[qubit] for qubit in cluster])
            moves += renumbered(exact_moves(tableau.restricted(cluster), couplers), cluster)
        rotations.append(to_gates(moves, tableau, connectivity))
    return tuple(rotations)


class _Group:
    """One group as it is filled. A set of its members is the bits of one integer."""

    def __init__(self, neighbours: list[list[int]], size: int) -> None:
        self._neighbours, self._size, self._count = neighbours, size, 0
        self._cluster_of: list[Cluster] = [(qubit,) for qubit in range(len(neighbours))]
        # [qubit][letter]: the members that anticommute with that letter there.
        self._opposed = [[0, 0, 0, 0] for _ in neighbours]

    @property
    def clusters(self) -> list[Cluster]:
        """Those of more than one qubit."""
        return sorted({cluster for cluster in self._cluster_of if len(cluster) > 1})

    def admit(self, string: _String) -> bool:
        """Add a string if clusters can be merged so that it commutes with all members in each."""
        cluster_of, opposed = self._cluster_of, self._opposed
        clashes: dict[Cluster, int] = {}
        for qubit, letter in string:
            if members := opposed[qubit][letter]:
                cluster = cluster_of[qubit]
                if members := members ^ clashes.pop(cluster, 0):
                    clashes[cluster] = members
        while clashes:
            mergers = islice(self._mergers(cluster_of, clashes), _MERGERS_TRIED)
            merged = next((cluster for cluster, members in mergers if not members), None)
            if merged is None:
                return False
            cluster_of = cluster_of.copy()
            for qubit in merged:
                clashes.pop(cluster_of[qubit], None)
                cluster_of[qubit] = merged
        self._cluster_of = cluster_of
        for qubit, letter in string:
            for other in {X, Y, Z} - {letter}:
                opposed[qubit][other] |= 1 << self._count
        self._count += 1
        return True

    def _mergers(
        self, cluster_of: list[Cluster], clashes: dict[Cluster, int]
    ) -> Iterator[tuple[Cluster, int]]:
        """Yield unions of one clashing cluster with its neighbours, and the clashes left in each.

        Unions of fewer clusters come first, then those that take in another clash, and then those
        across better couplers.
        """
        # The largest has the least room to grow, so a string that cannot fit is refused soonest.
        start = max(clashes, key=len)
        unions, seen = [(start, clashes[start])], set()
        for union, members in unions:
            room = self._size - len(union)
            if not room:
                continue
            beside = [cluster_of[b] for a in union for b in self._neighbours[a] if b not in union]
            for other in sorted(beside, key=clashes.__contains__, reverse=True):
                if len(other) <= room and (larger := tuple(sorted(union + other))) not in seen:
                    seen.add(larger)
                    unions.append((larger, members ^ clashes.get(other, 0)))
                    yield unions[-1]


def _good_couplers(connectivity: Connectivity, qubits: Sequence[int]) -> Connectivity:
    """Return the graph among some qubits, renumbered in their order, without its poor couplers."""
    graph = connectivity.induced(qubits)
    edges = (
        (a, b, graph.pair_error(a, b)) for a, near in enumerate(graph.neighbours) for b in near
    )
    worst = _POOR * max(connectivity.layer_error, connectivity.gate_error)
    return replace(graph, edges=tuple(edge for edge in edges if edge[2] <= worst))


def _strings(terms: Terms) -> list[_String]:
    letters = X * unpack(terms.x, terms.num_qubits) + Z * unpack(terms.z, terms.num_qubits)
    return [[entry for entry in enumerate(row) if entry[1]] for row in letters.tolist()]


def _anticommuting(string: _String, clash_sets: list[int]) -> int:
    """Return the strings that anticommute with one, given :meth:`Conflicts.clash_sets`."""
    width, opposed = len(clash_sets) // 2, 0
    for qubit, letter in string:
        if letter & X:
            opposed ^= clash_sets[qubit]
        if letter & Z:
            opposed ^= clash_sets[width + qubit]
    return opposed
