"""A bill has all that reaches IBM's service, and default prices are its seconds."""

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import PauliLindbladMap

ibm = pytest.importorskip("qiskit_ibm_runtime")

from qiskit_dense_grouping import DenseEstimator  # noqa: E402
from qiskit_dense_grouping.primitives.billing import default_prices, unknown_charges  # noqa: E402
from tests.primitives.bills import counts, keep_bills  # noqa: E402
from tests.service.cases import on, primitive, pub  # noqa: E402
from tests.service.standin import Service  # noqa: E402
from tests.support import KINDS, OtherEstimator, fake  # noqa: E402

TWIRLED = {"twirling": {"enable_gates": True, "enable_measure": True}}
FOLDED = {"resilience": {"zne_mitigation": True, "zne": {"noise_factors": [1, 1.2, 2, 3.5]}}}
FIXED = {"twirling": {"num_randomizations": 5, "shots_per_randomization": 30}}
SMALL_TREX = {"resilience": {"measure_noise_learning": {"num_randomizations": 3}}}
PEC = {"resilience": {"pec_mitigation": True}}
PEA = {"resilience": {"zne_mitigation": True, "zne": {"amplifier": "pea"}}}


def swept_pub():
    circuit, operator = pub()
    circuit = circuit.copy()
    circuit.rz(Parameter("angle"), 0)
    return circuit, operator, [[0.1], [0.2]]


def received(service):
    """Return the jobs, executions and two-qubit gates in what the service has decoded."""
    programs = [entry.program.circuits for entry in service.jobs.values()]
    gates = sum(
        program.shots * item.size() * item.circuit.count_ops().get("cx", 0)
        for program in programs
        for item in program.items
    )
    return len(programs), service.executions, gates


@pytest.mark.parametrize(
    ("kind", "options", "keywords", "circuits"),
    [
        ("sampler", TWIRLED, {"default_precision": 0.05}, 10),
        ("server sampler", {}, {"total_shots": 5000, "rotation_mitigation": True}, None),
        ("estimator", {}, {"default_precision": 0.05}, 11),
        ("estimator", {"default_shots": 2100}, {}, 11),
        ("estimator", {}, {"total_shots": 20_000, "rotation_mitigation": True}, None),
        ("estimator", {}, {"max_shots_per_circuit": 2048}, 21),
        ("estimator", FOLDED, {}, 41),
        ("estimator", FIXED, {}, 11),
        ("estimator", SMALL_TREX, {"total_shots": 5000}, None),
        ("server estimator", {"resilience_level": 2}, {}, 31),
    ],
)
def test_the_bill_is_what_the_service_receives(monkeypatch, kind, options, keywords, circuits):
    service, bills = Service(hold=True), keep_bills(monkeypatch)
    on(service.device, kind, options, seed=1, **{"rotation_mitigation": False, **keywords}).run(
        [swept_pub()]
    )
    jobs, billed, shots, gates = counts(bills)
    assert (jobs, shots, gates) == received(service)
    assert circuits in (None, billed)


@pytest.mark.parametrize("options", [PEC, PEA])
def test_a_given_noise_model_has_a_known_cost(monkeypatch, options):
    service, bills = Service(hold=True), keep_bills(monkeypatch)
    estimator = on(service.device, "estimator", options, default_precision=0.05)
    estimator.primitive.options.resilience.layer_noise_model = [
        (layer, PauliLindbladMap.from_sparse_list([("Z", [0], 0.05)], len(layer.qubits)))
        for layer in estimator.find_unique_layers([swept_pub()])
    ]
    estimator.run([swept_pub()])
    jobs, _, shots, gates = counts(bills)
    assert (jobs, shots, gates) == received(service) and shots > 11 * 448
    assert unknown_charges(estimator._adapter()) is None


def test_the_servers_trex_is_counted_at_its_documented_32_randomizations(monkeypatch):
    service, bills = Service(hold=True), keep_bills(monkeypatch)
    on(service.device, "server estimator", rotation_mitigation=False).run([pub()], precision=1 / 16)
    assert counts(bills)[2] == 5 * 256 + 32 * 64 >= service.executions


@pytest.mark.parametrize(("options", "words"), [(PEC, "PEC's overhead"), (PEA, "learns the noise")])
def test_the_servers_noise_learning_is_unknown(options, words):
    inner = primitive("server estimator", Service().device, options)
    for wrapped in (inner, OtherEstimator(inner)):
        assert words in unknown_charges(DenseEstimator(wrapped)._adapter())


def test_ibms_prices_are_seconds_from_the_backend():
    backend = fake("FakeManilaV2")
    properties = backend.properties()
    readout = properties.readout_length(0) + properties.gate_length("reset", 0)
    pairs = [properties.gate_length("cx", pair) for pair in backend.coupling_map]
    inner = ibm.EstimatorV2(backend)
    for wrapped in (backend, inner, OtherEstimator(inner), DenseEstimator(inner)):
        prices, unit = default_prices(wrapped)
        assert (prices.per_job, prices.per_circuit, unit) == (2, 0, "seconds")
        assert prices.per_shot == pytest.approx(250e-6 + readout)
        assert prices.per_two_qubit_gate == pytest.approx(np.median(pairs))
    for kind in ("sampler", "server estimator"):
        slow = primitive(kind, backend, {"execution": {"rep_delay": 500e-6}})
        assert default_prices(slow)[0].per_shot == pytest.approx(500e-6 + readout)
    assert default_prices(KINDS["runtime sampler"](1)) == default_prices(KINDS["backend"](1))


def test_prices_ask_the_service_nothing():
    service = Service()
    sampler, fetch = ibm.SamplerV2(service.device), service._client.backend_properties
    service._client.backend_properties = lambda *_, **__: pytest.fail("A request was made.")
    assert default_prices(sampler)[0].per_shot == pytest.approx(250e-6, rel=0.05)
    service._client.backend_properties = fetch
    assert service.device.target is not None
    assert default_prices(sampler) == default_prices(fake("FakeManilaV2"))
