import gzip
import io
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from qiskit_dense_grouping.formats import read_operator
from qiskit_dense_grouping.formats.limits import MAX_TEXT_BYTES

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def saved(save, content, **options):
    stream = io.BytesIO()
    save(stream, content, **options)
    return stream.getvalue()


def npy(matrix):
    return saved(np.save, matrix)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, encoding, end):
    text = end.join(["L\u00fcscher\u2019s model", "XZ;\u20130,5", "ZZ;2", ""])
    assert read(text.encode(encoding)).to_list() == [("XZ", -0.5), ("ZZ", 2)]


@pytest.mark.parametrize("content", ["XZ 1", '{"XZ": 1}', str(np.kron(X, Z)), npy(np.kron(X, Z))])
def test_qubit_order(read, content):
    assert read(content).to_list() == [("XZ", 1)]
    assert read(content, qubit_order="reversed").to_list() == [("ZX", 1)]


def test_an_unknown_qubit_order(read):
    with pytest.raises(ValueError, match=r"'qiskit' .* or 'reversed' .* not 'big'"):
        read("XZ 1", qubit_order="big")


@pytest.mark.parametrize(("name", "content"), [("h.npy", b"X 1"), ("h.json", npy(X))])
def test_the_extension_does_not_matter(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_operator(str(tmp_path / name)).to_list() == [("X", 1)]


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_operator(tmp_path / "missing.txt")


def test_the_size_limit(tmp_path):
    with (tmp_path / "large.txt").open("wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit of 64 MiB"):
        read_operator(tmp_path / "large.txt")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b"", None, "holds no operator"),
        (b"# note\nlabel,coeff\n", 2, "holds no operator"),
        (np.arange(9.0).tobytes(), 1, "binary"),
        (pickle.dumps(X), None, "pickle"),
        ("XZ 1".encode("utf-16")[:-1], None, "damaged"),
        (b"XZ 1\nZZ \xd01", 2, "is neither"),
        (b"XZ 1\nZZ " + b"1" * 300, 2, "over 200 digits"),
    ],
)
def test_refusals(refused, content, line, cause):
    refused(content, line, cause)


SAMPLES = [
    npy(X),
    b"title\n,label,coeff\n0,XZ,0.5\n1,ZZ,-2\n",
    b"- 0.5 * XZ\n+ (2+0j) * ZZ",
    b"XZ;0,5\nZZ;1",
    b"[[1.+0.j 0. -1.j]\n [0.+1.j 2.+0.j]]",
    b",0,1\n0,1.5,2\n1,2,3",
    b"(0.5+0j) [] +\n2 [X0 Z2]",
    b'{"paulis": [{"label": "XZ", "coeff": {"real": 1, "imag": 0}}]}',
    b'[["XZ", 1], ["ZZ", "2"]]',
    b"-0.25 * I([0, 1]) + 2 * (Z(0) @ (X(1) + Y(2)))",
    b"[('ZZ', [0, 1], 0.5), ('', [], 1)]",
    b"{(): 1, ((0, 'Z'), (1, 'X')): 0.5}",
    b"row,pauli,qubits,coeff,group\n0,XZ,0 2,0.5,a\n1,Z,1,-2,b",
    b'{"H": {"labels": ["X0", "Z1"], "coeffs": [1, [2, 0]]}, "data": {"n_qubits": 2}}',
    b'[{"string": [[["q", [0]], "Z"]], "coefficient": [0.5, 0.0]}]',
    b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 0 1",
    saved(sparse.save_npz, sparse.csr_array(X), compressed=False),
    saved(savemat, {"H": sparse.csc_array(1.0 * X)}),
    gzip.compress(b"XZ 1", mtime=0),
]
PIECES = [
    *"\n ,;:\"'()[]{}+-*=#.01XZIij",
    "XZ",
    "1e308",
    "2.5",
    "1j",
    "X0",
    "re",
    "coeffs=",
    "np.str_",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "sample.dat"


def check_operator_or_clear_error(path, content):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", ".*sample.dat")
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            operator = read_operator(path)
    except ValueError as error:
        assert type(error) is ValueError
        assert "sample.dat" in str(error)
    except ImportError as error:
        assert "extra 'hdf5'" in str(error)
    else:
        assert len(operator) and np.isfinite(operator.coeffs).all()
        assert not operator.coeffs.imag.any()


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=16).map("".join))
def test_fuzz_with_noise(path, content):
    check_operator_or_clear_error(path, content)


@settings(max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 3), st.sampled_from(["", *PIECES])), max_size=3
    ),
)
def test_fuzz_with_damaged_files(path, content, edits):
    for place, removed, added in edits:
        at = int(place * len(content))
        content = content[:at] + added.encode() + content[at + removed :]
    check_operator_or_clear_error(path, content)
