"""What one batch runs in a main round, before it is packed with the others."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.levels import Counts
from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..plan.budget import DEFAULT_SHOTS
from ..primitives.traits import Traits
from .calibrating import Need
from .drafting import group_tasks, with_corrections
from .shots import round_shots_to_budget


@dataclass(frozen=True, eq=False)
class Portion:
    """What one batch runs in a round.

    Attributes:
        need: The batch and its plan.
        desired: Each group's shots, or ``None`` for those of the precision.
        left: The most that they may add up to.
        shares: The share of each group's weight that they carry.
        attempt: How often the batch has started afresh.
    """

    need: Need
    desired: Floats | None
    left: int
    shares: Floats | float = 1.0
    attempt: int = 0

    @property
    def shots(self) -> Counts | None:
        """Each group's whole shots, or ``None`` to leave them to the precision."""
        need, budget = self.need, self.need.schedule.budget
        if self.desired is not None:
            return round_shots_to_budget(self.desired, remaining=self.left, budget=budget)
        if need.forecast.mitigated:
            return np.full(need.plan.num_circuits, budget.shots or DEFAULT_SHOTS)
        return None

    def scaled(self, factor: float) -> Portion:
        """Return it with so many times the shots."""
        return self if self.desired is None else replace(self, desired=factor * self.desired)

    def loss_in(self, tasks: list[Task]) -> float:
        """Return the variance with the shots of some tasks, over that which a target asks for."""
        schedule, shots = self.need.schedule, self.shots
        if shots is None or not schedule.budget.has_target or shots.sum() >= self.left:
            return 1.0
        own = [task for task in tasks if task.purpose == MAIN and task.batch == schedule.number]
        groups, sizes = [task.weights.group for task in own], [task.shots or 0 for task in own]
        got = np.maximum(np.bincount(groups, sizes, len(shots)), 1)
        return float((shots**2.0 / got).sum() / shots.sum())

    def tasks(self, traits: Traits, read_all: bool) -> list[Task]:
        """Return a task for each group that gets shots, with the corrections that it is to have."""
        schedule = self.need.schedule
        tasks = group_tasks(
            schedule,
            self.need.plan,
            MAIN,
            self.shots,
            traits,
            shares=self.shares,
            attempt=self.attempt,
            read_all=read_all,
        )
        if self.need.forecast.mitigated:
            readout = not traits.corrects_readout
            return [
                with_corrections(
                    task, readout=readout, rotation=task.setting.num_two_qubit_gates > 0
                )
                for task in tasks
            ]
        if schedule.batch.corrects_readout:
            return [with_corrections(task, readout=True) for task in tasks]
        return tasks
