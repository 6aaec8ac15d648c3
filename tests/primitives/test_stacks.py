"""Many circuits in one pub on IBM Runtime, and covariances read from its estimator's shots."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, DenseJob
from qiskit_dense_grouping.estimation import covariance
from qiskit_dense_grouping.models import random_dense
from qiskit_dense_grouping.primitives import raw_shots
from tests.support import (
    KINDS,
    assert_close,
    assert_isa,
    circuits_in,
    exact,
    record,
    runtime,
    seeded,
)


@pytest.mark.parametrize("twirled", [False, True])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.startswith(("runtime", "server"))])
def test_each_row_of_a_stack_reaches_its_group_and_parameter_set(kind, twirled):
    circuit = QuantumCircuit(3)
    circuit.ry(Parameter("dense_angle0"), 0)
    circuit.rx(Parameter("z"), 2)
    circuit.cx(0, 1)
    circuit.ry(0.4, 1)
    values = [[0.7, 2.0], [2.5, -0.9]]
    dense = random_dense(2, seed=1).apply_layout([2, 0], 3)
    operators = [dense, SparsePauliOp(["XIY", "IIX"], [1, 2])]
    primitive = KINDS[kind](3)
    calls = record(primitive)
    estimator = DenseEstimator(primitive, strategy="dense", rotation_mitigation=twirled, seed=1)
    (result,) = estimator.run([(circuit, [[one] for one in operators], values)]).result()
    expected = [[exact(circuit.assign_parameters(v), one) for v in values] for one in operators]
    assert_close(result, expected)
    assert result.data.stds.max() < 0.15
    rows = max(pub.parameter_values.size for pubs, _ in calls for pub in pubs) // len(values)
    assert (rows > 1) == (twirled or "estimator" in kind)


@pytest.mark.parametrize("name", ["FakeManilaV2", "FakeOsaka"])
def test_five_dense_qubits_take_three_circuits_of_the_devices_gates(name):
    pytest.importorskip("qiskit_ibm_runtime")
    from tests.service.standin import Service

    device = Service(name).device
    circuit = transpile(efficient_su2(5, reps=1), device, initial_layout=range(5))
    inner = runtime().EstimatorV2(device)
    calls = record(inner)
    pub = (circuit, random_dense(5).apply_layout(circuit.layout), np.ones(20))
    DenseEstimator(inner, strategy="dense").run([pub])
    assert len(circuits_in(calls)) == 3
    assert sum(pub.parameter_values.size for pub in calls[0][0]) == 33
    for sent in circuits_in(calls):
        assert_isa(sent, device.target)


WIDTH = 13


def chain():
    terms = [("ZZ", [q, q + 1], 1) for q in range(WIDTH - 1)] + [("Z", [0], 2)]
    terms += [("X", [q], 0.5) for q in range(WIDTH)] + [("Y", [q], 0.3) for q in range(4)]
    return SparsePauliOp.from_sparse_list(terms, WIDTH)


def correlated_state():
    """Every second qubit copies qubit 0, so the ZZ terms all rise and fall together."""
    circuit = QuantumCircuit(WIDTH)
    circuit.rx(Parameter("a"), 0)
    for qubit in range(2, WIDTH, 2):
        circuit.cx(0, qubit)
    return circuit


def true_stds(values, shots):
    letters = [set(label) - {"I"} for label in chain().paulis.to_labels()]
    found = []
    for row in values:
        state, variance = Statevector(correlated_state().assign_parameters(row)).data, 0
        for letter in "XYZ":
            image = chain()[[own == {letter} for own in letters]].to_matrix(sparse=True) @ state
            variance += np.vdot(image, image).real - np.vdot(state, image).real ** 2
        found.append(np.sqrt(variance / shots))
    return found


VALUES = [[1.5], [0.8]]
EXPECTED = [exact(correlated_state().assign_parameters(row), chain()) for row in VALUES]
TWO_RANDOMIZATIONS = {"twirling": {"num_randomizations": 2}}


def run_chain(primitive):
    estimator = DenseEstimator(primitive, strategy="qubit_wise")
    return estimator.run([(correlated_state(), chain(), VALUES)], precision=1 / 32)


def test_a_chain_asks_for_no_product_and_still_has_its_covariances(tmp_path):
    primitive = KINDS["runtime estimator"](1)
    calls = record(primitive)
    job = run_chain(primitive)
    (result,) = job.result()
    (((pub,), _),) = calls
    assert pub.observables.size <= 3 * 2 * WIDTH
    assert pub.circuit.count_ops() == correlated_state().count_ops()
    assert result.metadata["stds_method"] == "covariance"
    assert_close(result, EXPECTED)
    assert result.data.stds == pytest.approx(true_stds(VALUES, 1024), rel=0.08)
    job.save(tmp_path / "job.json")
    assert DenseJob.load(tmp_path / "job.json").result()[0].data.stds == pytest.approx(
        result.data.stds
    )


@pytest.mark.parametrize(
    ("resilience", "method"),
    [
        ({}, "covariance+trex"),
        ({"zne_mitigation": True, "zne": {"extrapolator": "linear"}}, "covariance+trex+zne"),
        (
            {"zne_mitigation": True, "zne": {"amplifier": "pea", "extrapolator": "linear"}},
            "covariance+trex+zne",
        ),
        ({"pec_mitigation": True}, "covariance+trex+pec"),
    ],
)
@pytest.mark.filterwarnings("ignore:No noise found", "ignore:No positive, finite")
def test_the_shots_are_found_under_every_mitigation(resilience, method, monkeypatch):
    circuit = QuantumCircuit(3)
    circuit.rx(Parameter("a"), 0)
    circuit.cx(0, 2)
    pubs = [(circuit, {"IIZ": 1, "ZII": -2, "IXI": 1, "XIX": 1}, VALUES)]
    primitive = runtime().EstimatorV2(AerSimulator(), {"resilience": resilience, **seeded(1)})
    if "pec" in method or "amplifier" in resilience.get("zne", {}):
        primitive.options.resilience.layer_noise_model = [
            (layer, PauliLindbladMap.from_sparse_list([("Z", [0], 0.03)], len(layer.qubits)))
            for layer in DenseEstimator(primitive, strategy="qubit_wise").find_unique_layers(pubs)
        ]
    results = []
    for few in (64, -1):
        monkeypatch.setattr(covariance, "_FEW_PRODUCTS", few)
        job = DenseEstimator(primitive, strategy="qubit_wise").run(pubs, precision=1 / 16)
        results += job.result()
        with_shots = few < 0 or method != "covariance+trex"
        assert isinstance(job.inner_results[0], raw_shots.ResultWithShots) == with_shots
    by_products, by_shots = results
    assert by_shots.metadata["stds_method"] == method
    assert by_shots.data.stds == pytest.approx(
        by_products.data.stds, rel=0.2 if "pec" in method else 1e-6
    )


def test_a_private_result_is_downloaded_once_with_its_shots(tmp_path):
    pytest.importorskip("qiskit_ibm_runtime")
    from tests.service.standin import Service

    service = Service("FakeGuadalupeV2", AerSimulator(method="matrix_product_state"))
    options = {"resilience_level": 0, "environment": {"private": True}}
    circuit = QuantumCircuit(16)
    circuit.sx(range(16))
    operator = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(16)], 16)
    estimator = DenseEstimator(
        runtime().EstimatorV2(service.device, options), strategy="qubit_wise"
    )
    estimator.run([(circuit, operator)], precision=1 / 32).save(tmp_path / "job.json")
    (result,) = DenseJob.load(tmp_path / "job.json", service).result()
    assert service.requests["result"] == 1
    assert result.data.stds == pytest.approx(4 / 32, rel=0.08)


@pytest.mark.parametrize("name", ["_BITS", "_FLIPS"])
def test_shots_that_are_laid_out_otherwise_give_a_named_bound(name, monkeypatch):
    monkeypatch.setattr(raw_shots, name, "renamed")
    options = {**TWO_RANDOMIZATIONS, **seeded(1)}
    primitive = runtime().EstimatorV2(AerSimulator(method="matrix_product_state"), options)
    (result,) = run_chain(primitive).result()
    assert result.metadata["stds_method"].endswith("+bound")
    assert (result.data.stds > true_stds(VALUES, 1024)).all()
    assert_close(result, EXPECTED)


def test_a_long_loop_of_templates_runs_on_the_client_side():
    circuit, operator = QuantumCircuit(1), SparsePauliOp(["X", "Z"])
    for step in range(15):
        inner = runtime().EstimatorV2(AerSimulator(), {"resilience_level": 0})
        estimator = DenseEstimator(inner, rotation_mitigation=True, seed=step)
        assert_close(estimator.run([(circuit, operator, None, 0.1)]).result()[0], 1, sigmas=6)
