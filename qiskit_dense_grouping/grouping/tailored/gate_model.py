"""How much signal a circuit's gates take on a device, and where new circuits may put them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.terms import Terms
from ...synthesis.connectivity import Connectivity
from ...synthesis.gates import Rotation, count_two_qubit_gates
from ...synthesis.rotation import synthesize
from ..conflicts import not_qubit_wise
from ..strategy import GroupingContext

MAX_LOSS = 0.95
"""No circuit is taken to lose more of its signal, so that every variance stays finite."""

# A loss is modelled by random outcomes. A misreading flips only one bit, and does this much of that
# harm; a gate's error does more, since it must also be calibrated.
_READING, _GATE = 0.25, 3.0


@dataclass(frozen=True)
class GateModel:
    """The device that circuits are tailored to.

    Attributes:
        qubits: The register's qubit for each qubit of the strings.
        connectivity: The register's coupling graph and error rates.
        synthesis: How rotations are made.
        cap: The most two-qubit gates that a rotation may have.
    """

    qubits: tuple[int, ...]
    connectivity: Connectivity
    synthesis: str = "auto"
    cap: int | None = None

    @classmethod
    def of(cls, context: GroupingContext) -> GateModel:
        """Return the device that a context describes."""
        return cls(
            context.qubits, context.connectivity, context.synthesis, context.max_two_qubit_gates
        )

    @cached_property
    def joined(self) -> bool:
        """Whether a rotation can entangle any of the qubits."""
        return self.cap != 0 and self.connectivity.connects(self.qubits)

    @cached_property
    def free(self) -> bool:
        """Whether any commuting strings can be measured together, and all at the same cost."""
        return self.joined and self.cap is None and not self.connectivity.noisy

    @cached_property
    def most_links(self) -> int:
        """The most links that :meth:`clusters` is asked for; each takes a gate or more."""
        return min(len(self.qubits) - 1, len(self.qubits) if self.cap is None else self.cap)

    @cached_property
    def least_loss(self) -> float:
        """The loss that readout alone is charged."""
        errors = np.array([self.connectivity.readout_error(qubit) for qubit in self.qubits])
        return min(MAX_LOSS, float(1 - np.prod(1 - _READING * errors)))

    def rotation(self, terms: Terms) -> Rotation:
        """Return the rotation of some commuting terms."""
        entangled = not_qubit_wise(terms, np.array([0]))[0]
        method = self.synthesis if entangled else "direct"
        return synthesize(terms, self.qubits, self.connectivity, method)

    def loss(self, terms: Terms) -> float:
        """Return the share of its signal that a group is charged, or infinity above the cap.

        A depolarising two-qubit gate with average error e shrinks a string by 1 - 4e/3.
        """
        if self.free or self.cap == 0:
            return self.least_loss
        rotation = self.rotation(terms)
        if self.cap is not None and count_two_qubit_gates(rotation) > self.cap:
            return np.inf
        return self.loss_of(rotation)

    def loss_of(self, rotation: Rotation) -> float:
        """Return the loss that a rotation is charged."""
        kept = 1 - self.least_loss
        for name, qubits in rotation:
            if name in ("cx", "cz"):
                kept *= max(0.0, 1 - _GATE * 4 / 3 * self.connectivity.pair_error(*qubits))
        return min(MAX_LOSS, 1 - kept)

    def clusters(self, links: int, wanted: np.ndarray, rng: np.random.Generator) -> list[int]:
        """Return each qubit's cluster, after joining up to ``links`` random coupled pairs.

        Pairs of ``wanted`` qubits come first. The most links there can be give one cluster.
        """
        width = len(self.qubits)
        if links == width - 1 and self.joined:
            return [0] * width
        pairs = self._pairs
        if pairs is None:
            path = np.argsort(rng.random(width) - wanted)
            pairs = np.stack([path[:-1], path[1:]], axis=1)
        clusters = np.arange(width)
        for a, b in pairs[np.argsort(rng.random(len(pairs)) - wanted[pairs].mean(axis=1))].tolist():
            if not links:
                break
            if clusters[a] != clusters[b]:
                clusters[clusters == clusters[b]] = clusters[a]
                links -= 1
        return clusters.tolist()

    @cached_property
    def _pairs(self) -> np.ndarray | None:
        if self.connectivity.edges is None:
            return None
        return np.array(self.connectivity.induced(self.qubits).pairs, dtype=np.intp).reshape(-1, 2)
