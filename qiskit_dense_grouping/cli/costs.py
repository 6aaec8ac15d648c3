"""What one strategy would cost: a row of ``compare``'s table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

from ..algebra.table import TermTable
from ..estimation.reference import Reference
from ..grouping.tailored.problem import Tailoring
from ..grouping.tailored.strategy import NAME as TAILORED
from ..plan.budget import Budget
from ..plan.plan import Plan
from ..plan.planner import Planner
from ..progress import Listener
from .gate_count import count_gates
from .prediction import forecast_in, shots_needed, shots_with_floors
from .time_limit import OutOfTime, time_limit

SECONDS, TAILORED_SECONDS = 3.0, 20.0
"""The time limit unless one is given: for most strategies, and for the one that searches."""

LEAST_SECONDS = 1.0
"""Grouping gets this long whatever the limit, since without groups a row is empty."""


@dataclass(frozen=True)
class Cost:
    """A strategy's figures, or the reason that it has none.

    Attributes:
        strategy: Its name.
        num_circuits: Its groups.
        two_qubit_gates: Those of all its rotations.
        sampled_rotations: How many of how many rotations were made, if the gates are an estimate.
        shots: For each allocation, the shots that give the error.
        total_shots: The budget that gives it under the last allocation. That is more than
            ``shots`` if some circuits would get too few to see a rare outcome.
        bias: What the rotations' and the readout's noise adds, on a noisy device.
        rotation_mitigation: Whether ``shots`` and ``bias`` are with that noise divided out.
        reason: Why there are no figures.
        out_of_time: Whether that is the time limit.
    """

    strategy: str
    num_circuits: int | None = None
    two_qubit_gates: int | None = None
    sampled_rotations: tuple[int, int] | None = None
    shots: dict[str, int] | None = None
    total_shots: int | None = None
    bias: float | None = None
    rotation_mitigation: bool = False
    reason: str | None = None
    out_of_time: bool = False


@dataclass(frozen=True, eq=False)
class Comparison:
    """What all strategies are compared on.

    Attributes:
        table: The operator, on the device's qubits.
        supports: Its qubits in a state, for each width that the state may have.
        planner: The device and the options.
        state: The state that is measured; ``None`` for a maximally mixed one.
        budgets: The wanted error, under each allocation.
        seconds: The time for a strategy's groups, and again for its rotations, if it is given.
        listener: Gets the reports of progress.
        given_state: The measured state as it was given, from which ``state`` is reduced.
        tailorings: The circuits that were tailored for a row, which ``auto`` need not find again.
    """

    table: TermTable
    supports: Mapping[int, Sequence[int]]
    planner: Planner
    state: Reference | None
    budgets: Sequence[Budget]
    seconds: float | None
    listener: Listener
    given_state: Any = None
    tailorings: list[Tailoring] = field(default_factory=list)

    def cost(self, name: str) -> Cost:
        """Return a strategy's row."""
        try:
            with self.limited(name):
                plan = self._plan(name, self.budgets[-1])
            return self._cost_of(plan)
        except OutOfTime:
            return Cost(name, reason=self.why_stopped(name), out_of_time=True)
        except OverflowError as error:
            raise ValueError(str(error)) from None
        except Exception as error:
            # A third party's broken strategy must not take the other rows with it.
            reason = str(error) if isinstance(error, ValueError) else f"It failed: {error!r}"
            return Cost(name, reason=reason)

    def choice(self, budget: Budget) -> str | None:
        """Return the strategy that ``auto`` takes, or ``None`` if it finds none in time."""
        try:
            with self.limited("auto"):
                return self._plan("auto", budget).strategy
        except (OutOfTime, ValueError):
            return None

    def limited(self, name: str) -> AbstractContextManager[None]:
        """Return the time limit for one step of the work on a strategy."""
        return time_limit(self._seconds(name), self.listener)

    def why_stopped(self, name: str) -> str:
        """Return what to say when that has passed."""
        return f"Stopped after {self._seconds(name):g} s; a larger --time-limit lets it finish."

    def _seconds(self, name: str) -> float:
        default = TAILORED_SECONDS if name == TAILORED else SECONDS
        return max(default if self.seconds is None else self.seconds, LEAST_SECONDS)

    def _plan(self, name: str, budget: Budget) -> Plan:
        earlier = self.tailorings[0] if self.tailorings else None
        planner = replace(self.planner, strategy=name)
        (plan,) = planner.choices(self.table, budget, 1, self.supports, earlier, False).plans
        if plan.tailoring is not None:
            self.tailorings.append(plan.tailoring)
        return plan

    def _cost_of(self, plan: Plan) -> Cost:
        gates, sampled = count_gates(plan, SECONDS if self.seconds is None else self.seconds)
        mitigation = self.planner.rotation_mitigation
        with self.limited(plan.strategy):
            # The weighted split comes last, and decides on mitigation for both columns.
            *others, last = self.budgets
            found = {last.allocation: forecast_in(self.state, plan, last, mitigation)}
            decided = found[last.allocation]
            for budget in others:
                found[budget.allocation] = forecast_in(self.state, plan, budget, decided.mitigated)
        shots = {
            budget.allocation: shots_needed(found[budget.allocation], budget.target_error or 0)
            for budget in self.budgets
        }
        if not math.isfinite(decided.cost) and decided.mitigated:
            reason = (
                "Its rotations keep too little of the signal for their noise to be divided out."
            )
            return Cost(plan.strategy, reason=reason)
        total = shots_with_floors(self.state, plan, last, shots[last.allocation])
        bias = decided.bias if self.planner.device.noisy else None
        return Cost(
            plan.strategy, plan.num_circuits, gates, sampled, shots, total, bias, decided.mitigated
        )
