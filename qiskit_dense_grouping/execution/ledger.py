"""The record of a job: all that it takes to turn inner results into the final one."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, PubResult

from ..estimation.tally import Estimate, Tally
from .calibration import Calibration
from .tasks import CALIBRATION, MAIN, PILOT, Batch, Task
from .wrapped import RUNNERS

# A group's n shots may all agree by chance if they are fewer than this. Their variance is then
# taken to be at least its squared 2-norm over n.
_FEW_SHOTS = 32


@dataclass(frozen=True, eq=False)
class PubRecord:
    """What a pub's result needs beside its batches; ``precision`` is ``None`` if unknown."""

    shape: tuple[int, ...]
    metadata: dict[Any, Any]
    precision: float | None


@dataclass(eq=False)
class Submission:
    """One inner job: made or still to be made, or given up and left without tasks."""

    tasks: list[Task]
    job_id: str | None = None
    job: Any = None
    result: Any = None
    error: BaseException | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def collected(self) -> bool:
        """Whether its data have come back."""
        return all(task.data is not None for task in self.tasks)


@dataclass(eq=False)
class Ledger:
    """A job's pubs, batches and submissions.

    Attributes:
        kind: The kind of runner.
        device: The name of the backend, where there is one.
        calibration: The readout calibration from earlier calls, if readout is corrected.
        final: Whether no further round will follow those submitted.
        notes: Warnings for whoever reads the result.
        stored_circuits: In a loaded job, the circuits of unfinished batches, as QPY.
    """

    kind: str
    pubs: list[PubRecord]
    batches: list[Batch]
    device: str | None = None
    calibration: Calibration | None = None
    submissions: list[Submission] = field(default_factory=list)
    final: bool = False
    notes: list[str] = field(default_factory=list)
    stored_circuits: dict[int, bytes] = field(default_factory=dict)

    @property
    def has_main_round(self) -> bool:
        """Whether the tasks that make the estimate have been entered."""
        return any(task.role == MAIN for entry in self.submissions for task in entry.tasks)

    def tasks_by_batch(self) -> dict[int, list[Task]]:
        """Return every batch's tasks, in an order that does not depend on their jobs."""
        found = defaultdict(list)
        for submission in self.submissions:
            for task in submission.tasks:
                found[task.batch].append(task)
        for tasks in found.values():
            tasks.sort(key=lambda task: (task.group, task.start))
        return found

    def full_calibration(self) -> Calibration | None:
        """Return the earlier calibration together with this job's own."""
        if self.calibration is None:
            return None
        calibration = self.calibration.copy()
        for submission in self.submissions:
            for task in submission.tasks:
                if task.role == CALIBRATION and task.data is not None:
                    (histogram,) = RUNNERS[self.kind].histograms(task.data)
                    calibration.add(task.measurement.qubits, task.group, *histogram)
        return calibration

    def estimate(self, task: Task, calibration: Calibration | None) -> Estimate:
        """Return what a finished task found."""
        estimate: Estimate = RUNNERS[self.kind].estimate(task, task.data, calibration)
        return estimate

    def tally(self, batch: Batch, tasks: Iterable[Task], calibration: Calibration | None) -> Tally:
        """Add up a batch's main tasks; those of one group count by their shots."""
        main = [task for task in tasks if task.role == MAIN]
        shots = np.zeros((batch.num_groups, len(batch.values)))
        for task in main:
            shots[task.group, task.sets] += task.shots or 1
        if not shots.all():
            raise ValueError("Some of this job's groups were never measured, so it has no result.")
        tally = Tally(len(batch.values), batch.offsets)
        for task in main:
            weight = (task.shots or 1) / shots[task.group, task.start]
            estimate = self.estimate(task, calibration)
            if task.shots and shots[task.group, task.start] < _FEW_SHOTS:
                estimate = estimate.at_least(
                    (task.measurement.coeffs**2).sum(axis=1) * weight / task.shots**2
                )
            tally.add(estimate, task.sets, task.measurement.observables, weight)
        return tally

    def pub_results(self) -> list[PubResult | None]:
        """Return each pub's result, or ``None`` where some of it is missing."""
        by_batch, calibration = self.tasks_by_batch(), self.full_calibration()
        missing = [task for tasks in by_batch.values() for task in tasks if task.data is None]
        lacking = {self.batches[task.batch].pub for task in missing}
        unsettled = not self.final or any(task.role == CALIBRATION for task in missing)
        numbers = defaultdict(list)
        for number, batch in enumerate(self.batches):
            numbers[batch.pub].append(number)
            if batch.num_groups and unsettled:
                lacking.add(batch.pub)
        return [
            None
            if index in lacking
            else self._pub_result(
                pub, [(self.batches[n], by_batch[n]) for n in numbers[index]], calibration
            )
            for index, pub in enumerate(self.pubs)
        ]

    def _pub_result(
        self,
        pub: PubRecord,
        batches: list[tuple[Batch, list[Task]]],
        calibration: Calibration | None,
    ) -> PubResult:
        size = int(np.prod(pub.shape))
        fields = {"evs": np.zeros(size), "stds": np.zeros(size)}
        constants = np.zeros(size)
        methods: set[str] = set()
        for batch, tasks in batches:
            tally = self.tally(batch, tasks, calibration)
            found = tally.fields()
            if batch.noise is not None:
                found["evs"] = found["evs"] + batch.noise
                found["stds"] = np.where(batch.noise != 0, pub.precision or 0.0, 0.0)
            methods |= tally.methods if batch.noise is None else {"gaussian"}
            elements, sets, observables = batch.places
            constants[elements] = 0 if batch.num_groups else batch.offsets[observables]
            for name, array in found.items():
                fields.setdefault(name, np.zeros((size, *array.shape[2:])))
                fields[name][elements] = array[sets, observables]
        for name in fields.keys() & {"evs_noise_factors", "evs_extrapolated"}:
            # A batch of identities alone ran nothing, and has its value at every noise factor.
            fields[name] += constants.reshape(-1, *[1] * (fields[name].ndim - 1))
        data = {name: array.reshape(pub.shape + array.shape[1:]) for name, array in fields.items()}
        metadata = _metadata(pub, batches)
        metadata["stds_method"] = max(methods, key=lambda name: (len(name), name), default="exact")
        return _result_class(metadata)(DataBin(**data, shape=pub.shape), metadata)


def _metadata(pub: PubRecord, batches: list[tuple[Batch, list[Task]]]) -> dict[str, Any]:
    every = [(task, task.data or {}) for _, tasks in batches for task in tasks]
    facts: dict[str, Any] = next((data["facts"] for _, data in every if "facts" in data), {})

    def shots_a_set(*roles: str) -> int:
        return max(
            (
                sum((t.data or {})["shots"] for t in tasks if t.role in roles and t.start == 0)
                for _, tasks in batches
            ),
            default=0,
        )

    largest = max((batch for batch, _ in batches), key=lambda batch: batch.num_groups, default=None)
    metadata = {
        "target_precision": facts.get("precision") or 0.0
        if pub.precision is None
        else pub.precision,
        "circuit_metadata": pub.metadata,
        "strategy": largest.strategy if largest else "",
        "num_circuits": largest.num_groups if largest else 0,
        "total_shots": shots_a_set(MAIN, PILOT),
        "pilot_shots": shots_a_set(PILOT),
        "calibration_shots": sum(data["shots"] for task, data in every if task.role == CALIBRATION),
        "executions": sum(data["shots"] * task.num_sets for task, data in every),
    }
    if facts.get("zne"):
        metadata["resilience"] = {"zne": facts["zne"]}
    return metadata


def _result_class(metadata: dict[str, Any]) -> Any:
    """Return Runtime's class, which can plot, for a result with ZNE."""
    if "resilience" in metadata:
        try:
            from qiskit_ibm_runtime.results import EstimatorPubResult
        except ImportError:
            return PubResult
        return EstimatorPubResult
    return PubResult
