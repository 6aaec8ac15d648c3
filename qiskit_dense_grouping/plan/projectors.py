"""Adding projector terms to a plan. Each is read whole from the outcomes of a product basis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra.bits import Floats, Indices, pack, unpack
from ..algebra.observables import Observable
from ..algebra.projectors import AXIS, ON_MINUS, Letters, axes_of
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms
from ..estimation.diagonal import Diagonal
from ..estimation.setting import Setting
from ..estimation.weights import Weights, grouped_coeffs, rotated_group
from ..grouping.strategy import GroupingContext
from ..synthesis.gates import Rotation, diagonalize
from ..synthesis.rotation import synthesize
from .plan import Plan


@dataclass(frozen=True, eq=False)
class ProjectorTable:
    """The projector terms of observables that are measured together.

    Attributes:
        letters: The distinct terms.
        qubits: The register's qubit for each column, in rising order.
        entries: Arrays (term, observable, coefficient).
    """

    letters: Letters
    qubits: tuple[int, ...]
    entries: tuple[Indices, Indices, Floats]

    @classmethod
    def of(cls, observables: Sequence[Observable]) -> ProjectorTable | None:
        """Return the table on the observables' joint support, if any has a projector."""
        having = {k: one.projectors for k, one in enumerate(observables) if one.projectors}
        if not having:
            return None
        qubits = tuple(sorted({qubit for one in observables for qubit in one.support}))
        joined = np.vstack([terms.on_qubits(qubits) for terms in having.values()])
        letters, numbers = np.unique(joined, axis=0, return_inverse=True)
        owners = np.repeat(list(having), [len(terms) for terms in having.values()])
        coeffs = np.concatenate([terms.coeffs for terms in having.values()])
        return cls(letters, qubits, (numbers.reshape(-1), owners, coeffs))


@dataclass(frozen=True, eq=False)
class ProjectorPlan(Plan):
    """A plan whose groups without entangling gates also read projector terms.

    Shots are planned as if a projector term were the string of its axes with half its coefficient,
    since that string's values lie as far apart. So that is what ``grouped`` has in its place.

    Attributes:
        letters: Each grouped term as it really is.
        strings_plan: The plan of the Pauli strings alone, if there are any. Its groups come first.
    """

    letters: Letters | None = None
    strings_plan: Plan | None = None

    def needs_outcomes(self, group: int) -> bool:
        return bool((self._letters_of(group) > AXIS).any())

    def circuit(self, group: int) -> tuple[Setting, Weights]:
        if not self.needs_outcomes(group):
            return rotated_group(self.grouped, group, self.rotations[group])
        letters, qubits = self._letters_of(group), np.array(self.grouped.table.qubits)
        used = letters.any(axis=0)
        setting = Setting(self.rotations[group], tuple(qubits[used].tolist()))
        terms, signs = read_in_product_basis(letters[:, used], setting)
        observables, coeffs = grouped_coeffs(self.grouped, group)
        doubling = 1 + (letters > AXIS).any(axis=1)
        return setting, Weights(group, terms, observables, coeffs * signs * doubling)

    @cached_property
    def expected(self) -> tuple[Floats | None, Floats]:
        plan = self.strings_plan
        if plan is None or plan.context.reference is None:
            return None, self.grouped.parts.squared_norms
        return self._with_projectors(*plan.expected)

    @cached_property
    def tailored_moments(self) -> tuple[Floats, Floats]:
        assert self.strings_plan is not None
        return self._with_projectors(*self.strings_plan.tailored_moments)

    @cached_property
    def spans(self) -> Floats:
        spans = np.zeros(len(self.grouped.parts.group))
        for group, (_, weights) in enumerate(self.circuits):
            reaches = weights.terms.reach(weights.coeffs, np.zeros(len(weights.coeffs)))
            spans[self.grouped.parts.of_groups(group, group + 1)] = 2 * reaches
        return spans

    def _letters_of(self, group: int) -> Letters:
        assert self.letters is not None
        return self.letters[slice(*self.grouped.bounds[group : group + 2])]

    def _with_projectors(self, means: Floats | None, variances: Floats) -> tuple[Floats, Floats]:
        """Return each part's moments, from those of its strings and no preference for the rest."""
        assert self.strings_plan is not None and means is not None
        parts, of_strings = self.grouped.parts, self.strings_plan.grouped.parts
        count = parts.observable.max() + 1
        keys, known = (one.group * count + one.observable for one in (parts, of_strings))
        places = np.searchsorted(keys, known)
        all_means, all_variances = np.zeros(len(keys)), parts.squared_norms.copy()
        all_means[places] = means
        rest = np.maximum(all_variances[places] - of_strings.squared_norms, 0)
        all_variances[places] = variances + rest
        return all_means, all_variances


def read_in_product_basis(letters: Letters, setting: Setting) -> tuple[Diagonal, Floats]:
    """Return terms as the outcomes of a setting show them, and the sign that each has there.

    ``letters`` has a column for each measured qubit, and only axes that the setting measures.
    """
    axes = np.bitwise_or.reduce(letters & AXIS, axis=0)
    used = np.flatnonzero(axes)
    is_flipped = np.zeros(len(axes), dtype=np.bool_)
    each_qubit = axes_of(np.diag(axes)[used], np.ones(len(used)))
    is_flipped[used] = diagonalize(each_qubit, setting.qubits, setting.rotation)[0].coeffs < 0
    is_projector = letters > AXIS
    is_pauli = (letters > 0) & ~is_projector
    on_one = is_projector & ((letters & ON_MINUS > 0) ^ is_flipped)
    terms = Diagonal(pack(is_pauli), len(axes), pack(is_projector), pack(on_one))
    return terms, 1.0 - 2.0 * ((is_pauli & is_flipped).sum(axis=1) & 1)


def with_projectors(
    plan: Plan | None, projectors: ProjectorTable, context: GroupingContext, name: str
) -> ProjectorPlan:
    """Return a plan that also reads projector terms, in its own circuits wherever they fit.

    Args:
        plan: That of the observables' Pauli strings, if they have any.
        projectors: Their other terms, on a support that includes the strings'.
        context: The device and the options, for that support.
        name: The strategy to name where there are no strings.
    """
    qubits = projectors.qubits
    letters, groups = np.zeros((0, len(qubits)), dtype=np.uint8), np.zeros(0, dtype=np.intp)
    entries = (groups, groups, np.zeros(0))
    rotations: dict[int, Rotation] = {}
    bases: dict[int, Letters] = {}
    if plan is not None:
        letters, parts = _letters_on(plan.grouped, qubits), plan.grouped.parts
        groups = np.repeat(np.arange(plan.num_circuits), np.diff(plan.grouped.bounds))
        entries = (parts.term, np.repeat(parts.observable, np.diff(parts.bounds)), parts.coeffs)
        rotations = dict(enumerate(plan.rotations))
        for group in np.flatnonzero(plan.gate_counts == 0).tolist():
            bases[group] = np.bitwise_or.reduce(letters[groups == group], axis=0)
        context = replace(context, reference=plan.context.reference)

    homes = _first_fit(projectors.letters & np.uint8(AXIS), bases, len(rotations))
    for group in np.unique(homes).tolist():
        used = np.flatnonzero(bases[group])
        each_qubit = axes_of(np.diag(bases[group])[used], np.ones(len(used)))
        rotations[group] = synthesize(each_qubit, qubits, context.connectivity, "direct")

    terms, owners, coeffs = projectors.entries
    added = (terms + len(letters), owners, coeffs / 2)
    terms, owners, coeffs = (np.concatenate(pair) for pair in zip(entries, added, strict=True))
    groups = np.concatenate([groups, homes])
    order = np.argsort(groups, kind="stable")
    letters, terms = np.vstack([letters, projectors.letters])[order], np.argsort(order)[terms]
    # A term of no weight, as tailoring may leave, must not make its share 0 / 0.
    norms, by_term = np.full(len(letters), 1e-300), np.argsort(terms, kind="stable")
    np.hypot.at(norms, terms, coeffs)
    strings = axes_of(letters, norms)
    width = context.connectivity.num_qubits
    table = TermTable(strings, qubits, width, (terms[by_term], owners[by_term], coeffs[by_term]))
    bounds = np.append(0, np.cumsum(np.bincount(groups)))
    return ProjectorPlan(
        plan.strategy if plan else name,
        GroupedTable(table, strings, bounds, np.arange(len(letters))),
        replace(context, shared_paths=False),
        tuple(rotations[group] for group in range(len(rotations))),
        plan.tailoring if plan else None,
        letters,
        plan,
    )


def _letters_on(grouped: GroupedTable, qubits: tuple[int, ...]) -> Letters:
    strings: Terms = grouped.terms
    x, z = (unpack(part, strings.num_qubits).astype(np.uint8) for part in (strings.x, strings.z))
    letters = np.zeros((len(strings), len(qubits)), dtype=np.uint8)
    letters[:, np.searchsorted(qubits, grouped.table.qubits)] = 2 * x + z
    return letters


def _first_fit(axes: Letters, bases: dict[int, Letters], num_groups: int) -> Indices:
    """Return each term's group: the first whose basis agrees with it, or else a new one.

    The groups' ``bases`` are filled in, and new ones entered. The longest terms choose first.
    """
    distinct, numbers = np.unique(axes, axis=0, return_inverse=True)
    groups = list(bases)
    table = np.zeros((len(groups) + len(distinct), axes.shape[1]), dtype=np.uint8)
    table[: len(groups)] = np.reshape(list(bases.values()), (len(groups), axes.shape[1]))
    homes = np.empty(len(distinct), dtype=np.intp)
    for term in np.argsort(-np.count_nonzero(distinct, axis=1), kind="stable").tolist():
        wanted, known = distinct[term], table[: len(groups) + 1]
        row = int(np.argmax(((known == wanted) | (known == 0) | (wanted == 0)).all(axis=1)))
        if row == len(groups):
            groups.append(num_groups + row - len(bases))
        table[row] |= wanted
        homes[term] = groups[row]
    bases.update(zip(groups, table, strict=False))
    return homes[numbers.reshape(-1)]
