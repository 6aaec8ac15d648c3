import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_pauli_list
from qiskit.transpiler import CouplingMap, Target

from qiskit_dense_grouping import available_strategies, models, plan_measurements
from tests.support import B, ansatz_state, exact


def assert_sound(plan, operator, edges=None):
    total = SparsePauliOp("I" * operator.num_qubits, plan.offset)
    for group in plan.groups:
        rotation, own = group.rotation, group.operator
        assert SparsePauliOp(own.paulis.evolve(rotation, frame="s"), own.coeffs) == group.diagonal
        assert not group.diagonal.paulis.x.any()
        pairs = [tuple(rotation.find_bit(q).index for q in step.qubits) for step in rotation.data]
        assert edges is None or all(len(pair) == 1 or pair in edges for pair in pairs)
        total += own
    assert abs((total - operator).simplify().coeffs).max() < 1e-12
    assert not plan.groups or plan.shot_fractions.sum() == pytest.approx(1)


@given(st.integers(1, 6), st.integers(1, 50), st.integers(0, 2**16), st.data())
def test_random_plans_on_random_directed_trees(width, size, seed, data):
    rng = np.random.default_rng(seed)
    operator = SparsePauliOp(random_pauli_list(width, size, seed, False), rng.normal(size=size))
    edges = [(int(rng.integers(q)), q)[:: rng.choice([1, -1])] for q in range(1, width)]
    names = ["auto", "x_pattern", "largest_first", "qubit_wise", "naive"] + ["dense"] * (width < 5)
    cap = data.draw(st.sampled_from([None, 0, 1, 3]))
    strategy = data.draw(st.sampled_from(names))
    plan = plan_measurements(operator, strategy, coupling_map=edges, max_two_qubit_gates=cap)
    assert_sound(plan, operator, edges)
    if cap is not None:
        assert all(group.rotation.num_nonlocal_gates() <= cap for group in plan.groups)
    if strategy == "auto":
        assert len(plan.groups) <= len(operator.simplify().group_commuting(qubit_wise=True))


@pytest.mark.parametrize("synthesis", ["auto", "rotations"])
def test_weights_are_the_diagonal_of_the_rotated_matrix(synthesis):
    operator, circuit = models.random_dense(3, seed=0), ansatz_state(3)
    plan = plan_measurements(operator, synthesis=synthesis)
    value = plan.offset
    for group in plan.groups:
        unitary = Operator(group.rotation).data
        rotated = unitary @ group.operator.to_matrix() @ unitary.conj().T
        np.testing.assert_allclose(np.diag(group.weights()), rotated, atol=1e-12)
        value += group.weights() @ Statevector(circuit).evolve(group.rotation).probabilities()
    assert (plan.strategy, len(plan.groups)) == ("dense", 9)
    assert value == pytest.approx(exact(circuit, operator))


def test_an_operator_is_planned_on_its_support():
    operator = models.random_dense(2, seed=0).apply_layout([3, 100], 127)
    plan = plan_measurements(operator, "dense")
    assert_sound(plan, operator)
    assert [(g.measured_qubits, len(g.weights())) for g in plan.groups] == [((3, 100), 4)] * 5


@pytest.mark.parametrize("strategy", available_strategies())
def test_a_constant_needs_no_group(strategy):
    plan = plan_measurements(SparsePauliOp("II", 2.5), strategy)
    assert (plan.offset, plan.groups, plan.assemble([])) == (2.5, (), (2.5, 0))


def test_a_plan_is_an_immutable_value():
    plan = plan_measurements(B + SparsePauliOp("XI"))
    same = pickle.loads(pickle.dumps(plan))
    plan.groups[0].operator.coeffs[:] = 0
    plan.groups[0].operator.paulis.x[:] = True
    plan.groups[0].rotation.x(0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.offset = 1
    with pytest.raises(ValueError, match="read-only"):
        plan.shot_fractions[0] = 1
    assert_sound(plan, B + SparsePauliOp("XI"))
    assert plan == same != plan_measurements(B)
    assert hash(plan) == hash(same)


def test_a_cap_of_zero_is_qubit_wise_and_others_lie_between():
    operator = models.random_dense(4, seed=0)
    sizes = [
        len(plan_measurements(operator, "dense", max_two_qubit_gates=cap).groups)
        for cap in (0, 1, 2, 4)
    ]
    assert sizes[0] == 81 >= sizes[1] > sizes[2] > sizes[3] == 17


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "qubit_wise"},
        {"strategy": "naive"},
        {"strategy": "dense", "max_two_qubit_gates": 0},
    ],
)
def test_the_papers_rotations_entangle_nothing_that_is_meant_to_be_qubit_wise(options):
    plan = plan_measurements(models.random_dense(3, seed=0), synthesis="rotations", **options)
    assert plan.num_two_qubit_gates == 0


@pytest.mark.parametrize("edges", [[(0, 1), (2, 3)], CouplingMap.from_line(3), []])
def test_a_map_that_cannot_connect_the_support(edges):
    operator = models.random_dense(4, seed=0)
    with pytest.raises(ValueError, match="connect"):
        plan_measurements(operator, "dense", coupling_map=edges)
    plan = plan_measurements(operator, coupling_map=edges)
    assert (plan.strategy, len(plan.groups), plan.num_two_qubit_gates) == ("qubit_wise", 81, 0)


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"coupling_map": [(0, 0)]}, "pairs of different qubits"),
        ({"coupling_map": "line"}, "CouplingMap or a list"),
        ({"coupling_map": [(0, 1)], "target": Target()}, "not both"),
        ({"allocation": None}, "unknown"),
        ({"reference_state": Statevector([1, 1, 0, 0])}, "normalised"),
    ],
)
def test_bad_options(options, shown):
    with pytest.raises(ValueError, match=shown):
        plan_measurements(B, **options)


def test_shot_fractions():
    operator = SparsePauliOp(["X", "Z"], [3, -1])
    assert plan_measurements(operator).shot_fractions.tolist() == [0.5, 0.5]
    plan = plan_measurements(operator, allocation="weighted")
    assert sorted(plan.shot_fractions) == pytest.approx([0.25, 0.75])
    assert plan.variance == pytest.approx(16)
    plan = plan_measurements(operator, allocation="weighted", reference_state="1")
    assert 0.005 < min(plan.shot_fractions) < 0.02


@given(st.integers(0, 2**16))
def test_the_variance_is_that_of_the_reference_state(seed):
    operator = SparsePauliOp(random_pauli_list(3, 20, seed, False), np.arange(1, 21))
    operator = operator.apply_layout([3, 0, 2], 4)
    circuit, bits = ansatz_state(4, seed), f"{seed % 16:04b}"
    for given_as, state in (
        (circuit, Statevector(circuit)),
        (Statevector(circuit), Statevector(circuit)),
        (bits, Statevector.from_label(bits)),
    ):
        plan = plan_measurements(operator, "largest_first", reference_state=given_as)
        groups = [group.operator for group in plan.groups]
        variances = [exact(state, one @ one) - exact(state, one) ** 2 for one in groups]
        assert plan.variance == pytest.approx(len(groups) * sum(variances))


def test_a_plan_shows_itself():
    pytest.importorskip("matplotlib")
    plan = plan_measurements(models.random_dense(3, seed=0))
    assert '<td style="text-align:left">dense</td>' in plan._repr_html_()
    assert "circuits: 9" in repr(plan)
    terms, gates, _ = plan.draw().axes
    assert [bar.get_height() for bar in terms.patches] == [7] * 9
    assert sum(bar.get_height() for bar in gates.patches) == plan.num_two_qubit_gates


def test_an_empty_list_is_called_empty():
    with pytest.raises(ValueError, match="list of observables is empty"):
        plan_measurements([])


@pytest.mark.parametrize("nested", [[["XX"], ["ZZ"]], [("XX", 1.0)], [[1, 0], [0, -1]]])
def test_a_nested_list_is_called_nested(nested):
    with pytest.raises(TypeError, match=r"nested. Flatten it.*from_list.*from_operator"):
        plan_measurements(nested)


def test_an_array_of_labels_is_a_list():
    assert plan_measurements(np.array(["XI", "ZI", "II"])).offset.tolist() == [0, 0, 1]
