"""``DenseJob``: one handle on the inner jobs of a call."""

from __future__ import annotations

import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobStatus

from ..estimation.tasks import Task
from ..prices import Bill
from ..primitives.adapter import Adapter
from ..primitives.futures import in_thread
from ..primitives.simulation import SimulationAdapter
from ..record import MeasurementRecord
from ..record.ledger import Ledger, Submission
from ..record.results import final_result, pub_results, result_warnings, sector_warnings
from ..rounds.capping import Capper
from ..rounds.schedule import Schedule
from ..rounds.tailoring import tailor_to_pilots
from . import file, inner
from .errors import IncompleteJobError, JobCancelledError, NoServiceError, ResultTimeoutError
from .resuming import check_resumable, fit_to, keep_within_cap
from .retries import Deadline

_PAUSED = (
    "This job was saved before it had met its target_error; see stds. To go on, pass it to "
    "estimator.resume(job)."
)


class DenseJob(BasePrimitiveJob):
    """The job of :meth:`DenseEstimator.run`.

    It stands for one or more *inner jobs* of the wrapped primitive. Each inner result is fetched
    once, when somebody asks for it or the next round needs it.
    """

    def __init__(
        self,
        ledger: Ledger,
        schedules: list[Schedule],
        adapter: Adapter | None = None,
        on_finish: Callable[[Ledger, list[Schedule]], None] | None = None,
        *,
        job_id: str | None = None,
        service: Any = None,
    ) -> None:
        """Not for users: jobs come from :meth:`DenseEstimator.run` and :meth:`load`."""
        super().__init__(job_id or str(uuid.uuid4()))
        self._ledger, self._schedules = ledger, schedules
        self._adapter, self._on_finish, self._service = adapter, on_finish, service
        self._context = copy_context()
        # Held while rounds are submitted, and while the worker is started or stopped.
        self._lock = threading.RLock()
        self._worker: Future[None] | None = None
        self._result: Any = None
        # The file that this job was last saved to or loaded from, and how it was left.
        self._file: tuple[Path, object] | None = None
        self._file_follows_rounds = self._cancelled = False
        self._fault: BaseException | None = None

    @property
    def inner_jobs(self) -> list[Any]:
        """The wrapped primitive's jobs so far. Read their results from :attr:`inner_results`."""
        return [inner.job_of(s, self._service) for s in self._submitted()]

    @property
    def inner_results(self) -> list[Any]:
        """What each of :attr:`inner_jobs` gave this process, or ``None``. Does not wait."""
        self._collect_finished()
        return [submission.result for submission in self._submitted()]

    def result(self, timeout: float | None = None) -> PrimitiveResult:
        """Wait for the result. That of a job from ``estimate_density_matrix`` is the state.

        Raises:
            TimeoutError: After ``timeout`` seconds. The job goes on, and can be asked again.
            IncompleteJobError: If an inner job failed.
        """
        return self._wait(timeout)

    def record(self, pub: int = 0) -> MeasurementRecord:
        """Wait as :meth:`result` does, and return all that was measured for one pub."""
        count = len(self._ledger.pubs)
        if isinstance(pub, bool) or not isinstance(pub, Integral):
            raise TypeError(f"pub must be the number of a pub in this job, such as 0, not {pub!r}.")
        if not -count <= pub < count:
            raise IndexError(f"This job has {count} pubs, numbered from 0, and no pub {pub}.")
        self._wait(None)
        return MeasurementRecord(self._ledger, int(pub) % count, self)

    def partial_result(self) -> list[PubResult | None]:
        """Return each pub's result if it is whole, or else ``None``. Does not wait."""
        self._collect_finished()
        is_last_round = self._ledger.final or (self._is_paused and self._ledger.has_main_round)
        return pub_results(self._ledger, is_last_round=is_last_round)

    def status(self) -> JobStatus:
        """Return the status over all inner jobs: an error in any, else the least that is done.

        If the service cannot be reached, this raises the request's error, and can be asked again.
        """
        if self._cancelled:
            return JobStatus.CANCELLED
        if self._fault is not None:
            return JobStatus.ERROR
        by_submission, failures = inner.statuses(self._ledger.submissions, self._service)
        for submission, status in by_submission.items():
            if status == JobStatus.ERROR and inner.is_local(submission) and not submission.error:
                # Qiskit's own jobs also say so when their thread has yet to start. Reading tells.
                read = partial(inner.collect, submission, self._ledger.kind, None)
                in_thread(read, self._context.copy())
                by_submission[submission] = JobStatus.RUNNING
        statuses = set(by_submission.values())
        for status in inner.FAILED:
            if status in statuses:
                return status
        for error in failures.values():
            raise error
        if not (self._ledger.final or self._remote or self._is_paused):
            self._running_worker()
        if statuses <= {JobStatus.DONE}:
            if self._is_paused:
                return JobStatus.DONE if self._ledger.has_main_round else JobStatus.ERROR
            return JobStatus.DONE if self._ledger.final else JobStatus.RUNNING
        if statuses & {JobStatus.RUNNING, JobStatus.DONE}:
            return JobStatus.RUNNING
        return JobStatus.QUEUED if JobStatus.QUEUED in statuses else JobStatus.INITIALIZING

    def done(self) -> bool:
        """Return whether every inner job has succeeded."""
        return bool(self.status() == JobStatus.DONE)

    def running(self) -> bool:
        """Return whether the job has started and not ended."""
        return bool(self.status() == JobStatus.RUNNING)

    def cancelled(self) -> bool:
        """Return whether the job, or one of its inner jobs, was cancelled."""
        return bool(self.status() == JobStatus.CANCELLED)

    def in_final_state(self) -> bool:
        """Return whether the job has succeeded, failed or been cancelled."""
        return self.status() in inner.ENDED

    def cancel(self) -> bool:
        """Cancel every unfinished inner job and any later round; return whether any was stopped.

        A warning names each inner job that could not be cancelled. Call again to retry those.
        """
        with self._lock:
            stopped, failures = inner.cancel(self._submitted(), self._service)
            self._cancelled |= stopped or not (self._ledger.final or self._is_paused)
        if failures:
            warnings.warn("\n".join(failures), stacklevel=2)
        return self._cancelled

    def spent(self) -> Bill:
        """Return the jobs, circuits, shots and cost of all that has been sent. Does not wait.

        Pilots, calibrations, twirled copies and failed inner jobs count too. While further rounds
        may follow, a warning says so: call :meth:`result` first for the whole bill.
        """
        is_going = self._worker is not None and not self._worker.done() and not self._cancelled
        if is_going and not self._ledger.final:
            warnings.warn(
                "This is the bill so far, and further rounds may add to it. Call job.result() "
                "first for the whole bill.",
                stacklevel=2,
            )
        return self._ledger.spent

    def usage(self) -> float | None:
        """Return the QPU seconds of all inner jobs, failed ones too; ``None`` if any is unknown."""
        return inner.usage(self._ledger.submissions, self._service)

    def save(self, path: str | os.PathLike[str], *, wait: bool = True) -> None:
        """Write, atomically, all that :meth:`load` needs, with any results that are in already.

        A job can be saved in any round. When a private job's result is read later, the file is
        written again so as to hold it.

        Args:
            path: Where to write.
            wait: Whether to wait for the built-in simulation, and until the last round has been
                submitted, so that the loaded job usually needs no ``resume``. Otherwise the file is
                written at once, and again after each round that this process goes on to submit.
        """
        try:
            if wait and not self._cancelled:
                # The file says what is missing, so a failure is no reason not to write it.
                with suppress(Exception):
                    self._submit_all(Deadline())
                    if self._ledger.kind == SimulationAdapter.kind:
                        self._collect(Deadline())
        finally:
            with self._attaching_job_to_errors():
                lost = self._collect_finished()
                with self._lock:
                    inner.note_lost(self._ledger.submissions, lost)
                    self._write(Path(path))
                    self._file_follows_rounds = not wait

    @classmethod
    def load(cls, path: str | os.PathLike[str], service: Any = None) -> DenseJob:
        """Return a saved job.

        Args:
            path: What :meth:`save` wrote.
            service: Anything with ``job(job_id)``, such as a ``QiskitRuntimeService``. It is asked
                only for results that are not in the file.
        """
        if service is not None and not callable(getattr(service, "job", None)):
            raise TypeError(f"service must have a method job(job_id), and {service!r} has none.")
        stamp = _file_stamp(Path(path))
        job_id, ledger, schedules = file.read(path)
        job = cls(ledger, schedules, job_id=job_id, service=service)
        job._file = (Path(path).absolute(), stamp)
        return job

    @property
    def _remote(self) -> bool:
        return self._adapter is not None and self._adapter.traits.remote

    @property
    def _is_paused(self) -> bool:
        """Whether it was loaded with rounds still to plan, and has not been resumed."""
        return self._adapter is None and not self._ledger.final

    def _wait(self, timeout: float | None) -> Any:
        self._refuse_if_cancelled()
        if self._result is None:
            try:
                self._context.copy().run(self._finish, Deadline(timeout))
            except IncompleteJobError:
                self._refuse_if_cancelled()
                raise
        self._refuse_if_cancelled()
        results = [self._result[index] for index in range(len(self._ledger.pubs))]
        for note in [
            *self._ledger.notes,
            *self._ledger.results.update.notes,
            *[_PAUSED] * self._is_paused,
            *result_warnings(results),
            *sector_warnings(self._ledger),
        ]:
            warnings.warn(note, stacklevel=3)
        return self._result

    def _start(self) -> DenseJob:
        """Submit the first round, and see to the later ones."""
        with self._attaching_job_to_errors():
            self._advance()
            return self._go_on()

    def _run_now(self, tasks: list[Task]) -> Any:
        """Submit these tasks as the only round, and wait for the result."""
        with self._attaching_job_to_errors():
            self._submit(tasks)
            return self.result()

    @contextmanager
    def _attaching_job_to_errors(self) -> Iterator[None]:
        """Let any exception, even Ctrl-C's, hold a handle on what has been paid for."""
        try:
            yield
        except BaseException as error:
            if any(submission.job_id for submission in self._ledger.submissions):
                error.job = self  # type: ignore[attr-defined]
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        """Like Qiskit's own jobs, wait for the result and pickle that."""
        self.result()
        return _unpickled, (
            self.job_id(),
            file.described(self._ledger, self._schedules),
            file.VERSION,
        )

    def _resume_on(self, adapter: Adapter, max_cost: float | None = None) -> DenseJob:
        """Submit what is lost on this adapter, and carry on; see :meth:`DenseEstimator.resume`."""
        ledger = self._ledger
        check_resumable(ledger, adapter)
        if self._cancelled and self._worker is not None:
            futures.wait([self._worker])
        with self._attaching_job_to_errors():
            for submission in filter(inner.is_local, ledger.submissions):
                inner.collect(submission, ledger.kind, None)
            lost = self._collect_finished()
            for submission in ledger.submissions:
                if isinstance(submission.error, NoServiceError):
                    raise submission.error
            with self._lock:
                if lost or not ledger.final:
                    fit_to(adapter, ledger, self._schedules)
                    self._result = None
                again = [task for one in lost for task in one.tasks]
                keep_within_cap(ledger, inner.bill_of(again, ledger, adapter), max_cost)
                self._adapter, self._cancelled = adapter, False
                self._worker = self._fault = None
                if lost:
                    self._submit(again, replacing=lost)
            return self._go_on()

    def _submitted(self) -> list[Submission]:
        return [s for s in self._ledger.submissions if s.job_id is not None and s.tasks]

    def _refuse_if_cancelled(self) -> None:
        if self._cancelled:
            raise JobCancelledError(f"Job {self.job_id()} was cancelled.")

    def _timed_out(self, deadline: Deadline) -> ResultTimeoutError:
        return ResultTimeoutError(
            f"Job {self.job_id()} gave no result within {deadline.timeout} s. It is still going."
        )

    def _go_on(self) -> DenseJob:
        """Run the remaining rounds: now if a session may close, or else in the background."""
        if self._remote:
            self._run_rounds(Deadline())
        elif not self._ledger.final:
            self._running_worker()
        return self

    def _running_worker(self) -> Future[None]:
        """Return the worker that submits the later rounds, starting it again if it has stopped."""
        worker = self._worker
        if worker is not None and not worker.done():
            return worker
        with self._lock:
            if self._worker is None or self._worker.done():
                rounds = partial(self._run_rounds, Deadline())
                self._worker = in_thread(rounds, self._context.copy())
            return self._worker

    def _submit_all(self, deadline: Deadline) -> None:
        """Wait until the last round has been submitted."""
        if self._is_paused:
            return
        if self._remote or self._ledger.final:
            self._run_rounds(deadline)
        elif not futures.wait([worker := self._running_worker()], deadline.left()).done:
            raise self._timed_out(deadline)
        else:
            worker.result()

    def _run_rounds(self, deadline: Deadline) -> None:
        while not self._ledger.final:
            self._collect(deadline)
            self._advance()

    def _advance(self) -> None:
        """Submit the next round, if there is one."""
        with self._lock:
            self._refuse_if_cancelled()
            if self._fault is not None:
                raise self._fault
            earlier = self._ledger.submissions
            if self._ledger.final or not all(submission.collected for submission in earlier):
                return  # Another thread has just done it.
            is_last = False
            try:
                assert self._adapter is not None
                upcoming = capper_for(self._ledger, self._schedules, self._adapter).next_round()
                self._ledger.announce(upcoming.tasks, upcoming.notes)
                is_last = upcoming.last
                self._submit(upcoming.tasks)
            except BaseException as error:
                if len(self._ledger.submissions) == len(earlier):
                    # Nothing was entered, so after Ctrl-C the same step can simply be taken again.
                    self._fault = error if isinstance(error, Exception) else None
                    is_last = False
                raise
            finally:
                self._ledger.final = is_last
                if self._file_follows_rounds:
                    self._update_file("This job has gone on to another round")

    def _submit(self, tasks: list[Task], replacing: Sequence[Submission] = ()) -> None:
        if not tasks:
            return
        assert self._adapter is not None
        failure = inner.submit(tasks, self._ledger, self._adapter, replacing)
        if failure is None:
            return
        paid = any(submission.job_id for submission in self._ledger.submissions)
        if paid and isinstance(failure, Exception):
            raise IncompleteJobError(self, self._ledger) from failure
        raise failure

    def _collect(self, deadline: Deadline) -> None:
        """Wait for every submitted job, or until one has failed."""
        submissions = self._ledger.submissions
        with self._keeping_private_results():
            in_time = inner.wait_and_collect(
                submissions, self._ledger.kind, self._service, deadline
            )
        if not in_time:
            raise self._timed_out(deadline)
        missing = [submission for submission in submissions if not submission.collected]
        errors = [submission.error for submission in missing if submission.error is not None]
        if errors:
            raise IncompleteJobError(self, self._ledger) from errors[0]

    def _collect_finished(self) -> list[Submission]:
        """Keep the results that are ready, and return the submissions that are lost."""
        with self._keeping_private_results():
            return inner.collect_finished(
                self._ledger.submissions, self._ledger.kind, self._service
            )

    def _finish(self, deadline: Deadline) -> None:
        self._submit_all(deadline)
        while not all(submission.collected for submission in self._ledger.submissions):
            self._collect(deadline)
        if self._is_paused and not self._ledger.has_main_round:
            raise IncompleteJobError(self, self._ledger)
        with self._lock:
            if self._result is None:
                self._result = final_result(self._ledger)
                if self._on_finish is not None:
                    self._on_finish(self._ledger, self._schedules)

    def _write(self, path: Path) -> None:
        with self._lock:
            file.write(path, self.job_id(), file.described(self._ledger, self._schedules))
            self._file = (path.absolute(), _file_stamp(path))

    @contextmanager
    def _keeping_private_results(self) -> Iterator[None]:
        """Bring this job's file up to date if the block reads what the service then deletes."""
        unread = [submission for submission in self._ledger.submissions if not submission.collected]
        try:
            yield
        finally:
            if any(s.collected and inner.is_private(s) for s in unread):
                self._update_file("A private job's result is now in this process alone")

    def _update_file(self, reason: str) -> None:
        """Write this job's file again, if it has one that nobody else has changed."""
        if self._file is None:
            return
        path, stamp = self._file
        try:
            if _file_stamp(path) != stamp:
                raise OSError("it has been changed or removed since")
            inner.note_lost(
                self._ledger.submissions, [s for s in self._ledger.submissions if s.lost]
            )
            self._write(path)
        except OSError as error:
            warnings.warn(
                f"{reason}, and {path} was not brought up to date: {error}. Call job.save(path) to "
                "keep it.",
                stacklevel=3,
            )


def capper_for(ledger: Ledger, schedules: list[Schedule], adapter: Adapter) -> Capper:
    """Return what plans a job's next round, with its plans tailored to any new pilot."""
    tailor_to_pilots(schedules, ledger, adapter.traits)
    return Capper(
        ledger, schedules, adapter.traits, partial(inner.bill_of, ledger=ledger, adapter=adapter)
    )


def _file_stamp(path: Path) -> object:
    """Return what changes whenever a file is written or removed."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _unpickled(job_id: str, body: dict[str, Any], version: int = 1) -> DenseJob:
    return DenseJob(*file.restored(body, version), job_id=job_id)
