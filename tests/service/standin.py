"""A stand-in for IBM's service, inside the process.

Runtime's own primitives, ``IBMBackend``, ``RuntimeJobV2``, encoders and decoders run against it,
and Aer plays the device. It opens no socket. Import it after ``pytest.importorskip``::

    service = Service("FakeManilaV2")
    job = DenseEstimator(SamplerV2(service.device)).run(pubs)
    service.payload_bytes, service.executions

A submission only encodes its input, as the real client does. Decoding, validation and simulation
wait until somebody asks, so the time to submit is the client's own, and wide jobs can be counted.
"""

import copy
import functools
import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import (
    Batch,
    IBMBackend,
    RuntimeEncoder,
    RuntimeJobV2,
    Session,
    fake_provider,
)
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobNotFound
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from tests.service.programs import Limits, Program

GARBLED, EMPTY = "garbled", "empty"
"""Faults of a download: it is cut short, or has no content. The stored result is unharmed."""

SECONDS_PER_JOB = 3


@dataclass(eq=False)
class Entry:
    """What the service knows of one job. ``state`` is in the words of IBM's API."""

    name: str
    program: Program
    private: bool
    session: object
    state: str = "Queued"
    reason: str | None = None
    validated: bool = False
    body: str | None = None
    downloads: int = 0
    deleted: bool = False
    spoiled: bool = False  # A download was empty, or the only one was garbled.
    usage_pending: bool = False


@dataclass(eq=False)
class _Fault:
    request: str
    outcome: object
    job: str | None
    after: int
    times: float


@dataclass(eq=False)
class Service:
    """The service, as Runtime's classes call it.

    Attributes:
        fake: The fake backend that lends ``device`` its description, but not its noise.
        simulator: What runs the circuits.
        hold: Whether new jobs stay queued until :meth:`finish`.
        jobs: Every job that was accepted, deleted ones too.
        requests: How many requests of each kind have come.
    """

    fake: str = "FakeManilaV2"
    simulator: AerSimulator = field(default_factory=AerSimulator)
    seed: int = 0
    hold: bool = False
    limits: Limits = field(default_factory=Limits)

    is_local = False

    def __post_init__(self):
        self.jobs, self.requests, self.faults = {}, Counter(), []
        self._client = _Client(self)
        self.device = IBMBackend(_description(self.fake)[0], self, self._client, "stand-in")

    @property
    def payload_bytes(self):
        """The size of all jobs' inputs on the wire."""
        return sum(len(entry.program.payload) for entry in self.jobs.values())

    @property
    def executions(self):
        """Circuits times shots, over all jobs that were sent."""
        return sum(entry.program.executions for entry in self.jobs.values())

    def in_state(self, state):
        """Return the jobs that are "Queued", "Completed", "Failed" or "Cancelled"."""
        return [entry for entry in self.jobs.values() if self._validated(entry).state == state]

    def finish(self, *names):
        """Let these queued jobs run, or all of them."""
        self._end(names or self.jobs, "Completed")

    def fail(self, *names, reason="The device lost its calibration."):
        """Make these queued jobs fail, or all of them."""
        self._end(names or self.jobs, "Failed", reason)

    def erase_result(self, name):
        """Leave a job with an empty result for good."""
        self.jobs[name].body = ""

    def inject(self, request, outcome=None, *, job=None, after=0, times=1):
        """Spoil ``times`` requests of one kind, once ``after`` of them have passed.

        Args:
            request: "submit", "status", "result", "cancel" or "usage".
            outcome: An exception to raise, by default a lost connection; ``GARBLED`` or ``EMPTY``
                for a result; or a function to call before the request is served.
            job: The only job whose requests count.
        """
        assert request in ("submit", "status", "result", "cancel", "usage")
        self.faults.append(_Fault(request, outcome, job, after, times))

    def session(self, *, batch=False, expires_after=None):
        """Open a session or batch, which expires when it has been sent that many jobs."""
        return (_Batch if batch else _Session)(self.device, expires_after)

    # The rest is what Runtime, and its users, call on a QiskitRuntimeService.

    def job(self, job_id):
        try:
            self._client.job_get(job_id)
        except RequestsApiError as error:
            if error.status_code == 404:
                raise RuntimeJobNotFound(f"Job not found: {job_id}") from None
            raise IBMRuntimeError(f"Failed to retrieve job: {error}") from None
        return self._handle(self.jobs[job_id])

    def delete_job(self, job_id):
        self._end([job_id], "Cancelled")
        self.jobs[job_id].deleted = True

    def _run(self, program_id, inputs, options, session=None, **unused):
        payload = json.dumps(inputs, cls=RuntimeEncoder)
        try:
            self._receive("submit")
            if len(payload) > self.limits.payload_bytes:
                raise RequestsApiError("413 Client Error: Payload Too Large", 413)
            if session is not None:
                session.admit()
        except RequestsApiError as error:
            raise IBMRuntimeError(f"Failed to run program: {error}") from None
        name, program = f"job-{len(self.jobs)}", Program(program_id, payload, self.device)
        state = "Queued" if self.hold else "Completed"
        self.jobs[name] = Entry(name, program, bool(options.get("private")), session, state)
        return self._handle(self.jobs[name])

    def _handle(self, entry):
        program, session = entry.program.name, entry.session and entry.session.session_id
        arguments = (self.device, self._client, entry.name, program, self)
        return RuntimeJobV2(*arguments, session_id=session, private=entry.private)

    def _end(self, names, state, reason=None):
        for entry in (self.jobs[name] for name in names):
            if entry.state == "Queued":
                entry.state, entry.reason = state, reason

    def _validated(self, entry):
        if not entry.validated:
            if reason := entry.program.objection(self.limits):
                entry.state, entry.reason = "Failed", reason
            entry.validated = True
        return entry

    def _receive(self, request, job=None):
        """Count a request and apply the first fault that is due; return one of a download."""
        self.requests[request] += 1
        for fault in self.faults:
            if fault.request != request or fault.job not in (None, job) or not fault.times:
                continue
            if fault.after:
                fault.after -= 1
                continue
            fault.times -= 1
            if fault.outcome is None:
                raise RequestsApiError("Connection reset by peer")
            if isinstance(fault.outcome, BaseException):
                raise fault.outcome
            if isinstance(fault.outcome, str):
                return fault.outcome
            fault.outcome()
        return None


class _Client:
    """The requests that ``RuntimeJobV2`` and ``IBMBackend`` make."""

    def __init__(self, service):
        self.service = service

    def _entry(self, name):
        entry = self.service.jobs.get(name)
        if entry is None or entry.deleted:
            raise RequestsApiError(f"404 Client Error: job {name} was not found", 404)
        return self.service._validated(entry)

    def backend_properties(self, name, **unused):
        return copy.deepcopy(_description(self.service.fake)[1])

    def job_get(self, job_id, exclude_params=True):
        self.service._receive("status", job_id)
        entry = self._entry(job_id)
        return {"id": job_id, "state": {"status": entry.state, "reason": entry.reason}}

    def job_results(self, job_id):
        fault = self.service._receive("result", job_id)
        entry = self._entry(job_id)
        entry.spoiled |= fault == EMPTY or (fault == GARBLED and entry.private)
        if entry.state != "Completed" or fault == EMPTY:
            return ""
        if entry.body is None:
            rng = np.random.default_rng([self.service.seed, list(self.service.jobs).index(job_id)])
            entry.body = entry.program.run(self.service.simulator, rng)
        body = entry.body
        entry.downloads += bool(body)
        if entry.private:
            entry.body = ""
        return body[: len(body) // 2] if fault == GARBLED else body

    def job_cancel(self, job_id):
        self.service._receive("cancel", job_id)
        if self._entry(job_id).state != "Queued":
            raise RequestsApiError("409 Client Error: the job has ended", 409)
        self.service._end([job_id], "Cancelled")

    def job_metadata(self, job_id):
        self.service._receive("usage", job_id)
        entry = self._entry(job_id)
        pending = entry.usage_pending or entry.state == "Queued"
        seconds = 0 if entry.state in ("Queued", "Cancelled") else SECONDS_PER_JOB
        status = "pending" if pending else "complete"
        return {"usage": {"status": status, "qpu_charge_time_seconds": seconds}}


class _Session(Session):
    """Runtime's session, which by itself tells only a ``QiskitRuntimeService`` about its jobs.

    Once closed it takes no job, and those in the queue still run. Once expired it takes none
    either, which the client learns only by sending one, and those in the queue fail.
    """

    def __init__(self, device, expires_after):
        super().__init__(device)
        self._session_id = f"session-{len(device.service.jobs)}"
        self._jobs_left = np.inf if expires_after is None else expires_after

    def admit(self):
        if self._jobs_left <= 0:
            self.expire()
            raise RequestsApiError("409 Client Error: the session has expired", 409)
        self._jobs_left -= 1

    def expire(self):
        self._jobs_left = 0
        self.service._end(self._names(), "Failed", "The session has expired.")

    def cancel(self):
        super().cancel()
        self.service._end(self._names(), "Cancelled")

    def _names(self):
        return [name for name, entry in self.service.jobs.items() if entry.session is self]

    def _run(self, program_id, inputs, options=None, **unused):
        if not self._active:
            return super()._run(program_id, inputs, options)  # Runtime's own refusal
        return self.service._run(program_id, inputs, options or {}, session=self)


class _Batch(_Session, Batch):
    pass


@functools.cache
def _description(fake):
    """Return a fake backend's configuration, and its properties as the service sends them."""
    backend = getattr(fake_provider, fake)()
    configuration, properties = (
        json.loads(Path(backend.dirname, name).read_text())
        for name in (backend.conf_filename, backend.props_filename)
    )
    return configuration_from_server_data(configuration, use_fractional_gates=False), properties
