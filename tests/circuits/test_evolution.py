import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, InverseModifier, Parameter, PowerModifier
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_pauli_list,
    random_statevector,
)
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from qiskit_dense_grouping import DenseEstimator, plan_measurements
from qiskit_dense_grouping.circuits import exponential
from qiskit_dense_grouping.circuits.evolution import TOLERANCE, with_converged_evolutions
from qiskit_dense_grouping.circuits.states import light_cone
from qiskit_dense_grouping.circuits.statevector import simulate
from qiskit_dense_grouping.transpiler.placement import placed
from tests.support import KINDS, assert_close, dense_estimator

H = SparsePauliOp(["X", "Z"])
EXACT_Z, PRODUCT_Z = np.cos(np.sqrt(2)) ** 2, np.cos(2)


def evolved(operator, time):
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, time), circuit.qubits)
    return circuit


def ising(width, field=0.7):
    terms = [("ZZ", [q, q + 1], 1) for q in range(width - 1)]
    terms += [("X", [q], field) for q in range(width)]
    return SparsePauliOp.from_sparse_list(terms, width)


def random_operator(width, count, seed):
    coeffs = np.random.default_rng(seed).normal(size=count)
    return SparsePauliOp(random_pauli_list(width, count, seed=seed, phase=False), coeffs)


def exact_state(operator, time, start=None):
    start = Statevector.from_int(0, 2**operator.num_qubits).data if start is None else start
    return expm_multiply(-1j * time * operator.to_matrix(sparse=True), start)


def distance(found, expected):
    overlap = np.vdot(found, expected)
    return np.linalg.norm(found * overlap / abs(overlap) - expected)


def state_of(circuit, values=()):
    return light_cone(circuit, range(circuit.num_qubits)).state(np.array(values))[0]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([1, 3, 6, 9, 12]), st.integers(1, 12), st.floats(-3, 3), st.integers(0, 99))
def test_the_state_is_that_of_the_exponential(width, count, time, seed):
    operator, start = random_operator(width, count, seed), random_statevector(2**width, seed).data
    circuit = QuantumCircuit(width)
    circuit.prepare_state(start)
    circuit.compose(evolved(operator, time), inplace=True)
    assert distance(state_of(circuit), exact_state(operator, time, start)) < 1e-10


def test_diagonals_that_are_not_kept_give_the_same(monkeypatch):
    monkeypatch.setattr(exponential, "_ENTRIES", 10)
    operator = random_operator(12, 8, 1)
    columns = random_statevector(2**13, 1).data.reshape(-1, 2)
    expected = exact_state(operator, 0.4, columns)
    np.testing.assert_allclose(exponential.evolve(operator, 0.4, columns), expected, atol=1e-12)


def composite(gate):
    circuit = QuantumCircuit(2, global_phase=0.4)
    circuit.ry(0.3, 1)
    circuit.append(gate, [1, 0])
    return circuit.to_gate()


@pytest.mark.parametrize(
    "wrap",
    [
        composite,
        lambda gate: composite(composite(gate)),
        lambda gate: gate.control(1, ctrl_state=0),
        lambda gate: composite(gate).control(2, ctrl_state=1, annotated=False),
        lambda gate: composite(gate).control(1, annotated=True),
        lambda gate: AnnotatedOperation(composite(gate), [InverseModifier(), PowerModifier(2)]),
    ],
)
def test_an_evolution_inside_another_gate_is_exact(wrap):
    operator, time = SparsePauliOp(["XI", "ZY", "II"], [1, 0.5, 0.3]), Parameter("t")
    matrix = UnitaryGate(expm(-0.9j * operator.to_matrix()))
    circuits = []
    for gate in (matrix, PauliEvolutionGate(operator, 0.9), PauliEvolutionGate(operator, time)):
        circuits.append(QuantumCircuit(4))
        circuits[-1].u(1, 2, 3, range(4))
        circuits[-1].append(wrapped := wrap(gate), [2, 0, 3, 1][: wrapped.num_qubits])
    expected = Statevector(circuits[0]).data
    assert distance(state_of(circuits[1]), expected) < 1e-7
    assert distance(state_of(circuits[2], [0.9]), expected) < 1e-7
    assert distance(state_of(circuits[2].assign_parameters([0.9])), expected) < 1e-7


def test_lists_and_projectors():
    summands = [SparseObservable("1+"), SparseObservable("XZ") * 0.5]
    matrix = SparsePauliOp.from_sparse_observable(summands[0] + summands[1])
    circuit = QuantumCircuit(2)
    circuit.append(PauliEvolutionGate(summands, 1.3), [0, 1])
    assert distance(state_of(circuit), exact_state(matrix, 1.3)) < 1e-12


def test_terms_that_commute_leave_a_narrow_light_cone():
    terms = [(letter, [q], 1) for q in range(60) for letter in "XZ"]
    circuit = evolved(SparsePauliOp.from_sparse_list(terms, 60), 1)
    assert light_cone(circuit, [7]).circuit.num_qubits == 1


@pytest.mark.parametrize(
    "operator", [H, ising(9), ising(3, 5.0), random_operator(3, 30, 1), random_operator(6, 5, 2)]
)
def test_a_converged_formula_keeps_within_its_tolerance(operator):
    circuit = evolved(operator, Parameter("t") / 2)
    converged = with_converged_evolutions(circuit, np.array([[0.1], [-0.6]]))
    assert "PauliEvolution" not in converged.count_ops()
    found = simulate(converged.assign_parameters([-0.6]))
    assert distance(found, exact_state(operator, -0.3)) < TOLERANCE


def test_evolutions_beyond_reach_are_refused():
    with pytest.raises(ValueError, match="more than 1,000,000 rotations"):
        with_converged_evolutions(evolved(ising(30), 1000), np.zeros((1, 0)))
    with pytest.raises(ValueError, match="Check the units"):
        state_of(evolved(ising(12), 1e9))


@pytest.mark.parametrize("kind", KINDS)
def test_a_primitive_is_exact_or_warns(kind):
    estimator = dense_estimator(kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = estimator.run([(evolved(H, Parameter("t")), "Z", [1])], precision=0.03).result()
    warned = any("only approximates" in str(warning.message) for warning in caught)
    assert warned != (kind == "built-in" or kind.startswith("statevector"))
    assert_close(result[0], PRODUCT_Z if warned else EXACT_Z)


@pytest.mark.filterwarnings("error:.*PauliEvolutionGate")
def test_no_warning_where_the_formula_is_exact_or_chosen():
    estimator = dense_estimator("aer estimator")
    commuting = evolved(SparsePauliOp(["XX", "YY"], [0.3, 0.1]), 1)
    results = estimator.run([(commuting, "IZ"), (evolved(H, 1).decompose(), "Z")]).result()
    assert [r.data.evs for r in results] == pytest.approx([np.cos(0.4), PRODUCT_Z])


def test_a_state_vector_primitive_gets_a_formula_where_no_matrix_fits():
    circuit, last = evolved(ising(14), 0.5), SparsePauliOp("Z" + "I" * 13)
    with pytest.warns(UserWarning, match="only approximates"):
        (result,) = dense_estimator("statevector estimator").run([(circuit, last)]).result()
    assert_close(result, Statevector(circuit.decompose()).expectation_value(last).real)


def test_a_reference_state_is_exact():
    operator = SparsePauliOp(["X", "Z"], [1, 2])
    states = [evolved(H, 1), Statevector(exact_state(H, 1))]
    plans = [plan_measurements(operator, reference_state=state) for state in states]
    ours, expected = (plan.shot_fractions for plan in plans)
    assert ours == pytest.approx(expected)


def test_ten_qubits_in_the_built_in_simulation():
    operator = SparsePauliOp(["Z" + "I" * 9, "I" * 8 + "YZ"])
    (result,) = (
        DenseEstimator(seed=1).run([(evolved(ising(10), 1), operator)], precision=1e-3).result()
    )
    assert_close(result, Statevector(exact_state(ising(10), 1)).expectation_value(operator).real)


@pytest.mark.parametrize("parametrised", [False, True])
def test_the_built_in_simulation_is_exact_where_it_needs_aer(parametrised):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.reset(0)
    circuit.compose(evolved(H, Parameter("t") if parametrised else 1), inplace=True)
    pub = (circuit, "Z", [1]) if parametrised else (circuit, "Z")
    assert_close(DenseEstimator(seed=1).run([pub], precision=0.03).result()[0], EXACT_Z)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_a_circuit_that_we_transpile_for_a_device_warns():
    with pytest.warns(UserWarning, match="only approximates"):
        placed(evolved(H, 1), [0], GenericBackendV2(2, seed=1).target)
