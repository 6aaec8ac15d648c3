"""Which pairs of qubits a two-qubit gate may join, and how well."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Connectivity:
    """A coupling graph, as a hashable value.

    Attributes:
        num_qubits: The qubits that a rotation may use are ``range(num_qubits)``.
        edges: Sorted ``(control, target, error rate)`` triples, one for each direction that is
            allowed, or ``None`` when every pair is. An unknown error rate is 0.
    """

    num_qubits: int
    edges: tuple[tuple[int, int, float], ...] | None = None

    @cached_property
    def errors(self) -> dict[tuple[int, int], float]:
        """The error rate of each allowed direction; empty when every pair is allowed."""
        return {(a, b): error for a, b, error in self.edges or ()}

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
        return hash((self.num_qubits, self.edges or ()))

    def __hash__(self) -> int:
        return self._hash
