"""The symmetries that the circuits of ``compare`` check, and the errors that they detect."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import unpack
from ..algebra.symmetries import commuting_z_strings, from_integers, side_by_side, signs_by_label
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..estimation.reference import Reference, checked_reference
from ..plan.finding_symmetries import canonical, found_symmetries
from ..plan.symmetries import AUTO, Symmetries, means_in, placed
from .costs import Comparison
from .quotes import Quoter
from .symmetries import Labels

# A state has a symmetry if its mean, times its sign, is at least this.
_LEAST_MEAN = 0.9


@dataclass(frozen=True, eq=False)
class Checks:
    """Some symmetries, with what makes the rows and the bills of circuits that read them.

    Attributes:
        symmetries: The strings with their signs, on the qubits of the comparison's table.
        comparison: What makes the rows.
        quoter: What makes their bills.
    """

    symmetries: TermTable
    comparison: Comparison
    quoter: Quoter

    @staticmethod
    def no_facts() -> dict[str, Any]:
        """Return what stands for :meth:`facts` where there is nothing to check."""
        return {"signs": {}, "detected_errors": 0.0, "detected_harm": None}

    def facts(self) -> dict[str, Any]:
        """Return their part of a report. A sign that a pilot has to find is ``None``."""
        signs: dict[str, Any] = self._signs
        is_detected = np.asarray(_anticommuting_errors(self.symmetries.terms).any(axis=0))
        return {
            "signs": dict.fromkeys(signs) if self.quoter.symmetries == AUTO else signs,
            "detected_errors": float(is_detected.mean()),
            "detected_harm": self._share_of_harm(is_detected),
        }

    def warn_if_broken(self) -> None:
        """Warn of each symmetry that the measured state lacks."""
        for label, sign, mean in self._broken():
            warnings.warn(
                f"The state breaks the symmetry {label} = {sign:+d}: its mean is {mean:.2f}. The "
                "figures do not allow for the shots that this discards. Check the sign, or give a "
                "state that has the symmetry.",
                stacklevel=2,
            )

    @property
    def _signs(self) -> dict[str, int]:
        return self.quoter.labels.as_written(signs_by_label(self.symmetries))

    def _broken(self) -> list[tuple[str, int, float]]:
        if (state := self.comparison.state) is None:
            return []
        means = means_in(state, self.symmetries.terms, self.symmetries.qubits)
        return [
            (label, sign, mean)
            for (label, sign), mean in zip(self._signs.items(), means.tolist(), strict=True)
            if sign * mean < _LEAST_MEAN
        ]

    def _share_of_harm(self, is_detected: NDArray[np.bool_]) -> float | None:
        """Return the detected share of the errors, each weighted by how far it moves the value.

        An error changes the sign of the terms that it anticommutes with.
        """
        state, table = self.comparison.state, self.comparison.table
        if state is None or self._broken():
            return None
        values = table.terms.coeffs * means_in(state, table.terms, table.qubits)
        shifts = np.abs(values @ _anticommuting_errors(table.terms))
        if shifts.sum() < 1e-12 * np.abs(table.terms.coeffs).max():
            return None
        return float(shifts[is_detected].sum() / shifts.sum())


def chosen_checks(option: Symmetries, plain: Comparison, quoter: Quoter) -> Checks | None:
    """Return the symmetries that an estimator would check, given the option in the user's labels.

    ``plain`` and ``quoter`` are for circuits without any.
    """
    if option is None:
        return None
    table, planner = plain.table, plain.planner
    if isinstance(option, dict):
        signed = placed(quoter.labels.on_register(option), table, None)
    else:
        context = planner.context(table, plain.supports)
        strings = found_symmetries(table, context, plain.budgets[-1].prices.gate)
        if not len(strings):
            return None
        signed = TermTable(strings, table.qubits, table.num_qubits)
    table, signed = side_by_side(table, signed)
    needs_pilot = option == AUTO and planner.reference is None
    unsigned = signed.terms.with_unit_coeffs()
    planner = replace(planner, checks=canonical(unsigned) if needs_pilot else unsigned)
    comparison = replace(plain, table=table, planner=planner, tailorings=[])
    if table.qubits != plain.table.qubits:
        comparison = _with_wider_states(comparison, quoter.labels)
    quoter = replace(quoter, symmetries=AUTO if needs_pilot else signs_by_label(signed))
    return Checks(signed, comparison, quoter)


def commuting_labels(table: TermTable, labels: Labels) -> list[str]:
    """Return generators of an operator's Z symmetries. A diagonal one has none that are of use."""
    generators = commuting_z_strings(table.terms) if table.terms.x.any() else []
    if not generators:
        return []
    strings = from_integers(generators, table.terms.num_qubits)
    return list(labels.as_written(signs_by_label(replace(table, terms=strings))))


def _with_wider_states(comparison: Comparison, labels: Labels) -> Comparison:
    """Return a comparison whose states also have the qubits that only symmetries act on."""
    if comparison.state is None:
        return comparison
    supports, planner = labels.supports(comparison.table.qubits), comparison.planner
    state = reference = Reference.on_support(planner.reference_state, supports)
    if comparison.state is not planner.reference:
        state = Reference.on_support(checked_reference(comparison.given_state), supports)
    planner = replace(planner, reference=reference)
    return replace(comparison, supports=supports, planner=planner, state=state)


def _anticommuting_errors(strings: Terms) -> NDArray[np.bool_]:
    """Return, for each string, whether it anticommutes with X, Y and Z on each qubit."""
    x, z = (unpack(part, strings.num_qubits) for part in (strings.x, strings.z))
    return np.hstack([z, x ^ z, x])
