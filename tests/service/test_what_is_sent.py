"""What reaches IBM's service: its size beside the limits, its options, and our count of it."""

import numpy as np
import pytest

pytest.importorskip("qiskit_ibm_runtime")

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp

from qiskit_dense_grouping import DenseEstimator, DenseJob, models
from qiskit_dense_grouping.primitives import runtime as limits
from tests.job.test_file import FIXTURES
from tests.service.cases import four_pubs, on, primitive, pub
from tests.service.standin import Limits, Service
from tests.support import ansatz_state, assert_close, fake

ZNE = {"resilience": {"zne_mitigation": True}}
PEC = {"resilience": {"pec_mitigation": True}}
PEA = {"resilience": {"zne_mitigation": True, "zne": {"amplifier": "pea"}}}
TWIRLS = {"twirling": {"enable_gates": True, "enable_measure": True}}


def long_trex(randomizations):
    learning = {"num_randomizations": randomizations}
    return {"resilience": {"measure_mitigation": True, "measure_noise_learning": learning}}


def wide_pub(width, reps=1, sets=None):
    circuit = ansatz_state(width) if sets is None else efficient_su2(width, reps=reps)
    circuit = transpile(circuit, fake("FakeManilaV2"), initial_layout=range(width))
    values = np.random.default_rng(0).uniform(0, 6, (sets or 1, circuit.num_parameters))
    return circuit, models.random_dense(width, seed=0).apply_layout(circuit.layout), values


def with_noise_model(estimator, pubs, rate):
    estimator.primitive.options.resilience.layer_noise_model = [
        (layer, PauliLindbladMap.from_sparse_list([("Z", [0], rate)], len(layer.qubits)))
        for layer in estimator.find_unique_layers(pubs)
    ]
    return estimator


@pytest.mark.parametrize(
    ("kind", "options", "precision"),
    [
        ("sampler", {"twirling": {"enable_measure": True, "num_randomizations": 300}}, None),
        ("estimator", long_trex(128), 1_000_000**-0.5),
    ],
)
def test_jobs_keep_to_ten_million_executions(kind, options, precision):
    service = Service(hold=True)
    estimator = on(service.device, kind, options)
    if kind == "sampler":
        estimator.primitive.options.twirling.shots_per_randomization = 1024
    estimator.run([wide_pub(5 if kind == "sampler" else 3)], precision=precision)
    assert service.executions > 10_000_000 and not service.in_state("Failed")
    assert len(service.jobs) == 2


@pytest.mark.parametrize(
    ("kind", "options"),
    [("sampler", None), ("sampler", TWIRLS), ("estimator", ZNE), ("server estimator", TWIRLS)],
)
@pytest.mark.parametrize(
    ("name", "limit"), [("INSTRUCTIONS", "instructions_per_qubit"), ("BYTES", "payload_bytes")]
)
def test_jobs_keep_to_the_other_limits(kind, options, name, limit, monkeypatch):
    pubs, whole = [wide_pub(2, sets=2)], Service(hold=True)
    on(whole.device, kind, options).run(pubs, precision=1 / 16)
    (entry,) = whole.jobs.values()
    most = 0.95 * (whole.payload_bytes if name == "BYTES" else getattr(entry.program, limit))
    monkeypatch.setattr(limits, f"MAX_{name}", most)
    service = Service(hold=True, limits=Limits(**{limit: most}))
    on(service.device, kind, options).run(pubs, precision=1 / 16)
    assert len(service.jobs) > 1 and not service.in_state("Failed")


def test_a_circuit_whose_twirls_exceed_a_job_is_repeated(monkeypatch):
    monkeypatch.setattr(limits, "MAX_INSTRUCTIONS", 2000)
    service, pubs = Service(limits=Limits(instructions_per_qubit=2000)), [(pub()[0], "IIIZX")]
    result = on(service.device, "estimator").run(pubs, precision=1 / 32).result()[0]
    assert len(service.jobs) > 1 and result.metadata["total_shots"] > 900
    assert_close(result, StatevectorEstimator().run(pubs).result()[0].data.evs)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("sampler", TWIRLS),
        ("estimator", long_trex(7)),
        ("estimator", ZNE),
        ("estimator", PEC),
        ("server estimator", None),
        ("server estimator", PEA),
    ],
)
def test_executions_says_what_was_sent(kind, options, tmp_path):
    service, pubs = Service(), [(pub()[0], {"IIIXX": 1, "IIIZY": 4}), (pub()[0], "IIIZX")]
    estimator = on(service.device, kind, options, total_shots=1500)
    job = (with_noise_model(estimator, pubs, 0.1) if options is PEC else estimator).run(pubs)
    job.save(tmp_path / "job.json")
    for results in (job.result(), DenseJob.load(tmp_path / "job.json").result()):
        assert sum(result.metadata["executions"] for result in results) == service.executions


@pytest.mark.parametrize(("spread", "jobs"), [(0, 1), (1, 1), (3, 2)])
def test_an_uneven_split_does_not_buy_four_trex_calibrations(spread, jobs):
    circuit, operator, _ = wide_pub(3)
    operator.coeffs *= 10 ** np.random.default_rng(0).uniform(-spread, 0, len(operator))
    service = Service(hold=True)
    on(service.device, "estimator", total_shots=20_000).run([(circuit, operator)])
    # Equal shots on these 9 circuits would send 22,200.
    assert len(service.jobs) <= jobs and 19_000 < service.executions < 23_000


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        (None, r"primitive's: resilience.zne_mitigation was True and is False\. Resume"),
        (PEA, "amplifier was 'gate_folding' and is 'pea'"),
        (
            {"resilience": {"zne_mitigation": True, "zne": {"noise_factors": (1, 2, 3)}}},
            r"noise_factors was \[1.0, 3.0, 5.0\] and is \[1.0, 2.0, 3.0\]",
        ),
    ],
)
def test_resuming_with_other_mitigation_is_refused(options, shown, tmp_path):
    service = Service(hold=True)
    on(service.device, "server estimator", ZNE).run(four_pubs()[:1]).save(tmp_path / "job.json")
    service.fail()
    job = DenseJob.load(tmp_path / "job.json", service)
    with pytest.raises(ValueError, match=shown):
        on(service.device, "estimator", options).resume(job)
    assert len(service.jobs) == 1
    on(service.device, "server estimator", ZNE).resume(job)
    assert len(service.jobs) == 2


def test_a_file_of_version_1_shows_its_mitigation_by_its_results():
    job = DenseJob.load(FIXTURES / "v1_zne.json")
    with pytest.raises(ValueError, match="zne_mitigation was True and is False"):
        on(Service().device, "estimator").resume(job)


@pytest.mark.parametrize("kind", ["server sampler", "estimator"])
def test_a_real_device_ignores_the_simulators_seed(kind, recwarn):
    def sent(options):
        service = Service()
        result = on(service.device, kind, options, target_error=0.2).run([pub()]).result()[0]
        return service.executions, result.metadata["pilot_shots"], result.data.evs

    assert sent({"simulator": {"seed_simulator": 1}}) == sent(None)
    assert not [warning for warning in recwarn if "seed_simulator" in str(warning.message)]


@pytest.mark.parametrize("options", [PEC, PEA])
def test_more_layers_than_the_service_would_learn_are_refused(options):
    service = Service(hold=True)
    estimator = on(service.device, "server estimator", options, total_shots=20_000)
    learning = estimator.primitive.options.resilience.layer_noise_learning
    learning.max_layers_to_learn = None
    estimator.run([wide_pub(4)])
    (entry,) = service.jobs.values()
    learning.max_layers_to_learn = (count := len(entry.program.layers)) - 1
    with pytest.raises(ValueError, match=rf"have {count} distinct.*max_layers_to_learn to {count}"):
        estimator.run([wide_pub(4)])
    assert len(service.jobs) == 1


def test_four_layers_are_learned_by_default():
    circuit = QuantumCircuit(5)
    for pairs in ([0], [1], [2], [3], [0, 2]):
        circuit.cx(pairs, [qubit + 1 for qubit in pairs])
        circuit.barrier()
    with pytest.raises(ValueError, match=r"have 5 distinct.*would learn 4"):
        on(Service().device, "server estimator", PEC).run([(circuit, "ZZZZZ")])


@pytest.mark.parametrize(
    ("kind", "options"), [("estimator", None), ("sampler", {"twirling": {"enable_measure": True}})]
)
def test_a_measured_qubit_is_not_entangled_under_measurement_twirling(kind, options):
    circuit = QuantumCircuit(5, 1)
    circuit.sx(0)
    circuit.measure(0, 0)
    circuit.sx(0)
    circuit.x(1)
    # The first qubit is left maximally mixed, so only Z on the second has a value.
    operator = models.random_dense(2, seed=0)
    expected = dict(operator.to_list())["II"].real - dict(operator.to_list())["ZI"].real
    pubs = [(circuit, SparsePauliOp("III") ^ operator)]
    estimator = DenseEstimator(primitive(kind, Service().device, options), strategy="dense")
    assert_close(estimator.run(pubs, precision=1 / 16).result()[0], expected)
