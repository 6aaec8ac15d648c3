"""The rule itself: whatever happens, in whatever order, no paid shot is lost or paid for twice."""

import os
import tempfile
import warnings
from contextlib import contextmanager, nullcontext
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
from qiskit.quantum_info import Pauli, Statevector, state_fidelity
from qiskit_ibm_runtime.exceptions import IBMError

from qiskit_dense_grouping import DenseJob, IncompleteJobError, estimate_density_matrix
from qiskit_dense_grouping.job.retries import Deadline
from qiskit_dense_grouping.primitives import runtime
from tests.service.cases import PRIVATE, VALUE, on, primitive, pub
from tests.service.standin import EMPTY, GARBLED, Service
from tests.support import ansatz_state, assert_close, exact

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
EXAMPLES = int(os.environ.get("SERVICE_EXAMPLES", 4))

PLACES = st.integers(0, 7)
OUTAGES = [(request, None) for request in ("status", "result", "cancel", "submit", "usage")]
INTERRUPTS = [(request, KeyboardInterrupt) for request in ("submit", "status", "result")]
# What befalls one call's requests: a fault, after how many of them, and for how many.
FAULTS = st.lists(
    st.tuples(
        st.sampled_from([("result", GARBLED), *OUTAGES, *INTERRUPTS, ("result", EMPTY)]),
        st.integers(0, 2),
        st.sampled_from([99, 1, 2]),
    ),
    max_size=3,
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
        private=st.sampled_from([True, False]),
        save=st.sampled_from([True, False]),
        faults=FAULTS,
        queue=QUEUES,
        expiry=EXPIRIES,
    )
    def run(self, seed, private, save, faults, queue, expiry):
        self.service, self.private = Service(seed=seed, hold=True), private
        while self.job is None:
            session = self.service.session(expires_after=expiry)
            try:
                with self.spoiled(faults), self.moving(queue), session:
                    self.job = self.start(session)
            except (IncompleteJobError, IBMError, KeyboardInterrupt) as error:
                self.job, faults = getattr(error, "job", None), []
                assert (self.job is None) == (not self.service.jobs)
        if save:
            self.save([])

    def start(self, mode):
        # Three precisions make three jobs of one circuit each, which is quick.
        pubs = [(pub()[0], "IIIZX", None, precision) for precision in (1 / 16, 1 / 20, 1 / 24)]
        return self.estimator(mode).run([pub()] if self.options else pubs)

    def check(self, results):
        for result in filter(None, results):
            assert_close(result, VALUE if self.options else exact(ansatz_state(2), Pauli("ZX")))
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
    def spoiled(self, faults):
        for (request, outcome), after, times in faults:
            if outcome is KeyboardInterrupt:
                outcome, times = KeyboardInterrupt(), 1
            self.service.inject(request, outcome, after=after, times=times)
        try:
            yield
        finally:
            self.service.faults.clear()

    @contextmanager
    def attempt(self, faults, *others):
        """Allow only errors that say what is wrong, and that hold the job if it is incomplete."""
        try:
            with self.spoiled(faults):
                yield
        except IncompleteJobError as error:
            assert error.job is self.job and "nner job" in str(error)
        except JobError as error:
            assert "was cancelled" in str(error) or "still going" in str(error)
        except (KeyboardInterrupt, *others):
            pass

    @rule(event=st.sampled_from(["finish", "fail", "delete_job"]), place=PLACES)
    def end_a_queued_job(self, event, place):
        for name in self.pick("Queued", place):
            getattr(self.service, event)(name)

    @rule()
    def finish_all(self):
        self.service.finish()

    @rule(event=st.sampled_from(["erase_result", "delete_job"]), place=PLACES)
    def destroy_a_result(self, event, place):
        for name in self.pick("Completed", place):
            getattr(self.service, event)(name)
            self.destroyed.add(name)

    @rule(faults=FAULTS, queue=QUEUES)
    def wait(self, faults, queue):
        with self.attempt(faults), self.moving(queue):
            self.check(self.job.result())

    @rule(faults=FAULTS)
    def time_out(self, faults):
        with self.attempt(faults):
            self.check(self.job.result(timeout=0))

    @rule(faults=FAULTS)
    def look(self, faults):
        with self.attempt(faults, IBMError):
            if self.job.status() == JobStatus.DONE:
                assert not self.service.in_state("Queued")
            self.job.usage()
            User.check(self, self.job.partial_result())

    @rule(faults=FAULTS)
    def cancel(self, faults):
        with self.attempt(faults), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.job.cancel()
            named = " ".join(str(warning.message) for warning in caught)
            assert all(f"{entry.name} " in named for entry in self.service.in_state("Queued"))

    @rule(faults=FAULTS, queue=QUEUES, expiry=EXPIRIES)
    def resume(self, faults, queue, expiry):
        session = self.service.session(expires_after=expiry)
        with self.attempt(faults), self.moving(queue), session:
            assert self.estimator(session).resume(self.job) is self.job

    @rule(faults=FAULTS)
    def save(self, faults):
        waits = self.moving(None) if self.options else nullcontext()
        with self.attempt(faults), waits:
            try:
                self.job.save(self.path)
                self.jobs_in_file = len(self.service.jobs)
            except ValueError as error:
                assert "pilot round" in str(error) and error.job is self.job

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
            service.finish()
            service.hold = False
            # The worst ending: downloads fail once more, and what is read then is left to the file.
            self.resume([(("result", None), 1, 99)], None, None)
            if self.jobs_in_file == len(service.jobs):
                self.lose_the_process_and_load()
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
    search = settings(
        max_examples=EXAMPLES * (10 if setup == "precisions" else 1), stateful_step_count=20
    )
    run_state_machine_as_test(lambda: user(*SETUPS[setup]), settings=search)
