import pickle
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, random_statevector
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping import DenseEstimator, plan_measurements

LABELS = ["IIII", "IIIZ", "IZIZ", "ZIII", "IIXX", "IIYY", "XXII", "YYZZ", "XXYY", "XYYX"]
H = SparsePauliOp(LABELS, np.random.default_rng(0).normal(size=len(LABELS)))
PARITIES = {"IIZZ": -1, "ZZII": -1}
HEISENBERG = SparsePauliOp(["IXX", "IYY", "IZZ", "XXI", "ZZI"], [1, 2, 3, 4, 5])


def projector(symmetries, width):
    matrix = np.eye(2**width)
    for label, sign in symmetries.items():
        matrix = matrix @ (np.eye(2**width) + sign * Pauli(label).to_matrix()) / 2
    return matrix


def projected_value(operator, symmetries, state):
    vector = projector(symmetries, state.num_qubits) @ state.data
    return (vector.conj() @ operator.to_matrix() @ vector / (vector.conj() @ vector)).real


def selected_by_hand(plan, state):
    value = plan.offset
    for group in plan.groups:
        chances = state.evolve(group.rotation).probabilities(group.measured_qubits) * group.kept()
        value = value + group.weights() @ chances / chances.sum()
    return value


@pytest.mark.parametrize(
    ("operator", "symmetries", "options"),
    [
        (H, PARITIES, {}),
        (H, PARITIES, {"strategy": "qubit_wise"}),
        (H, PARITIES, {"strategy": "naive", "coupling_map": CouplingMap.from_line(4)}),
        (H, PARITIES, {"strategy": "dense", "max_two_qubit_gates": 2}),
        (H, {"ZZZZ": 1}, {"strategy": "tailored", "reference_state": "0101"}),
        (HEISENBERG, {"YYY": -1}, {"strategy": "x_pattern"}),
        (HEISENBERG.expand(SparsePauliOp("I")), {"XZZZ": -1, "XIII": 1}, {}),
    ],
)
def test_selecting_by_hand_gives_the_projected_value(operator, symmetries, options):
    plan, width = plan_measurements(operator, symmetries=symmetries, **options), operator.num_qubits
    state = random_statevector(2**width, seed=1)
    assert plan.symmetries == symmetries
    assert selected_by_hand(plan, state) == pytest.approx(
        projected_value(operator, symmetries, state)
    )
    for group in plan.groups:
        rotation = Operator(group.rotation).data
        rotated = rotation @ projector(symmetries, width) @ rotation.conj().T
        assert set("".join(group.diagonal_symmetries)) <= set("IZ")
        np.testing.assert_allclose(rotated, projector(group.diagonal_symmetries, width), atol=1e-12)
        assert group.num_two_qubit_gates <= options.get("max_two_qubit_gates", np.inf)


def test_a_list_of_observables_shares_the_kept_shots():
    operators, state = [H, SparsePauliOp("IIXY", 2)], random_statevector(16, seed=2)
    found = selected_by_hand(plan_measurements(operators, symmetries=PARITIES), state)
    assert found == pytest.approx([projected_value(one, PARITIES, state) for one in operators])


def test_auto_takes_the_signs_of_the_reference_as_an_estimator_does():
    plan = plan_measurements(H, symmetries="auto", reference_state="0001")
    assert plan.symmetries == {"IIZZ": -1, "ZZII": 1}
    circuit, state = QuantumCircuit(4), random_statevector(16, seed=3)
    circuit.x(0)
    estimator = DenseEstimator(symmetries="auto", reference_state="0001", total_shots=1000, seed=0)
    assert estimator.run([(circuit, H)]).result()[0].metadata["symmetries"] == plan.symmetries
    assert selected_by_hand(plan, state) == pytest.approx(
        projected_value(H, {"IIZZ": -1, "ZZII": 1}, state)
    )


def test_auto_warns_where_no_sign_is_clear():
    with pytest.warns(UserWarning, match="found no Z string"):
        plan = plan_measurements(
            H, symmetries="auto", reference_state=Statevector.from_label("++++")
        )
    assert plan.symmetries == {}


@pytest.mark.parametrize(
    ("operator", "options", "message"),
    [
        (H, {"symmetries": "auto"}, "runs no pilot.*reference_state"),
        ("ZZ", {"symmetries": "auto", "reference_state": "00"}, "only I and Z"),
        (H, {"symmetries": {"IIIZ": 1}}, "IIIZ does not commute with the term IIXX"),
        (H, {"symmetries": {"ZZ": 1}}, "have 2 letters. Give 4"),
        (H, {"symmetries": {**PARITIES, "ZZZZ": -1}}, "contradict"),
        (H, {"symmetries": PARITIES, "synthesis": "rotations"}, "read no symmetries"),
        (H, {"symmetries": PARITIES, "max_two_qubit_gates": 0}, "max_two_qubit_gates is 0"),
    ],
)
def test_refusals(operator, options, message):
    with pytest.raises(ValueError, match=message):
        plan_measurements(operator, **options)


def test_an_estimator_cannot_give_an_unprojected_value():
    plan = plan_measurements(H, symmetries=PARITIES)
    tagged = plan.tag(QuantumCircuit(4))
    assert len(tagged) == plan.num_circuits
    for step in (plan.pubs, plan.assemble):
        with pytest.raises(ValueError, match=r"single shots.*DenseEstimator\(sampler"):
            step(tagged)


def test_plans_differ_by_their_symmetries_even_with_the_same_gates():
    plans = [plan_measurements("ZZ", symmetries=one) for one in (None, {"IZ": 1}, {"IZ": -1})]
    assert len(set(plans)) == len({plan.groups[0].key for plan in plans}) == 3
    assert [pickle.loads(pickle.dumps(plan)) for plan in plans] == plans
    plans[2].symmetries.clear()
    assert "symmetries: IZ=-1" in repr(plans[2])
    assert "symmetries" not in repr(plans[0])


@pytest.mark.parametrize("name", ["v1_plan", "v2_plan", "v2_tailored_plan"])
def test_released_plans_have_none(name):
    plan = pickle.loads((Path(__file__).parents[1] / "fixtures" / f"{name}.pickle").read_bytes())
    assert plan.symmetries == {}
    assert "symmetries" not in repr(plan)
    for group in plan.groups:
        assert group.diagonal_symmetries == {}
        assert group.kept().tolist() == [True] * len(group.weights())
