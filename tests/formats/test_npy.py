import io

import numpy as np
import pytest
from qiskit.quantum_info import random_hermitian

MATRIX = random_hermitian(32, seed=4).data


def saved(array, save=np.save):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


def header(shape):
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(fields, np.lib.format.write_array_header_1_0)


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        np.asfortranarray(MATRIX),
        MATRIX.astype(">c16"),
        MATRIX.astype(np.complex64),
        MATRIX.real.astype(np.float16),
        MATRIX.real.astype(np.longdouble),
        np.array([[-128, 127], [127, 0]], dtype=np.int8),
        np.eye(2, dtype=bool),
    ],
)
def test_types_and_layouts(read, matrix):
    np.testing.assert_allclose(read(saved(matrix)).to_matrix(), matrix, atol=1e-13)


def test_hermitian_to_rounding_gives_real_coefficients(read):
    operator = read(saved(MATRIX + 1e-15 * np.triu(np.full((32, 32), 1 + 1j))))
    assert not operator.coeffs.imag.any()
    np.testing.assert_allclose(operator.to_matrix(), MATRIX, atol=1e-13)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.array([[1, None]])), "never unpickled"),
        (saved(np.array([["a"]])), "not numbers"),
        (saved(np.ones(4)), "not a square matrix"),
        (saved(np.eye(6)), "Pad it to 8 x 8"),
        (saved(np.triu(MATRIX)), "not Hermitian"),
        (saved(np.diag([1, np.inf])), r"Entry \[1, 1\] is inf"),
        (saved(MATRIX)[:-1], "cut short"),
        (saved(MATRIX)[:40], "header is damaged"),
        (saved(MATRIX) * 2, "goes on after the matrix"),
        (header((2**40, 2**40)), "over the limit of 4096"),
        (header((-2, -2)), "not a square matrix"),
        (header((4096, 4096)), "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(refused, content, cause):
    refused(content, None, cause)
