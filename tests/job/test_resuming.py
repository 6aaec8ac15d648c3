"""What `resume` needs to know of the device that a job was started for."""

import pytest
from qiskit import transpile
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer.primitives import SamplerV2

from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError, models
from tests.job.queued import QueuedSampler
from tests.support import ansatz_state, assert_close, assert_isa, exact

TARGET = GenericBackendV2(3, coupling_map=CouplingMap.from_line(3), noise_info=False).target
PUB = (transpile(ansatz_state(3), target=TARGET, seed_transpiler=1), models.random_dense(3, seed=0))


class Strict(QueuedSampler):
    """Takes only the target's gates, and does not say which those are."""

    def run(self, pubs, *, shots=None):
        for pub in pubs:
            assert_isa(pub.circuit, TARGET)
        return super().run(pubs, shots=shots)


@pytest.fixture(params=[{"target_error": 0.2}, {}], ids=["in its pilot", "in its last round"])
def failed(request):
    job = DenseEstimator(Strict(fail=[0]), strategy="dense", target=TARGET, **request.param).run(
        [PUB]
    )
    with pytest.raises(IncompleteJobError):
        job.result()
    return job


def test_a_job_keeps_its_target_in_its_own_process(failed):
    assert_close(DenseEstimator(Strict()).resume(failed).result()[0], exact(*PUB), norm=20)


def test_a_loaded_job_asks_for_its_target_before_any_shot(failed, tmp_path):
    failed.save(tmp_path / "job.json")
    job, sampler = DenseJob.load(tmp_path / "job.json"), Strict()
    with pytest.raises(ValueError, match=r"started with target=.*Strict has no target.*same"):
        DenseEstimator(sampler).resume(job)
    assert sampler.calls == 0
    (result,) = DenseEstimator(sampler, target=TARGET).resume(job).result()
    assert_close(result, exact(*PUB), norm=20)


def test_a_state_vector_needs_no_target(failed, tmp_path):
    failed.save(tmp_path / "job.json")
    job = DenseEstimator(StatevectorSampler(seed=1)).resume(DenseJob.load(tmp_path / "job.json"))
    assert_close(job.result()[0], exact(*PUB), norm=20)


def test_a_primitive_without_a_backend_is_not_called_none(failed):
    with pytest.warns(UserWarning, match="ran on a primitive that names no backend and.*on aer"):
        DenseEstimator(SamplerV2(seed=1)).resume(failed).result()
