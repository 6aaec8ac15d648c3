"""What is known about a state before shots are planned for it, and the split that follows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import shot_fractions
from ..grouping.tailored.pilot import Pilot
from .budget import Budget
from .plan import Plan

# With no state to go by, an observable's value is taken to be this many times the 2-norm of its
# coefficients. That is so in the ground state of a random operator, and VQE ends in such a state.
_AT_AN_OPTIMUM = 2.0
# A reference state may be wrong by this part of such a value.
_REFERENCE_DOUBT = 0.2
# How far the logarithm of a variance is usually off: by its source, and for a state that is still.
_UNCERTAINTY, _STILL = {"norms": 1.0, "reference": 0.5, "shots": 0.25}, 0.05


@dataclass(frozen=True)
class Experience:
    """What the error of an earlier estimate was made of, for its worst value.

    Attributes:
        excess: The variance of its main shots, over what their raw variances predict. Corrections,
            twirls and shared random numbers raise it.
        readout: The variance from the readout's calibration, times that call's shots for it.
        gates: The same for the gates' calibration.
        missed: The variance that no number of shots would lower.
        surprise: How far the shots that calls needed were from those expected, relative to what is
            usual for a state that has moved so far.
    """

    excess: float
    readout: float = 0.0
    gates: float = 0.0
    missed: float = 0.0
    surprise: float = 1.0


@dataclass(frozen=True, eq=False)
class Prior:
    """A plan, and what its circuits are expected to give. It only ever steers shots and choices.

    A *part* is what one observable has in one group.

    Attributes:
        plan: The plan.
        means: Each part's value, free of the rotation's and the readout's noise.
        variances: The variance of one raw shot of each part, with a row for each parameter set, or
            one for all.
        source: ``"norms"`` for a guess from the coefficients, ``"reference"`` or ``"shots"``.
        mean_variances: How far each of ``means`` may be off by itself, squared.
        common_doubt: How far all of them may be off in one direction.
        mitigated: Whether the shots behind it had their rotations' noise divided out.
        calls: How many calls it has learned from.
        structure: A digest of the last one's gates, without their angles.
        angles: Those angles and its parameter values, which tell similar states.
        pilot: The shots in the Z basis that circuits were last tailored to.
        unused_pilot: Such shots that ran beside the last call's main round, for the next to use.
        distance: The share of the state that is lost between the last call's angles and this one's.
        experience: What the last estimate's error was made of.
    """

    plan: Plan
    means: Floats
    variances: Floats
    source: str
    mean_variances: Floats | float = 0.0
    common_doubt: Floats | float = 0.0
    mitigated: bool = False
    calls: int = 0
    structure: str = ""
    angles: Floats = field(default_factory=lambda: np.zeros(0))
    pilot: Pilot | None = None
    unused_pilot: Pilot | None = None
    distance: float = 0.0
    experience: Experience | None = None

    @classmethod
    def of(cls, plan: Plan) -> Prior:
        """Return what is known before any shot: from the reference state, or the coefficients."""
        parts, optimum = plan.grouped.parts, _optimum(plan)
        if plan.tailoring is not None:
            values, own = plan.tailored_moments
            # A histogram misses the value of strings with X, whose size their variances show.
            spread = np.sqrt(np.bincount(parts.observable, own))[parts.observable]
            doubt = _AT_AN_OPTIMUM * own / np.maximum(spread, 1e-300)
            own = own * plan.factors[parts.group] ** 2
            return cls(plan, values, own[None], "reference", 0.0, doubt).with_bias_floor()
        if plan.context.reference is None:
            return cls(plan, optimum, parts.squared_norms[None], "norms")
        means, variances = plan.expected
        assert means is not None
        # Noise is taken to replace a share of the shots by random outcomes.
        kept = plan.factors[parts.group]
        variances = kept * variances + (1 - kept) * (parts.squared_norms + kept * means**2)
        doubt = _REFERENCE_DOUBT * optimum
        return cls(plan, means, variances[None], "reference", 0.0, doubt).with_bias_floor()

    @property
    def uncertainty(self) -> float:
        """The standard deviation of the logarithm of the variance that it predicts."""
        if self.experience is None:
            return _UNCERTAINTY[self.source]
        return self.experience.surprise * (_STILL + self.distance)

    @property
    def is_outdated(self) -> bool:
        """Whether its state is so far away that a pilot would tell more."""
        return self.distance > 0.5

    def with_bias_floor(self) -> Prior:
        """Raise the expected value to that of a ground state, so that no bias is underrated.

        A small value would predict no bias, and switch mitigation off. But it may be another
        state's, or a sum of large strings that cancel and that noise treats unequally.
        """
        parts, optimum = self.plan.grouped.parts, _optimum(self.plan)
        sizes = np.add.reduceat(np.abs(parts.coeffs), parts.bounds[:-1])
        value, doubt, usual, most = (
            np.bincount(parts.observable, np.broadcast_to(one, optimum.shape))
            for one in (self.means, self.common_doubt, optimum, sizes)
        )
        wanted = np.sqrt(np.maximum(np.minimum(usual, most) ** 2 - value**2, 0))
        lacking = np.maximum(wanted - doubt, 0) / np.maximum(usual, 1e-300)
        return replace(self, common_doubt=self.common_doubt + lacking[parts.observable] * optimum)

    def importance(self, budget: Budget) -> Floats:
        """Return what each observable's variance counts for.

        Unless the error itself is the target, units must not matter, so each is taken relative to
        its squared 2-norm.
        """
        entries = self.plan.grouped.table.entries
        norms = np.ones(1) if entries is None else np.bincount(entries[1], entries[2] ** 2)
        if not (budget.is_relative and norms.any()):
            return np.ones(len(norms))
        return np.asarray(1 / np.maximum(norms / norms.max(), 1e-200))

    def fractions(
        self, budget: Budget, total: float | None = None, importance: Floats | None = None
    ) -> Floats:
        """Return each group's share of the shots, which leaves none starved out of ``total``."""
        grouped, count = self.plan.grouped, self.plan.num_circuits
        if budget.is_uniform:
            return np.full(count, 1 / count)
        if not budget.is_adaptive and self.source == "shots":
            return Prior.of(self.plan).fractions(budget, total, importance)
        importance = self.importance(budget) if importance is None else importance
        weights = importance[grouped.parts.observable]
        norms = grouped.sum_by_group(weights * grouped.parts.squared_norms)
        if self.source == "norms":
            return shot_fractions(norms)
        variances = grouped.sum_by_group(weights * self.variances.mean(axis=0))
        spans = None if total is None else grouped.sum_by_group(weights * self.plan.spans**2) ** 0.5
        return shot_fractions(norms, variances, total, spans)


def _optimum(plan: Plan) -> Floats:
    """Return each part's share of the value that its observable is taken to have at an optimum."""
    parts = plan.grouped.parts
    sizes = np.sqrt(np.bincount(parts.observable, parts.squared_norms))[parts.observable]
    return np.asarray(_AT_AN_OPTIMUM * parts.squared_norms / np.maximum(sizes, 1e-300))
