"""What a strategy is, and what it is told."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from ..estimation.reference import Reference
from ..synthesis.connectivity import Connectivity


class NotApplicableError(ValueError):
    """A strategy cannot group this operator; the message says why, and what can."""


@dataclass(frozen=True, eq=False)
class GroupingContext:
    """What a strategy may want to know beside the operator.

    Attributes:
        qubits: The register's qubit for each qubit of the operator that the strategy is given.
        connectivity: The coupling graph of the whole register. Its ``edges`` are triples (control,
            target, error rate), or ``None`` when every pair is joined.
        reference_state: The ``reference_state`` as the user gave it, or ``None``.
        short_rotations: Whether it pays to choose groups for the length of their rotations. It is
            false in :func:`group_paulis`.
        synthesis: How rotations are made: ``"auto"``, ``"rotations"``, or ``"direct"`` when their
            length does not matter.
        max_two_qubit_gates: The most that a rotation may have. Larger groups are split.
        rotation_mitigation: Whether the rotations' noise will be divided out: ``True``, ``False``,
            or ``"auto"`` for wherever that pays.
        readout_bias: Whether readout errors bias the result unless that is done.
        gate_bias: Whether gate errors do, or the primitive undoes them itself.
        max_circuits: The most groups that a plan may have.
    """

    qubits: tuple[int, ...]
    connectivity: Connectivity
    reference_state: Any = None
    short_rotations: bool = False
    synthesis: str = "auto"
    max_two_qubit_gates: int | None = None
    # For the built-in strategies: the reference state, on the operator's qubits.
    reference: Reference | None = None
    rotation_mitigation: bool | str = False
    readout_bias: bool = False
    gate_bias: bool = True
    max_circuits: int | None = None
    # For them too: whether rotations should have two-qubit gates in common, to share templates;
    # and the symmetries on the operator's qubits, which every circuit reads beside its group.
    shared_paths: bool = False
    checks: Terms | None = None

    @classmethod
    def plain(cls, num_qubits: int) -> GroupingContext:
        """Return the context of an operator on no particular device."""
        return cls(tuple(range(num_qubits)), Connectivity(num_qubits))

    def restricted(self, columns: Sequence[int] | Indices) -> GroupingContext:
        """Return the context of the operator with only these of its qubits kept."""
        return replace(self, qubits=tuple(self.qubits[column] for column in columns))

    @property
    def coupling_map(self) -> CouplingMap | None:
        """The edges among the operator's own qubits, in its numbering; ``None`` for all pairs."""
        if self.connectivity.edges is None:
            return None
        position = {qubit: index for index, qubit in enumerate(self.qubits)}
        coupling = CouplingMap()
        for index in range(len(self.qubits)):
            coupling.add_physical_qubit(index)
        for a, b, _ in self.connectivity.edges:
            if a in position and b in position:
                coupling.add_edge(position[a], position[b])
        return coupling


Strategy = Callable[[SparsePauliOp, GroupingContext], Sequence[SparsePauliOp]]


@dataclass(frozen=True)
class BuiltInStrategy:
    """A strategy that works on packed terms and puts each term whole into one group.

    Attributes:
        name: Its entry point's name.
        assign: Takes one or more distinct strings, none the identity, cut down to their support.
            Gives a non-negative label for each; terms with equal labels commute and form a
            group. Labels may have gaps, and groups are ordered by label.
    """

    name: str
    assign: Callable[[Terms, GroupingContext], Indices]

    def __call__(
        self, operator: SparsePauliOp, context: GroupingContext | None = None
    ) -> list[SparsePauliOp]:
        """Return the groups of a Hermitian operator; an identity term joins the first."""
        terms = Terms.from_operator(operator)
        context = context or GroupingContext.plain(terms.num_qubits)
        first, strings = terms.distinct()
        sums = np.bincount(strings, terms.coeffs).astype(np.float64)
        merged = replace(terms[first], coeffs=sums)
        acting = np.flatnonzero((merged.x | merged.z).any(axis=1))
        labels = np.zeros(len(merged), dtype=np.intp)
        if len(acting):
            support = merged.support()
            found = self.assign(merged[acting].restricted(support), context.restricted(support))
            labels[acting] = found - found.min()
        labels = labels[strings]
        order, bounds = sort_by_label(labels)
        return [operator[order[start:stop]] for start, stop in pairwise(bounds)]


def sort_by_label(labels: Indices) -> tuple[Indices, Indices]:
    """Return the stable order that brings equal labels together, and the runs' boundaries."""
    if not len(labels):
        return labels, np.zeros(1, dtype=np.intp)
    # NumPy sorts 16-bit keys by radix, in linear time.
    keys = labels.astype(np.uint16) if labels.max() < 1 << 16 else labels
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return order, np.concatenate([[0], starts, [len(labels)]])
