"""Each thing that can befall a job on IBM's service, one at a time."""

import threading

import pytest

pytest.importorskip("qiskit_ibm_runtime")

from qiskit.providers import JobError, JobStatus
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_dense_grouping import (
    DenseEstimator,
    DenseJob,
    IncompleteJobError,
    estimate_density_matrix,
)
from qiskit_dense_grouping.primitives import runtime
from tests.service.cases import PRIVATE, assert_right, four_pubs, on, pub
from tests.service.standin import EMPTY, GARBLED, SECONDS_PER_JOB, Service
from tests.support import ansatz_state

ALWAYS = float("inf")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.json"


def test_nothing_is_fetched_once_nobody_waits(path):
    service, threads = Service(hold=True), set(threading.enumerate())
    job = on(service.device, options=PRIVATE).run(four_pubs())
    service.finish("job-0")
    with pytest.raises(TimeoutError):
        job.result(timeout=0.03)
    assert set(threading.enumerate()) <= threads and service.requests["result"] == 0
    job.save(path)
    service.finish()
    assert job.done() and service.requests["result"] == 1
    assert_right(DenseJob.load(path, service))


def test_a_private_result_is_written_into_the_file_that_lacks_it(path):
    service = Service(hold=True)
    estimator = on(service.device, options=PRIVATE)
    estimator.run(four_pubs()).save(path)
    service.fail("job-2")
    service.finish()
    with pytest.raises(IncompleteJobError, match="job-2"):
        DenseJob.load(path, service).result()
    service.hold = False
    assert_right(estimator.resume(DenseJob.load(path, service)))
    assert_right(DenseJob.load(path))
    assert len(service.jobs) == 5


def test_a_file_that_has_changed_is_not_written_over(path):
    service = Service(hold=True)
    job = on(service.device, options=PRIVATE).run([pub()])
    job.save(path)
    path.write_text("something else")
    service.finish()
    with pytest.warns(UserWarning, match=r"private.*job\.save"):
        assert_right(job)
    assert path.read_text() == "something else"


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize(("harm", "shown"), [("delete_job", "deleted"), ("erase_result", "empty")])
def test_a_deleted_or_empty_job_alone_runs_again(harm, shown, loaded, path):
    service = Service(hold=True)
    estimator = on(service.device)
    job = estimator.run(four_pubs())
    job.save(path)
    service.finish()
    service.hold = False
    getattr(service, harm)("job-1")
    job = DenseJob.load(path, service) if loaded else job
    with pytest.raises(IncompleteJobError, match=rf"job-1 \(pub 1.*{shown}"):
        job.result()
    assert job.status() == JobStatus.ERROR
    assert [result is None for result in job.partial_result()] == [False, True, False, False]
    assert_right(estimator.resume(job))
    assert len(service.jobs) == 5


@pytest.mark.parametrize("kind", ["sampler", "server sampler"])
def test_a_spoiled_download_is_made_again_and_not_paid_for_again(kind):
    service = Service()
    estimator = on(service.device, kind)
    job = estimator.run(four_pubs())
    service.inject("result", GARBLED, job="job-0", times=ALWAYS)
    service.inject("result", GARBLED, job="job-1")
    service.inject("result", EMPTY, job="job-2")
    service.inject("result", job="job-3", times=2)
    with pytest.raises(IncompleteJobError, match="job-0") as caught:
        estimator.resume(job).result()
    assert str(caught.value).count("Inner job") == 1 and job.done()
    service.faults.clear()
    assert_right(job)
    assert len(service.jobs) == 4


def test_cancel_tries_each_job_and_names_those_that_stay():
    service = Service(hold=True)
    job = on(service.device).run(four_pubs())
    service.inject("status", job="job-0", times=ALWAYS)
    service.inject("cancel", job="job-1")
    service.inject("cancel", job="job-2", times=3)
    with pytest.warns(UserWarning, match="^Inner job job-2 was not cancelled.*reset by peer.*$"):
        assert job.cancel()
    assert [entry.name for entry in service.in_state("Queued")] == ["job-2"]
    assert job.cancel() and service.in_state("Queued") == []
    with pytest.raises(JobError, match="cancelled"):
        job.result()


def test_failed_status_requests_are_repeated_and_leave_no_mark():
    service = Service(hold=True)
    job = on(service.device).run(four_pubs())
    service.inject("status", times=ALWAYS)
    with pytest.raises(IncompleteJobError, match="reset by peer"):
        job.result()
    assert service.requests["status"] <= 4 * 6
    with pytest.raises(Exception, match="reset by peer"):
        job.status()
    service.faults.clear()
    assert job.status() == JobStatus.QUEUED
    service.inject("status", job="job-1", times=2)
    service.inject("status", service.finish, after=6)
    assert_right(job)
    assert job.done()


@pytest.mark.parametrize("resuming", [False, True])
def test_ctrl_c_during_an_upload_leaves_an_incomplete_job(resuming):
    service = Service(hold=resuming)
    estimator = on(service.device)
    if resuming:
        job = estimator.run(four_pubs())
        job.cancel()
        service.hold = False
    service.inject("submit", KeyboardInterrupt(), after=1)
    with pytest.raises(KeyboardInterrupt) as caught:
        estimator.resume(job) if resuming else estimator.run(four_pubs())
    job = caught.value.job
    assert job.status() == JobStatus.ERROR
    with pytest.raises(IncompleteJobError, match=r"pub 1.*not submitted.*interrupted"):
        job.result()
    assert_right(estimator.resume(job))
    assert len(service.in_state("Completed")) == 4


def test_usage_is_none_until_all_of_it_is_known():
    service = Service(hold=True)
    job = on(service.device).run(four_pubs())
    service.finish("job-0")
    assert job.usage() is None
    service.finish()
    service.jobs["job-3"].usage_pending = True
    assert job.usage() is None
    service.jobs["job-3"].usage_pending = False
    service.inject("usage")
    assert job.usage() == 4 * SECONDS_PER_JOB
    service.delete_job("job-1")
    assert job.usage() is None


def test_a_session_that_expires_after_the_pilot_is_resumed_in_another():
    service = Service()
    budget = {"total_shots": 10_000, "allocation": "adaptive"}
    with pytest.raises(IncompleteJobError, match="expired") as caught:
        on(service.session(expires_after=1), **budget).run([pub()])
    with service.session() as session:
        job = on(session, **budget).resume(caught.value.job)
    assert_right(job)
    assert service.executions == job.result()[0].metadata["executions"] <= 10_000


def test_tomography_keeps_what_it_has_paid_for(path, monkeypatch):
    monkeypatch.setattr(runtime, "MAX_EXECUTIONS", 2000)
    service = Service()
    service.inject("submit", after=2)
    with pytest.raises(IncompleteJobError, match=r"(?s)groups 4 was not.*\(sampler\)") as caught:
        estimate_density_matrix(pub()[0], service.device, shots=1000)
    caught.value.job.save(path)
    state = DenseEstimator(service.device).resume(DenseJob.load(path)).result()
    assert state == estimate_density_matrix(pub()[0], Service().device, shots=1000)
    assert state_fidelity(state, Statevector(ansatz_state(2))) > 0.97
    assert service.executions == 5000
