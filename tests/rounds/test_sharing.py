"""Shots go where they are needed when pubs, observables and layouts differ."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator
from tests.support import assert_close, bell

ISING = SparsePauliOp.from_sparse_list(
    [("ZZ", [q, q + 1], 1) for q in range(3)] + [("X", [q], 1) for q in range(4)], 4
)


@pytest.mark.parametrize("bound", [False, True])
@pytest.mark.parametrize("together", [False, True])
def test_each_pub_learns_from_its_own_state(bound, together):
    circuit = QuantumCircuit(4)
    circuit.ry(Parameter("t"), range(4))
    options = {"total_shots": 10_000, "allocation": "adaptive", "strategy": "qubit_wise"}
    estimator = DenseEstimator(seed=1, **options)
    for step in range(3):
        angles = (0.05 + 0.01 * step, 1.52 - 0.01 * step)
        pubs = [
            (circuit.assign_parameters([t]), ISING) if bound else (circuit, ISING, [t])
            for t in angles
        ]
        calls = [pubs] if together else [[pub] for pub in pubs]
        results = [result for call in calls for result in estimator.run(call).result()]
    # Equal shots give 0.028 and 0.025, and all shots on the one uncertain group 0.020 and 0.017.
    assert [result.metadata["pilot_shots"] for result in results] == [0, 0]
    assert results[0].data.stds < 0.0235
    assert results[1].data.stds < 0.021


def test_a_target_error_is_met_for_the_worst_observable_alone():
    circuit = QuantumCircuit(8)
    circuit.rx(np.pi / 2, range(8))
    labels = [f"{k:08b}".replace("0", "I").replace("1", "Z") for k in range(1, 201)]
    estimator = DenseEstimator(target_error=0.01, strategy="qubit_wise", seed=1)
    (result,) = estimator.run([(circuit, [*labels, "X" * 8])]).result()
    assert result.data.stds.max() <= 0.01
    assert 20_000 < result.metadata["total_shots"] < 25_000


@pytest.mark.parametrize("allocation", ["weighted", "adaptive"])
@pytest.mark.parametrize("scale", [1e4, 1e-4, 1e100])
def test_an_observables_units_starve_no_other(allocation, scale):
    circuit = QuantumCircuit(1)
    circuit.rx(np.pi / 2, 0)
    estimator = DenseEstimator(total_shots=10_000, allocation=allocation, seed=1)
    (result,) = estimator.run([(circuit, [{"Z": scale}, "X"])]).result()
    assert result.data.stds / [scale, 1] == pytest.approx([0.0145] * 2, rel=0.06)


def test_a_reference_follows_a_layout_on_a_device_of_the_same_width():
    circuit = QuantumCircuit(2)
    circuit.h(1)
    options = {"coupling_map": [[0, 1], [1, 0]], "basis_gates": ["h", "cx"]}
    swapped = transpile(circuit, initial_layout=[1, 0], **options)
    operator = SparsePauliOp(["IZ", "IX"])

    def error(state, laid_out):
        estimator = DenseEstimator(total_shots=10**6, reference_state=state, seed=1)
        pub = (swapped, operator.apply_layout(swapped.layout)) if laid_out else (circuit, operator)
        return estimator.run([pub]).result()[0].data.stds

    for state in (circuit, Statevector(circuit), swapped, Statevector(swapped)):
        assert error(state, laid_out=True) == pytest.approx(0.001, rel=0.03)
    assert error(swapped, laid_out=False) == pytest.approx(0.001, rel=0.03)


@pytest.mark.parametrize(
    "options",
    [{"readout_mitigation": mode} for mode in (True, "full")] + [{"rotation_mitigation": True}],
)
@pytest.mark.parametrize("wrapped", [False, True])
def test_pubs_of_different_widths_share_a_calibration(options, wrapped):
    primitive = BackendSamplerV2(backend=AerSimulator()) if wrapped else AerSimulator()
    wide = QuantumCircuit(3)
    wide.x(2)
    pubs = [(bell(), {"XX": 1, "YY": -1}), (wide, "ZIZ")]
    for order in (1, -1):
        estimator = DenseEstimator(primitive, total_shots=4000, seed=1, **options)
        results = list(estimator.run(pubs[::order]).result())[::order]
        assert_close(results[0], 2)
        assert_close(results[1], -1)
        assert sum(result.metadata["executions"] for result in results) <= 8000


def test_a_regressor_that_always_passes_a_precision():
    learning = pytest.importorskip("qiskit_machine_learning.algorithms")
    optimizers = pytest.importorskip("qiskit_machine_learning.optimizers")
    feature = QuantumCircuit(1)
    feature.ry(Parameter("x"), 0)
    points = np.linspace(-1, 1, 5)[:, None]
    model = learning.VQR(
        feature_map=feature,
        ansatz=real_amplitudes(1, reps=0),
        optimizer=optimizers.COBYLA(20),
        initial_point=np.zeros(1),
        estimator=DenseEstimator(total_shots=10**6, seed=1),
    )
    with pytest.warns(UserWarning, match="is ignored") as seen:
        model.fit(points, np.cos(points[:, 0] + 0.5))
    assert len([one for one in seen if "is ignored" in str(one.message)]) == 1
    assert model.weights == pytest.approx([0.5], abs=0.02)
