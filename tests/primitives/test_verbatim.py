"""A device that, as Braket's do, compiles every circuit unless it is told not to."""

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, Target
from qiskit.transpiler.passes import RemoveBarriers
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_dense_grouping import DenseEstimator
from tests.primitives.test_other_makers import Plain
from tests.support import assert_isa, record

BASIS = ["rz", "sx", "x", "cz"]
OPERATOR = SparsePauliOp(["IXX", "IYY", "IZZ"], [1, 1, 4])
ZERO_STATE = (QuantumCircuit(3), OPERATOR)


class Compiling(Plain):
    """Its compiler ignores barriers and cancels what it can. Each CZ that runs is noisy."""

    def __init__(self):
        super().__init__(BASIS, CouplingMap.from_line(3))
        noise = NoiseModel(basis_gates=BASIS)
        noise.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cz")
        self.simulator, self.verbatim = AerSimulator(noise_model=noise), []

    def run(self, run_input, shots=100, verbatim=False, native=False, **options):
        self.verbatim.append(verbatim)
        circuits = [RemoveBarriers()(circuit) for circuit in run_input]
        for circuit in circuits if verbatim else ():
            assert_isa(circuit, self.target)
            # Without a gate, Braket would not keep it on its qubits.
            assert circuit.count_ops().keys() != {"measure"}
        if not verbatim:
            circuits = [transpile(one, basis_gates=BASIS, seed_transpiler=1) for one in circuits]
        seed = int(self.rng.integers(1 << 30))
        return self.simulator.run(circuits, shots=shots, seed_simulator=seed)


def run(primitive, pub=ZERO_STATE, **options):
    options = {"strategy": "sorted_insertion", "total_shots": 2000, "seed": 1, **options}
    return DenseEstimator(primitive, **options).run([pub]).result()[0]


@pytest.mark.parametrize("wrap", [None, BackendSamplerV2, BackendEstimatorV2])
def test_mirrors_run_as_they_are_given(wrap):
    backend = Compiling()
    primitive = backend if wrap is None else wrap(backend=backend)
    result = run(primitive, rotation_mitigation=True, total_shots=40_000)
    assert set(backend.verbatim) == {True} and result.metadata["num_circuits"] == 1
    # The rotation's CZ takes a tenth off the value.
    assert abs(result.data.evs - 4) < 3 * result.data.stds < 0.3


@pytest.mark.parametrize("mitigates", [False, True])
def test_only_mitigation_turns_the_compiler_off(mitigates):
    backend = Compiling()
    run(backend, readout_mitigation=mitigates)
    assert set(backend.verbatim) == {mitigates}


@pytest.mark.parametrize("own", [{"verbatim": False}, {"native": True}])
def test_the_users_own_choice_stands(own):
    backend = Compiling()
    run(BackendSamplerV2(backend=backend, options={"run_options": own}), readout_mitigation=True)
    assert set(backend.verbatim) == {False}


def test_a_simulator_with_no_qubits_of_its_own_is_not_told():
    backend = Compiling()
    backend._target = Target.from_configuration([*BASIS, "measure"])
    run(backend, readout_mitigation=True)
    assert set(backend.verbatim) == {False}


@pytest.mark.filterwarnings("ignore")
def test_a_circuit_in_other_gates_is_left_to_the_compiler():
    backend, circuit = Compiling(), QuantumCircuit(3)
    circuit.h(0)
    run(backend, (circuit, OPERATOR), readout_mitigation=True)
    assert set(backend.verbatim) == {False}


def test_a_backend_without_the_option_does_not_get_it():
    backend = Plain(BASIS, CouplingMap.from_line(3))
    calls = record(backend)
    run(backend, readout_mitigation=True)
    assert all(keywords.keys() == {"shots"} for _, keywords in calls)
