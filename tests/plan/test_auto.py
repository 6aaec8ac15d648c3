import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list

from qiskit_dense_grouping import NotApplicableError, models, plan_measurements
from qiskit_dense_grouping.plan import auto as module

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
