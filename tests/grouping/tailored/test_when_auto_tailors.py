"""When ``auto`` considers a tailored plan, and what it says when it does not."""

from dataclasses import replace

import pytest
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_dense_grouping.algebra.observables import read_observable
from qiskit_dense_grouping.algebra.table import TermTable
from qiskit_dense_grouping.models import femtouniverse
from qiskit_dense_grouping.plan.budget import Budget
from qiskit_dense_grouping.plan.devices import Device
from qiskit_dense_grouping.plan.planner import Planner
from qiskit_dense_grouping.plan.tailoring import Tailor, why_not_tailored

TARGET = Budget(target_error=0.01, allocation="adaptive")


def leader_of(*operators, **options):
    table = TermTable.of([read_observable(operator) for operator in operators])
    planner = replace(Planner.checked("x_pattern", Device.of()), **options)
    return planner.plans(table, TARGET)[0]


def strings(width, count):
    return SparsePauliOp(random_pauli_list(width, count, seed=0, phase=False))


@pytest.mark.parametrize(
    ("budget", "options", "reason", "mended"),
    [
        (Budget(), {}, "equal shots; give total_shots", TARGET),
        (
            Budget(total_shots=10**5, allocation="weighted"),
            {},
            'or allocation="adaptive"',
            Budget(total_shots=10**5, allocation="adaptive"),
        ),
        (
            Budget(total_shots=399, allocation="adaptive"),
            {},
            "399 shots are too few for more than the plain plan's 8 circuits; allow at least 400",
            Budget(total_shots=400, allocation="adaptive"),
        ),
        (TARGET, {"gate_bias": False}, "before any shot", None),
        (TARGET, {"synthesis": "rotations"}, "leave synthesis out", None),
    ],
)
def test_each_refusal_has_a_reason_whose_way_out_works(budget, options, reason, mended):
    leader = leader_of(femtouniverse(3), **options)
    assert Tailor.beside(leader, budget) is None and reason in why_not_tailored(leader, budget)
    if mended is not None:
        assert Tailor.beside(leader, mended) and why_not_tailored(leader, mended) is None


def test_two_circuits_are_not_improved_on():
    leader = leader_of(SparsePauliOp(["XX", "ZZ"]))
    assert "needs only 2 circuits" in why_not_tailored(leader, TARGET)


def test_size_is_no_reason_within_the_limits():
    many = strings(12, 3000)
    for operators in ([strings(28, 25_000)], [many[k : k + 3] for k in range(0, 3000, 3)]):
        leader = leader_of(*operators)
        assert Tailor.beside(leader, TARGET) and why_not_tailored(leader, TARGET) is None


def test_beyond_the_limits_the_reason_names_them():
    many = strings(12, 4400)
    leader = leader_of(*(many[k : k + 4] for k in range(0, 4400, 4)))
    assert Tailor.beside(leader, TARGET) is None
    assert "1,100 observables are above the limit of 4,194,304" in why_not_tailored(leader, TARGET)
