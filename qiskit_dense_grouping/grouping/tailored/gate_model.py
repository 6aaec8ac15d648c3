"""How much signal a circuit's gates take on a device, and where new circuits may put them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.terms import Terms
from ...synthesis.connectivity import Connectivity
from ...synthesis.gates import Rotation, count_two_qubit_gates
from ...synthesis.regions import regions
from ...synthesis.rotation import synthesize
from ...synthesis.tableau import Tableau
from ..conflicts import not_qubit_wise
from ..strategy import GroupingContext

MAX_LOSS = 0.95
"""No circuit is taken to lose more of its signal, so that every variance stays finite."""

# A loss is modelled by random outcomes. A misreading flips only one bit, and does this much of that
# harm; a gate's error does more, since it must also be calibrated.
_READING, _GATE = 0.25, 3.0
# A region of s qubits takes s - 1 gates. Each qubit past two adds this share of them, for every
# edge past one that lies between two qubits on average.
_ROUTING = 0.035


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

    def gates_and_loss(self, terms: Terms) -> tuple[int, float]:
        """Return a group's two-qubit gates and the share of its signal that it is charged.

        The share is infinite above the cap.
        """
        if self.cap == 0 or not not_qubit_wise(terms, np.array([0]))[0]:
            return 0, self.least_loss
        rotation = synthesize(terms, self.qubits, self.connectivity, self.synthesis)
        gates = count_two_qubit_gates(rotation)
        return gates, np.inf if self.cap is not None and gates > self.cap else self.loss_of(
            rotation
        )

    def regions(self, terms: Terms) -> list[list[int]]:
        """Return the connected sets of the register's qubits that a group's rotation entangles."""
        if not not_qubit_wise(terms, np.array([0]))[0]:
            return []
        return regions(Tableau.from_terms(terms, self.qubits), self.connectivity)

    def clusters_of(self, terms: Terms) -> list[int]:
        """Return each qubit's cluster, where those are joined that a group entangles anyway."""
        joined = {q: -1 - number for number, part in enumerate(self.regions(terms)) for q in part}
        return [joined.get(qubit, qubit) for qubit in self.qubits]

    def guessed(self, terms: Terms) -> tuple[float, float]:
        """Return about the gates and the loss of a group's rotation, without finding it."""
        sizes = map(len, self.regions(terms))
        gates = sum((size - 1) * (1 + self._routing * (size - 2)) for size in sizes)
        error = self.connectivity.layer_error if self.connectivity.noisy else 0.0
        return gates, min(MAX_LOSS, 1 - (1 - self.least_loss) * _kept(error) ** gates)

    def loss_of(self, rotation: Rotation) -> float:
        """Return the loss that a rotation is charged."""
        kept = 1 - self.least_loss
        for name, qubits in rotation:
            if name in ("cx", "cz"):
                kept *= _kept(self.connectivity.pair_error(*qubits))
        return min(MAX_LOSS, 1 - kept)

    def clusters(
        self, links: int, widest: int, wanted: np.ndarray, rng: np.random.Generator
    ) -> list[int]:
        """Return each qubit's cluster, after joining up to ``links`` random coupled pairs.

        Pairs of ``wanted`` qubits come first, and no cluster has more than ``widest`` qubits.
        """
        width = len(self.qubits)
        if min(links + 1, widest) >= width and self.joined:
            return [0] * width
        pairs = self._pairs
        if pairs is None:
            path = np.argsort(rng.random(width) - wanted)
            pairs = np.stack([path[:-1], path[1:]], axis=1)
        clusters, members = list(range(width)), [[qubit] for qubit in range(width)]
        order = np.argsort(rng.random(len(pairs)) - wanted[pairs].sum(axis=1) / 2)
        for a, b in pairs[order].tolist():
            if not links:
                break
            one, other = members[clusters[a]], members[clusters[b]]
            if one is not other and len(one) + len(other) <= widest:
                one += other
                for qubit in other:
                    clusters[qubit] = clusters[a]
                links -= 1
        return clusters

    @cached_property
    def _routing(self) -> float:
        if self.connectivity.edges is None:
            return 0.0
        distances = self.connectivity.distances()[np.ix_(self.qubits, self.qubits)]
        return _ROUTING * float(distances[distances > 0].mean() - 1)

    @cached_property
    def _pairs(self) -> np.ndarray | None:
        if self.connectivity.edges is None:
            return None
        return np.array(self.connectivity.induced(self.qubits).pairs, dtype=np.intp).reshape(-1, 2)


def _kept(error: float) -> float:
    """Return the signal left by a gate. Depolarising with average error e, it leaves 1 - 4e/3."""
    return max(0.0, 1 - _GATE * 4 / 3 * error)
