"""The rule itself: whatever happens, in whatever order, no paid shot is lost or paid for twice."""

import os
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("qiskit_ibm_runtime")

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from qiskit.providers import JobError, JobStatus
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_ibm_runtime.exceptions import IBMError

from qiskit_dense_grouping import DenseJob, IncompleteJobError, estimate_density_matrix
from qiskit_dense_grouping.job.retries import Deadline
from qiskit_dense_grouping.primitives import runtime
from tests.service.cases import PRIVATE, VALUE, four_pubs, on, primitive, pub
from tests.service.standin import EMPTY, GARBLED, Service
from tests.support import ansatz_state, assert_close

SETUPS = {
    "precisions": ("server sampler", {}),
    "weighted": ("sampler", {"total_shots": 3000, "readout_mitigation": True}),
    "adaptive": ("sampler", {"total_shots": 6000, "allocation": "adaptive"}),
    "target error": ("server sampler", {"target_error": 0.08}),
    "rotation mitigation": ("sampler", {"total_shots": 8000, "rotation_mitigation": True}),
    "tailored": ("server sampler", {"total_shots": 8000, "strategy": "tailored"}),
    "trex": ("server estimator", {"total_shots": 2000}),
    "tomography": ("server sampler", {}),
}

# Set this in the environment for a longer search.
EXAMPLES = int(os.environ.get("SERVICE_EXAMPLES", 5))

PLACES = st.integers(0, 7)
FAULTS = st.tuples(
    st.sampled_from(
        [
            *((request, None) for request in ("submit", "status", "result", "cancel", "usage")),
            *((request, KeyboardInterrupt) for request in ("submit", "status", "result")),
            ("result", GARBLED),
            ("result", EMPTY),
        ]
    ),
    st.integers(0, 4),
    st.sampled_from([1, 2, 30]),
)
# What the queue does while a call waits: a job may fail, and the rest then finish.
QUEUES = st.none() | PLACES
EXPIRIES = st.none() | st.integers(1, 6)


class User(RuleBasedStateMachine):
    """A user with one job, on a service that holds every inner job until it is told otherwise."""

    def __init__(self, kind, options):
        super().__init__()
        self.kind, self.options, self.job = kind, options, None
        self.folder = tempfile.TemporaryDirectory()
        self.path, self.jobs_in_file = Path(self.folder.name, "job.json"), None
        # Jobs whose paid result the service itself has destroyed.
        self.destroyed = set()

    @initialize(
        seed=st.integers(0, 99),
        private=st.booleans(),
        faults=st.lists(FAULTS, max_size=2),
        queue=QUEUES,
        expiry=EXPIRIES,
    )
    def run(self, seed, private, faults, queue, expiry):
        self.service, self.private = Service(seed=seed, hold=True), private
        for fault in faults:
            self.spoil_requests(fault)
        while self.job is None:
            try:
                with self.moving(queue), self.service.session(expires_after=expiry) as session:
                    self.job = self.start(session)
            except (IncompleteJobError, IBMError, KeyboardInterrupt) as error:
                self.job = getattr(error, "job", None)
                assert (self.job is None) == (not self.service.jobs)
                if self.job is None:
                    self.service.faults.clear()

    def start(self, mode):
        return self.estimator(mode).run([pub()] if self.options else four_pubs())

    def check(self, results):
        for result in filter(None, results):
            assert_close(result, VALUE)
            assert 0 < result.data.stds < 0.5
            assert result.metadata["total_shots"] <= self.options.get("total_shots", float("inf"))

    def executions_used(self):
        return sum(result.metadata["executions"] for result in self.job.result())

    def estimator(self, mode):
        return on(mode, self.kind, PRIVATE if self.private else None, seed=1, **self.options)

    def pick(self, state, place):
        names = [entry.name for entry in self.service.in_state(state) if not entry.deleted]
        return [names[place % len(names)]] if names and place is not None else []

    @contextmanager
    def moving(self, queue):
        """Let the queue move whenever the user asks for a status."""
        failing = [queue]

        def move():
            for name in self.pick("Queued", failing.pop()) if failing else ():
                self.service.fail(name)
            self.service.finish()

        self.service.inject("status", move, times=float("inf"))
        fault = self.service.faults[-1]
        try:
            yield
        finally:
            self.service.faults.remove(fault)

    @contextmanager
    def attempt(self, *others):
        """Allow only errors that say what is wrong, and that hold the job if it is incomplete."""
        try:
            yield
        except IncompleteJobError as error:
            assert error.job is self.job and "nner job" in str(error)
        except JobError as error:
            assert "was cancelled" in str(error) or "still going" in str(error)
        except (KeyboardInterrupt, *others):
            pass

    @rule(fault=FAULTS)
    def spoil_requests(self, fault):
        (request, outcome), after, times = fault
        if outcome is KeyboardInterrupt:
            outcome, times = KeyboardInterrupt(), 1
        self.service.inject(request, outcome, after=after, times=times)

    @rule(event=st.sampled_from(["finish", "fail", "delete_job"]), place=PLACES)
    def end_a_queued_job(self, event, place):
        for name in self.pick("Queued", place):
            getattr(self.service, event)(name)

    @rule(event=st.sampled_from(["erase_result", "delete_job"]), place=PLACES)
    def destroy_a_result(self, event, place):
        for name in self.pick("Completed", place):
            getattr(self.service, event)(name)
            self.destroyed.add(name)

    @rule(queue=QUEUES)
    def wait(self, queue):
        with self.attempt(), self.moving(queue):
            self.check(self.job.result())

    @rule()
    def time_out(self):
        with self.attempt():
            self.check(self.job.result(timeout=0))

    @rule()
    def look(self):
        with self.attempt(IBMError):
            if self.job.status() == JobStatus.DONE:
                assert not self.service.in_state("Queued")
            self.job.usage()
            User.check(self, self.job.partial_result())

    @rule()
    def cancel(self):
        with self.attempt(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.job.cancel()
            named = " ".join(str(warning.message) for warning in caught)
            assert all(f"{entry.name} " in named for entry in self.service.in_state("Queued"))

    @rule(queue=QUEUES, expiry=EXPIRIES)
    def resume(self, queue, expiry):
        session = self.service.session(expires_after=expiry)
        with self.attempt(), self.moving(queue), session:
            assert self.estimator(session).resume(self.job) is self.job

    @rule()
    def save(self):
        with self.attempt(ValueError), self.moving(None):
            self.job.save(self.path)
            self.jobs_in_file = len(self.service.jobs)

    @precondition(lambda self: self.jobs_in_file == len(self.service.jobs))
    @rule()
    def lose_the_process_and_load(self):
        self.job = DenseJob.load(self.path, self.service)

    def teardown(self):
        """With the faults over, one resume gives the right value from all that was paid for."""
        with self.folder:
            if self.job is None:
                return
            service = self.service
            service.faults.clear()
            service.finish()
            service.hold = False
            self.check(self.estimator(service.device).resume(self.job).result())
            assert None not in self.job.partial_result()
            used = self.executions_used()
            paid = service.in_state("Completed")
            intact = [e for e in paid if e.name not in self.destroyed and not e.spoiled]
            assert sum(entry.program.executions for entry in intact) <= used
            assert used <= sum(entry.program.executions for entry in paid)


class Tomographer(User):
    """A user whose tomography is cut into three jobs, and who interrupts the wait for them."""

    def start(self, mode):
        self.service.inject("status", KeyboardInterrupt())
        self.service.faults.insert(0, fault := self.service.faults.pop())
        try:
            sampler = primitive(self.kind, mode, PRIVATE if self.private else None)
            estimate_density_matrix(pub()[0], sampler, shots=1000)
        finally:
            self.service.faults.remove(fault)
        raise AssertionError("Tomography returned without asking for a status.")

    def check(self, state):
        assert state_fidelity(state, Statevector(ansatz_state(2))) > 0.95

    def executions_used(self):
        return 5 * 1000


@pytest.mark.filterwarnings("ignore:This job was saved before")
@pytest.mark.parametrize("setup", SETUPS)
def test_no_paid_shot_is_lost(setup, monkeypatch):
    monkeypatch.setattr(Deadline, "poll_interval", lambda self: 0)
    user = Tomographer if setup == "tomography" else User
    if user is Tomographer:
        monkeypatch.setattr(runtime, "MAX_EXECUTIONS", 2000)
    search = settings(max_examples=EXAMPLES, stateful_step_count=20)
    run_state_machine_as_test(lambda: user(*SETUPS[setup]), settings=search)
