"""All that a job has asked for and got back. It only grows, and a job's file holds it."""

from __future__ import annotations

import io
import threading
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import Any

from qiskit import QuantumCircuit, qpy

from ..algebra.bits import Floats, Indices, Words
from ..estimation.data import Data
from ..estimation.estimate import BatchEstimate, estimate
from ..estimation.noise.calibration import Calibration, Update
from ..estimation.noise.model import NoiseModel
from ..estimation.projection import estimate_in_sector
from ..estimation.runs import HISTOGRAM, MAIN, MIRROR, PROBE, READOUT, Reading
from ..estimation.sector import Sector
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..prices import Bill, Prices


@dataclass(frozen=True, eq=False)
class PubOutline:
    """What a pub's result and record need beside its batches.

    Attributes:
        shape: That of its result.
        metadata: Its circuit's.
        precision: The one in force, or ``None`` if that is unknown.
        sets: Each parameter set's batch and its row there, of shape (2, *parameter sets).
        num_qubits: Its circuit's width; ``None`` in the files of earlier releases.
        moved_qubits: Where its qubits are in the circuit that ran, if idle ones were taken out.
    """

    shape: tuple[int, ...]
    metadata: dict[Any, Any]
    precision: float | None
    sets: Indices
    num_qubits: int | None = None
    moved_qubits: dict[int, int] | None = None


@dataclass(eq=False)
class Submission:
    """One inner job: made or still to be made, or given up and left without tasks.

    Attributes:
        data: What each task gave, once it has come back.
        lost: Whether no service will give its result: it has failed, or runs in this process.
        bill: What it costs once it is sent; ``None`` in the files of earlier releases.
    """

    tasks: list[Task]
    job_id: str | None = None
    data: list[Data] | None = None
    lost: bool = False
    bill: Bill | None = None
    job: Any = None
    result: Any = None
    error: BaseException | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def collected(self) -> bool:
        """Whether its data have come back."""
        return self.data is not None or not self.tasks


@dataclass(eq=False)
class Ledger:
    """A job's pubs, batches and submissions.

    Attributes:
        kind: The kind of adapter.
        device: The name of the backend, where there is one.
        earlier: The calibration from earlier calls.
        final: Whether no further round will follow those submitted.
        notes: Warnings for whoever reads the result.
        seed: What its twirls are drawn from.
        mitigation: The primitive's own mitigation options; ``None`` in a file that lacks them.
        state_strings: For tomography, which has no pubs: each group's strings in turn, as (x, z).
        may_drift: Whether the device may change between jobs, as a seeded simulator does not.
        needs_target: Whether its gates were fitted to a ``target=`` that its primitive lacks.
        prices: What its submissions are billed at. The files of earlier releases count shots.
        max_cost: What their bills may add up to.
        has_symmetries: Whether the option ``symmetries`` was given, even if none was found.
        stored_circuits: In a loaded job, each batch's circuit as QPY.
    """

    kind: str
    pubs: list[PubOutline]
    batches: list[Batch]
    device: str | None = None
    earlier: Calibration = field(default_factory=Calibration)
    submissions: list[Submission] = field(default_factory=list)
    final: bool = False
    notes: list[str] = field(default_factory=list)
    seed: int = 0
    mitigation: Mapping[str, Any] | None = None
    state_strings: Words | None = None
    may_drift: bool = True
    needs_target: bool = False
    prices: Prices = field(default_factory=lambda: Prices(per_shot=1))
    max_cost: float | None = None
    has_symmetries: bool = False
    stored_circuits: dict[int, bytes] = field(default_factory=dict)
    _cached: tuple[list[Submission], Results] | None = None

    @property
    def tasks(self) -> list[Task]:
        """Every task that has been entered."""
        return [task for submission in self.submissions for task in submission.tasks]

    @property
    def spent(self) -> Bill:
        """The bill for all that has been sent, whether it succeeded or not."""
        return sum((self.bill_of(one) for one in self.submissions if one.job_id), Bill())

    def bill_of(self, submission: Submission) -> Bill:
        """Return a submission's bill. Without one of its own, its tasks and data show it."""
        if submission.bill is not None:
            return submission.bill
        tasks, data = submission.tasks, submission.data
        each = [one.shots for one in data] if data else [task.shots or 0 for task in tasks]
        shots = sum(count * task.num_sets for count, task in zip(each, tasks, strict=True))
        return self.prices.bill(1, sum(task.num_sets for task in tasks), shots)

    @property
    def missing(self) -> list[Task]:
        """The tasks whose data have not come back."""
        return [task for one in self.submissions if not one.collected for task in one.tasks]

    @property
    def has_main_round(self) -> bool:
        """Whether the tasks that make the estimate have been entered."""
        return any(task.purpose == MAIN for task in self.tasks)

    @property
    def is_calibrated(self) -> bool:
        """Whether a calibration is applied to any of its tasks."""
        weights = (task.weights for task in self.tasks)
        return any(one.corrects_readout or one.corrects_rotation for one in weights)

    @property
    def results(self) -> Results:
        """What has come back so far."""
        collected = [one for one in self.submissions if one.data is not None]
        cached = self._cached
        if cached is None or cached[0] != collected:
            self._cached = cached = (
                collected,
                Results(self.batches, collected, self.earlier, self.may_drift),
            )
        return cached[1]

    def announce(self, tasks: list[Task], notes: list[str]) -> None:
        """Note a round's warnings, and the plans that its tasks have settled on."""
        self.notes += notes
        for task in tasks:
            if task.purpose == MAIN:
                batch = self.batches[task.batch]
                plan = batch.plans[task.weights.plan]
                batch.strategy, batch.num_groups = plan.strategy, plan.num_circuits

    def circuit(self, number: int) -> QuantumCircuit:
        """Return a batch's circuit. A loaded job reads it from its file's content only now."""
        batch = self.batches[number]
        if batch.circuit is None:
            if number not in self.stored_circuits:
                raise ValueError(
                    f"The job's file lacks the circuit of pub {batch.pub}. Run that pub again."
                )
            (batch.circuit,) = qpy.load(io.BytesIO(self.stored_circuits[number]))
        return batch.circuit


class Results:
    """The runs of some finished submissions, and the estimates that they give.

    Attributes:
        by_batch: Each batch's readings, in an order that does not depend on their jobs.
    """

    def __init__(
        self,
        batches: list[Batch],
        submissions: list[Submission],
        earlier: Calibration,
        may_drift: bool,
    ) -> None:
        self._batches = batches
        self._estimates: dict[int, BatchEstimate] = {}
        self.by_batch: dict[int, list[Reading]] = defaultdict(list)
        calibrations, jobs = [], set()
        for number, submission in enumerate(submissions):
            for task, data in zip(submission.tasks, submission.data or (), strict=True):
                # What does not drift is one job as far as time goes.
                reading = task.finished(data, number if may_drift else 0)
                self.by_batch[task.batch].append(reading)
                if task.calibrates:
                    calibrations.append(reading)
                if (
                    task.calibrates
                    or task.weights.corrects_readout
                    or task.weights.corrects_rotation
                ):
                    jobs.add(reading.run.job)
        for readings in self.by_batch.values():
            readings.sort(key=lambda reading: (reading.weights.group, reading.run.start))
        self._updating = partial(earlier.updated, calibrations, sorted(jobs))

    @cached_property
    def update(self) -> Update:
        """What its calibration circuits have made of the earlier calls' calibration."""
        return self._updating()

    @cached_property
    def calibration_shots(self) -> tuple[int, int]:
        """The shots that have calibrated the readout, and those for the gates."""
        shots = Counter[str]()
        for run, _ in chain.from_iterable(self.by_batch.values()):
            shots[run.purpose] += run.shots
        return shots[READOUT], shots[MIRROR] + shots[PROBE]

    def counted(self, number: int) -> list[Reading]:
        """Return those of a batch's readings that make its estimate."""
        main = [reading for reading in self.by_batch[number] if reading.run.purpose == MAIN]
        last = max((weights.attempt for _, weights in main), default=0)
        return [reading for reading in main if reading.weights.attempt == last]

    def noise_for(self, number: int) -> NoiseModel:
        """Return the model that a batch is corrected by."""
        # Nobody who did not ask for readout_mitigation loses a whole job to one dead qubit.
        is_strict = self._batches[number].corrects_readout
        return self.update.noise if is_strict else self.update.noise.tolerant

    def estimate(self, number: int) -> BatchEstimate:
        """Return the estimate of a batch's own observables, as they were scaled for planning."""
        if number not in self._estimates:
            batch, readings = self._batches[number], self.counted(number)
            if len({weights.group for _, weights in readings}) != batch.num_groups:
                raise ValueError("Some of this job's groups were never measured: it has no result.")
            noise = self.noise_for(number)
            self._estimates[number] = self.estimate_from(number, readings, batch.offsets, noise)
        return self._estimates[number]

    def estimate_from(
        self, number: int, readings: list[Reading], offsets: Floats, noise: NoiseModel
    ) -> BatchEstimate:
        """Return the estimate that some of a batch's runs give, in its sector if it has one."""
        arguments = (readings, len(self._batches[number].values), offsets, noise)
        sector = self.sector_of(number)
        return estimate(*arguments) if sector is None else estimate_in_sector(*arguments, sector)

    def sector_of(self, number: int) -> Sector | None:
        """Return a batch's sector, settled by the pilots that share it; ``None`` if it is whole."""
        sector = self._batches[number].sector
        if sector is not None and sector.chosen is None:
            sharing = (n for n, batch in enumerate(self._batches) if batch.sector is sector)
            readings = (reading for n in sharing for reading in self.by_batch[n])
            sector.settle([one for one in readings if one.run.purpose == HISTOGRAM])
        return sector if sector is not None and sector.chosen else None
