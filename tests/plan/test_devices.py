"""What a device's target, coupling map and noise model say about it."""

import numpy as np
import pytest
from qiskit.circuit import Measure
from qiskit.circuit.library import CXGate, CZGate, RZZGate, SXGate
from qiskit.quantum_info import Kraus, average_gate_fidelity, random_quantum_channel
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator, noise

from qiskit_dense_grouping.plan.devices import Device


def target_with(errors, readout=()):
    target = Target(num_qubits=1 + max(map(max, errors)))
    target.add_instruction(CZGate(), {p: InstructionProperties(error=e) for p, e in errors.items()})
    if readout:
        rates = {(q,): InstructionProperties(error=e) for q, e in enumerate(readout)}
        target.add_instruction(Measure(), rates)
    return target


def model_with(error, gate="cx"):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(error, gate)
    return model


def test_a_target_gives_its_gate_and_readout_errors():
    device = Device.of(target_with({(0, 1): 0.01, (2, 1): 0.02}, [0.1, None, 0.3]))
    graph = device.connectivity(3, (0, 2))
    assert device.noisy and graph.noisy
    assert [graph.pair_error(1, 0), graph.pair_error(1, 2)] == [0.01, 0.02]
    assert [graph.readout_error(q) for q in range(3)] == [0.1, 0, 0.3]


@pytest.mark.parametrize(
    "given",
    [{}, {"coupling_map": [(0, 1)]}, {"target": AerSimulator(), "noise_model": noise.NoiseModel()}],
)
def test_no_stated_error_is_no_noise(given):
    device = Device.of(**given)
    graph = device.connectivity(2, (0, 1))
    assert not (device.noisy or graph.noisy or graph.pair_error(0, 1) or graph.readout_error(0))


def test_one_qubit_errors_make_the_device_noisy_and_not_its_graph():
    target = target_with({(0, 1): None})
    target.add_instruction(SXGate(), {(0,): InstructionProperties(error=1e-3)})
    model = model_with(noise.depolarizing_error(0.01, 1), "sx")
    for device in (Device.of(target), Device.of(noise_model=model)):
        assert device.noisy and not device.connectivity(2, (0, 1)).noisy


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_an_edge_without_a_calibration_is_doubtful(missing):
    target = target_with({(0, 1): 0.01, (1, 2): missing, (2, 3): 0.02, (3, 2): missing})
    target.add_instruction(CXGate(), {(0, 1): None})
    graph = Device.of(target).connectivity(4, (0, 3))
    assert [graph.pair_error(0, 1), graph.pair_error(3, 2)] == [0.01, 0.02]
    assert 0.02 < graph.pair_error(1, 2) < 0.75


def test_an_edge_that_fails_later_is_noticed_and_left_out():
    target = target_with({(0, 1): 0.01, (1, 2): 0.01, (0, 2): 0.01})
    before = Device.of(target)
    assert before.key == Device.of(target).key
    target.update_instruction_properties("cz", (0, 2), InstructionProperties(error=1))
    after = Device.of(target)
    assert after.key != before.key
    assert len(before.connectivity(3, (0, 2)).pairs) == 3
    assert after.connectivity(3, (0, 2)).pairs == ((0, 1), (1, 2))


def relaxation(t2):
    return noise.thermal_relaxation_error(50, t2, 1).expand(noise.amplitude_damping_error(0.1))


@pytest.mark.parametrize(
    "error",
    [
        noise.depolarizing_error(0.02, 2),
        noise.depolarizing_error(0.02, 2).compose(relaxation(30)),
        relaxation(80).compose(noise.pauli_error([("XZ", 0.1), ("II", 0.9)])),
        noise.coherent_unitary_error(RZZGate(0.2).to_matrix()),
        noise.QuantumError([(RZZGate(0.3), 0.5), ([(SXGate(), [1]), (CXGate(), [1, 0])], 0.5)]),
        noise.kraus_error(Kraus(random_quantum_channel(4, seed=1)).data),
        noise.PauliLindbladError(["XI", "ZZ"], [0.01, 0.02]),
    ],
)
def test_a_noise_models_error_is_qiskits_average_gate_error(error):
    expected = 1 - average_gate_fidelity(error.to_quantumchannel())
    model = model_with(error)
    for given in (model, model.to_dict(serializable=True)):
        device = Device.of(noise_model=given)
        assert device.edges is None
        assert device.connectivity(9, (0, 8)).pair_error(8, 3) == pytest.approx(expected)


def test_a_noise_models_local_errors_override_the_general_ones():
    model = model_with(noise.depolarizing_error(0.04, 2))
    model.add_quantum_error(noise.depolarizing_error(0.4, 2), "cx", (1, 2), warnings=False)
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.03, 0.97]])
    model.add_readout_error([[0.9, 0.1], [0.3, 0.7]], [1], warnings=False)
    model.add_quantum_error(noise.pauli_error([("X", 0.1), ("I", 0.9)]), "measure", [2])
    for coupling_map in (None, [(0, 1), (2, 1)]):
        graph = Device.of(None, coupling_map, model).connectivity(3, (0, 1, 2))
        np.testing.assert_allclose([graph.pair_error(0, 1), graph.pair_error(2, 1)], [0.03, 0.3])
        np.testing.assert_allclose(graph.readout, [0.02, 0.2, 0.1 * 0.98 + 0.9 * 0.02])


def test_the_higher_of_the_targets_and_the_models_rates_counts():
    target = target_with({(0, 1): 0.01, (1, 2): 0.1})
    model = model_with(noise.depolarizing_error(0.04, 2), "cz")
    assert Device.of(target, noise_model=model).edges == ((0, 1, 0.03), (1, 2, 0.1))


def test_a_noise_model_is_read_again_only_when_it_changes(monkeypatch):
    model = model_with(noise.depolarizing_error(0.2, 2))
    first = Device.of(noise_model=model)
    with monkeypatch.context() as patch:
        patch.delattr(noise.NoiseModel, "to_dict")
        assert Device.of(noise_model=model).key == first.key
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.5, 2), "cx", warnings=False)
    assert Device.of(noise_model=model).gate_error == pytest.approx(0.75 * (1 - 0.8 * 0.5))


def test_bad_arguments_are_refused():
    target = target_with({(0, 1): 0.01})
    with pytest.raises(ValueError, match="not both"):
        Device.of(target, [(0, 1)])
    with pytest.raises(TypeError, match="target must be"):
        Device.of("fez")
    with pytest.raises(TypeError, match="noise_model must be"):
        Device.of(noise_model=0.01)
    with pytest.raises(ValueError, match="pairs of different qubits"):
        Device.of(coupling_map=[(1, 1)])
    with pytest.raises(ValueError, match="has only 2"):
        Device.of(target).connectivity(3, (0, 1))
