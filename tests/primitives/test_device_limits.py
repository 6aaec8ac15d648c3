"""Devices that refuse whatever is beyond their limits are sent nothing that is."""

from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, BaseSamplerV2
from qiskit.quantum_info import Statevector, state_fidelity

from qiskit_dense_grouping import DenseEstimator, estimate_density_matrix, models
from tests.primitives.bills import counts, keep_bills
from tests.primitives.test_other_makers import Plain
from tests.support import KINDS, B, OtherEstimator, assert_close, bell, exact, record, runtime

OPERATOR = models.random_dense(2, seed=0)
PUB, VALUE = (bell(), OPERATOR), exact(bell(), OPERATOR)


class Strict(Plain):
    """It declares nothing, and refuses a job beyond its limits."""

    def __init__(self, least=100, most=500, circuits=4, in_all=np.inf):
        super().__init__()
        self.limits, self.jobs = (least, most, circuits, in_all), []

    def run(self, run_input, shots=100, **options):
        least, most, circuits, in_all = self.limits
        assert least <= shots <= most and len(run_input) <= min(circuits, in_all / shots)
        self.jobs.append(len(run_input))
        return super().run(run_input, shots)

    def data(self, circuit, shots, options):
        data = super().data(circuit, shots, options)
        memory = [outcome for outcome, count in data["counts"].items() for _ in range(count)]
        return {**data, "memory": self.rng.permutation(memory).tolist()}


def by_attributes():
    device = Strict()
    device.min_shots, device.MAX_SHOTS, device.max_circuits = 100, 500, 4
    return device


def by_validator():
    device = Strict(circuits=np.inf)
    device.options.update_options(shots=100)
    device.options.set_validator("shots", (100, 500))
    return device


def like_braket():
    device = Strict(in_all=1200)
    sets = SimpleNamespace(maximumExecutables=4, maximumTotalShots=1200)
    properties = SimpleNamespace(
        service=SimpleNamespace(shotsRange=(100, 500)),
        action={"braket.ir.openqasm.program_set": sets},
    )
    device._device = SimpleNamespace(properties=properties)
    return device


class MakersSampler(BaseSamplerV2):
    """As Braket's, it has no public way to its backend."""

    def __init__(self, backend):
        self._backend = backend

    def run(self, pubs, *, shots=None):
        return BackendSamplerV2(backend=self._backend).run(pubs, shots=shots)


class EstimatorSubclass(BackendEstimatorV2):
    pass


WRAPS = {
    "backend": lambda backend: backend,
    "sampler": lambda backend: BackendSamplerV2(backend=backend),
    "maker's sampler": MakersSampler,
    "estimator": lambda backend: BackendEstimatorV2(backend=backend),
    "subclass": lambda backend: EstimatorSubclass(backend=backend),
    "wrapper": lambda backend: OtherEstimator(BackendEstimatorV2(backend=backend)),
}
GIVEN = {"min_shots_per_circuit": 100, "max_shots_per_circuit": 500, "max_circuits_per_job": 4}
BUDGETS = [
    {"default_precision": 0.5},
    {"default_precision": 0.03},
    {"total_shots": 4000, "allocation": "adaptive"},
    {"target_error": 0.15},
    {"total_shots": 6000, "rotation_mitigation": True},
    {"default_precision": 0.2, "rotation_mitigation": True},
]


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("declare", [by_attributes, by_validator, like_braket])
def test_declared_limits_hold_under_every_budget(declare, budget):
    device = declare()
    result = DenseEstimator(device, strategy="dense", seed=1, **budget).run([PUB]).result()[0]
    assert_close(result, VALUE)
    assert sum(device.shots) <= budget.get("total_shots", np.inf)


@pytest.mark.parametrize("wrap", WRAPS)
@pytest.mark.parametrize("is_declared", [True, False])
def test_limits_hold_behind_every_primitive(monkeypatch, wrap, is_declared):
    device, limits = (like_braket(), {}) if is_declared else (Strict(), GIVEN)
    bills = keep_bills(monkeypatch)
    for budget in BUDGETS[:3]:
        estimator = DenseEstimator(WRAPS[wrap](device), strategy="dense", **limits, **budget)
        assert_close(estimator.run([PUB]).result()[0], VALUE)
    assert counts(bills)[:3] == (len(device.jobs), sum(device.jobs), sum(device.shots))


def test_a_sweep_is_cut_to_the_shots_of_a_job():
    circuit, angles, device = QuantumCircuit(1), np.linspace(0, 3, 7), like_braket()
    circuit.rx(Parameter("angle"), 0)
    result = DenseEstimator(device).run([(circuit, "Z", angles[:, None])], precision=0.05).result()
    assert_close(result[0], np.cos(angles))
    assert device.jobs == [3, 3, 1]


@pytest.mark.parametrize("kind", ["built-in", "aer sampler", "backend estimator", "backend"])
def test_a_coarse_precision_gets_the_fewest_shots(monkeypatch, kind):
    bills = keep_bills(monkeypatch)
    estimator = DenseEstimator(KINDS[kind](1), strategy="dense", seed=1, **GIVEN)
    result = estimator.run([PUB], precision=0.5).result()[0]
    assert result.metadata["total_shots"] == 500 and counts(bills)[:3] == (2, 5, 500)
    assert_close(result, VALUE)


@pytest.mark.parametrize(("total", "sent"), [(160, [150]), (290, [145] * 2), (200, [100] * 2)])
def test_repeats_fit_a_narrow_range_within_the_budget(total, sent):
    device, limits = Strict(100, 150), {**GIVEN, "max_shots_per_circuit": 150}
    DenseEstimator(device, total_shots=total, **limits).run([(bell(), "XI")]).result()
    assert device.shots == sent


def test_an_unknown_default_is_not_left_in_force():
    inner = BackendEstimatorV2(backend=Strict(most=np.inf), options={"default_precision": 0.5})
    hiding = OtherEstimator([inner])
    hiding.run = inner.run
    DenseEstimator(hiding, min_shots_per_circuit=100).run([(bell(), "ZZ")]).result()
    assert inner.backend.shots == [4096]


@pytest.mark.parametrize("shots", [10, 1100])
def test_tomography_keeps_to_the_declared_limits(shots):
    state = estimate_density_matrix(bell(), like_braket(), shots=shots, seed=1)
    assert state_fidelity(state, Statevector(bell())) > 0.85


def test_the_jobs_of_a_seeded_sampler_are_not_taken_to_be_independent():
    # Each job gives the same bits, so the three terms' errors add up in full.
    circuit, sampler = QuantumCircuit(1), KINDS["aer sampler"](1)
    circuit.r(np.arccos(3**-0.5), 3 * np.pi / 4, 0)
    estimator = DenseEstimator(sampler, max_circuits_per_job=1)
    result = estimator.run([(circuit, {"X": 1, "Y": 1, "Z": 1})], precision=0.02).result()[0]
    assert result.data.stds == pytest.approx(3 * (2 / 3) ** 0.5 * 0.02, rel=0.15)


def test_runtimes_own_circuits_count_towards_a_job():
    inner = runtime().EstimatorV2(KINDS["backend"](1), {"resilience_level": 2})
    calls = record(inner)
    with pytest.raises(ValueError, match=r"max_circuits_per_job=3 is too small.*at least 4"):
        DenseEstimator(inner, max_circuits_per_job=3).run([PUB])
    assert not calls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_shots_per_circuit": 600}, "=600 is too large.*at most 500"),
        ({"max_shots_per_circuit": 50}, "=50 is too small.*at least 100"),
        ({**GIVEN, "min_shots_per_circuit": 501}, "=500 is too small: with min_shots_per_c"),
        ({"total_shots": 99}, "100 shots"),
        ({"max_circuits_per_job": 0}, "max_circuits_per_job=0"),
    ],
)
def test_contradictions_are_refused_before_any_shot(options, message):
    device = by_attributes()
    with pytest.raises(ValueError, match=message):
        DenseEstimator(device, **options).run([(bell(), B)])
    assert not device.jobs
