"""Which pairs of qubits a two-qubit gate may join, and how well."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

Edges = tuple[tuple[int, int, float], ...]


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
        """Return the graph among these qubits, renumbered in this order, without directions."""
        if self.edges is None:
            return Connectivity(len(qubits))
        position = {qubit: index for index, qubit in enumerate(qubits)}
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
        frontier = {min(wanted)}
        reached = set(frontier)
        while frontier and not wanted <= reached:
            frontier = {b for a in frontier for b in self.neighbours[a]} - reached
            reached |= frontier
        return wanted <= reached

    @cached_property
    def _hash(self) -> int:
        return hash((self.num_qubits, self.edges or self.pair_errors, self.readout))

    def __hash__(self) -> int:
        return self._hash
