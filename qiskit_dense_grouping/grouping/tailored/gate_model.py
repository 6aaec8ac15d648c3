"""How much signal a circuit's gates take on a device, and where new circuits may put them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...algebra.terms import Terms
from ...cache import BoundedCache
from ...estimation.weights import with_checks
from ...synthesis.classes import MAX_EXACT_QUBITS
from ...synthesis.connectivity import Connectivity
from ...synthesis.gates import Rotation, count_two_qubit_gates
from ...synthesis.rotation import synthesize
from ...synthesis.tableau import Tableau
from ..conflicts import not_qubit_wise
from ..strategy import GroupingContext
from .regions import commuting_regions, side_by_side

MAX_LOSS = 0.95
"""No circuit is taken to lose more of its signal, so that every variance stays finite."""

# A loss is modelled by random outcomes. A misreading flips only one bit, and does this much of that
# harm; a gate's error does more, since it must also be calibrated.
_READING, _GATE = 0.25, 3.0
# A region of s qubits takes s - 1 gates. Each qubit past two adds this share of them, for every
# edge past one that lies between two qubits on average.
_ROUTING = 0.035

_rotations: BoundedCache[Rotation] = BoundedCache(1_000_000)
_regions: BoundedCache[list[list[int]]] = BoundedCache(1_000_000)


@dataclass(frozen=True)
class GateModel:
    """The device that circuits are tailored to.

    Attributes:
        qubits: The register's qubit for each qubit of the strings.
        connectivity: The register's coupling graph and error rates.
        synthesis: How rotations are made.
        cap: The most two-qubit gates that a rotation may have.
        checks: Symmetries that every circuit reads beside its group.
    """

    qubits: tuple[int, ...]
    connectivity: Connectivity
    synthesis: str = "auto"
    cap: int | None = None
    checks: Terms | None = None

    @classmethod
    def of(cls, context: GroupingContext) -> GateModel:
        """Return the device that a context describes."""
        place = (context.qubits, context.connectivity)
        return cls(*place, context.synthesis, context.max_two_qubit_gates, context.checks)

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
        key = self._key(terms)
        rotation = _rotations.get(key)
        if rotation is None:
            rotation = self._new_rotation(terms)
            _rotations.put(key, rotation, len(rotation) + len(terms))
        return rotation

    def _new_rotation(self, terms: Terms) -> Rotation:
        regions, terms = self.regions(terms), with_checks(terms, self.checks)
        is_split = len(regions) > 1 and max(map(len, regions)) <= MAX_EXACT_QUBITS < len(
            self.qubits
        )
        if is_split and self.synthesis == "auto" and set().union(*regions) <= set(self.qubits):
            tableau = Tableau.from_terms(terms, self.qubits)
            rotation = side_by_side(tableau, self.connectivity, regions)
            if self.cap is None or count_two_qubit_gates(rotation) <= self.cap:
                return rotation
        method = self.synthesis if regions else "direct"
        return synthesize(terms, self.qubits, self.connectivity, method)

    def gates_and_loss(self, terms: Terms) -> tuple[int, float]:
        """Return a group's two-qubit gates and the share of its signal that it is charged.

        The share is infinite above the cap.
        """
        rotation = self.rotation(terms)
        gates = count_two_qubit_gates(rotation)
        return gates, np.inf if self.cap is not None and gates > self.cap else self.loss_of(
            rotation
        )

    def regions(self, terms: Terms) -> list[list[int]]:
        """Return the connected sets of the register's qubits that a group's rotation entangles."""
        key = self._key(terms)
        regions = _regions.get(key)
        if regions is None:
            regions, terms = [], with_checks(terms, self.checks)
            if not_qubit_wise(terms, np.array([0]))[0]:
                tableau = Tableau.from_terms(terms, self.qubits)
                regions = commuting_regions(tableau, self.connectivity, self._distances)
            _regions.put(key, regions, len(terms))
        return regions

    def widest(self, terms: Terms) -> int:
        """Return the size of the largest of a group's regions."""
        return max(map(len, self.regions(terms)), default=0)

    def clusters_of(self, terms: Terms) -> list[int]:
        """Return each qubit's cluster, where those are joined that a group entangles anyway."""
        joined = {q: -1 - number for number, part in enumerate(self.regions(terms)) for q in part}
        return [joined.get(qubit, qubit) for qubit in self.qubits]

    def guessed(self, terms: Terms) -> tuple[float, float]:
        """Return about the gates and the loss of a group's rotation, without finding it."""
        sizes = map(len, self.regions(terms))
        gates = sum((size - 1) * (1 + self._routing * (size - 2)) for size in sizes)
        return gates, self.loss_after(gates)

    def loss_after(self, gates: float) -> float:
        """Return the loss that is charged for so many gates of the usual error."""
        error = self.connectivity.layer_error if self.connectivity.noisy else 0.0
        return min(MAX_LOSS, 1 - (1 - self.least_loss) * _kept(error) ** gates)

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

    def _key(self, terms: Terms) -> Hashable:
        return terms.x.tobytes(), terms.z.tobytes(), self

    @cached_property
    def _distances(self) -> list[list[int]]:
        """The edges between each two of the register's qubits; if no path joins them, very many."""
        size = self.connectivity.num_qubits
        if self.connectivity.edges is None:
            return [[1] * size] * size
        distances = self.connectivity.distances() + np.eye(size, dtype=np.intp)
        return np.where(distances > 0, distances, size).tolist()

    @cached_property
    def _routing(self) -> float:
        pairs = [self._distances[a][b] for a, b in combinations(self.qubits, 2)]
        return _ROUTING * (float(np.mean(pairs or [1])) - 1)

    @cached_property
    def _pairs(self) -> np.ndarray | None:
        if self.connectivity.edges is None:
            return None
        return np.array(self.connectivity.induced(self.qubits).pairs, dtype=np.intp).reshape(-1, 2)


def _kept(error: float) -> float:
    """Return the signal left by a gate. Depolarising with average error e, it leaves 1 - 4e/3."""
    return max(0.0, 1 - _GATE * 4 / 3 * error)
