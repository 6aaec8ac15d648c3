"""What a job raises when it has no result to give."""

from __future__ import annotations

from collections import defaultdict
from concurrent.futures import CancelledError
from typing import Any

from qiskit.providers import JobError, JobTimeoutError

from ..estimation.runs import HISTOGRAM, MIRROR, PILOT, PROBE, READOUT
from ..record.ledger import Ledger, Submission

_WHAT = {
    READOUT: "calibration states",
    MIRROR: "mirrors of groups",
    PROBE: "probes of groups",
    PILOT: "pilot groups",
    HISTOGRAM: "Z-basis pilot",
}


class _Plain(JobError):
    """Shows its message as it is, where Qiskit's errors show it in quotes."""

    def __str__(self) -> str:
        return str(self.message)


class JobCancelledError(_Plain, CancelledError):
    """The job was cancelled."""


class ResultTimeoutError(_Plain, JobTimeoutError, TimeoutError):
    """The result did not come in time. The job goes on."""

    def __init__(self, message: str) -> None:
        self.message = message


class NoServiceError(ValueError):
    """A loaded job needs a result that is not in its file, and was given no service to ask."""


class DeletedJobError(_Plain):
    """The service does not know an inner job."""

    cause = "The service has no such job: it was deleted, or is another account's."

    def __init__(self) -> None:
        super().__init__(self.cause)


class LostJobError(DeletedJobError):
    """A job's file says that an inner job will give no result."""

    cause = "When the file was saved it had failed, or was still running in that process."


class EmptyResultError(_Plain):
    """An inner job has finished, and its result has no content."""

    def __init__(self, private: bool = False) -> None:
        super().__init__(
            "Its result is empty. A private job can be read once: if another process has done "
            "that, load the file that it saved."
            if private
            else "Its result is empty."
        )


class GarbledResultError(_Plain):
    """A download could not be decoded."""

    def __init__(self) -> None:
        super().__init__(
            "The download cannot be decoded, and result() will try it again. If that never helps, "
            "delete the job on the service, so that resume runs it again."
        )


class IncompleteJobError(_Plain):
    """Some inner jobs failed, or were not submitted. ``job`` holds all that has finished."""

    def __init__(self, job: Any, ledger: Ledger) -> None:
        failed = [s for s in ledger.submissions if s.error is not None and not s.collected]
        lines = [_describe(submission, ledger) for submission in failed[:10]]
        if len(failed) > len(lines):
            lines.append(f"{len(failed) - len(lines)} more inner jobs are missing too.")
        resume = "estimator.resume(job)" if ledger.pubs else "DenseEstimator(sampler).resume(job)"
        if not failed:
            lines.append("This job was saved in its pilot round, whose shots make no estimate.")
        lines.append(
            f"Finished results are kept in this error's .job: {resume} runs only what is missing, "
            "and job.save(path) keeps the rest for later."
        )
        super().__init__("\n".join(lines))
        self.job = job


def _describe(submission: Submission, ledger: Ledger) -> str:
    groups: dict[str, set[int]] = defaultdict(set)
    for task in submission.tasks:
        what = _WHAT.get(task.purpose, "groups")
        pub = f"pub {ledger.batches[task.batch].pub}, " if ledger.pubs else ""
        groups[pub + what].add(task.weights.group)
    held = "; ".join(f"{name} {_ranges(sorted(numbers))}" for name, numbers in groups.items())
    held = held if len(held) <= 400 else held[:400] + " and more"
    cause = f"{type(submission.error).__name__}: {submission.error}"
    if isinstance(submission.error, KeyboardInterrupt):
        cause = "Submission was interrupted."
    if submission.job_id is None:
        return f"The inner job for {held} was not submitted. {cause}"
    return f"Inner job {submission.job_id} ({held}) gave no result. {cause}"


def _ranges(numbers: list[int]) -> str:
    known = set(numbers)
    starts = [number for number in numbers if number - 1 not in known]
    stops = [number for number in numbers if number + 1 not in known]
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(starts, stops, strict=True))
