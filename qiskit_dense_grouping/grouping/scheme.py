"""One strategy's groups for a table, with what follows from them worked out on demand."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..algebra.bits import Floats, Indices
from ..algebra.eigenbasis import Eigenbases, eigenbases
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms, concatenate
from ..estimation.allocation import shot_fractions
from ..estimation.bias import signal_loss
from ..estimation.reference import Reference
from ..progress import track
from ..synthesis.capping import split_under_cap
from ..synthesis.connectivity import Connectivity
from ..synthesis.gates import Rotation, count_two_qubit_gates
from ..synthesis.rotation import synthesize
from .checking import run_checked
from .naive import naive
from .qubit_wise import qubit_wise
from .strategy import BuiltInStrategy, GroupingContext, Strategy, sort_by_label

SYNTHESES = ("auto", "rotations")
# Up to this many qubits, a table of every outcome's weight is cheap.
_TABLE_QUBITS = 12
# Their groups get one layer of gates, even those that the paper would rotate as a whole family.
_GATE_FREE = (qubit_wise.name, naive.name)


def check_rotation_options(synthesis: object, max_two_qubit_gates: object) -> None:
    """Refuse an unknown ``synthesis``, and a cap that is no count."""
    if not isinstance(synthesis, str) or synthesis not in SYNTHESES:
        raise ValueError(f"synthesis={synthesis!r} is unknown. Choose one of {SYNTHESES}.")
    cap = max_two_qubit_gates
    if cap is not None and (isinstance(cap, bool) or not isinstance(cap, Integral) or cap < 0):
        raise ValueError(
            f"max_two_qubit_gates={cap!r} must be a whole number from 0 up, or None for no cap."
        )


@dataclass(frozen=True, eq=False)
class Setting:
    """Everything beside the terms and the strategy that shapes a scheme.

    Attributes:
        connectivity: The graph that rotations must keep to.
        synthesis: How rotations are made; ``"direct"`` when their length does not matter.
        cap: The most two-qubit gates that a rotation may have.
        reference: The reference state on the support.
        reference_state: The same as the user gave it, for a third party's strategy.
    """

    connectivity: Connectivity
    synthesis: str = "auto"
    cap: int | None = None
    reference: Reference | None = None
    reference_state: Any = None

    def context(self, table: TermTable) -> GroupingContext:
        """Return what a strategy is told."""
        short = self.synthesis == "auto" and self.cap != 0
        return GroupingContext(table.qubits, self.connectivity, self.reference_state, short)

    @cached_property
    def noisy(self) -> bool:
        """Whether the two-qubit gates have known error rates."""
        return any(self.connectivity.errors.values())


@dataclass(frozen=True, eq=False)
class Scheme:
    """A way to measure a table: groups, and for each a rotation and a share of the shots."""

    strategy: str
    grouped: GroupedTable
    setting: Setting
    fixed_rotations: tuple[Rotation, ...] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.grouped)

    @cached_property
    def rotations(self) -> tuple[Rotation, ...]:
        """Each group's rotation."""
        if self.fixed_rotations is not None:
            return self.fixed_rotations
        qubits, connectivity = self.grouped.table.qubits, self.setting.connectivity
        method = "direct" if self.strategy in _GATE_FREE else self.setting.synthesis
        return tuple(
            synthesize(self.grouped[group], qubits, connectivity, method)
            for group in track(range(len(self)), "Synthesising rotations")
        )

    @cached_property
    def two_qubit_gates(self) -> int:
        """The number over all rotations."""
        return sum(map(count_two_qubit_gates, self.rotations))

    @cached_property
    def losses(self) -> Floats:
        """The share of each group's value that is lost to the noise of its rotation."""
        if not self.setting.noisy or self.strategy in _GATE_FREE:
            return np.zeros(len(self))
        errors = self.setting.connectivity.errors
        return np.array([signal_loss(rotation, errors) for rotation in self.rotations])

    @cached_property
    def eigenbases(self) -> list[Eigenbases]:
        """What the built-in simulation measures in, in place of the rotations."""
        return eigenbases(self.grouped)

    @cached_property
    def squared_norms(self) -> Floats:
        """Each group's sum of squared coefficients, over all observables."""
        return self.grouped.sum_by_group(self.grouped.parts.squared_norms)

    @cached_property
    def spans(self) -> Floats:
        """For each part, how far apart its values for two outcomes can be, or a bound on that."""
        parts = self.grouped.parts
        spans = 2 * np.add.reduceat(np.abs(parts.coeffs), parts.bounds[:-1])
        if self.grouped.terms.num_qubits <= _TABLE_QUBITS:
            for basis in self.eigenbases:
                for run, weights in basis.weights(self.grouped):
                    spans[run] = np.ptp(weights, axis=1)
        return spans

    @cached_property
    def expected(self) -> tuple[Floats | None, Floats]:
        """Each part's mean, if it is known, and its variance, before any shot is taken."""
        if self.setting.reference is None:
            return None, self.grouped.parts.squared_norms
        return self.setting.reference.moments(self.grouped)

    def fractions(self, allocation: str, variances: Floats | None = None) -> Floats:
        """Return each group's share of the shots, by the parts' measured variances if given."""
        if allocation == "uniform":
            return np.full(len(self), 1 / len(self))
        if variances is None and self.setting.reference is not None:
            variances = self.expected[1]
        by_group = None if variances is None else self.grouped.sum_by_group(variances)
        return shot_fractions(self.squared_norms, by_group)


def group_table(
    name: str, strategy: Strategy, table: TermTable, context: GroupingContext
) -> GroupedTable:
    """Run a strategy on a table that has at least one string."""
    if isinstance(strategy, BuiltInStrategy):
        order, bounds = sort_by_label(strategy.assign(table.terms, context))
        return GroupedTable(table, table.terms[order], bounds, order)
    groups = run_checked(name, strategy, table.terms, context)
    terms = concatenate(groups)
    source = _sources(table.terms, terms)
    sizes = np.array([len(group) for group in groups])
    if table.entries is not None:
        # Strings that cancel between groups belong to no one observable, and are not needed.
        sizes = np.add.reduceat(source >= 0, np.cumsum(sizes) - sizes, dtype=np.intp)
        terms, source = terms[source >= 0], source[source >= 0]
    return GroupedTable(table, terms, np.append(0, np.cumsum(sizes[sizes > 0])), source)


def _sources(strings: Terms, terms: Terms) -> Indices:
    numbers = concatenate([strings, terms]).distinct()[1][len(strings) :]
    return np.where(numbers < len(strings), numbers, -1)


def make_scheme(name: str, grouped: GroupedTable, setting: Setting) -> Scheme:
    """Return the scheme for some groups, split where their rotations exceed the cap."""
    if setting.cap is None or name in _GATE_FREE:
        return Scheme(name, grouped, setting)
    place = (grouped.table.qubits, setting.connectivity)
    pieces: list[tuple[Indices, Rotation]] = []
    for group in track(range(len(grouped)), "Fitting groups under the cap"):
        found = split_under_cap(grouped[group], *place, setting.cap, setting.synthesis)
        pieces += [(grouped.bounds[group] + index, rotation) for index, rotation in found]
    if len(pieces) > len(grouped):
        pieces = _pooled(pieces, grouped, setting)
    order = np.concatenate([index for index, _ in pieces])
    bounds = np.append(0, np.cumsum([len(index) for index, _ in pieces]))
    capped = GroupedTable(grouped.table, grouped.terms[order], bounds, grouped.source[order])
    return Scheme(name, capped, setting, tuple(rotation for _, rotation in pieces))


def _pooled(
    pieces: list[tuple[Indices, Rotation]], grouped: GroupedTable, setting: Setting
) -> list[tuple[Indices, Rotation]]:
    """Regroup the pieces that need no entangling gate, or all terms, if that saves circuits."""
    entangling = [piece for piece in pieces if count_two_qubit_gates(piece[1])]
    best = pieces
    for kept in [[], entangling] if entangling else [[]]:
        free = np.ones(len(grouped.terms), dtype=np.bool_)
        for index, _ in kept:
            free[index] = False
        pool = np.flatnonzero(free)[np.argsort(grouped.source[free], kind="stable")]
        terms = grouped.terms[pool]
        # Pieces of one string, which a third party split over groups, must stay apart.
        if not len(pool) or len(terms.distinct()[0]) < len(pool):
            continue
        support = terms.support()
        labels = qubit_wise.assign(terms.restricted(support), GroupingContext.plain(len(support)))
        order, bounds = sort_by_label(labels)
        if len(kept) + len(bounds) - 1 < len(best):
            place = (grouped.table.qubits, setting.connectivity, "direct")
            indices = np.split(pool[order], bounds[1:-1])
            best = kept + [(index, synthesize(grouped.terms[index], *place)) for index in indices]
    return best
