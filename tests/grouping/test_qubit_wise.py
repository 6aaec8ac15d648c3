"""The ``qubit_wise`` strategy."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_dense_grouping.grouping import qubit_wise as module
from qiskit_dense_grouping.grouping.qubit_wise import qubit_wise
from qiskit_dense_grouping.grouping.strategy import NotApplicableError
from tests.grouping.examples import assert_grouping, dense_operator, molecular_operator, operators

thinned = st.builds(
    dense_operator,
    st.just(4),
    density=st.sampled_from([0.15, 0.3, 0.6]),
    max_weight=st.sampled_from([2, 3, 4]),
    seed=st.integers(0, 1000),
)


@pytest.mark.parametrize("kind", [operators(), thinned], ids=["any", "thinned"])
def test_never_more_groups_than_qiskit(kind):
    @given(kind)
    @example(molecular_operator(7))
    def check(operator):
        groups = qubit_wise(operator)
        assert_grouping(groups, operator, qubit_wise=True)
        # BackendEstimatorV2 sorts the labels before it groups them.
        for paulis in (operator.paulis, PauliList(sorted(operator.paulis.to_labels()))):
            assert len(groups) <= len(paulis.group_commuting(qubit_wise=True))

    check()


@pytest.mark.parametrize(("real", "count"), [(False, 243), (True, 122)])
def test_dense_operators_need_no_colouring(real, count, monkeypatch):
    monkeypatch.setattr(module, "MAX_TERMS", 0)
    operator = dense_operator(5, real=real)
    groups = qubit_wise(operator)
    assert_grouping(groups, operator, qubit_wise=True)
    assert len(groups) == count
    assert groups[0].size == 31 and not groups[0].paulis.x.any()


def test_too_many_terms(monkeypatch):
    monkeypatch.setattr(module, "MAX_TERMS", 2)
    with pytest.raises(NotApplicableError, match="at most 2 terms, and the operator has 3"):
        qubit_wise(SparsePauliOp(["XI", "YI", "IZ"]))
