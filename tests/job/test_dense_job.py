"""Waiting, cancelling, failing and resuming, with real primitives behind a queue."""

import pickle
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.providers import JobError, JobStatus
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, IncompleteJobError, models
from tests.job.queued import QueuedJob, QueuedSampler, three_pubs, values
from tests.support import B, ansatz_state, assert_close, bell, exact


def test_run_returns_while_the_primitive_is_busy():
    go = threading.Event()

    class Slow(StatevectorEstimator):
        def _run(self, pubs):
            go.wait(30)
            return super()._run(pubs)

    job = DenseEstimator(Slow()).run([(bell(), B)])
    assert job.running() and not job.in_final_state()
    with pytest.raises(TimeoutError, match="still going"):
        job.result(timeout=0.01)
    assert job.cancel() is False
    go.set()
    assert job.result()[0].data.evs == pytest.approx(3)
    assert job.done() and job.in_final_state() and not job.cancelled()
    assert job.usage() is None


def test_status_covers_all_inner_jobs_and_results_are_fetched_once():
    sampler = QueuedSampler(held=True)
    job = DenseEstimator(sampler).run(three_pubs())
    seen = [job.status()]
    for inner in job.inner_jobs:
        inner.release()
        seen.append(job.status())
    assert seen == [JobStatus.QUEUED, JobStatus.RUNNING, JobStatus.RUNNING, JobStatus.DONE]
    assert job.result() is job.result()
    assert [inner.fetches for inner in job.inner_jobs] == [1, 1, 1]
    assert job.usage() == 3 * 1.5
    assert job.cancel() is False and job.done()


def test_cancel_stops_what_is_unfinished_and_resume_finishes_it():
    sampler = QueuedSampler(held=True)
    estimator = DenseEstimator(sampler)
    job = estimator.run(three_pubs())
    job.inner_jobs[0].release()
    assert job.cancel() is True
    assert [inner.status() for inner in job.inner_jobs] == ["DONE", "CANCELLED", "CANCELLED"]
    assert job.cancelled() and job.in_final_state()
    with pytest.raises(JobError, match="cancelled"):
        job.result()
    sampler.held = False
    assert values(estimator.resume(job)) == values(
        DenseEstimator(QueuedSampler()).run(three_pubs())
    )
    assert len(sampler.jobs) == 5


def test_cancel_stops_later_rounds():
    sampler = QueuedSampler(held=True)
    estimator = DenseEstimator(sampler, total_shots=10**4, allocation="adaptive")
    job = estimator.run([(ansatz_state(2), models.random_dense(2, seed=0))])
    pilots = list(sampler.jobs)
    assert job.cancel() is True
    with pytest.raises(JobError, match="cancelled"):
        job.result()
    assert list(sampler.jobs) == pilots


def test_the_built_in_simulation_can_be_cancelled():
    pub = (efficient_su2(6), models.random_dense(6, seed=0), np.ones((10_000, 48)))
    job = DenseEstimator().run([pub])
    assert job.running() and job.cancel()
    with pytest.raises(CancelledError):
        job.inner_jobs[0].result()
    assert job.status() == job.inner_jobs[0].status() == JobStatus.CANCELLED


def test_a_failed_job_is_named_and_only_it_runs_again():
    sampler = QueuedSampler(fail={1})
    estimator = DenseEstimator(sampler)
    job = estimator.run(three_pubs())
    with pytest.raises(IncompleteJobError, match=r"job-1 \(pub 1, groups 0-4\).*fridge") as caught:
        job.result()
    assert caught.value.job is job and job.status() == JobStatus.ERROR
    assert [result is None for result in job.partial_result()] == [False, True, False]
    assert [result is None for result in job.inner_results] == [False, True, False]
    assert values(estimator.resume(job)) == values(
        DenseEstimator(QueuedSampler()).run(three_pubs())
    )
    assert [inner.job_id() for inner in job.inner_jobs] == ["job-0", "job-2", "job-3"]
    assert [inner.fetches for inner in job.inner_jobs] == [1, 1, 1]
    assert job.usage() == 4 * 1.5


def test_a_submission_that_fails_midway_hands_over_the_job():
    estimator = DenseEstimator(QueuedSampler(refuse={1}))
    with pytest.raises(IncompleteJobError, match="pub 1, groups 0-4 was not submitted") as caught:
        estimator.run(three_pubs())
    job = caught.value.job
    assert len(job.inner_jobs) == 1
    fresh = QueuedSampler()
    assert values(DenseEstimator(fresh).resume(job)) == values(estimator.run(three_pubs()))
    assert len(fresh.jobs) == 2
    with pytest.raises(ConnectionError):
        DenseEstimator(QueuedSampler(refuse={0})).run(three_pubs())


def test_a_failed_download_is_tried_again_and_not_paid_for_again():
    sampler = QueuedSampler()
    estimator = DenseEstimator(sampler)
    job = estimator.run(three_pubs())
    job.inner_jobs[0].outages = 3
    with pytest.raises(IncompleteJobError, match="network"):
        job.result()
    assert len(estimator.resume(job).result()) == len(sampler.jobs) == 3


def test_a_failed_pilot_resumes_into_the_main_round():
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=0)
    estimator = DenseEstimator(QueuedSampler(fail={0}), total_shots=10**4, allocation="adaptive")
    job = estimator.run([(circuit, operator)])
    with pytest.raises(IncompleteJobError, match="pilot"):
        job.result()
    assert job.partial_result() == [None]
    assert_close(estimator.resume(job).result()[0], exact(circuit, operator))


def test_a_backend_that_reports_failure_gives_no_number():
    job = DenseEstimator(AerSimulator(max_memory_mb=1)).run([(ansatz_state(18), "X" * 18)])
    with pytest.raises(IncompleteJobError, match="memory"):
        job.result()
    assert job.status() == JobStatus.ERROR
    with pytest.raises(ValueError, match="kind that it started on"):
        DenseEstimator().resume(job)


def test_ctrl_c_during_a_pilot_leaves_a_handle_on_the_job(monkeypatch):
    def interrupted(self):
        raise KeyboardInterrupt

    sampler = QueuedSampler()
    sampler.mode = "a session"
    circuit, operator = ansatz_state(2), models.random_dense(2, seed=0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(QueuedJob, "result", interrupted)
        DenseEstimator(sampler, target_error=0.05).run([(circuit, operator)])
    assert_close(caught.value.job.result()[0], exact(circuit, operator))


def test_resuming_on_another_device():
    def on(name, **options):
        sampler = QueuedSampler(fail={0} if name == "first" else ())
        sampler.backend = AerSimulator()
        sampler.backend.name = name
        return DenseEstimator(sampler, **options)

    with pytest.raises(ValueError, match=r"ran on first.*second.*calibration"):
        on("second").resume(on("first", readout_mitigation=True).run([(bell(), B)]))
    with pytest.warns(UserWarning, match="mix the noise"):
        job = on("second").resume(on("first").run([(bell(), B)]))
    assert job.result()[0].data.evs == pytest.approx(3)


def test_a_job_can_be_pickled():
    job = DenseEstimator(AerSimulator()).run(three_pubs())
    assert values(pickle.loads(pickle.dumps(job))) == values(job)
