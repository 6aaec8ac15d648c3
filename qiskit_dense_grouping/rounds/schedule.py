"""A batch's budget, and where its rounds stand. A job's file holds it, so a job can go on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..plan.batch import Batch
from ..plan.budget import Budget
from ..plan.plan import Plan
from ..plan.prior import Prior
from ..plan.tailoring import Tailor
from .shots import expected_shots

# Beside this share of the shots, a pilot of the very state is worth a job of its own.
_NEXT_TO_NOTHING = 0.001


@dataclass(eq=False)
class Schedule:
    """All that the next round of a batch is planned from, beside the shots that it has had.

    Attributes:
        number: The batch's number in its job.
        batch: The batch. One of constants alone has no schedule.
        budget: How many shots it may spend.
        candidates: The plans that may measure it, the predicted best first.
        key: A digest of the observables and of all that shaped those plans.
        tailor: What makes its tailored plans, if it may have any.
        prior: What earlier calls have shown about its state.
        passed_over: Why each other strategy does not lead, for a quote. A file does not hold it.
        cheapest: Under a cap, the plan whose fewest shots make the least bill.
        chosen: The plan that a new pilot in the Z basis, or the cap, has led to.
    """

    number: int
    batch: Batch
    budget: Budget
    candidates: list[Plan]
    key: str
    tailor: Tailor | None = None
    prior: Prior | None = None
    passed_over: Mapping[str, str] = field(default_factory=dict)
    cheapest: Plan | None = None
    chosen: Prior | None = None

    @property
    def allowed_shots(self) -> int:
        """The most shots for one parameter set. TREX's come out of the budget if it has room."""
        budget, plan = self.budget, self.candidates[0]
        allowed = budget.allowed(plan.num_circuits)
        left = int(allowed / budget.rule.cost_of_a_shot(self.num_sets) + 1e-9)
        fewest = self.fewest_shots(plan)
        return max(left, min(allowed, fewest) if budget.is_overall else fewest)

    @property
    def num_sets(self) -> int:
        """How many parameter sets the batch has."""
        return len(self.batch.values)

    @property
    def is_race_due(self) -> bool:
        """Whether its plans are to be raced: at first, and again as a loop's state moves on."""
        prior = self.prior
        return prior is None or prior.is_outdated or prior.calls in (8, 32) or prior.calls % 64 == 0

    @property
    def may_pilot(self) -> bool:
        """Whether it may wait for a pilot now.

        In a loop the last call is the pilot, unless a job is next to nothing beside the shots.
        """
        if self.prior is None or self.is_race_due or not self.budget.may_wait:
            return self.budget.may_wait
        shots = expected_shots(self.prior, self.budget, self.allowed_shots) * self.num_sets
        return self.budget.prices.job < _NEXT_TO_NOTHING * shots

    def leading_prior(self) -> Prior:
        """Return the plan that leads before this call's shots, with what is expected of it."""
        return self.prior or Prior.of(self.candidates[0])

    def fewest_shots(self, plan: Plan) -> int:
        """Return the fewest shots with which every circuit of a plan can run."""
        sector = self.batch.sector
        needs_signs = sector is not None and sector.chosen is None
        return (plan.num_circuits + needs_signs) * self.budget.rule.least
