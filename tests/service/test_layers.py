"""Under PEC and PEA, rotations come in whole layers where that costs less."""

import numpy as np
import pytest

pytest.importorskip("qiskit_ibm_runtime")

from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import EstimatorV2

from qiskit_dense_grouping import DenseEstimator, models
from tests.service.cases import on
from tests.service.standin import Service
from tests.support import assert_close, fake

PEC = {"resilience": {"pec_mitigation": True}}
PEA = {"resilience": {"zne_mitigation": True, "zne": {"amplifier": "pea"}}}


def line_pub(width):
    """Return a circuit with one layer of its own that reaches every qubit, and a dense operator."""
    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.ry(0.4 + qubit, qubit)
    circuit.cz(range(0, width, 2), range(1, width, 2))
    operator = models.random_dense(width, seed=0)
    native = transpile(circuit, fake("FakeManilaV2"), initial_layout=range(width))
    return (native, operator.apply_layout(native.layout)), Statevector(circuit).expectation_value(
        operator
    ).real


@pytest.mark.parametrize("options", [PEC, PEA])
def test_runtime_finds_fewer_layers_unless_shots_cost_more(options):
    def count(**budget):
        inner = EstimatorV2(fake("FakeManilaV2"), options)
        return len(DenseEstimator(inner, strategy="dense", **budget).find_unique_layers([pub]))

    pub, _ = line_pub(4)
    assert count() <= 3 < count(total_shots=10**10)


def test_the_services_limit_on_layers_is_kept_and_the_value_is_right():
    service = Service()
    estimator = on(service.device, "server estimator", PEC, default_precision=0.05)
    estimator.primitive.options.resilience.layer_noise_learning.max_layers_to_learn = 3
    pub, exact = line_pub(4)
    assert_close(estimator.run([pub]).result()[0], exact, norm=np.linalg.norm(pub[1].coeffs))
    (entry,) = service.jobs.values()
    assert 2 <= len(entry.program.layers) <= 3


def test_whole_layers_keep_to_the_cap_on_gates():
    inner = EstimatorV2(fake("FakeManilaV2"), PEC)
    seen = []
    inner.find_unique_layers = lambda pubs, types: seen.extend(pubs) or []
    DenseEstimator(inner, strategy="dense", max_two_qubit_gates=2).find_unique_layers(
        [line_pub(4)[0]]
    )
    assert max(pub.circuit.num_nonlocal_gates() for pub in seen) == 2 + 2
