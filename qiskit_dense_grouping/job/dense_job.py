"""``DenseJob``: one handle on the inner jobs of a call."""

from __future__ import annotations

import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobStatus

from ..estimation.tasks import Task
from ..primitives.adapter import Adapter
from ..primitives.futures import in_thread
from ..primitives.simulation import SimulationAdapter
from ..rounds.record import JobRecord, Submission
from ..rounds.results import final_result, pub_results, result_warnings
from ..rounds.step import next_round
from . import file, inner
from .errors import IncompleteJobError, JobCancelledError, NoServiceError, ResultTimeoutError
from .resuming import check_resumable
from .retries import Deadline


class DenseJob(BasePrimitiveJob):
    """The job of :meth:`DenseEstimator.run`.

    Each inner result is fetched once, when somebody asks for it or the next round needs it.
    """

    def __init__(
        self,
        record: JobRecord,
        adapter: Adapter | None = None,
        on_finish: Callable[[JobRecord], None] | None = None,
        *,
        job_id: str | None = None,
        service: Any = None,
    ) -> None:
        """Not for users: jobs come from :meth:`DenseEstimator.run` and :meth:`load`."""
        super().__init__(job_id or str(uuid.uuid4()))
        self._record, self._adapter, self._on_finish = record, adapter, on_finish
        self._service = service
        self._context = copy_context()
        # Held while rounds are submitted, and while the worker is started or stopped.
        self._lock = threading.RLock()
        self._worker: Future[None] | None = None
        self._result: Any = None
        # The file that this job was last saved to or loaded from, and how it was left.
        self._file: tuple[Path, object] | None = None
        self._cancelled = False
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
        self._refuse_if_cancelled()
        if self._result is None:
            try:
                self._context.copy().run(self._finish, Deadline(timeout))
            except IncompleteJobError:
                self._refuse_if_cancelled()
                raise
        self._refuse_if_cancelled()
        results = [self._result[index] for index in range(len(self._record.pubs))]
        for note in [*self._record.notes, *result_warnings(results)]:
            warnings.warn(note, stacklevel=2)
        return self._result

    def partial_result(self) -> list[PubResult | None]:
        """Return each pub's result if it is whole, or else ``None``. Does not wait."""
        self._collect_finished()
        return pub_results(self._record)

    def status(self) -> JobStatus:
        """Return the status over all inner jobs: an error in any, else the least that is done.

        If the service cannot be reached, this raises the request's error, and can be asked again.
        """
        if self._cancelled:
            return JobStatus.CANCELLED
        if self._fault is not None:
            return JobStatus.ERROR
        found, failures = inner.statuses(self._record.submissions, self._service)
        for submission, status in found.items():
            if status == JobStatus.ERROR and inner.is_local(submission) and not submission.error:
                # Qiskit's own jobs also say so when their thread has yet to start. Reading tells.
                read = partial(inner.collect, submission, self._record.kind, None)
                in_thread(read, self._context.copy())
                found[submission] = JobStatus.RUNNING
        statuses = set(found.values())
        for status in inner.FAILED:
            if status in statuses:
                return status
        for error in failures.values():
            raise error
        if not self._record.final and not self._remote:
            self._work()
        if statuses <= {JobStatus.DONE}:
            return JobStatus.DONE if self._record.final else JobStatus.RUNNING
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
            self._cancelled |= stopped or not self._record.final
        if failures:
            warnings.warn("\n".join(failures), stacklevel=2)
        return self._cancelled

    def usage(self) -> float | None:
        """Return the QPU seconds of all inner jobs, failed ones too; ``None`` if any is unknown."""
        return inner.usage(self._record.submissions, self._service)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write, atomically, all that :meth:`load` needs, with any results that are in already.

        This waits for the built-in simulation, and for rounds that are still to be submitted.
        When a private job's result is read later, the file is written again so as to hold it.
        """
        if not self._cancelled:
            # The file says what is missing, so a failure is no reason not to write it.
            with suppress(Exception):
                self._submit_all(Deadline())
                if self._record.kind == SimulationAdapter.kind:
                    self._collect(Deadline())
        with self._handed_over():
            inner.note_lost(self._record.submissions, self._collect_finished())
            self._write(Path(path))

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
        stamp = _stamp(Path(path))
        job_id, record = file.read(path)
        job = cls(record, job_id=job_id, service=service)
        job._file = (Path(path).absolute(), stamp)
        return job

    @property
    def _remote(self) -> bool:
        return self._adapter is not None and self._adapter.traits.remote

    def _start(self) -> DenseJob:
        """Submit the first round, and see to the later ones."""
        with self._handed_over():
            self._advance()
            return self._go_on()

    def _run_now(self, tasks: list[Task]) -> Any:
        """Submit these tasks as the only round, and wait for the result."""
        with self._handed_over():
            self._submit(tasks)
            return self.result()

    @contextmanager
    def _handed_over(self) -> Iterator[None]:
        """Let any exception, even Ctrl-C's, hold a handle on what has been paid for."""
        try:
            yield
        except BaseException as error:
            if any(submission.job_id for submission in self._record.submissions):
                error.job = self  # type: ignore[attr-defined]
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        """Like Qiskit's own jobs, wait for the result and pickle that."""
        self.result()
        return _unpickled, (self.job_id(), file.described(self._record), file.VERSION)

    def _resume_on(self, adapter: Adapter) -> DenseJob:
        """Submit what is lost on this adapter, and carry on; see :meth:`DenseEstimator.resume`."""
        record = self._record
        check_resumable(record, adapter)
        if self._cancelled and self._worker is not None:
            wait([self._worker])
        with self._handed_over():
            for submission in filter(inner.is_local, record.submissions):
                inner.collect(submission, record.kind, None)
            lost = self._collect_finished()
            for submission in record.submissions:
                if isinstance(submission.error, NoServiceError):
                    raise submission.error
            with self._lock:
                self._adapter, self._cancelled = adapter, False
                self._worker = self._fault = None
                if lost:
                    file.restore_circuits(record, adapter)
                    self._submit([task for one in lost for task in one.tasks], replacing=lost)
            return self._go_on()

    def _submitted(self) -> list[Submission]:
        return [s for s in self._record.submissions if s.job_id is not None and s.tasks]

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
        elif not self._record.final:
            self._work()
        return self

    def _work(self) -> Future[None]:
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
        if self._remote or self._record.final:
            self._run_rounds(deadline)
        elif not wait([worker := self._work()], deadline.left()).done:
            raise self._timed_out(deadline)
        else:
            worker.result()

    def _run_rounds(self, deadline: Deadline) -> None:
        while not self._record.final:
            self._collect(deadline)
            self._advance()

    def _advance(self) -> None:
        """Submit the next round, if there is one."""
        with self._lock:
            self._refuse_if_cancelled()
            if self._fault is not None:
                raise self._fault
            entered = self._record.submissions
            if self._record.final or not all(submission.collected for submission in entered):
                return  # Another thread has just done it.
            last = False
            try:
                assert self._adapter is not None
                following = next_round(self._record, self._adapter.traits)
                self._record.announce(following.tasks, following.notes)
                last = following.last
                self._submit(following.tasks)
            except BaseException as error:
                if len(self._record.submissions) == len(entered):
                    # Nothing was entered, so after Ctrl-C the same step can simply be taken again.
                    self._fault, last = error if isinstance(error, Exception) else None, False
                raise
            finally:
                self._record.final = last

    def _submit(self, tasks: list[Task], replacing: Sequence[Submission] = ()) -> None:
        if not tasks:
            return
        assert self._adapter is not None
        failure = inner.submit(tasks, self._record, self._adapter, replacing)
        if failure is None:
            return
        paid = any(submission.job_id for submission in self._record.submissions)
        if paid and isinstance(failure, Exception):
            raise IncompleteJobError(self, self._record) from failure
        raise failure

    def _collect(self, deadline: Deadline) -> None:
        """Wait for every submitted job, or until one has failed."""
        submissions = self._record.submissions
        with self._keeping_private_results():
            in_time = inner.wait_and_collect(
                submissions, self._record.kind, self._service, deadline
            )
        if not in_time:
            raise self._timed_out(deadline)
        missing = [submission for submission in submissions if not submission.collected]
        errors = [submission.error for submission in missing if submission.error is not None]
        if errors:
            raise IncompleteJobError(self, self._record) from errors[0]

    def _collect_finished(self) -> list[Submission]:
        """Keep the results that are ready, and return the submissions that are lost."""
        with self._keeping_private_results():
            return inner.collect_finished(
                self._record.submissions, self._record.kind, self._service
            )

    def _finish(self, deadline: Deadline) -> None:
        self._submit_all(deadline)
        while not all(submission.collected for submission in self._record.submissions):
            self._collect(deadline)
        with self._lock:
            if self._result is None:
                self._result = final_result(self._record)
                if self._on_finish is not None:
                    self._on_finish(self._record)

    def _write(self, path: Path) -> None:
        with self._lock:
            file.write(path, self.job_id(), self._record)
            self._file = (path.absolute(), _stamp(path))

    @contextmanager
    def _keeping_private_results(self) -> Iterator[None]:
        """Bring this job's file up to date if the block reads what the service then deletes."""
        unread = [submission for submission in self._record.submissions if not submission.collected]
        try:
            yield
        finally:
            if self._file and any(s.collected and inner.is_private(s) for s in unread):
                path, stamp = self._file
                try:
                    if _stamp(path) != stamp:
                        raise OSError("it has been changed or removed since")
                    self._write(path)
                except OSError as error:
                    warnings.warn(
                        f"A private job's result is now in this process alone, and {path} was not "
                        f"brought up to date: {error}. Call job.save(path) to keep it.",
                        stacklevel=2,
                    )


def _stamp(path: Path) -> object:
    """Return what changes whenever a file is written or removed."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size


def _unpickled(job_id: str, body: dict[str, Any], version: int = 1) -> DenseJob:
    return DenseJob(file.restored(body, version), job_id=job_id)
