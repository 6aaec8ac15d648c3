from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list

from qiskit_dense_grouping import NotApplicableError, models, plan_measurements
from qiskit_dense_grouping.algebra.table import TermTable
from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.grouping.strategy import GroupingContext
from qiskit_dense_grouping.plan import auto as module
from qiskit_dense_grouping.plan.budget import Budget

NAMES = [strategy.name for strategy in module.CANDIDATES] + ["naive"]


def every_plan(operator, **options):
    for name in NAMES:
        try:
            yield plan_measurements(operator, name, **options)
        except NotApplicableError:
            continue


@given(st.integers(1, 4), st.integers(1, 40), st.integers(0, 2**16))
def test_no_strategy_beats_auto(width, size, seed):
    coeffs = np.random.default_rng(seed).normal(size=size)
    operator = SparsePauliOp(random_pauli_list(width, size, seed, False), coeffs)

    def rank(plan):
        return len(plan.groups), plan.num_two_qubit_gates

    assert rank(plan_measurements(operator)) == min(map(rank, every_plan(operator)))
    best = min(plan.variance for plan in every_plan(operator, allocation="weighted"))
    assert plan_measurements(operator, allocation="weighted").variance == pytest.approx(best)


@pytest.mark.parametrize(("width", "circuits"), [(4, 9), (5, 32), (6, 33)])
def test_circuits_for_the_femtouniverse(width, circuits):
    assert len(plan_measurements(models.femtouniverse(width)).groups) == circuits


@pytest.mark.parametrize(("stride", "most"), [(4, 17), (2, 34)])
def test_circuits_for_blocks(stride, most):
    blocks = [
        models.random_dense(4, seed=start).apply_layout(list(range(start, start + 4)), 48)
        for start in range(0, 45, stride)
    ]
    assert len(plan_measurements(SparsePauliOp.sum(blocks)).groups) <= most


def test_equal_groups_go_by_the_plainest_name():
    assert plan_measurements("X", allocation="weighted").strategy == "qubit_wise"


def test_a_reference_state_steers_the_choice():
    operator = models.femtouniverse(4)
    ground = Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0])
    assert plan_measurements(operator, allocation="weighted").strategy == "real"
    plan = plan_measurements(operator, allocation="weighted", reference_state=ground)
    assert plan.strategy == "tailored"
    assert plan_measurements(operator, reference_state=ground).strategy == "real"


def test_candidates_that_cannot_win_are_not_run(monkeypatch):
    tried, group_table = set(), module.group_table

    def watched(name, *arguments):
        tried.add(name)
        return group_table(name, *arguments)

    monkeypatch.setattr(module, "group_table", watched)
    assert plan_measurements(models.random_dense(5, seed=0)).strategy == "dense"
    assert tried == {"dense"}


def test_the_entry_point_is_a_strategy_like_any_other():
    operator = models.random_dense(2, seed=0)
    plan = plan_measurements(operator, lambda terms, context: module.auto(terms, context))
    assert len(plan.groups) == 5


def considered(operator, count=1, budget=None, **options):
    operator = operator[(operator.paulis.x | operator.paulis.z).any(axis=1)]
    width = operator.num_qubits
    table = TermTable(Terms.from_operator(operator), tuple(range(width)), width)
    context = replace(GroupingContext.plain(width), **options)
    return module.considered(table, context, budget or Budget(), count)


@given(st.integers(1, 4), st.integers(0, 2**16), st.integers(1, 4), st.sampled_from([0, 0.02]))
def test_every_candidate_but_the_leader_has_a_reason(width, seed, count, error):
    paulis = random_pauli_list(width, 30, seed, False).unique()
    operator = SparsePauliOp(paulis, np.random.default_rng(seed).normal(size=len(paulis)))
    budget = Budget(total_shots=10**5, allocation="weighted") if seed % 2 else Budget()
    noisy = replace(GroupingContext.plain(width).connectivity, gate_error=error)
    plans, reasons = considered(operator, count, budget, connectivity=noisy)
    assert {plans[0].strategy, "naive", *reasons} == {*NAMES, "clusters"}
    assert plans[0].strategy not in reasons


def test_the_reasons_say_what_is_known():
    # Qubit-wise there are 3^4 groups, and there are 2^4 + 1 families: 4.76 times fewer.
    operator = models.random_dense(4, seed=0)
    reasons = considered(operator)[1]
    assert reasons["qubit_wise"] == "would cost at least 4.7 times as much"
    assert reasons["clusters"] == "not tried: two-qubit gates have no stated error and no price"
    reasons = considered(operator, count=7)[1]
    assert reasons["qubit_wise"].startswith("predicted to cost 4.")
    reasons = considered(operator, count=7, max_circuits=20)[1]
    assert reasons["qubit_wise"] == "needs 81 circuits, over max_circuits"
    reasons = considered(operator, max_two_qubit_gates=0)[1]
    assert set(reasons.values()) == {"not tried: no two-qubit gate is allowed"}
    assert considered(SparsePauliOp(["X", "Z"]))[1]["dense"] == "makes the same groups"


def test_a_strategy_that_refuses_gives_its_own_reason():
    operator = SparsePauliOp(random_pauli_list(14, 20, 0, False))
    with pytest.raises(NotApplicableError) as refusal:
        plan_measurements(operator, "blocks")
    reason = considered(operator, count=7)[1]["blocks"]
    assert str(refusal.value).startswith(f"Strategy 'blocks' {reason}. Use ")
