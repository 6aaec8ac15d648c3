"""A program that was written for Runtime's estimator means the same when that is wrapped."""

import copy

import numpy as np
import pytest
from qiskit.primitives import BackendEstimatorV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

ibm = pytest.importorskip("qiskit_ibm_runtime")

from qiskit_dense_grouping import DenseEstimator, DenseJob, IncompleteJobError  # noqa: E402
from tests.service.cases import assert_right, four_pubs, on, primitive, pub  # noqa: E402
from tests.service.standin import SECONDS_PER_JOB, Service  # noqa: E402
from tests.support import OtherEstimator, OtherSampler, fake  # noqa: E402

NAMES = ("options", "backend", "mode", "version", "finalize_options")


class Recording(Service):
    """It notes each job's time limit, and whether it is a dry run."""

    def __post_init__(self):
        super().__post_init__()
        self.seconds, self.dry = [], []

    def _run(self, program_id, inputs, options, session=None, dry_run=False, **unused):
        self.seconds.append(options.get("max_execution_time"))
        self.dry.append(dry_run)
        return super()._run(program_id, inputs, options, session)


class Counting(ibm.SamplerV2):
    calls = 0

    def run(self, pubs, **keywords):
        self.calls += 1
        return super().run(pubs, **keywords)


@pytest.mark.parametrize("kind", ["sampler", "estimator", "server sampler", "server estimator"])
def test_the_jobs_of_a_round_share_the_time_limit(kind):
    service = Recording(hold=True)
    estimator = on(service.device, kind, {"max_execution_time": 100}, rotation_mitigation=False)
    options = estimator.primitive.options
    for _ in range(2):
        estimator.run([(*pub(), None, 0.1), (*pub(), None, 0.005)])
    # They need about 2 s and 53 s, and the next call has its own 100.
    assert service.seconds[:2] == service.seconds[2:]
    assert sum(service.seconds[:2]) == 100 and 3 <= service.seconds[0] <= 5
    assert estimator.primitive.options is options and options.max_execution_time == 100


@pytest.mark.parametrize("wrap", [lambda inner: inner, OtherSampler, DenseEstimator])
def test_the_time_limit_holds_through_subclasses_and_wrappers(wrap):
    service = Recording(hold=True)
    inner = Counting(service.device, {"max_execution_time": 20})
    options = inner.options
    DenseEstimator(wrap(inner), strategy="dense", rotation_mitigation=False).run(four_pubs())
    assert sum(service.seconds) == 20 and inner.calls == len(service.seconds) >= 4
    assert inner.options is options and options.max_execution_time == 20


def in_rounds(service, seconds):
    keywords = {"total_shots": 4000, "allocation": "adaptive", "rotation_mitigation": False}
    return on(service.device, options={"max_execution_time": seconds}, seed=1, **keywords)


def test_a_later_round_gets_what_the_earlier_ones_left():
    service = Recording()
    assert_right(in_rounds(service, 30).run([pub()]))
    assert service.seconds[0] == 30 and sum(service.seconds[1:]) == 30 - SECONDS_PER_JOB


def test_a_usage_that_cannot_be_had_counts_as_expected():
    service = Recording()
    service.inject("usage", times=np.inf)
    assert_right(in_rounds(service, 30).run([pub()]))
    assert sum(service.seconds[1:]) == 27  # The pilot is expected to take a little over 2 s.


def test_a_call_stops_when_its_time_is_used_and_can_be_resumed():
    service = Recording()
    with pytest.raises(IncompleteJobError, match="max_execution_time=3 bounds") as caught:
        in_rounds(service, SECONDS_PER_JOB).run([pub()])
    assert len(service.jobs) == 1
    assert_right(in_rounds(service, 30).resume(caught.value.job))


def test_too_little_time_for_the_first_round_is_refused():
    service = Recording()
    with pytest.raises(ValueError, match="max_execution_time=3 bounds the whole call"):
        on(service.device, options={"max_execution_time": 3}).run(four_pubs())
    assert not service.jobs


def giving_random_bits():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.5, 0.5]] * 2))
    return Recording(simulator=AerSimulator(noise_model=noise), hold=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        ("estimator", {}),
        ("estimator", {"target_error": 0.05, "strategy": "auto"}),
        ("server estimator", {"total_shots": 4000, "allocation": "adaptive"}),
        ("sampler", {"target_error": 0.05, "rotation_mitigation": True}),
        ("sampler", {"total_shots": 4000, "readout_mitigation": True, "strategy": "tailored"}),
    ],
)
def test_a_dry_run_is_one_round_and_teaches_nothing(kind, keywords):
    service = giving_random_bits()
    estimator = on(service.device, kind, seed=1, **keywords)
    # The jobs are held in the queue, so run() would never return if it waited for a round.
    job, sent = estimator.run([pub()], dry_run=True), len(service.jobs)
    service.finish()
    assert job.result(timeout=60)[0].data.evs.shape == ()
    assert service.dry == [True] * sent
    before = service.executions
    estimator.run([pub()], dry_run=True)
    assert service.executions == 2 * before


def test_a_dry_run_cannot_be_resumed_as_a_real_one(tmp_path):
    service = Recording(hold=True)
    estimator = on(service.device)
    estimator.run([pub()], dry_run=True).save(tmp_path / "job.json")
    service.fail()
    with pytest.raises(ValueError, match="dry_run was True"):
        estimator.resume(DenseJob.load(tmp_path / "job.json", service))
    estimator.run([pub()])
    assert service.dry[0] and not service.dry[-1]


def test_a_dry_run_is_refused_where_the_shots_would_be_real():
    service = Recording()
    wrapper = OtherEstimator(ibm.EstimatorV2(service.device))
    for wrapped in (None, AerSimulator(), StatevectorSampler(), wrapper, DenseEstimator()):
        with pytest.raises(ValueError, match="has no such argument"):
            DenseEstimator(wrapped).run([pub()], dry_run=True)
    assert not service.jobs


@pytest.mark.parametrize("kind", ["estimator", "server estimator"])
def test_all_that_is_public_on_runtimes_estimator_is_there(kind):
    service = Service(hold=True)
    with service.session() as session:
        inner = primitive(kind, session)
        estimator = DenseEstimator(inner, strategy="dense", rotation_mitigation=False)
        assert all(hasattr(estimator, name) for name in dir(inner) if not name.startswith("_"))
        assert estimator.backend() is service.device and estimator.mode is session
        estimator.options.resilience_level = 0
        estimator.options.default_shots = 100
        estimator.run([pub()])
    assert service.executions == 500


def test_options_can_be_replaced():
    estimator = DenseEstimator(ibm.EstimatorV2(fake("FakeManilaV2")))
    estimator.options = {"default_precision": 0.1}
    assert estimator.primitive.options.default_precision == estimator.default_precision == 0.1
    assert copy.copy(estimator).options.default_precision == 0.1


def test_an_estimator_on_anything_else_has_none_of_them():
    for wrapped in (None, fake("FakeManilaV2"), BackendEstimatorV2(backend=AerSimulator())):
        assert not any(hasattr(DenseEstimator(wrapped), name) for name in NAMES)


def test_a_subclass_keeps_attributes_of_its_own():
    class Own(DenseEstimator):
        def __init__(self, inner):
            self.backend = "mine"
            super().__init__(inner)
            self.options = {"mine": 1}

    estimator = Own(ibm.EstimatorV2(AerSimulator()))
    assert (estimator.backend, estimator.options) == ("mine", {"mine": 1})


def test_an_inner_dense_estimator_is_not_taken_for_runtimes():
    target = GenericBackendV2(2, seed=1).target
    inner = DenseEstimator(ibm.EstimatorV2(fake("FakeManilaV2")), target=target)
    assert DenseEstimator(inner).target is target
