"""TREX's calibration grows with its job, within the budget and the limits."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, pauli_basis
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

ibm = pytest.importorskip("qiskit_ibm_runtime")

from qiskit_dense_grouping import DenseEstimator, DenseJob  # noqa: E402
from qiskit_dense_grouping.primitives import runtime as limits  # noqa: E402
from tests.service.programs import Limits  # noqa: E402
from tests.service.standin import Service  # noqa: E402
from tests.support import OtherEstimator  # noqa: E402

# In the zero state, TREX's error moves the large term, and 26 more circuits share the shots.
WIDE = [string.to_label() for string in pauli_basis(3) if string.x.any() and "I" not in str(string)]
OPERATOR = SparsePauliOp(["ZZZ", *WIDE], [12] + [1] * len(WIDE)).apply_layout([0, 1, 2], 5)
PUB, VALUE = (QuantumCircuit(5), OPERATOR), 12


def misreading(**keywords):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    return Service(simulator=AerSimulator(noise_model=noise), **keywords)


def wrapped(primitive, **options):
    return DenseEstimator(primitive, **{"strategy": "qubit_wise", "seed": 1, **options})


def trex_shots(service):
    """Return the shots of each job's last circuit, which is TREX's."""
    programs = [entry.program.circuits for entry in service.jobs.values()]
    return [program.items[-1].size() * program.shots for program in programs]


def test_a_target_costs_about_what_it_does_on_a_sampler():
    estimating, sampling = misreading(), misreading()
    result = wrapped(ibm.EstimatorV2(estimating.device), target_error=0.3).run([PUB]).result()[0]
    sampler = ibm.SamplerV2(sampling.device)
    wrapped(sampler, target_error=0.3, readout_mitigation=True).run([PUB]).result()
    assert abs(result.data.evs - VALUE) < 3 * result.data.stds <= 0.9
    assert result.metadata["executions"] == estimating.executions < 1.5 * sampling.executions


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({}, 1 / 4),
        ({"rotation_mitigation": True, "strategy": "dense"}, 1 / 4),
        ({"level": 2}, 1 / 10),
    ],
)
def test_the_calibration_comes_out_of_total_shots(options, share):
    service, options = Service(hold=True), dict(options)
    inner = ibm.EstimatorV2(service.device, {"resilience_level": options.pop("level", 1)})
    wrapped(inner, total_shots=60_000, **options).run([PUB])
    assert 55_000 < service.executions <= 60_000
    assert sum(trex_shots(service)) / service.executions == pytest.approx(share, abs=0.02)
    assert inner.options.resilience.measure_noise_learning.num_randomizations == "auto"


def test_the_least_budget_that_is_named_will_do():
    service = Service(hold=True)
    inner, least = ibm.EstimatorV2(service.device), 27 * 64
    with pytest.raises(ValueError, match=f"minimum is {least} shots"):
        wrapped(inner, total_shots=least - 1).run([PUB])
    wrapped(inner, total_shots=least * 4 // 3).run([PUB])
    assert service.executions == least * 4 // 3
    # A budget with no room for TREX still runs, with TREX on top.
    wrapped(inner, total_shots=least).run([PUB])
    assert service.executions == 2 * least * 4 // 3


def test_a_size_that_the_user_gave_is_kept():
    service, learning = Service(hold=True), {"measure_noise_learning": {"num_randomizations": 3}}
    wrapped(ibm.EstimatorV2(service.device, {"resilience": learning}), total_shots=9000).run([PUB])
    assert {entry.program.circuits.items[-1].size() for entry in service.jobs.values()} == {3}


def test_no_share_is_set_aside_for_an_estimator_that_cannot_be_copied():
    service = Service(hold=True)
    wrapped(OtherEstimator(ibm.EstimatorV2(service.device)), total_shots=20_000).run([PUB])
    assert service.executions - sum(trex_shots(service)) > 18_000


@pytest.mark.parametrize("cap", [None, 128])
def test_under_a_precision_it_has_the_shots_of_a_whole_circuit(cap):
    service = Service(hold=True)
    wrapped(ibm.EstimatorV2(service.device), max_shots_per_circuit=cap).run([PUB], precision=1 / 32)
    assert trex_shots(service) == [1024]


def test_the_calibration_counts_towards_the_limit_of_a_job(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXECUTIONS", 17_000)
    service = Service(hold=True, limits=Limits(executions=17_000))
    wrapped(ibm.EstimatorV2(service.device), total_shots=20_000).run([PUB])
    assert len(service.jobs) == 2 and not service.in_state("Failed")


def test_a_resumed_job_has_a_large_calibration_within_its_own_budget(tmp_path):
    service = Service(hold=True)
    with service.session() as session:
        wrapped(ibm.EstimatorV2(session), total_shots=9000).run([PUB]).save(tmp_path / "job.json")
    assert all(entry.session is session for entry in service.jobs.values())
    (first,) = trex_shots(service)
    service.fail()
    wrapped(ibm.EstimatorV2(service.device)).resume(DenseJob.load(tmp_path / "job.json", service))
    assert first / 2 < trex_shots(service)[1] <= first
