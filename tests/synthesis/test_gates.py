import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.synthesis.gates import diagonalize, to_circuit

NAMES = ["h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz"]


@given(st.integers(0, 2**32))
def test_diagonalize_agrees_with_qiskits_clifford_evolution(seed):
    rng = np.random.default_rng(seed)
    rotation = [
        (str(name), tuple(rng.permutation(4)[: 2 if name in ("cx", "cz") else 1].tolist()))
        for name in rng.choice(NAMES, 25)
    ]
    diagonal = SparsePauliOp(["IIZZ", "ZIZI", "ZZZZ", "IZII"], [1, 2, 3, 4])
    operator = SparsePauliOp(diagonal.paulis.evolve(to_circuit(rotation, 4)), diagonal.coeffs)
    terms, measured = diagonalize(Terms.from_operator(operator), range(4), rotation)
    assert terms.to_operator(measured, 4) == diagonal


def test_a_wrong_rotation_is_never_used():
    with pytest.raises(RuntimeError, match="undiagonalised"):
        diagonalize(Terms.from_operator(SparsePauliOp("XZ")), (0, 1), [("h", (0,))])
