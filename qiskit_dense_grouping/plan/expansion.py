"""Whether narrow projector terms had better be measured as their Pauli strings.

Read whole, a term needs a product basis and cannot cancel against any other. As strings it can, and
those may fit circuits that run anyway.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..algebra.observables import Observable
from ..algebra.projectors import AXIS, Projectors
from .budget import Budget
from .plan import Plan

# A term is narrow if it has at most this many projectors, and so 2 to that power strings.
_MOST_PROJECTORS = 6
# Planning more strings than this takes longer than the comparison is worth.
_MOST_STRINGS = 1 << 14


@dataclass(frozen=True, eq=False)
class Expansion:
    """Some observables with their narrow projector terms written as strings.

    Attributes:
        observables: Those. Their wide terms are as they were.
        merges: Whether strings of different terms have merged or cancelled.
        most_projectors: How many the widest expanded term had.
    """

    observables: list[Observable]
    merges: bool
    most_projectors: int

    @classmethod
    def of(cls, observables: Sequence[Observable]) -> Expansion | None:
        """Return the expansion, unless there is nothing to expand or too much."""
        widths = [_narrow_widths(one) for one in observables]
        if not 0 < sum(2**width for own in widths for width in own) <= _MOST_STRINGS:
            return None
        expanded = [
            _with_narrow_terms_expanded(one) if own else one
            for one, own in zip(observables, widths, strict=True)
        ]
        merges = any(
            len(after.terms) < len(before.terms) + _count_strings(before)
            for before, after in zip(observables, expanded, strict=True)
        )
        return cls(expanded, merges, max(width for own in widths for width in own))

    def may_improve_on(self, whole: Plan) -> bool:
        """Return whether it is worth planning, beside the plan that reads the terms whole."""
        return self.merges or whole.num_circuits > 1

    def improves_on(self, whole: Plan, expanded: Plan, budget: Budget) -> bool:
        """Return whether its plan has merged terms or fewer circuits, at no higher variance."""
        if not (self.merges or expanded.num_circuits < whole.num_circuits):
            return False
        parts, importance = whole.grouped.parts, np.ones(len(self.observables))
        if not budget.has_target:
            # Each observable counts relative to its size, whatever its units.
            sizes = np.bincount(parts.observable, parts.squared_norms, len(importance))
            importance = 1 / np.maximum(sizes, 1e-280)
        allowed = _shot_variance(whole, importance, budget) * (1 + 1e-9)
        if expanded.num_circuits > whole.num_circuits:
            # A whole term is planned as if it matched half the outcomes. It may match far fewer.
            allowed /= 2**self.most_projectors
        return _shot_variance(expanded, importance, budget) <= allowed


def _shot_variance(plan: Plan, importance: Floats, budget: Budget) -> float:
    """Return the variance of one shot, summed over observables, in a state with no preference."""
    parts = plan.grouped.parts
    by_group = plan.grouped.sum_by_group(importance[parts.observable] * parts.squared_norms)
    if budget.is_uniform:
        return plan.num_circuits * float(by_group.sum())
    return float(np.sqrt(by_group).sum() ** 2)


def _split(projectors: Projectors) -> tuple[Projectors, Projectors]:
    """Return the narrow terms and the wide ones, each on its own qubits."""

    def part(rows: np.ndarray) -> Projectors:
        used = projectors.letters[rows].any(axis=0)
        qubits = tuple(np.compress(used, projectors.qubits).tolist())
        return Projectors(projectors.letters[rows][:, used], qubits, projectors.coeffs[rows])

    is_narrow = (projectors.letters > AXIS).sum(axis=1) <= _MOST_PROJECTORS
    return part(is_narrow), part(~is_narrow)


def _narrow_widths(observable: Observable) -> list[int]:
    """Return how many projectors each narrow term has."""
    if observable.projectors is None:
        return []
    widths = (observable.projectors.letters > AXIS).sum(axis=1)
    return [int(width) for width in widths[widths <= _MOST_PROJECTORS]]


def _count_strings(observable: Observable) -> int:
    """Return how many strings the narrow terms have one by one, without the identity."""
    if observable.projectors is None:
        return 0
    letters = _split(observable.projectors)[0].letters
    has_identity = ((letters == 0) | (letters > AXIS)).all(axis=1)
    return int((2 ** (letters > AXIS).sum(axis=1) - has_identity).sum())


def _with_narrow_terms_expanded(observable: Observable) -> Observable:
    assert observable.projectors is not None
    narrow, wide = _split(observable.projectors)
    strings = replace(observable, projectors=narrow).expanded()
    return replace(strings, projectors=wide if len(wide) else None)
