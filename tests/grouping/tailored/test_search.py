"""The search, judged by matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list, random_statevector
from scipy.optimize import minimize

from qiskit_dense_grouping import NotApplicableError, report_progress
from qiskit_dense_grouping.algebra.observables import read_observable
from qiskit_dense_grouping.algebra.table import TermTable
from qiskit_dense_grouping.estimation.reference import Reference
from qiskit_dense_grouping.grouping.tailored import covariance, strings
from qiskit_dense_grouping.grouping.tailored.gate_model import GateModel
from qiskit_dense_grouping.grouping.tailored.guess import with_neighbours
from qiskit_dense_grouping.grouping.tailored.information import Information
from qiskit_dense_grouping.grouping.tailored.problem import Problem
from qiskit_dense_grouping.grouping.tailored.search import followed, reweighted, tailor
from qiskit_dense_grouping.grouping.tailored.strings import Strings
from qiskit_dense_grouping.models import femtouniverse
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates

FEMTO = femtouniverse(4, 0.8)
GROUND = Statevector(np.linalg.eigh(FEMTO.to_matrix())[1][:, 0])


def problem_of(*operators, graph=None, cap=None, **options):
    table = TermTable.of([read_observable(operator) for operator in operators])
    price = GateModel(table.qubits, graph or Connectivity(table.num_qubits), cap=cap)
    return Problem(Strings.of(table), price, **options)


def reference_of(problem, state):
    table = problem.strings.table
    return Reference.on_support(state, {table.num_qubits: table.qubits})


def model(problem, state):
    return covariance.reference_covariance(problem.strings, reference_of(problem, state))


def tailored(state, *operators, **options):
    problem = problem_of(*operators, **options)
    return tailor(problem, model(problem, state))


def line(width, error=0.0):
    pairs = [(a, b) for a in range(width) for b in range(width) if abs(a - b) == 1]
    return Connectivity(width, tuple((a, b, error) for a, b in pairs))


def operators_of(found, observable=0):
    grouped = found.grouped
    parts, table = grouped.parts, grouped.table
    for part in np.flatnonzero(parts.observable == observable):
        run = slice(*parts.bounds[part : part + 2])
        operator = grouped.terms[parts.term[run]].to_operator(table.qubits, table.num_qubits)
        yield parts.group[part], SparsePauliOp(operator.paulis, parts.coeffs[run])


def cost(found, density, observable=0, losses=None):
    """Return variance times shots from matrices, with each circuit's loss divided out."""
    total = 0.0
    for group, operator in operators_of(found, observable):
        kept = 1 - (0 if losses is None else losses[group])
        noisy = kept * density + (1 - kept) * np.eye(len(density)) / len(density)
        matrix = operator.to_matrix() / kept
        spread = np.trace(noisy @ matrix @ matrix) - np.trace(noisy @ matrix) ** 2
        total += spread.real / found.shares[group]
    return total


def pure(state):
    return np.outer(state.data, state.data.conj())


def assert_measures(found, *operators):
    assert found.shares.sum() == pytest.approx(1) and found.shares.min() > 0
    for index, operator in enumerate(operators):
        pieces = [piece for _, piece in operators_of(found, index)]
        for piece in pieces:
            x, z = piece.paulis.x.astype(int), piece.paulis.z.astype(int)
            assert not ((x @ z.T + z @ x.T) % 2).any()
        rest = SparsePauliOp.sum([*pieces, -operator]).simplify(atol=0, rtol=0)
        acting = (rest.paulis.x | rest.paulis.z).any(axis=1)
        assert np.abs(rest.coeffs[acting]).max(initial=0) <= 1e-12 * np.abs(operator.coeffs).max()


def random_operator(width, count, seed):
    paulis = random_pauli_list(width, count, seed=seed, phase=False)
    coeffs = np.random.default_rng(seed).normal(size=count)
    return SparsePauliOp(paulis, coeffs) + SparsePauliOp("Y" * width, 0.37)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from([1, 2, 3, 20, 70]),
    st.integers(1, 25),
    st.integers(0, 999),
    st.lists(st.sampled_from([1e-120, 1.0, 1e100]), min_size=1, max_size=5),
    st.sampled_from([None, 0]),
)
def test_weights_sum_to_each_observable_whatever_the_reference(width, count, seed, units, cap):
    operators = [unit * random_operator(width, count, seed + k) for k, unit in enumerate(units)]
    bits = np.random.default_rng(seed).integers(2, size=(3, width))
    counts = {"".join(map(str, row)): 1000 for row in bits}
    assert_measures(tailored(counts, *operators, cap=cap), *operators)


@pytest.mark.parametrize("whole", [False, True])
def test_predicted_variance_is_that_of_the_matrices(whole):
    state = random_statevector(8, seed=1)
    operators = [random_operator(3, 30, seed) for seed in range(2)]
    reference = state if whole else state.probabilities_dict()
    found = tailored(reference, *operators, graph=line(3, 0.02))
    density = pure(state) if whole else np.diag(state.probabilities())
    mixing = covariance.mixing_for(None)
    density = (1 - mixing) * density + mixing * np.eye(8) / 8
    assert found.losses.any()
    expected = [cost(found, density, index, found.losses) for index in range(2)]
    assert (found.variances.T / found.shares).sum(axis=1) == pytest.approx(expected)


def test_one_qubit_has_the_known_optimum():
    found = tailored({"0": 0.8, "1": 0.2}, SparsePauliOp(["X", "Y", "Z"], [1, 2, 3]))
    assert cost(found, np.diag([0.8, 0.2])) == pytest.approx((1 + 2 + 3 * 0.8) ** 2, rel=1e-3)


def test_no_general_minimiser_finds_better_weights_for_the_same_circuits():
    operator, state = random_operator(2, 12, 4), random_statevector(4, seed=2)
    found = tailored(state.probabilities_dict(), operator)
    grouped, probabilities = found.grouped, state.probabilities()
    matrices = np.array([pauli.to_matrix() for pauli in grouped.terms.to_operator().paulis])

    def deviations(free):
        means = np.bincount(grouped.source, free) / np.bincount(grouped.source)
        weights = grouped.terms.coeffs + free - means[grouped.source]
        sums = np.add.reduceat(weights[:, None, None] * matrices, grouped.bounds[:-1])
        first, second = (np.einsum("gii,i", one, probabilities).real for one in (sums, sums @ sums))
        return np.sqrt(second - first**2 + 1e-12).sum()

    least = minimize(deviations, np.zeros(len(matrices))).fun ** 2
    assert len(matrices) > len(grouped.table.terms)
    assert cost(found, np.diag(probabilities)) < 1.01 * least


def test_a_histogram_beats_the_ideal_split_of_the_x_patterns_and_the_state_beats_it():
    patterns = {}
    for pauli, coeff in zip(FEMTO.paulis, FEMTO.coeffs, strict=True):
        patterns[pauli.x.tobytes()] = patterns.get(pauli.x.tobytes(), 0) + coeff * pauli.to_matrix()
    images = [matrix @ GROUND.data for matrix in patterns.values()]
    ideal = sum(np.sqrt(np.vdot(v, v) - np.vdot(GROUND.data, v) ** 2).real for v in images) ** 2
    by_histogram = cost(tailored(GROUND.probabilities_dict(), FEMTO), pure(GROUND))
    assert by_histogram < 0.6 * ideal
    assert cost(tailored(GROUND, FEMTO), pure(GROUND)) < 0.7 * by_histogram


def test_iterated_solves_predict_the_true_variance():
    operator = random_operator(5, 1500, 0)
    state = random_statevector(32, seed=0)
    found = tailored(state, operator, max_circuits=36)
    mixing = covariance.mixing_for(None)
    assert len(found.problem.strings) > 700
    assert_measures(found, operator)
    density = (1 - mixing) * pure(state) + mixing * np.eye(32) / 32
    assert found.variance == pytest.approx(cost(found, density), rel=0.01)


@pytest.mark.parametrize("width", [5, 70])
def test_means_of_z_strings_give_the_covariances_of_the_histogram(width):
    base = random_operator(width, 6, 3)
    shifts = random_pauli_list(width, 5, seed=5, phase=False)
    shifts.x[:] = False
    paulis = [p.dot(s) for p in [*base.paulis, shifts[0]] for s in shifts]
    problem = problem_of(SparsePauliOp([p.to_label().lstrip("-i") for p in paulis]))
    bits = np.random.default_rng(0).integers(2, size=(7, width))
    counts = {"".join(map(str, row)): 1 + index for index, row in enumerate(bits)}
    histogram = reference_of(problem, counts).data
    z = problem.strings.z_strings
    found = covariance.means_covariance(problem.strings, histogram.means(z), 0.01)
    expected = covariance.histogram_covariance(problem.strings, histogram, 0.01)
    assert found.matrix == pytest.approx(expected.matrix, abs=1e-9)


def test_means_that_belong_to_no_state_still_give_an_unbiased_plan(monkeypatch):
    monkeypatch.setattr(strings, "MAX_PRODUCTS", 2)
    operator = random_operator(4, 60, 1)
    problem = problem_of(operator)
    z = problem.strings.z_strings
    values = np.random.default_rng(0).uniform(-1.3, 1.3, len(z))
    found = tailor(problem, covariance.means_covariance(problem.strings, values, 1e-3))
    assert_measures(found, operator)


def test_gains_are_those_of_each_whole_covariance_matrix():
    problem = problem_of(FEMTO)
    groups = tailor(problem, model(problem, "0000")).groups[:5]
    density = np.diag(GROUND.probabilities())
    histogram = reference_of(problem, GROUND.probabilities_dict()).data
    state = covariance.histogram_covariance(problem.strings, histogram, 0.0)
    dual = np.random.default_rng(0).normal(size=(len(problem.strings), 1))
    gains = Information.of(state, groups, np.zeros(5), np.zeros(5)).gains(dual)
    for group, gain in zip(groups, gains, strict=True):
        matrices = problem.strings.terms[group].to_operator().paulis.to_matrix(array=True)
        means = np.einsum("aij,ji", matrices, density).real
        matrix = np.einsum("aij,bjk,ki", matrices, matrices, density).real - np.outer(means, means)
        assert gain == pytest.approx(dual[group, 0] @ np.linalg.solve(matrix, dual[group, 0]))


def test_more_circuits_lower_the_variance_and_no_limit_is_passed():
    found = [tailored("0000", FEMTO, max_circuits=most) for most in (9, 16, 24)]
    assert all(len(one) <= most for one, most in zip(found, (9, 16, 24), strict=True))
    assert found[0].variance > found[1].variance > found[2].variance
    for one in found:
        assert_measures(one, FEMTO)


def test_a_small_budget_gets_few_circuits_and_feeds_each():
    found = tailored("0000", FEMTO, shots=2000)
    assert len(found) <= 0.7 * len(tailored("0000", FEMTO)) and found.shares.min() * 2000 > 9.99


@pytest.mark.parametrize("cap", [0, 1, 2])
def test_rotations_keep_to_the_cap_and_the_graph(cap):
    found = tailored("0000", FEMTO, graph=line(4), cap=cap)
    rotations = [found.problem.price.rotation(found.grouped[g]) for g in range(len(found))]
    assert max(map(count_two_qubit_gates, rotations)) == cap
    assert all(max(qubits) - min(qubits) <= 1 for gates in rotations for _, qubits in gates)
    assert len(found.grouped.terms) > len(FEMTO)
    assert_measures(found, FEMTO)


def test_qubits_that_no_edge_joins_are_not_entangled():
    graph = Connectivity(4, ((0, 1, 0.0), (2, 3, 0.0)))
    found = tailored("0000", FEMTO, graph=graph)
    rotations = [found.problem.price.rotation(found.grouped[g]) for g in range(len(found))]
    pairs = {qubits for gates in rotations for _, qubits in gates if len(qubits) == 2}
    assert pairs == {(0, 1), (2, 3)}


def test_pricing_gates_beats_ignoring_them():
    state = GROUND.probabilities_dict()
    priced, blind = tailored(state, FEMTO, graph=line(4, 0.05)), tailored(state, FEMTO)
    losses = [priced.problem.gates_of(group)[1] for group in blind.groups]
    real = cost(priced, pure(GROUND), losses=priced.losses)
    assert real < 0.8 * cost(blind, pure(GROUND), losses=losses)


def test_circuits_are_kept_for_a_near_state_and_replaced_for_a_far_one():
    first = tailored(GROUND.probabilities_dict(), FEMTO)
    problem = first.problem
    near = model(problem, {k: p**0.95 for k, p in GROUND.probabilities_dict().items()})
    assert np.array_equal(followed(first, problem, near).grouped.source, first.grouped.source)
    far = model(problem, {"1011": 0.9, "0110": 0.1})
    kept, renewed = reweighted(first, problem, far), followed(first, problem, far)
    density = np.diag(np.bincount([0b1011, 0b0110], [0.9, 0.1], 16))
    assert cost(renewed, density) < 0.9 * cost(kept, density) < 0.9 * cost(first, density)
    assert_measures(kept, FEMTO)


def test_equal_input_gives_equal_output_and_reports_progress():
    heard = []
    with report_progress(lambda *step: heard.append(step)):
        one, other = tailored("0000", FEMTO), tailored("0000", FEMTO)
    assert np.array_equal(one.grouped.terms.coeffs, other.grouped.terms.coeffs)
    steps = [step[1:] for step in heard if step[0] == "Tailoring circuits"]
    assert len(set(steps)) > 4 and steps[-1][0] == steps[-1][1]


def test_too_large_a_block_is_refused():
    z = (np.arange(1, 2500)[:, None] >> np.arange(12) & 1).astype(bool)
    labels = ["".join("IZ"[bit] for bit in row) for row in z.astype(int)]
    with pytest.raises(NotApplicableError, match=r"2,499 strings.*x_pattern"):
        problem_of(SparsePauliOp(labels))


def test_a_bit_string_gets_the_neighbours_of_perturbation_theory():
    operator = SparsePauliOp(["ZI", "IZ", "XX", "YY", "IY"], [1, 2, 0.05, -0.03, 0.04])
    histogram = with_neighbours(problem_of(operator).strings, np.array([[3]], dtype=np.uint64))
    ground = np.abs(np.linalg.eigh(operator.to_matrix())[1][:, 0]) ** 2
    assert histogram.outcomes[:, 0].tolist() == [0, 2, 3]
    assert histogram.probabilities == pytest.approx(ground[[0, 2, 3]], rel=0.01)
