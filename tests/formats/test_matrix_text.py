import io

import numpy as np
import pytest
from qiskit.quantum_info import Operator, random_hermitian

from qiskit_dense_grouping import read_operator

COMPLEX = random_hermitian(8, seed=3).data
SMALL = np.array([[1.5, 2 - 1j], [2 + 1j, -3]])


def saved(matrix, **options):
    stream = io.StringIO()
    np.savetxt(stream, matrix, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "matrix", [COMPLEX, COMPLEX.real, COMPLEX.round(1)], ids=["c", "r", "short"]
)
@pytest.mark.parametrize(
    "write",
    [
        saved,
        lambda matrix: saved(matrix, delimiter=",", header="made by savetxt"),
        lambda matrix: saved(matrix, delimiter=";").replace(".", ","),
        lambda matrix: saved(matrix).replace("e", "D"),
        lambda matrix: saved(np.ascontiguousarray(matrix).view(float)),
        str,
        repr,
        lambda matrix: str(matrix.tolist()),
        lambda matrix: repr(Operator(matrix)),
    ],
)
def test_what_numpy_writes(read, matrix, write):
    np.testing.assert_allclose(read(write(matrix)).to_matrix(), matrix, atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2-1j\n2+1j -3",
        "1.5+0i,2-1i\n2+1i,-3+0i",
        "H =\n\n   1.5000 + 0.0000i   2.0000 - 1.0000i\n   2.0000 + 1.0000i  -3.0000 + 0.0000i",
        "H = [1.5, 2-1i; 2+1i, -3];",
        "{{1.5, 2-1I}, {2+1I, -3}}",
        "{{1.5, 2. - 1.*I}, {2. + 1.*I, -3.}}",
        "{{15.`*^-1, 2.` - 1.` I}, \n {2.` + 1.` I, -3.`15.95}}",
        "{{3/2, 2 - (2*I)/2}, {2 + I, -3}}",
        '1.5,"2. - 1.*I"\n"2. + 1.*I",-3',
        "1.5 + 0.0im\t2.0 - 1.0im\n2.0 + 1.0im\t-3.0 + 0.0im",
        "ComplexF32[1.5f0 + 0.0f0im 2.0f0 - 1.0f0im; 2.0f0 + 1.0f0im -3.0f0 + 0.0f0im]",
        "2\u00d72 Matrix{ComplexF64}:\n 1.5+0.0im   2.0-1.0im\n 2.0+1.0im  -3.0+0.0im",
        '"X1","X2"\n1.5,2-1i\n2+1i,-3',
        '[["1.5", "2-1j"], ["2+1j", "-3"]]',
        '{"matrix": [[1.5, "2-1j"], [[2, 1], -3]]}',
        "(1.5,0.0) (2.0,-1.0)\n(2.0,1.0) (-3.0,0.0)",
        ",0,1\n0,(1.5+0j),(2-1j)\n1,(2+1j),(-3+0j)",
        "0,1\n(1.5+0j),(2-1j)\n(2+1j),(-3+0j)",
        "state,up,down\nup,1.5,2-1j\ndown,2+1j,-3",
        "A title\n1,5\t2-1i\n2+1i\t-3",
        "re0,im0,re1,im1\n1.5,0,2,-1\n2,1,-3,0",
        "re0,re1,im0,im1\n1.5,2,0,-1\n2,-3,1,0",
    ],
)
def test_spellings_of_one_matrix(read, text):
    np.testing.assert_array_equal(read(text).to_matrix(), SMALL)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("0 -1j\n1j 0", [("Y", 1)]),
        ("0,1\n1,0", [("X", 1)]),
        ("1;0,5\n0,5;1", [("I", 1), ("X", 0.5)]),
        ("0 0\n0 0", [("I", 0)]),
        ("1 1e-17\n-1e-17 1", [("I", 1)]),
    ],
)
def test_small_matrices(read, text, terms):
    assert read(text).to_list() == terms


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1 0 0\n0 1 0\n0 0 1", 1, r"power of two.*numpy.pad\(matrix, \(0, 1\)\)"),
        ("1 2\n3 4", 1, r"not Hermitian: entry \[0, 1\] is 2.0, and \[1, 0\] is 3.0"),
        ("1 0\n0 1j", 2, "not Hermitian.*not real"),
        ("1e9 1\n1.1 0", 1, "not Hermitian"),
        ("1 0\n\n0", 3, "1 entries, but the one on line 1 has 2"),
        ("1 0\n0 nan", 2, "'nan' is not a finite number"),
        ("1 0 0 0\n0 2 0 0", 1, "not square"),
        ("0 0 1.0\n1 1 -1.0", 2, "not square"),
        ("1.0e+03 *\n1 0\n0 1", 1, "not a finite number"),
        ("1 0\n0 (2)", 2, "negative number"),
        ("[[1 0]\n [0 1]", 1, "never closed"),
        (str(np.eye(64)), 1, 'cut short by "..."'),
        ("1 0\n0 1\n\n2 0\n0 2", 4, "a second one may start here"),
        ("A = [1 0; 0 1]\nB = [2 0; 0 2]", 2, "may start a second operator"),
        ("{{1, 1/0}, {1/0, 1}}", 1, "divides by 0"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)


@pytest.mark.parametrize(
    "text",
    [
        "1 -i\ni 2\n",
        "1,-j\nj,2\n",
        "[1 -i; i 2]",
        "[[1,-i],[i,2]]",
        "{{1, -I}, {I, 2}}",
        "{{1, -I/1}, {I/1, 2}}",
        "[1 -im; im 2]",
        "1 0-i\n0 + i 2",
    ],
)
def test_a_lone_imaginary_unit_is_no_label(text, tmp_path):
    (tmp_path / "matrix.txt").write_text(text)
    assert read_operator(tmp_path / "matrix.txt").to_matrix().tolist() == [[1, -1j], [1j, 2]]
