"""The record of a job: all that it takes to plan its next round, and to give its result."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..algebra.bits import Words
from ..estimation.calibration import Calibration
from ..estimation.estimate import Estimate, estimate
from ..estimation.tasks import MAIN, Task
from ..plan.batch import Batch


@dataclass(frozen=True, eq=False)
class PubRecord:
    """What a pub's result needs beside its batches; ``precision`` is ``None`` if unknown."""

    shape: tuple[int, ...]
    metadata: dict[Any, Any]
    precision: float | None


@dataclass(eq=False)
class Submission:
    """One inner job: made or still to be made, or given up and left without tasks.

    ``lost`` says that no service will give its result: it has failed, or runs in this process.
    """

    tasks: list[Task]
    job_id: str | None = None
    job: Any = None
    result: Any = None
    error: BaseException | None = None
    lost: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def collected(self) -> bool:
        """Whether its data have come back."""
        return all(task.data is not None for task in self.tasks)


@dataclass(eq=False)
class JobRecord:
    """A job's pubs, batches and submissions.

    Attributes:
        kind: The kind of adapter.
        device: The name of the backend, where there is one.
        earlier: The calibration from earlier calls.
        final: Whether no further round will follow those submitted.
        notes: Warnings for whoever reads the result.
        stored_circuits: In a loaded job, the circuits of unfinished batches, as QPY.
        seed: What its twirls are drawn from.
        mitigation: The primitive's own mitigation options; ``None`` in a file that lacks them.
        state_strings: For tomography, which has no pubs: each group's strings in turn, as (x, z).
    """

    kind: str
    pubs: list[PubRecord]
    batches: list[Batch]
    device: str | None = None
    earlier: Calibration = field(default_factory=Calibration)
    submissions: list[Submission] = field(default_factory=list)
    final: bool = False
    notes: list[str] = field(default_factory=list)
    stored_circuits: dict[int, bytes] = field(default_factory=dict)
    seed: int = 0
    mitigation: Mapping[str, Any] | None = None
    state_strings: Words | None = None
    _calibration: tuple[int, Calibration] | None = None
    _estimates: dict[int, tuple[int, Estimate]] = field(default_factory=dict)

    @property
    def tasks(self) -> list[Task]:
        """Every task that has been entered."""
        return [task for submission in self.submissions for task in submission.tasks]

    @property
    def has_main_round(self) -> bool:
        """Whether the tasks that make the estimate have been entered."""
        return any(task.role == MAIN for task in self.tasks)

    @property
    def is_calibrated(self) -> bool:
        """Whether a calibration is applied to any of its tasks."""
        return any(task.corrects_readout or task.corrects_rotation for task in self.tasks)

    def announce(self, tasks: list[Task], notes: list[str]) -> None:
        """Note a round's warnings, and the plans that its tasks have settled on."""
        self.notes += notes
        for task in tasks:
            if task.role == MAIN and task.plan is not None:
                batch = self.batches[task.batch]
                batch.strategy, batch.num_groups = task.plan.strategy, task.plan.num_circuits

    def tasks_by_batch(self) -> dict[int, list[Task]]:
        """Return every batch's tasks, in an order that does not depend on their jobs."""
        found = defaultdict(list)
        for task in sorted(self.tasks, key=lambda task: (task.group, task.start)):
            found[task.batch].append(task)
        return found

    def calibration(self) -> Calibration:
        """Return the earlier calibration together with what this job's own has given so far."""
        finished = [task for task in self.tasks if task.calibrates and task.data is not None]
        if self._calibration is None or self._calibration[0] != len(finished):
            self._calibration = (len(finished), self.earlier.with_tasks(finished))
        return self._calibration[1]

    def estimate(self, number: int, tasks: list[Task], calibration: Calibration) -> Estimate:
        """Return a batch's estimate from its finished tasks. It is kept until more are entered."""
        entered, found = self._estimates.get(number, (-1, None))
        if found is None or entered != len(self.submissions):
            batch, main = self.batches[number], counted(tasks)
            if len({task.group for task in main}) != batch.num_groups:
                raise ValueError("Some of this job's groups were never measured: it has no result.")
            # Nobody who did not ask for readout_mitigation loses a whole job to one dead qubit.
            calibration = calibration if batch.corrects_readout else calibration.tolerant
            found = estimate(main, len(batch.values), batch.offsets, calibration)
            self._estimates[number] = (len(self.submissions), found)
        return found


def counted(tasks: list[Task]) -> list[Task]:
    """Return those of a batch's tasks that make its estimate."""
    last = max((task.attempt for task in tasks), default=0)
    return [task for task in tasks if task.role == MAIN and task.attempt == last]
