"""The checks on a third party's groups."""

import re

import numpy as np
import pytest
from hypothesis import given
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparsePauliOp, random_clifford

from qiskit_dense_grouping.grouping.checking import run_checked
from qiskit_dense_grouping.grouping.strategy import GroupingContext
from tests.grouping.examples import as_sets, from_letters, operators, terms_of

OPERATOR = SparsePauliOp(["XX", "ZZ", "ZI"], [1, 2, 1e-12])


def run(strategy, operator=OPERATOR):
    context = GroupingContext.plain(operator.num_qubits)
    groups = run_checked("mine", strategy, terms_of(operator), context)
    return [group.to_operator() for group in groups]


def group(**coeffs):
    return SparsePauliOp.from_list(coeffs.items(), num_qubits=2)


@given(operators())
def test_qiskits_groups_pass(operator):
    groups = run(lambda given, context: given.group_commuting(), operator)
    assert as_sets(groups) == as_sets(operator.group_commuting())


@pytest.mark.parametrize("width", [3, 8, 70])
@pytest.mark.parametrize("seed", range(3))
def test_one_anticommuting_string_among_many_is_found(width, seed):
    letters = 2 * np.random.default_rng(seed).integers(2, size=(150, width))
    clifford = random_clifford(width, seed=seed)
    family = from_letters(letters).paulis.evolve(clifford, frame="s")
    assert len(run(lambda given, context: [given], SparsePauliOp(family))) == 1
    stranger = Pauli("I" * (width - 1) + "X").evolve(clifford, frame="s")
    with pytest.raises(ValueError, match="anticommute") as caught:
        run(lambda given, context: [given], SparsePauliOp(family + stranger))
    first, second = re.search(r"put (\w+) and (\w+) in group 0", str(caught.value)).groups()
    assert Pauli(first).anticommutes(Pauli(second))


def test_splitting_cancelling_and_tidying():
    answer = (
        group(XX=0.1, YY=5, II=3) + group(XX=0.2, ZI=0),
        group(),
        group(XX=0.7, ZZ=2, YY=-5, II=-3),
        group(ZI=1e-12, XI=1) + group(XI=-1),
    )
    assert run(lambda given, context: answer) == [
        group(XX=0.3, YY=5),
        group(XX=0.7, ZZ=2, YY=-5),
        group(ZI=1e-12),
    ]


def test_a_strategy_that_edits_its_operator_is_held_to_the_original():
    def doubling(given, context):
        given.coeffs *= 2
        return list(given)

    with pytest.raises(ValueError, match=r"XX has the coefficient 1\.0 in the operator and 2\.0"):
        run(doubling)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned NoneType, but it must return a sequence"),
        (OPERATOR, "returned SparsePauliOp, but it must return a sequence"),
        ([OPERATOR.paulis], "returned PauliList as group 0"),
        ([group(XX=1), SparsePauliOp("ZZZ")], "group 1 on 3 qubits, but the operator"),
        ([group(XX=1j)], "gave XX the coefficient 1j in group 0"),
        ([group(XX=1, ZZ=np.nan)], "gave ZZ the coefficient (nan"),
        ([SparsePauliOp("XX", [Parameter("a")])], "must be finite real numbers"),
        ([], "XX has the coefficient 1.0 in the operator and 0.0 in the groups"),
        ([group(XX=1, ZZ=2)], "ZI has the coefficient 1e-12 in the operator and 0.0 in"),
        ([group(XX=1, ZZ=2), group(ZI=1.001e-12)], "ZI has the coefficient 1e-12"),
        ([*OPERATOR, group(YY=1e-20)], "YY has the coefficient 0.0 in the operator and 1e-20"),
        ([*OPERATOR, group(II=1)], "II has the coefficient 0.0"),
        (
            [group(), group(ZZ=2), group(XX=1, ZI=1e-12)],
            "Strategy 'mine' put XX and ZI in group 2, but they anticommute.",
        ),
    ],
)
def test_wrong_answers(answer, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        run(lambda given, context: answer)
