"""A job that is saved in any round goes on from there, and pays for nothing twice."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.providers import JobStatus
from qiskit.quantum_info import SparseObservable, Statevector
from qiskit_aer.primitives import SamplerV2

from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError, models
from qiskit_dense_grouping.job.objects import TYPES
from tests.job.queued import QueuedJob, QueuedSampler
from tests.support import ansatz_state, assert_close, exact

FIXTURES = Path(__file__).parent / "fixtures"
OPERATOR = models.femtouniverse(3)
CIRCUIT = ansatz_state(3).decompose()
PUB = (CIRCUIT, OPERATOR)
OPTIONS = {
    "auto": {"target_error": 0.1},
    "tailored": {
        "strategy": "tailored",
        "target_error": 0.1,
        "reference_state": Statevector(CIRCUIT),
    },
    "mitigated": {"strategy": "dense", "target_error": 0.1, "rotation_mitigation": True},
    "adaptive": {"total_shots": 30_000, "allocation": "adaptive", "reference_state": "circuit"},
}


class Failing(QueuedSampler):
    """Its n-th good job has the seed n, so that a job that is resumed gets the same shots."""

    def __init__(self, fail_from=np.inf, first=0):
        super().__init__()
        self.fail_from, self.calls, self.shots = fail_from, first, 0

    def run(self, pubs, *, shots=None):
        number, self.calls = self.calls, self.calls + 1
        if number >= self.fail_from:
            job = QueuedJob(f"failed-{number}", None, "ERROR")
        else:
            self.shots += sum(pub.shots for pub in pubs)
            job = QueuedJob(f"job-{number}", SamplerV2(seed=number).run(pubs).result(), "DONE")
        job.release()
        return job


def values(job):
    (result,) = job.result()
    return result.data.evs.tolist(), result.data.stds.tolist(), result.metadata


@pytest.mark.parametrize("name", OPTIONS)
def test_after_a_failure_in_any_round_it_ends_as_if_there_had_been_none(name, tmp_path):
    sampler = Failing()
    whole = DenseEstimator(sampler, seed=1, **OPTIONS[name]).run([PUB])
    expected = values(whole)
    assert expected[1] <= OPTIONS[name].get("target_error", np.inf)
    rounds = [submission.tasks[0].round for submission in whole._ledger.submissions]
    assert rounds[-1] > 0
    for number in {0, rounds.index(1), len(rounds) - 1}:
        first, second = Failing(fail_from=number), Failing(first=number)
        job = DenseEstimator(first, seed=1, **OPTIONS[name]).run([PUB])
        with pytest.raises(IncompleteJobError):
            job.result()
        job.save(tmp_path / "job.json")
        # The estimator that resumes needs none of the options.
        assert (
            values(DenseEstimator(second).resume(DenseJob.load(tmp_path / "job.json"))) == expected
        )
        assert first.shots + second.shots == sampler.shots


def test_another_process_reaches_the_target(tmp_path):
    observable = SparseObservable(OPERATOR) + SparseObservable("+0I")
    estimator = DenseEstimator(Failing(fail_from=1), target_error=[0.1, 0.02], seed=1)
    estimator.run([(CIRCUIT, [observable, "ZZX"])]).save(tmp_path / "job.json")
    code = """
from qiskit.primitives import StatevectorSampler
from qiskit_dense_grouping import DenseEstimator, DenseJob
job = DenseEstimator(StatevectorSampler(seed=1)).resume(DenseJob.load("job.json"))
job.result()
job.save("job.json")
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    (result,) = DenseJob.load(tmp_path / "job.json").result()
    state = Statevector(CIRCUIT)
    labels = {"III": 0.25, "XII": 0.25, "IZI": 0.25, "XZI": 0.25}
    projector = sum(
        c * state.expectation_value(OPERATOR.from_list([(p, 1)])).real for p, c in labels.items()
    )
    zzx = exact(CIRCUIT, OPERATOR.from_list([("ZZX", 1)]))
    assert_close(result, [exact(*PUB) + projector, zzx], norm=20)
    assert (result.data.stds <= [0.1, 0.02]).all()


def test_a_pilot_that_is_still_queued(tmp_path):
    sampler, path = QueuedSampler(held=True), tmp_path / "job.json"
    job = DenseEstimator(sampler, strategy="dense", **OPTIONS["adaptive"]).run([PUB])
    job.save(path, wait=False)
    loaded = DenseJob.load(path, sampler)
    assert loaded.status() == JobStatus.QUEUED
    job._cancelled = True  # As if its process had ended.
    sampler.jobs["job-0"].release()
    with pytest.raises(IncompleteJobError, match=r"(?s)saved in its pilot round.*resume"):
        loaded.result()
    assert (loaded.in_final_state(), loaded.partial_result()) == (True, [None])
    fresh = Failing(first=5)
    (result,) = DenseEstimator(fresh).resume(loaded).result()
    assert_close(result, exact(*PUB), norm=20)
    assert fresh.shots == result.metadata["total_shots"] - result.metadata["pilot_shots"]


def test_the_file_follows_the_rounds_that_its_process_goes_on_to(tmp_path):
    sampler, path = QueuedSampler(held=True), tmp_path / "job.json"
    job = DenseEstimator(sampler, strategy="dense", target_error=0.1).run([PUB])
    job.save(path, wait=False)
    sampler.held = False
    sampler.jobs["job-0"].release()
    expected, fresh = values(job), Failing()
    assert values(DenseEstimator(fresh).resume(DenseJob.load(path, sampler))) == expected
    assert fresh.shots == 0


def test_a_job_short_of_its_target_gives_the_value_so_far_until_it_is_resumed(tmp_path):
    whole = DenseEstimator(Failing(), strategy="dense", target_error=0.03, seed=1).run([PUB])
    whole.result()
    # The ledger as it was when the main round had come back.
    ledger = whole._ledger
    ledger.submissions = [one for one in ledger.submissions if one.tasks[0].round < 1]
    ledger.final, whole._adapter = False, None
    whole.save(tmp_path / "job.json")
    loaded = DenseJob.load(tmp_path / "job.json")
    with pytest.warns(UserWarning, match="before it had met its target_error.*resume"):
        assert loaded.result()[0].data.stds > 0.045
    assert DenseEstimator(Failing(first=50)).resume(loaded).result()[0].data.stds <= 0.03


def test_a_cancelled_simulation_is_saved_and_resumed(tmp_path):
    circuit = QuantumCircuit(3).compose(CIRCUIT)
    job = DenseEstimator(target_error=0.1, seed=1).run([(circuit, OPERATOR, np.zeros((30, 0)))])
    job.cancel()
    job.save(tmp_path / "job.json")
    (result,) = DenseEstimator(seed=2).resume(DenseJob.load(tmp_path / "job.json")).result()
    assert_close(result, np.full(30, exact(*PUB)), norm=20)
    assert result.data.stds.max() <= 0.1


@pytest.mark.skipif(qpy.QPY_VERSION < 18, reason="the files hold circuits of a newer Qiskit")
def test_unfinished_files_of_version_2_resume():
    job = DenseJob.load(FIXTURES / "v2_unfinished.json")
    results = DenseEstimator(QueuedSampler()).resume(job).result()
    assert [float(result.data.evs) for result in results] == pytest.approx([3, 1])
    # This one has no plans, so it can only say that it is short.
    job = DenseEstimator(QueuedSampler()).resume(
        DenseJob.load(FIXTURES / "v2_short_of_target.json")
    )
    with pytest.warns(UserWarning, match="before it had met its target_error"):
        assert_close(job.result()[0], exact(ansatz_state(2), models.random_dense(2, seed=0)))
    job = DenseEstimator(QueuedSampler()).resume(DenseJob.load(FIXTURES / "v2_tomography.json"))
    assert job.result().data[0, 3] == pytest.approx(0.5, abs=0.03)


@pytest.mark.skipif(qpy.QPY_VERSION < 18, reason="the file holds circuits of a newer Qiskit")
def test_a_file_of_version_3_goes_on_from_its_first_round_to_its_target():
    job = DenseJob.load(FIXTURES / "v3_unfinished.json")
    (result,) = DenseEstimator(Failing(first=1)).resume(job).result()
    assert_close(result, exact(*PUB))
    assert result.data.stds <= 0.1 and result.metadata["jobs_sent"] == 2


def test_the_file_names_every_field_of_its_types():
    left_out = {
        (name, field.name)
        for name, (kind, fields) in TYPES.items()
        for field in dataclasses.fields(kind)
        if field.name not in fields.split()
    }
    worked_out = ("values", "variances", "responses", "excess", "slots", "twirl_variance")
    others = {
        ("readout", "unreadable"),
        ("readout", "flips"),
        ("budget", "targets"),
        ("sector", "memory"),
        # Only a search reads it, and has it from the budget.
        ("problem", "cap"),
    }
    assert left_out == {("moments", field) for field in worked_out} | others
