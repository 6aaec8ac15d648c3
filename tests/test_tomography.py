"""State tomography, against Qiskit's own exact states."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import (
    BackendSamplerV2,
    BaseSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    Statevector,
    random_density_matrix,
    random_hermitian,
    state_fidelity,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_dense_grouping import estimate_density_matrix
from qiskit_dense_grouping.estimation.inversion import linear_inversion, nearest_state

SAMPLERS = {
    "built-in": lambda: None,
    "statevector": lambda: StatevectorSampler(seed=1),
    "aer sampler": lambda: AerSampler(seed=1),
    "backend sampler": lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=1)),
    "aer": AerSimulator,
    "basic": BasicSimulator,
}


def ansatz(num_qubits, seed=0):
    circuit = efficient_su2(num_qubits, reps=2, entanglement="full")
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def reduced(circuit, qubits):
    """Return the exact state of some qubits, in this order."""
    width = circuit.num_qubits
    axes = [width - 1 - qubit for qubit in reversed(qubits)]
    amplitudes = Statevector(circuit).data.reshape([2] * width)
    rows = np.moveaxis(amplitudes, axes, range(len(axes))).reshape(2 ** len(axes), -1)
    return rows @ rows.conj().T


def distance(state, expected):
    return np.linalg.norm(state.data - expected)


def line(num_qubits):
    coupling = CouplingMap.from_line(num_qubits, bidirectional=False)
    return GenericBackendV2(
        num_qubits, ["ecr", "rz", "sx", "x"], coupling_map=coupling, noise_info=False, seed=1
    )


class Recorder(BaseSamplerV2):
    """A noiseless device that keeps what it is given."""

    def __init__(self, target=None):
        self.target, self.pubs = target, []

    def run(self, pubs, *, shots=None):
        self.pubs += pubs
        return AerSampler(seed=1).run(pubs, shots=shots)

    def all_isa(self):
        return all(
            self.target.instruction_supported(
                step.name, tuple(pub.circuit.find_bit(qubit).index for qubit in step.qubits)
            )
            for pub in self.pubs
            for step in pub.circuit.data
        )


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 5, 7])
def test_many_shots_give_the_exact_state(num_qubits):
    circuit = ansatz(num_qubits)
    state = estimate_density_matrix(circuit, shots=10**10, seed=1)
    assert isinstance(state, DensityMatrix)
    assert distance(state, DensityMatrix(circuit).data) < 1e-4


@pytest.mark.parametrize("kind", SAMPLERS)
def test_a_subset_comes_in_the_order_given(kind):
    circuit = ansatz(4)
    state = estimate_density_matrix(circuit, SAMPLERS[kind](), qubits=[3, 0, 2], seed=1)
    assert distance(state, reduced(circuit, [3, 0, 2])) < 0.07
    assert distance(state, reduced(circuit, [2, 3, 0])) > 0.3


def test_qubit_0_of_the_result_is_the_first_named():
    circuit = QuantumCircuit(3)
    circuit.x(2)
    state = estimate_density_matrix(circuit, qubits=np.array([2, 0]), seed=1)
    assert state_fidelity(state, Statevector.from_label("01")) > 0.98


def test_there_is_one_circuit_a_family_and_each_gets_all_shots():
    sampler = Recorder()
    estimate_density_matrix(ansatz(3), sampler, shots=50)
    assert [pub.shots for pub in sampler.pubs] == [50] * 9


@pytest.mark.parametrize("shots", [1, 10])
def test_few_shots_still_give_a_valid_state(shots):
    assert estimate_density_matrix(ansatz(3), shots=shots, seed=1).is_valid()


def test_the_error_is_that_of_mutually_unbiased_bases():
    # Each of the 15 strings has variance 1 / shots in the maximally mixed state.
    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.cx([0, 1], [2, 3])
    rng = np.random.default_rng(1)
    squares = [
        distance(estimate_density_matrix(circuit, qubits=[0, 1], seed=rng), np.eye(4) / 4) ** 2
        for _ in range(60)
    ]
    assert np.mean(squares) == pytest.approx(15 / 4 / 4096, rel=0.15)


@pytest.mark.parametrize("kind", ["built-in", "statevector", "device"])
def test_a_transpiled_circuit_gives_the_original_state(kind):
    backend, circuit = line(40), ansatz(3)
    routed = transpile(circuit, backend, initial_layout=[31, 29, 32], seed_transpiler=1)
    assert routed.layout.final_index_layout() != [31, 29, 32]
    sampler = Recorder(backend.target) if kind == "device" else SAMPLERS[kind]()
    state = estimate_density_matrix(routed, sampler, seed=1)
    assert distance(state, DensityMatrix(circuit).data) < 0.07
    if kind == "device":
        assert sampler.all_isa()
        assert all(pub.circuit.data[: len(routed)] == list(routed.data) for pub in sampler.pubs)


def test_named_qubits_of_a_transpiled_circuit_are_its_own():
    backend, circuit = line(8), ansatz(2)
    routed = transpile(circuit, backend, initial_layout=[6, 5], seed_transpiler=1)
    sampler = Recorder(backend.target)
    state = estimate_density_matrix(routed, sampler, qubits=[5, 2])
    assert distance(state, np.kron(np.diag([1, 0]), reduced(circuit, [1]))) < 0.06
    assert sampler.all_isa()


def test_a_circuit_that_does_not_fit_the_device_is_transpiled():
    circuit, sampler = ansatz(4), Recorder(line(6).target)
    state = estimate_density_matrix(circuit, sampler, qubits=[3, 1])
    assert distance(state, reduced(circuit, [3, 1])) < 0.06
    assert sampler.all_isa()


def test_a_circuit_for_another_device_is_refused():
    routed = transpile(ansatz(2), GenericBackendV2(3, seed=1), seed_transpiler=1)
    with pytest.raises(ValueError, match="lacks some of its gates"):
        estimate_density_matrix(routed, Recorder(line(3).target))
    with pytest.raises(ValueError, match="4 qubits and the backend has only 3"):
        estimate_density_matrix(ansatz(4), Recorder(line(3).target))


@pytest.mark.parametrize("through_runtime", [False, True])
def test_a_noisy_fake_backend(through_runtime):
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    sampler = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    if through_runtime:
        sampler = runtime.SamplerV2(mode=sampler, options={"simulator": {"seed_simulator": 1}})
    circuit = ansatz(2)
    state = estimate_density_matrix(circuit, sampler, shots=2000, seed=1)
    assert 0.8 < state_fidelity(state, Statevector(circuit)) < 0.995


@pytest.mark.parametrize("kind", ["built-in", "statevector", "aer sampler", "aer"])
def test_resets_and_measurements_on_the_way_give_a_mixed_state(kind):
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2])
    circuit.cx(0, 1)
    circuit.reset(0)
    circuit.measure(2, 0)
    circuit.h(2)
    state = estimate_density_matrix(circuit, SAMPLERS[kind](), shots=2000, seed=1)
    assert distance(state, np.kron(np.eye(4) / 4, np.diag([1, 0]))) < 0.1


def test_a_state_too_wide_for_a_vector():
    circuit = QuantumCircuit(40)
    circuit.h(0)
    circuit.cx(range(39), range(1, 40))
    state = estimate_density_matrix(circuit, qubits=[0, 39], shots=500, seed=1)
    assert distance(state, np.diag([0.5, 0, 0, 0.5])) < 0.15


def test_final_measurements_are_removed_from_a_copy():
    circuit = ansatz(2)
    expected = DensityMatrix(circuit).data
    circuit.measure_all()
    routed = transpile(circuit, line(5), initial_layout=[3, 2], seed_transpiler=1)
    with pytest.warns(UserWarning, match="final measurements") as caught:
        state = estimate_density_matrix(routed, seed=1)
    assert caught[0].filename == __file__
    assert distance(state, expected) < 0.06
    assert routed.count_ops()["measure"] == 2


@pytest.mark.parametrize("kind", ["built-in", "aer"])
def test_a_seed_repeats_the_result(kind):
    first, again, other = (
        estimate_density_matrix(ansatz(2), SAMPLERS[kind](), shots=100, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_seeded_sampler_gives_each_circuit_its_own_random_numbers():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    first, again = (
        estimate_density_matrix(bell, StatevectorSampler(seed=3), qubits=[0]) for _ in range(2)
    )
    assert first == again
    assert len({round(abs(first.expectation_value(Pauli(p))), 9) for p in "XYZ"}) == 3


def test_a_failed_job_raises_its_own_error():
    class Offline(Recorder):
        def run(self, pubs, *, shots=None):
            raise ConnectionError("offline")

    with pytest.raises(ConnectionError, match="offline"):
        estimate_density_matrix(ansatz(2), Offline())


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    return circuit


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"circuit": unbound()}, ValueError, "theta.*assign_parameters"),
        ({"circuit": [QuantumCircuit(1)]}, TypeError, "one QuantumCircuit"),
        ({"circuit": QuantumCircuit(11)}, ValueError, "limit is 10 qubits"),
        ({"qubits": [0, 1, 0]}, ValueError, "0 twice"),
        ({"qubits": [3]}, ValueError, "qubits 0 to 2"),
        ({"qubits": [-1]}, ValueError, "qubits 0 to 2"),
        ({"qubits": []}, ValueError, "at least one"),
        ({"qubits": 2}, TypeError, "list of indices"),
        ({"qubits": {0, 1}}, TypeError, "list of indices"),
        ({"qubits": [0.5]}, TypeError, "whole numbers"),
        ({"shots": 0}, ValueError, "shots=0"),
        ({"shots": 2.5}, ValueError, "whole number"),
        ({"shots": None}, TypeError, "whole number"),
        ({"seed": -1}, ValueError, "seed=-1"),
        ({"sampler": StatevectorEstimator()}, TypeError, "BaseSamplerV2"),
    ],
)
def test_bad_arguments_are_refused_before_any_shot(options, error, message):
    sampler = Recorder()
    with pytest.raises(error, match=message):
        estimate_density_matrix(**{"circuit": QuantumCircuit(3), "sampler": sampler, **options})
    assert not sampler.pubs


def test_linear_inversion_undoes_taking_every_expectation_value():
    state = random_density_matrix(8, seed=1)
    letters = np.array([["I", "Z"], ["X", "Y"]])
    labels = [
        ["".join(letters[x >> q & 1, z >> q & 1] for q in (2, 1, 0)) for z in range(8)]
        for x in range(8)
    ]
    values = np.array([[state.expectation_value(Pauli(p)).real for p in row] for row in labels])
    np.testing.assert_allclose(linear_inversion(values), state.data, atol=1e-12)


def test_no_state_is_nearer_than_the_projection():
    matrix = random_hermitian(8, seed=1).data / 10
    state = nearest_state(matrix)
    assert DensityMatrix(state).is_valid()
    # Over a convex set, the nearest point is the one that maximises <matrix - state, .>.
    gap = matrix - state
    assert np.trace(gap @ state).real == pytest.approx(np.linalg.eigvalsh(gap)[-1])
