"""Submitting, watching and reading inner jobs, whose interfaces differ."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qiskit.primitives import PrimitiveJob
from qiskit.providers import JobStatus

from ..execution.ledger import Ledger, Submission
from ..execution.runner import Runner
from ..execution.tasks import Task
from ..execution.wrapped import RUNNERS
from ..progress import track


def submit(tasks: list[Task], ledger: Ledger, runner: Runner) -> BaseException | None:
    """Enter tasks in the ledger and submit them. Stop at the first failure, and return it."""
    batches = ledger.batches
    pieces = [piece for task in tasks for piece in runner.pieces(task, batches[task.batch])]
    submissions = [Submission(job) for job in runner.jobs(pieces, batches)]
    ledger.submissions = [*ledger.submissions, *submissions]
    failure = None
    for submission in (
        track(submissions, "Submitting jobs") if len(submissions) > 1 else submissions
    ):
        if failure is None:
            try:
                submission.job = runner.submit(submission.tasks, batches)
                submission.job_id = str(submission.job.job_id())
            except Exception as error:
                failure = error
        submission.error = failure
    return failure


def job_of(submission: Submission, service: Any) -> Any:
    """Return a submission's job, asking the service for it in a job that was loaded."""
    if submission.job is None and submission.job_id is not None:
        if service is None:
            raise ValueError(
                f"Inner job {submission.job_id} can only be had from its service. Pass that as "
                "DenseJob.load(path, service)."
            )
        submission.job = service.job(submission.job_id)
    return submission.job


def status_of(submission: Submission, service: Any) -> JobStatus:
    """Return a submission's status; Runtime gives its own as strings."""
    if submission.collected:
        return JobStatus.DONE
    if submission.job_id is None:
        return JobStatus.INITIALIZING if submission.error is None else JobStatus.ERROR
    status = job_of(submission, service).status()
    return JobStatus.__members__.get(getattr(status, "name", status), JobStatus.RUNNING)


def is_local(submission: Submission) -> bool:
    """Return whether a job runs in this process, so that waiting for it is waiting for work."""
    return isinstance(submission.job, PrimitiveJob)


def collect(submission: Submission, kind: str, service: Any) -> None:
    """Wait for a submission's result and keep it, or note why there is none."""
    with submission.lock:
        if submission.collected or submission.job_id is None:
            return
        try:
            if submission.result is None:
                submission.result = job_of(submission, service).result()
            data = RUNNERS[kind].extract(submission.result, submission.tasks, submission.job_id)
        except Exception as error:
            submission.error = error
            return
        for task, found in zip(submission.tasks, data, strict=True):
            task.data = found
        submission.error = None


def give_up(submission: Submission) -> list[Task]:
    """Take a failed submission's tasks, free of what was built for its primitive."""
    tasks, submission.tasks = submission.tasks, []
    return [replace(task, measurement=replace(task.measurement, made={})) for task in tasks]
