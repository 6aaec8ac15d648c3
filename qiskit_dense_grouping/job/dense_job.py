"""``DenseJob``: one handle on the inner jobs of a call."""

from __future__ import annotations

import os
import threading
import uuid
import warnings
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobStatus

from ..execution.campaign import Campaign
from ..execution.futures import in_thread
from ..execution.ledger import Ledger, Submission
from ..execution.runner import Runner
from ..execution.simulation_runner import SimulationRunner
from ..execution.wrapped import device_name
from ..progress import track
from . import file, inner
from .errors import IncompleteJobError, JobCancelledError, ResultTimeoutError

_FAILED = (JobStatus.ERROR, JobStatus.CANCELLED)
_FINAL = (JobStatus.DONE, *_FAILED)


class DenseJob(BasePrimitiveJob):
    """The job of :meth:`DenseEstimator.run`. Each inner result is fetched once, and kept."""

    def __init__(
        self,
        ledger: Ledger,
        runner: Runner | None = None,
        campaign: Campaign | None = None,
        *,
        job_id: str | None = None,
        service: Any = None,
    ) -> None:
        """Not for users: jobs come from :meth:`DenseEstimator.run` and :meth:`load`."""
        super().__init__(job_id or str(uuid.uuid4()))
        self._ledger, self._runner, self._campaign = ledger, runner, campaign
        self._rounds = iter(campaign.rounds() if campaign else ())
        self._service = service
        self._context = copy_context()
        # Held while rounds are submitted, and while the worker is started or stopped.
        self._lock = threading.RLock()
        self._worker: Future[PrimitiveResult] | None = None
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
        """Wait for the result.

        Raises:
            TimeoutError: After ``timeout`` seconds. The job goes on, and can be asked again.
            IncompleteJobError: If an inner job failed.
        """
        if self._cancelled:
            raise JobCancelledError(f"Job {self.job_id()} was cancelled.")
        worker = self._work(again=True)
        if not wait([worker], timeout).done:
            raise ResultTimeoutError(
                f"Job {self.job_id()} gave no result within {timeout} s. It is still going."
            )
        if self._cancelled:
            raise JobCancelledError(f"Job {self.job_id()} was cancelled.")
        result = worker.result()
        for note in self._ledger.notes:
            warnings.warn(note, stacklevel=2)
        return result

    def partial_result(self) -> list[PubResult | None]:
        """Return each pub's result if it is whole, or else ``None``. Does not wait."""
        self._collect_finished()
        return self._ledger.pub_results()

    def status(self) -> JobStatus:
        """Return the status over all inner jobs: an error in any, else the least that is done."""
        if self._cancelled:
            return JobStatus.CANCELLED
        if self._worker is not None and self._worker.done():
            return JobStatus.ERROR if self._worker.exception() else JobStatus.DONE
        statuses = set()
        for submission in self._ledger.submissions:
            status = inner.status_of(submission, self._service)
            if status == JobStatus.ERROR and inner.is_local(submission) and not submission.error:
                # Qiskit's own jobs also say so when their thread has yet to start. Reading tells.
                self._work()
                status = JobStatus.RUNNING
            statuses.add(status)
        for status in _FAILED:
            if status in statuses:
                return status
        if statuses <= {JobStatus.DONE}:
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
        return self.status() in _FINAL

    def cancel(self) -> bool:
        """Cancel every unfinished inner job and any later round; return whether any was stopped."""
        with self._lock:
            stopped = not self._ledger.final
            for submission in self._submitted():
                if inner.status_of(submission, self._service) in _FINAL:
                    continue
                try:
                    stopped |= submission.job.cancel() is not False
                except Exception as error:
                    # It may have ended since we asked. The others must be cancelled all the same.
                    warnings.warn(
                        f"Inner job {submission.job_id} was not cancelled: {error}", stacklevel=2
                    )
            self._cancelled |= stopped
            return self._cancelled

    def usage(self) -> float | None:
        """Return the QPU seconds of all inner jobs, failed ones too, or ``None`` if none says."""
        jobs = [inner.job_of(submission, self._service) for submission in self._ledger.submissions]
        seconds = [job.usage() for job in jobs if callable(getattr(job, "usage", None))]
        known = [value for value in seconds if value is not None]
        return float(sum(known)) if known else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write, atomically, all that :meth:`load` needs, with any results that are in already.

        This waits for the built-in simulation, and for rounds that are still to be submitted.
        """
        ledger = self._ledger
        if not self._cancelled and (not ledger.final or ledger.kind == SimulationRunner.kind):
            wait([self._work()])
        self._collect_finished()
        with self._lock:
            file.write(path, self.job_id(), ledger)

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
        job_id, ledger = file.read(path)
        return cls(ledger, job_id=job_id, service=service)

    def _start(self) -> DenseJob:
        """Submit the first round, and see to the later ones."""
        try:
            self._advance()
            return self._go_on()
        except BaseException as error:
            # Even Ctrl-C while waiting for a pilot must leave a handle on what has been paid for.
            if self._submitted():
                error.job = self  # type: ignore[attr-defined]
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        """Like Qiskit's own jobs, wait for the result and pickle that."""
        self.result()
        return _unpickled, (self.job_id(), file.described(self._ledger))

    def _resume_on(self, runner: Runner) -> DenseJob:
        """Submit what is lost on this runner, and carry on; see :meth:`DenseEstimator.resume`."""
        ledger = self._ledger
        if runner.kind != ledger.kind:
            raise ValueError(
                f"This job ran on the kind of primitive {ledger.kind!r}, and this estimator wraps "
                f"the kind {runner.kind!r}. Resume it with the kind that it started on."
            )
        device = device_name(runner.primitive)
        if device != ledger.device:
            moved = f"This job ran on {ledger.device} and is being resumed on {device}"
            if ledger.calibration is not None:
                raise ValueError(
                    f"{moved}, where its readout calibration does not hold. Resume it on the first."
                )
            warnings.warn(f"{moved}, so its result will mix the noise of both.", stacklevel=3)
        if self._cancelled and self._worker is not None:
            wait([self._worker])
        self._collect_finished()
        failed = [s for s in ledger.submissions if not s.collected and self._is_lost(s)]
        with self._lock:
            self._runner, self._cancelled = runner, False
            if failed:
                file.restore_circuits(ledger, runner)
                self._worker = None
                self._submit([task for submission in failed for task in inner.give_up(submission)])
        return self._go_on()

    def _submitted(self) -> list[Submission]:
        return [s for s in self._ledger.submissions if s.job_id is not None and s.tasks]

    def _is_lost(self, submission: Submission) -> bool:
        """Return whether a submission has to be run again, rather than waited for or fetched."""
        if submission.job_id is None:
            return True
        if inner.is_local(submission):
            inner.collect(submission, self._ledger.kind, self._service)
            return not submission.collected
        status = inner.status_of(submission, self._service)
        # A result that came and cannot be read is lost. One whose download failed is not.
        return status in _FAILED or submission.result is not None

    def _go_on(self) -> DenseJob:
        """Run the remaining rounds: now if a session may close, or else in the background."""
        if self._runner is not None and self._runner.traits.remote:
            while not self._ledger.final:
                self._collect()
                self._advance()
        elif not self._ledger.final:
            self._work(again=True)
        return self

    def _advance(self) -> None:
        """Submit the next round, if there is one."""
        with self._lock:
            if self._cancelled:
                raise JobCancelledError(f"Job {self.job_id()} was cancelled.")
            if self._fault is not None:
                raise self._fault
            try:
                tasks, last = next(self._rounds, ([], True))
            except BaseException as error:
                self._fault = error
                raise
            try:
                self._submit(tasks)
            finally:
                self._ledger.final = last

    def _submit(self, tasks: list[Any]) -> None:
        if not tasks:
            return
        assert self._runner is not None
        failure = inner.submit(tasks, self._ledger, self._runner)
        if failure is None:
            return
        if not any(submission.job_id for submission in self._ledger.submissions):
            raise failure
        raise IncompleteJobError(self, self._ledger) from failure

    def _collect(self) -> None:
        """Wait for every submitted job, or until one has failed."""
        waiting = [s for s in self._ledger.submissions if not s.collected]
        failure = None
        for submission in track(waiting, "Waiting for jobs") if len(waiting) > 1 else waiting:
            if failure is None or inner.is_local(submission):
                inner.collect(submission, self._ledger.kind, self._service)
                failure = failure or submission.error
        if failure is not None:
            self._collect_finished()
            raise IncompleteJobError(self, self._ledger) from failure

    def _collect_finished(self) -> None:
        for submission in self._submitted():
            try:
                status = inner.status_of(submission, self._service)
            except Exception as error:
                submission.error = error
                continue
            if status == JobStatus.DONE or (status in _FAILED and not submission.error):
                inner.collect(submission, self._ledger.kind, self._service)

    def _work(self, again: bool = False) -> Future[PrimitiveResult]:
        """Return the worker that sees the job to its end; with ``again``, retry a failed one."""
        worker = self._worker
        if worker is not None and not worker.done():
            return worker
        with self._lock:
            if self._worker is None or (again and self._worker.done() and self._worker.exception()):
                self._worker = in_thread(self._finish, self._context.copy())
            return self._worker

    def _finish(self) -> PrimitiveResult:
        self._collect()
        while not self._ledger.final:
            self._advance()
            self._collect()
        result = PrimitiveResult(self._ledger.pub_results(), {"version": 2})
        if self._campaign is not None:
            self._campaign.finish()
        return result


def _unpickled(job_id: str, body: dict[str, Any]) -> DenseJob:
    return DenseJob(file.restored(body), job_id=job_id)
