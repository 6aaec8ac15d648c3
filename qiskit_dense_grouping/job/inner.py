"""The inner jobs of a call: submitting, watching, reading and cancelling them.

An *inner job* is a job of the wrapped primitive. Its ``Submission`` is the ledger's entry for it.

A result that has not been read is either *lost*, so that its circuits must run again, or merely
out of reach, so that asking again may bring it. Only what is known to be lost is paid for again.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from contextvars import copy_context
from typing import Any

from qiskit.primitives import PrimitiveJob
from qiskit.providers import JobStatus

from ..estimation.tasks import Task
from ..prices import Bill
from ..primitives.adapter import Adapter
from ..primitives.billing import bills_for, share_out_time
from ..primitives.futures import FutureJob, in_thread
from ..primitives.looking import comes_from
from ..primitives.wrapped import ADAPTERS
from ..progress import report, track
from ..record.ledger import Ledger, Submission
from .errors import (
    DeletedJobError,
    EmptyResultError,
    GarbledResultError,
    LostJobError,
    NoServiceError,
)
from .retries import Deadline, for_each

FAILED = (JobStatus.ERROR, JobStatus.CANCELLED)
ENDED = (JobStatus.DONE, *FAILED)


def submit(
    tasks: list[Task], ledger: Ledger, adapter: Adapter, replacing: Sequence[Submission] = ()
) -> BaseException | None:
    """Enter tasks in the ledger and submit them. Stop at the first failure, and return it.

    The failure may be a ``KeyboardInterrupt``. Submissions in ``replacing`` give up their tasks.
    """
    batches = ledger.batches
    jobs = adapter.packed(tasks, batches)
    bills = bills_for(jobs, batches, adapter, ledger.prices)
    submissions = [Submission(job, bill=bill) for job, bill in zip(jobs, bills, strict=True)]
    try:
        ledger.submissions = [*ledger.submissions, *submissions]
        for submission in replacing:
            submission.tasks = []
        share_out_time([submission.tasks for submission in submissions], batches, adapter)
        for submission in _tracked(submissions, "Submitting jobs"):
            submission.job = adapter.submit(submission.tasks, batches)
            submission.job_id = str(submission.job.job_id())
    except BaseException as failure:
        for submission in submissions:
            if submission.job_id is None:
                submission.error = failure
        return failure
    return None


def bill_of(tasks: list[Task], ledger: Ledger, adapter: Adapter) -> Bill:
    """Return what :func:`submit` would add to a ledger's bill."""
    jobs = adapter.packed(tasks, ledger.batches)
    return sum(bills_for(jobs, ledger.batches, adapter, ledger.prices), Bill())


def job_of(submission: Submission, service: Any) -> Any:
    """Return a submission's job, asking the service for it in a job that was loaded."""
    if submission.job is None and submission.job_id is not None:
        if service is None and submission.lost:
            raise LostJobError
        if service is None:
            raise NoServiceError(
                f"Inner job {submission.job_id} can only be had from its service. Pass that as "
                "DenseJob.load(path, service)."
            )
        try:
            submission.job = service.job(submission.job_id)
        except Exception as error:
            if isinstance(error, KeyError) or type(error).__name__.endswith("JobNotFound"):
                raise DeletedJobError from error
            raise
    return submission.job


def is_local(submission: Submission) -> bool:
    """Return whether a job runs in this process, so that waiting for it is waiting for work."""
    return isinstance(submission.job, PrimitiveJob)


def note_lost(submissions: Sequence[Submission], failed: Sequence[Submission]) -> None:
    """Set ``lost`` on the unread submissions whose result another process could not fetch.

    Those are the failed ones, and those whose job ends with this process.
    """
    for submission in submissions:
        if submission.job is not None:
            ends_with_process = isinstance(submission.job, PrimitiveJob | FutureJob)
            ends_with_process = ends_with_process or comes_from(submission.job, "qiskit_aer")
            submission.lost = not submission.collected and (
                ends_with_process or submission in failed
            )


def is_private(submission: Submission) -> bool:
    """Return whether the service deletes a job's result once it has been read."""
    return getattr(submission.job, "private", False) is True


def statuses(
    submissions: Sequence[Submission], service: Any, deadline: Deadline | None = None
) -> tuple[dict[Submission, JobStatus], dict[Submission, Exception]]:
    """Return the statuses that could be had, and why the others could not.

    Whatever is lost has the status ``ERROR`` or ``CANCELLED``.
    """
    return for_each(
        submissions, lambda submission: _status(submission, service), _is_worth_retrying, deadline
    )


def wait_and_collect(
    submissions: Sequence[Submission], kind: str, service: Any, deadline: Deadline
) -> bool:
    """Wait for all results, or until one is known to be missing; return ``False`` at the deadline.

    Whatever has no result then has an ``error``, or is still under way. A job that another machine
    runs is read in this thread alone, so that nothing is fetched once the caller has left.
    """
    waiting = [submission for submission in submissions if not submission.collected]
    local = [submission for submission in waiting if is_local(submission)]
    remote = [submission for submission in waiting if not is_local(submission)]
    if deadline.timeout is None or all(_status(s, service) == JobStatus.DONE for s in local):
        _collect_in_turn(local, kind, service)
    else:
        reader = in_thread(lambda: _collect_in_turn(local, kind, service), copy_context())
        if not wait([reader], deadline.left()).done:
            return False
    for submission in remote:
        if submission.job_id is not None and not _has_unusable_result(submission):
            submission.error = None
    _, unreachable = for_each(
        remote, lambda submission: job_of(submission, service), _is_worth_retrying, deadline
    )
    if not unreachable and all(submission.job_id for submission in remote):
        # Other makers' jobs may do their work only when asked for the result.
        polled = [
            submission
            for submission in remote
            if _is_ibm(submission)
            or (deadline.timeout is not None and hasattr(submission.job, "status"))
        ]
        all_done = _wait_for_end(polled, service, deadline)
        if all_done is None:
            return False
        if all_done:
            _collect_in_turn(remote, kind, service)
            return True
    collect_finished(remote, kind, service)
    return True


def collect(submission: Submission, kind: str, service: Any) -> None:
    """Wait for a submission's result and keep it, or note why there is none."""
    _collect([submission], kind, service)


def collect_finished(
    submissions: Sequence[Submission], kind: str, service: Any
) -> list[Submission]:
    """Keep the results that are ready, note why any are missing, and return the lost ones."""
    waiting = [submission for submission in submissions if not submission.collected]
    status_of, failures = statuses(waiting, service)
    for submission, error in failures.items():
        submission.error = error
    ended = [submission for submission, status in status_of.items() if status in ENDED]
    _collect(ended, kind, service)
    return [
        submission
        for submission, status in status_of.items()
        if not submission.collected and (status in FAILED or _has_unusable_result(submission))
    ]


def cancel(submissions: Sequence[Submission], service: Any) -> tuple[bool, list[str]]:
    """Try to cancel every unfinished job; return whether any was, and a line for each failure."""

    def stop(submission: Submission) -> bool:
        # A job whose status is unknown is cancelled all the same: at worst, the service refuses.
        with suppress(Exception):
            if _status(submission, service) in ENDED:
                return False
        return job_of(submission, service).cancel() is not False

    stopped, failures = for_each(submissions, stop, _is_worth_retrying)
    return any(stopped.values()), [
        f"Inner job {submission.job_id} was not cancelled, and may yet be charged for: {error}"
        for submission, error in failures.items()
    ]


def usage(submissions: Sequence[Submission], service: Any) -> float | None:
    """Return the QPU seconds of all jobs that were submitted, or ``None`` unless all are known."""

    def seconds_of(submission: Submission) -> float | None:
        job = job_of(submission, service)
        # IBM's jobs report 0 until their usage is settled.
        if _is_ibm(submission) and job.metrics().get("usage", {}).get("status") == "pending":
            return None
        return job.usage() if callable(getattr(job, "usage", None)) else None

    submitted = [submission for submission in submissions if submission.job_id is not None]
    seconds, failures = for_each(submitted, seconds_of, _is_worth_retrying)
    for error in failures.values():
        if not _is_deleted(error):
            raise error
    known = [value for value in seconds.values() if value is not None]
    return float(sum(known)) if known and len(known) == len(submitted) else None


def _status(submission: Submission, service: Any) -> JobStatus:
    if submission.collected:
        return JobStatus.DONE
    if submission.job_id is None:
        return JobStatus.INITIALIZING if submission.error is None else JobStatus.ERROR
    if _has_unusable_result(submission):
        return JobStatus.ERROR
    try:
        status = job_of(submission, service).status()
    except Exception as error:
        if _is_deleted(error):
            return JobStatus.ERROR
        raise
    # Runtime gives its statuses as strings.
    return JobStatus.__members__.get(getattr(status, "name", status), JobStatus.RUNNING)


def _wait_for_end(
    submissions: Sequence[Submission], service: Any, deadline: Deadline
) -> bool | None:
    """Poll until all jobs are done (``True``), one fails (``False``) or time is up (``None``)."""
    total = len(submissions)
    while submissions:
        status_of, failures = statuses(submissions, service, deadline)
        if failures and deadline.left() == 0:
            return None
        if failures or any(status in FAILED for status in status_of.values()):
            return False
        submissions = [
            submission for submission, status in status_of.items() if status != JobStatus.DONE
        ]
        if submissions:
            if deadline.left() == 0:
                return None
            if total > 1:
                report("Waiting for jobs", total - len(submissions), total)
            deadline.sleep(deadline.poll_interval())
    return True


def _collect_in_turn(submissions: Sequence[Submission], kind: str, service: Any) -> None:
    """Read one job after another. After a failure, wait only for those of this process."""
    for number, submission in enumerate(_tracked(submissions, "Waiting for jobs")):
        collect(submission, kind, service)
        if not submission.collected and not is_local(submission):
            collect_finished(submissions[number + 1 :], kind, service)
            return


def _collect(submissions: Sequence[Submission], kind: str, service: Any) -> None:
    def is_worth_downloading_again(submission: Submission, error: Exception) -> bool:
        if isinstance(error, EmptyResultError) or submission.result is not None:
            return _is_ibm(submission) and not is_private(submission)
        with suppress(Exception):
            if _status(submission, service) in FAILED:
                return False
        return _is_worth_retrying(submission, error)

    for_each(
        submissions, lambda submission: _read(submission, kind, service), is_worth_downloading_again
    )


def _read(submission: Submission, kind: str, service: Any) -> None:
    """Download a result and enter its data, or else note the failure and raise it."""
    with submission.lock:
        if submission.collected or submission.job_id is None:
            return
        try:
            if submission.result is None or (submission.error and not is_private(submission)):
                submission.result = None
                result = ADAPTERS[kind].download(job_of(submission, service), submission.tasks)
                if result is None:
                    raise EmptyResultError(is_private(submission))
                if isinstance(result, str | bytes):
                    # Runtime hands over what it could not decode.
                    raise GarbledResultError
                submission.error, submission.result = None, result
            data = ADAPTERS[kind].extract(submission.result, submission.tasks, submission.job_id)
            if len(data) != len(submission.tasks):
                raise ValueError(f"{len(data)} results came for {len(submission.tasks)} circuits.")
        except Exception as error:
            is_disguised_404 = _is_deleted(error) and not isinstance(error, DeletedJobError)
            submission.error = DeletedJobError() if is_disguised_404 else error
            raise
        submission.data, submission.error = data, None


def _is_ibm(submission: Submission) -> bool:
    return hasattr(submission.job, "private") and hasattr(submission.job, "metrics")


def _is_deleted(error: BaseException | None) -> bool:
    """Return whether a request failed with HTTP's 404. Runtime hides that behind its own errors."""
    causes = (error, error and error.__context__)
    return isinstance(error, DeletedJobError) or any(
        getattr(cause, "status_code", None) == 404 for cause in causes
    )


def _has_unusable_result(submission: Submission) -> bool:
    """Return whether the last download brought nothing, or a result that does not fit its tasks."""
    if isinstance(submission.error, DeletedJobError | EmptyResultError):
        return True
    return submission.error is not None and submission.result is not None


def _is_worth_retrying(submission: Submission, error: Exception) -> bool:
    """Return whether a request that failed is worth making again."""
    is_permanent = isinstance(error, NoServiceError | NotImplementedError) or _is_deleted(error)
    return not (is_permanent or is_local(submission))


def _tracked(submissions: Sequence[Submission], stage: str) -> Iterable[Submission]:
    return track(submissions, stage) if len(submissions) > 1 else submissions
