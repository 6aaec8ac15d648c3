"""Saving and loading jobs."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError, models
from tests.job.queued import QueuedSampler, three_pubs, values
from tests.support import EXACT, KINDS, B, assert_close, bell, dense_estimator

FIXTURES = Path(__file__).parent / "fixtures"
SAVED = {
    name: results
    for path in sorted(FIXTURES.glob("v*_results.json"))
    for name, results in json.loads(path.read_text()).items()
}


def service_of(job):
    return SimpleNamespace(job={inner.job_id(): inner for inner in job.inner_jobs}.__getitem__)


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_job_gives_the_same_result(kind, tmp_path):
    circuit = efficient_su2(2, reps=0)
    circuit.metadata = {"step": 3, 7: (1j, np.inf), "$": b"x"}
    pubs = [(circuit, [[models.random_dense(2, seed=0)], ["II"]], np.eye(4)[:3]), (bell(), "II")]
    options = {"default_precision": 0.1} if kind in EXACT else {"total_shots": 700}
    if kind == "backend" or kind.endswith("sampler"):
        options["readout_mitigation"] = True
    job = dense_estimator(kind, **options).run(pubs)
    job.save(tmp_path / "early.json")
    expected = values(job)
    job.save(tmp_path / "late.json")
    for loaded in (
        DenseJob.load(tmp_path / "early.json", service_of(job)),
        DenseJob.load(tmp_path / "late.json"),
    ):
        assert (loaded.job_id(), loaded.done()) == (job.job_id(), True)
        for one, other in zip(values(loaded), expected, strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-14)
        assert loaded.result()[0].metadata == job.result()[0].metadata


def test_another_process_gets_the_result_from_the_service(tmp_path):
    sampler = QueuedSampler(held=True)
    job = DenseEstimator(sampler).run(three_pubs())
    job.save(tmp_path / "job.json")
    stored = {name: inner.outcome for name, inner in sampler.jobs.items()}
    (tmp_path / "service").write_bytes(pickle.dumps(stored))
    code = """
import pickle
from types import SimpleNamespace as Plain
from qiskit_dense_grouping import DenseJob
stored = pickle.load(open("service", "rb"))
service = Plain(job=lambda name: Plain(result=lambda: stored[name]))
job = DenseJob.load("job.json", service)
print([(r.data.evs.tolist(), r.data.stds.tolist()) for r in job.result()])
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    for inner in job.inner_jobs:
        inner.release()
    assert run.stdout.strip() == str(values(job)), run.stderr


def test_a_loaded_job_runs_only_what_is_missing(tmp_path):
    sampler = QueuedSampler(fail={0}, refuse={2})
    with pytest.raises(IncompleteJobError) as caught:
        DenseEstimator(sampler).run(three_pubs())
    caught.value.job.save(tmp_path / "job.json")
    del sampler.jobs["job-1"]
    loaded = DenseJob.load(tmp_path / "job.json", sampler)
    with pytest.raises(IncompleteJobError, match=r"(?s)job-0.*pub 2, groups 0-4 was not submitted"):
        loaded.result()
    fresh = QueuedSampler()
    resumed = values(DenseEstimator(fresh).resume(loaded))
    assert len(fresh.jobs) == 2
    assert resumed == values(DenseEstimator(QueuedSampler()).run(three_pubs()))


def test_a_missing_service_is_asked_for(tmp_path):
    DenseEstimator(QueuedSampler(held=True)).run(three_pubs()).save(tmp_path / "job.json")
    with pytest.raises(IncompleteJobError, match=r"job-0.*load\(path, service\)"):
        DenseJob.load(tmp_path / "job.json").result()
    with pytest.raises(TypeError, match=r"job\(job_id\)"):
        DenseJob.load(tmp_path / "job.json", "ibm")


def test_a_failed_local_job_is_resumed_from_its_file_without_a_service(tmp_path):
    circuit = QuantumCircuit(1)
    circuit.ry(0.3, 0)
    job = DenseEstimator(AerSimulator(method="stabilizer")).run([(circuit, "Z")])
    with pytest.raises(IncompleteJobError):
        job.result()
    job.save(tmp_path / "job.json")
    loaded = DenseJob.load(tmp_path / "job.json")
    with pytest.raises(IncompleteJobError, match=r"it had failed(.|\n)*resume"):
        loaded.result()
    with pytest.warns(UserWarning, match="is being resumed on"):
        resumed = DenseEstimator(AerSimulator(), seed=1).resume(loaded)
    assert_close(resumed.result()[0], np.cos(0.3))


def test_metadata_that_cannot_be_saved_is_not_dropped_in_silence(tmp_path):
    circuit = bell()
    circuit.metadata = {"operator": B}
    with pytest.warns(UserWarning, match="SparsePauliOp in a circuit's metadata"):
        DenseEstimator().run([(circuit, B)]).save(tmp_path / "job.json")
    assert DenseJob.load(tmp_path / "job.json").result()[0].data.evs == pytest.approx(3)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "job.json"
    DenseEstimator().run([(bell(), B)]).save(path)
    before = path.read_bytes()

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        DenseEstimator().run([(bell(), 2 * B)]).save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


@pytest.mark.parametrize(
    ("damage", "shown"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "\x80\x04pickle", "no saved DenseJob"),
        (lambda text: "[1, 2]", "no saved DenseJob"),
        (lambda text: text.replace('"shots":4096', '"shots":4097'), "checksum"),
        (lambda text: json.dumps({**json.loads(text), "version": 9}), "version 9.*newer.*Upgrade"),
        (lambda text: json.dumps({**json.loads(text), "version": "x"}), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, shown, tmp_path):
    path = tmp_path / "job.json"
    DenseEstimator().run([(bell(), B)]).save(path)
    path.write_bytes(damage(path.read_text()).encode("latin-1"))
    with pytest.raises(ValueError, match=shown):
        DenseJob.load(path)


@pytest.mark.parametrize("kind", ["simulation", "exact", "estimator", "sampler", "backend"])
def test_finished_files_of_version_1_open(kind):
    """Each holds B, ZI + IZ and 2.5 II on a Bell pair; the sampled ones at 1,024 shots."""
    (result,) = DenseJob.load(FIXTURES / f"v1_{kind}.json").result()
    assert_close(result, [3, 0, 2.5])
    assert result.data.stds[1] == pytest.approx(0 if kind == "exact" else 2 / 32, rel=0.3)
    assert result.metadata["circuit_metadata"] == {"name": "Bell", 1: (2, 3)}


def test_an_unfinished_file_of_version_1_opens_and_resumes():
    """It holds B on a Bell pair, which has come back, and 2 XX - ZZ, which was never submitted."""
    job = DenseJob.load(FIXTURES / "v1_unfinished.json")
    assert job.partial_result()[0].data.evs == pytest.approx(3)
    results = DenseEstimator(QueuedSampler()).resume(job).result()
    assert [float(result.data.evs) for result in results] == pytest.approx([3, 1])


@pytest.mark.parametrize("name", SAVED)
def test_files_of_every_version_give_what_their_release_gave(name, tmp_path):
    job = DenseJob.load(FIXTURES / name)
    job.save(tmp_path / "again.json")
    expected = SAVED[name]
    for loaded in (job, DenseJob.load(tmp_path / "again.json")):
        for result, saved in zip(loaded.result(), expected, strict=True):
            assert set(result.data) == set(saved["data"])
            for field, array in saved["data"].items():
                np.testing.assert_allclose(result.data[field], array, rtol=1e-9, atol=1e-12)
            assert {key: result.metadata[key] for key in saved["metadata"]} == saved["metadata"]
