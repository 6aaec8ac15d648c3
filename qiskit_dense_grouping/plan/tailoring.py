"""Plans of the strategy ``tailored``, and when ``auto`` considers one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra.table import TermTable
from ..estimation.reference import is_own_circuit
from ..grouping.strategy import GroupingContext, NotApplicableError
from ..grouping.tailored.covariance import Covariance, mixed_covariance, reference_covariance
from ..grouping.tailored.gate_model import GateModel
from ..grouping.tailored.problem import Problem, Tailoring
from ..grouping.tailored.search import followed, reweighted, started, tailor
from ..grouping.tailored.strategy import NAME
from ..grouping.tailored.strings import MAX_COEFFICIENTS, MAX_STRINGS, Strings
from .budget import Budget
from .plan import Plan
from .prediction import forecast
from .prior import Prior
from .projectors import ProjectorTable, with_projectors

# ``auto`` takes a tailored plan if it is predicted to cost less than this share of the next.
_MARGIN = 0.9

# It does not try to improve on this many circuits, or with fewer shots than this for each.
_FEW_CIRCUITS, _FEW_SHOTS = 2, 50


@dataclass(frozen=True, eq=False)
class Tailor:
    """Makes the tailored plans of one table, on one device and under one kind of budget.

    Attributes:
        strings: The table.
        context: The device and the options.
        budget: The budget.
        alone: Whether the user named this strategy, so that no other competes.
        projectors: Terms that are no strings and are added to each plan, with their context.
    """

    strings: Strings
    context: GroupingContext
    budget: Budget
    alone: bool
    projectors: tuple[ProjectorTable, GroupingContext] | None = None

    @classmethod
    def named(cls, table: TermTable, context: GroupingContext, budget: Budget) -> Tailor:
        """Return the tailor for ``strategy="tailored"``, or say why there can be none."""
        if context.synthesis == "rotations":
            raise NotApplicableError(
                "synthesis='rotations' is for the families of strategy 'dense', and strategy "
                "'tailored' chooses others. Leave synthesis out."
            )
        return cls(Strings.of(table), context, budget, alone=True)

    @classmethod
    def beside(cls, leader: Plan, budget: Budget) -> Tailor | None:
        """Return a tailor that may beat the plan that leads under ``auto``, if there is one."""
        if _not_worth_trying(leader, budget) is not None:
            return None
        try:
            return replace(cls.named(leader.grouped.table, leader.context, budget), alone=False)
        except NotApplicableError:
            return None

    @property
    def pilots(self) -> bool:
        """Whether it learns the state from a pilot circuit."""
        if self.context.reference is None:
            return self.budget.learns or self.budget.total_shots is not None
        return self.budget.learns and not self.simulated

    @property
    def knows_more_than_a_pilot(self) -> bool:
        """Whether the reference has amplitudes, so that its plan is worth racing with a pilot's."""
        return self.context.reference is not None and isinstance(
            self.context.reference.data, np.ndarray
        )

    @property
    def simulated(self) -> bool:
        """Whether the reference is each pub's own circuit."""
        return is_own_circuit(self.context.reference_state)

    def first(self, earlier: Tailoring | None = None, awaits_pilot: bool = True) -> Plan:
        """Return the plan before any shot. One that a pilot will replace gets no search."""
        reference = self.context.reference
        if reference is None and self.pilots and awaits_pilot:
            return self.plan_of(self.listed or self._start(mixed_covariance(self.strings)))
        if self.listed is not None and not self.simulated and reference is not None:
            return self.plan_of(self.listed)
        return self.plan(reference_covariance(self.strings, reference), earlier)

    def plan(
        self, covariance: Covariance, earlier: Tailoring | None = None, shots: int | None = None
    ) -> Plan:
        """Return the plan for a state, with the ``earlier`` circuits unless new ones pay."""
        problem = replace(self._base, shots=shots) if shots else self._base
        if self.listed is not None:
            return self.plan_of(reweighted(self.listed, problem, covariance, prune=True))
        if earlier is None or len(earlier) > problem.most():
            return self.plan_of(tailor(problem, covariance))
        return self.plan_of(followed(earlier, problem, covariance))

    @cached_property
    def listed(self) -> Tailoring | None:
        """The only circuits that may run, where a primitive must know their layers beforehand."""
        if self.context.gate_bias:
            return None
        if self.context.reference is not None and not self.simulated:
            covariance = reference_covariance(self.strings, self.context.reference)
            return tailor(self._base, covariance)
        return self._start(mixed_covariance(self.strings), together=True)

    def _start(self, covariance: Covariance, together: bool = False) -> Tailoring:
        return started(self._base, covariance, together)

    @cached_property
    def _base(self) -> Problem:
        budget, coeffs = self.budget, self.strings.coeffs
        norms = np.hypot.reduce(coeffs, axis=0, initial=0.0)
        return Problem(
            self.strings,
            GateModel.of(self.context),
            self.context.max_circuits,
            budget.allowed(0) if budget.is_overall else None,
            norms.max() / np.maximum(norms, 1e-100 * norms.max()) if budget.is_relative else None,
            equal_shots=budget.is_uniform,
            least_shots=budget.rule.least,
            prices=budget.prices,
            target_error=budget.target_error,
            cap=budget.cap,
        )

    def plan_of(self, found: Tailoring) -> Plan:
        """Return tailored circuits as a plan."""
        price, grouped = found.problem.price, found.grouped
        rotations = None
        if not found.problem.ignores_gates:
            rotations = tuple(price.rotation(grouped[group]) for group in range(len(grouped)))
        plan = Plan(NAME, grouped, self.context, fixed_rotations=rotations, tailoring=found)
        return plan if self.projectors is None else with_projectors(plan, *self.projectors, NAME)


def why_not_tailored(leader: Plan, budget: Budget) -> str | None:
    """Return why ``auto`` tries no tailored plan beside the one that leads; ``None`` if it does."""
    return _not_worth_trying(leader, budget) or _too_large(leader.grouped.table)


def _too_large(table: TermTable) -> str | None:
    try:
        Strings.of(table)
    except NotApplicableError:
        count = 1 if table.entries is None else int(table.entries[1].max()) + 1
        if len(table.terms) * count > MAX_COEFFICIENTS and count > 1:
            return (
                f"{len(table.terms):,} strings times {count:,} observables are above the limit of "
                f"{MAX_COEFFICIENTS:,}; put fewer observables in a pub"
            )
        if len(table.terms) > MAX_STRINGS:
            return f"{len(table.terms):,} strings are above the limit of {MAX_STRINGS:,}"
        return "too many strings have X or Y on the same qubits"
    return None


def _not_worth_trying(leader: Plan, budget: Budget) -> str | None:
    """Return why tailoring cannot pay with these options, and what would change that."""
    context, count = leader.context, leader.num_circuits
    passes = budget.rule.passes
    needed = count * max(_FEW_SHOTS, 2 * budget.rule.least)
    if count <= _FEW_CIRCUITS:
        return f"the plain plan needs only {count} circuit{'s' * (count != 1)}"
    if context.synthesis == "rotations":
        return 'synthesis="rotations" is only for dense families; leave synthesis out'
    if budget.is_uniform:
        return "all circuits get equal shots; give total_shots or target_error"
    if context.reference is None and not context.gate_bias:
        return (
            "the wrapped estimator's mitigation needs its circuits before any shot, when nothing "
            "is known of the state; give a reference_state"
        )
    if context.reference is None and not budget.learns:
        return 'nothing is known of the state; give a reference_state, or allocation="adaptive"'
    if budget.allowed(count) < needed:
        return (
            f"{budget.allowed(count) * passes:,} shots are too few for more than the plain plan's "
            f"{count:,} circuits; allow at least {needed * passes:,}"
        )
    return None


def with_tailored(plans: list[Plan], plan: Plan, budget: Budget) -> list[Plan]:
    """Put a tailored plan in front of ``auto``'s leading ones, if it wins in the reference."""
    if plan.num_circuits > (plan.context.max_circuits or np.inf):
        return plans
    # Its own variances allow for a reference that is a little wrong, and the others' do not.
    bare = replace(plan, tailoring=None)
    own, other = (forecast(Prior.of(one), budget).cost for one in (bare, plans[0]))
    return [plan, *plans] if own < _MARGIN * other else plans
