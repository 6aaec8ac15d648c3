from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, SparsePauliOp, random_hermitian

from qiskit_dense_grouping.algebra.matrices import terms_of_matrix


def coefficients(matrix):
    return dict(terms_of_matrix(np.asarray(matrix)).to_operator().to_list())


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
def test_coefficients_are_traces(num_qubits):
    matrix = random_hermitian(2**num_qubits, seed=num_qubits).data
    labels = map("".join, product("IXYZ", repeat=num_qubits))
    traces = {label: np.trace(Pauli(label).to_matrix() @ matrix) / len(matrix) for label in labels}
    assert coefficients(matrix) == pytest.approx(traces, abs=1e-14)


def test_a_general_matrix_gives_its_hermitian_part():
    matrix = np.random.default_rng(0).normal(size=(64, 64, 2)) @ [1, 1j]
    found = terms_of_matrix(matrix).to_operator().to_matrix()
    np.testing.assert_allclose(found, (matrix + matrix.conj().T) / 2, atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex, np.float32])
def test_a_real_matrix_has_no_odd_number_of_y(dtype):
    labels = coefficients(np.random.default_rng(1).normal(size=(16, 16)).astype(dtype))
    assert len(labels) == 136
    assert all(label.count("Y") % 2 == 0 for label in labels)


def test_small_terms_are_kept():
    terms = {"ZI": 1e300, "XI": 1e-7, "XY": -1e-300}
    assert coefficients(SparsePauliOp.from_list(terms.items()).to_matrix()) == terms


def test_a_small_entry_survives_the_cancellation_of_large_ones():
    diagonal = [1e20, 0.1, -1e20, 0.3]
    assert coefficients(np.diag(diagonal))["II"] == float(sum(map(Fraction, diagonal)) / 4)


def test_entries_that_cancel_leave_no_noise():
    half = np.random.default_rng(2).normal(size=32)
    labels = coefficients(np.diag(np.concatenate([half, half[::-1]])))
    assert len(labels) == 32
    assert all(label.count("Z") % 2 == 0 for label in labels)


def test_the_ends_of_the_float_range():
    assert coefficients(np.eye(4) * 1.7e308) == {"II": 1.7e308}
    assert coefficients(np.eye(2) * 5e-324) == {"I": 5e-324}
    assert len(terms_of_matrix(np.zeros((2, 2)))) == 0


@pytest.mark.parametrize("matrix", [np.eye(3), np.eye(1), np.ones((2, 4)), np.full((2, 2), np.nan)])
def test_other_arrays_are_refused(matrix):
    with pytest.raises(ValueError, match="The matrix has"):
        terms_of_matrix(matrix)


def test_terms_come_in_qiskits_order():
    matrix = np.random.default_rng(0).normal(size=(8, 8))
    matrix += matrix.T
    assert (
        terms_of_matrix(matrix).to_operator().paulis == SparsePauliOp.from_operator(matrix).paulis
    )
