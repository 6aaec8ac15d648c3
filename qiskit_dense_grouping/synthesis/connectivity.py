"""Which pairs of qubits a two-qubit gate may join, and how well."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rustworkx

from ..algebra.bits import Indices

Edges = tuple[tuple[int, int, float], ...]

UNSTATED_ERROR = 0.005
"""The error that is taken for a gate whose device states none, where no gate may be free."""


@dataclass(frozen=True)
class Connectivity:
    """A coupling graph, as a hashable value.

    Attributes:
        num_qubits: The qubits that a rotation may use are ``range(num_qubits)``.
        edges: Sorted ``(control, target, error rate)`` triples, one for each direction that is
            allowed, or ``None`` when every pair is. An unknown error rate is 0.
        readout: Each qubit's chance of being misread; empty when none is known.
        gate_error: When every pair is allowed, the error rate of those not in ``pair_errors``.
        pair_errors: When every pair is allowed, the triples of those with a rate of their own.
    """

    num_qubits: int
    edges: Edges | None = None
    readout: tuple[float, ...] = ()
    gate_error: float = 0.0
    pair_errors: Edges = ()

    @cached_property
    def errors(self) -> dict[tuple[int, int], float]:
        """The error rate of each direction in ``edges`` or ``pair_errors``."""
        return {(a, b): error for a, b, error in self.edges or self.pair_errors}

    @cached_property
    def noisy(self) -> bool:
        """Whether any two-qubit gate has a known error."""
        return self.gate_error > 0 or any(self.errors.values())

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """For each qubit, those joined to it in either direction."""
        every = range(self.num_qubits)
        if self.edges is None:
            return tuple(tuple(b for b in every if b != a) for a in every)
        found: list[set[int]] = [set() for _ in every]
        for a, b, _ in self.edges:
            found[a].add(b)
            found[b].add(a)
        return tuple(tuple(sorted(near)) for near in found)

    @cached_property
    def layer_error(self) -> float:
        """What a layer of depth is taken to cost: the median of the known error rates, or 1."""
        known = sorted(error for error in self.errors.values() if error > 0)
        return known[(len(known) - 1) // 2] if known else self.gate_error or 1.0

    @cached_property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The joined pairs ``(a, b)`` with a < b, in rising order."""
        return tuple((a, b) for a, near in enumerate(self.neighbours) for b in near if a < b)

    @cached_property
    def network(self) -> rustworkx.PyGraph[int, tuple[int, int]]:
        """The graph without directions. Each edge holds its own pair. Do not change it."""
        network: rustworkx.PyGraph[int, tuple[int, int]] = rustworkx.PyGraph()
        network.add_nodes_from(range(self.num_qubits))
        network.add_edges_from([(*pair, pair) for pair in self.pairs])
        return network

    @cached_property
    def component(self) -> dict[int, int]:
        """For each qubit, a number that it shares with just those that paths join it to."""
        parts = rustworkx.connected_components(self.network)
        return {qubit: number for number, part in enumerate(parts) for qubit in part}

    def distances(self) -> Indices:
        """Return the fewest edges between each two qubits of a connected graph."""
        # The threshold keeps rustworkx on one thread.
        return rustworkx.distance_matrix(self.network, self.num_qubits + 1).astype(np.intp)

    @property
    def is_complete(self) -> bool:
        """Whether every pair is joined in some direction."""
        size = self.num_qubits
        return self.edges is None or 2 * len(self.pairs) == size * (size - 1)

    def pair_error(self, a: int, b: int) -> float:
        """Return the average gate error of a joined pair in its better direction."""
        forward = self.errors.get((a, b))
        if forward is None:
            return self.errors.get((b, a), self.gate_error)
        return min(forward, self.errors.get((b, a), forward))

    def readout_error(self, qubit: int) -> float:
        """Return a qubit's chance of being misread, averaged over 0 and 1; 0 if it is unknown."""
        return self.readout[qubit] if qubit < len(self.readout) else 0.0

    def induced(self, qubits: Sequence[int]) -> Connectivity:
        """Return the graph among these qubits, renumbered in this order, for a search on it."""
        position = {qubit: index for index, qubit in enumerate(qubits)}
        if self.edges is None:
            own = (
                (position[a], position[b], error)
                for a, b, error in self.pair_errors
                if a in position and b in position
            )
            return Connectivity(len(qubits), None, (), self.gate_error, tuple(sorted(own)))
        edges = (
            (position[a], position[b], self.pair_error(a, b))
            for a in qubits
            for b in self.neighbours[a]
            if b in position
        )
        return Connectivity(len(qubits), tuple(sorted(edges)))

    def connects(self, qubits: Iterable[int]) -> bool:
        """Return whether paths join all of these qubits."""
        wanted = set(qubits)
        if self.edges is None or len(wanted) < 2:
            return True
        return len({self.component.get(qubit, -1 - qubit) for qubit in wanted}) == 1

    @cached_property
    def _hash(self) -> int:
        return hash((self.num_qubits, self.edges or self.pair_errors, self.readout))

    def __hash__(self) -> int:
        return self._hash
