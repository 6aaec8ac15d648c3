"""``group_paulis`` as a stand-in for ``group_commuting``."""

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_dense_grouping import DensePartition, group_paulis
from tests.grouping.examples import as_sets, assert_grouping, block_operator, dense_operator

COUNTS = {
    "auto": 9,
    "blocks": 9,
    "dense": 17,
    "largest_first": 16,
    "naive": 135,
    "qubit_wise": 41,
    "real": 9,
    "x_pattern": 16,
}


@pytest.mark.parametrize(("strategy", "most"), COUNTS.items())
def test_an_operator_on_part_of_a_wide_register(strategy, most):
    operator = block_operator([[3, 63, 64, 100]], 127, real=True) + SparsePauliOp("I" * 127, 2)
    groups = group_paulis(operator, strategy)
    assert_grouping(groups, operator)
    assert len(groups) <= most


def test_the_default_is_the_dense_partition():
    assert as_sets(group_paulis(dense_operator(3))) == as_sets(
        map(SparsePauliOp, DensePartition(3))
    )


@pytest.mark.parametrize("strategy", ["dense", "sorted_insertion", "qubit_wise", "auto"])
def test_terms_are_kept_as_they_are(strategy):
    terms = [("XX", 1), ("II", 2), ("YZ", 1j), ("XX", -1), ("ZI", 0), ("IY", 1e-30)]
    groups = group_paulis(SparsePauliOp.from_list(terms), strategy)
    kept = [term for group in groups for term in group.to_list()]
    assert len(kept) == len(terms) and set(kept) == set(terms)
    assert any({"II", "ZI"} <= labels for labels in as_sets(groups))


def test_symbolic_coefficients():
    angle = Parameter("a")
    groups = group_paulis(SparsePauliOp(["X", "Z"], np.array([angle, 2])))
    assert [group.to_list() for group in groups] == [[("Z", 2)], [("X", angle)]]


def test_other_kinds_of_input():
    assert group_paulis(PauliList(["-iX", "Z"])) == [SparsePauliOp("Z"), SparsePauliOp("-iX")]
    assert group_paulis("XY") == [SparsePauliOp("XY")]
    assert group_paulis(SparsePauliOp("II", 3)) == [SparsePauliOp("II", 3)]
    assert group_paulis(SparsePauliOp("XX")[:0]) == []


def test_groups_share_no_memory_with_the_operator():
    operator = SparsePauliOp(["ZI", "IZ"], [1, 2])
    (group,) = group_paulis(operator)
    group.coeffs[:] = 0
    group.paulis.z[:] = False
    assert operator.to_list() == [("ZI", 1), ("IZ", 2)]


def test_a_callable_sees_the_support_and_its_groups_are_put_back():
    seen = []

    def singles(operator, context):
        seen.append((operator.paulis.to_labels(), context.qubits))
        return list(operator)

    operator = SparsePauliOp(["XIZI", "IIII", "YIII"], [1, 2, 3])
    assert_grouping(group_paulis(operator, singles), operator)
    assert seen == [(["XZ", "YI"], (1, 3))]


def test_a_coefficient_that_is_not_finite():
    with pytest.raises(ValueError, match="coefficient of Z is"):
        group_paulis(SparsePauliOp(["X", "Z"], [1, np.nan]))
