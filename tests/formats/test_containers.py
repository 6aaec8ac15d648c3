"""Matrices in .npz, .mtx, .mat and HDF5, HamLib's files, and compressed files."""

import bz2
import gzip
import io
import lzma
import os
import struct
import sys
import threading
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager

import numpy as np
import pytest
from qiskit.quantum_info import random_hermitian
from scipy import sparse
from scipy.io import mmwrite, savemat

from qiskit_dense_grouping import read_operator

MATRIX = random_hermitian(8, seed=5).data * (np.add.outer(range(8), range(8)) % 3 > 0)
MARKET = "%%MatrixMarket matrix coordinate real"


def saved(save, *content, **options):
    stream = io.BytesIO()
    save(stream, *content, **options)
    return stream.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def npy_header(shape, descr="<f8"):
    fields = {"descr": descr, "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, fields)


def hdf5(fill, start=b""):
    stream = io.BytesIO()
    with pytest.importorskip("h5py").File(stream, "w", userblock_size=512 * bool(start)) as file:
        fill(file)
    return start + stream.getvalue()[len(start) :]


def hamlib(file):
    file["ham_JW-4"] = "(0.5+0j) [] +\n(2+0j) [X0 Z1]"
    file["ham_JW-4"].attrs["nqubits"] = 4
    file["graph-1D/ham_BK"] = np.bytes_("1.5 [Y0]")
    file["ham_molec-4"] = "1.0 [0^ 1] +\n1.0 [1^ 0]"
    file["edges"] = np.zeros((3, 2))


@contextmanager
def little_memory():
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.real], ids=["complex", "real"])
@pytest.mark.parametrize(
    "write",
    [
        lambda m: saved(np.savez, m),
        lambda m: saved(np.savez_compressed, H=m),
        *(
            lambda m, layout=layout: saved(sparse.save_npz, sparse.coo_array(m).asformat(layout))
            for layout in ("csr", "csc", "coo", "dia", "bsr")
        ),
        lambda m: saved(mmwrite, m, precision=17),
        lambda m: saved(mmwrite, m, precision=17, symmetry="general"),
        lambda m: saved(mmwrite, sparse.coo_array(m), precision=17),
        lambda m: saved(
            mmwrite, sparse.coo_array(m), comment="a", precision=17, symmetry="hermitian"
        ),
        lambda m: saved(savemat, {"H": m}),
        lambda m: saved(savemat, {"hamiltonian": m}, do_compression=True),
        lambda m: saved(savemat, {"H": sparse.csc_array(m)}, do_compression=True),
        lambda m: hdf5(lambda file: file.create_dataset("H", data=m, compression="gzip")),
        lambda m: gzip.compress(saved(np.save, m)),
        lambda m: bz2.compress(saved(mmwrite, m, precision=17)),
        lambda m: lzma.compress(saved(savemat, {"H": m})),
        lambda m: zipped({"folder/": "", "folder/h.txt": saved(np.savetxt, m)}),
    ],
)
def test_what_numpy_scipy_and_h5py_write(read, matrix, write):
    np.testing.assert_allclose(read(write(matrix)).to_matrix(), matrix, atol=1e-13)


def test_matlab_7_3_stores_columns_first(read):
    def parts(values):
        return np.ascontiguousarray(values).view([("real", float), ("imag", float)])

    def fill(file):
        file["D"] = parts(MATRIX.T)
        file["D"].attrs["MATLAB_class"] = np.bytes_("double")
        matrix, group = sparse.csc_array(MATRIX), file.create_group("S")
        group.attrs["MATLAB_sparse"] = np.uint64(8)
        group["data"] = parts(matrix.data)
        group["ir"], group["jc"] = np.uint64(matrix.indices), np.uint64(matrix.indptr)

    content = hdf5(fill, b"MATLAB 7.3 MAT-file")
    for key in "DS":
        np.testing.assert_allclose(read(content, key=key).to_matrix(), MATRIX, atol=1e-13)


@pytest.mark.parametrize(
    "write",
    [
        lambda arrays: saved(np.savez, **arrays),
        lambda arrays: saved(savemat, arrays),
        lambda arrays: hdf5(lambda file: file.update(arrays)),
    ],
)
def test_a_key_chooses_among_arrays(read, refused, write):
    content = write({"H": np.diag([1, -1]), "N": np.eye(2), "offset": np.array(0.7)})
    refused(content, None, "2 operators. Choose one, as in key='H'. The keys are 'H', 'N'")
    refused(content, None, "No operator has the key 'h'. The closest: 'H'", key="h")
    refused(content, None, "In 'offset': .*(not a square|power of two)", key="offset")
    assert read(content, key="N").to_list() == [("I", 1)]
    content = write({"H": np.diag([1, -1]), "offset": np.array(0.7)})
    assert read(content, "also holds 'offset'").to_list() == [("Z", 1)]


@pytest.mark.parametrize(
    "write",
    [
        lambda labels, coeffs: saved(np.savez, paulis=labels, coeffs=coeffs),
        lambda labels, coeffs: hdf5(lambda file: file.update(labels=labels, coeffs=coeffs)),
    ],
)
def test_parallel_arrays(read, refused, write):
    assert read(write(["XZ", "IY"], [0.5, 2 + 0j])).to_list() == [("XZ", 0.5), ("IY", 2)]
    refused(write(["XZ", "IY"], [0.5]), None, "differ in length")


def test_hamlib(read, refused):
    content = hdf5(hamlib)
    refused(content, None, "3 operators.*'graph-1D/ham_BK', 'ham_JW-4', 'ham_molec-4'")
    for key in ("ham_JW-4", "/ham_JW-4/", "./ham_JW-4"):
        assert read(content, key=key).to_list() == [("IIII", 0.5), ("IIZX", 2)]
    assert read(zipped({"H2.hdf5": content}), key="graph-1D/ham_BK").to_list() == [("Y", 1.5)]
    refused(content, 1, "In 'ham_molec-4': The operator is fermionic", key="ham_molec-4")
    refused(content[:900], None, "damaged or cut short")


def test_hdf5_without_h5py(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        read(b"\x89HDF\r\n\x1a\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (2**20, 2**20), "dtype": float, "chunks": (8, 8)}, "over the limit of 4096"),
        ({"shape": (1,), "dtype": f"S{2**30}"}, "over the limit of 64 MiB"),
        ({"shape": (2, 2), "dtype": float, "chunks": (2**14,) * 2, "maxshape": (None,) * 2}, "MiB"),
        ({"shape": (2, 2), "dtype": float, "external": "other.bin"}, "other files"),
    ],
)
def test_hdf5_is_checked_before_it_is_loaded(refused, options, cause):
    content = hdf5(lambda file: file.create_dataset("H", **options))
    with little_memory():
        refused(content, None, cause)


def test_a_long_string_in_hdf5_is_not_loaded(refused, monkeypatch):
    monkeypatch.setattr("qiskit_dense_grouping.formats.named_arrays.MAX_TEXT_BYTES", 20)
    refused(hdf5(hamlib), None, "unpacks to 28 bytes", key="ham_JW-4")


def packed_variable(change):
    """Return a compressed .mat file whose one variable was changed."""
    content = saved(savemat, {"H": np.eye(2)})
    packed = zlib.compress(change(content[128:]))
    return content[:128] + struct.pack("<II", 15, len(packed)) + packed


def csr(**changes):
    parts = {"format": "csr", "shape": [2, 2], "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **{**parts, **changes})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"H.npy": npy_header((2**20, 2**20))}), "over the limit of 4096"),
        (zipped({"H.npy": npy_header((), f"|S{2**30}")}), "over the limit of 64 MiB"),
        (zipped({"labels.npy": npy_header((2**30,), "<U2")}), "limit of 2,097,152 terms"),
        (gzip.compress(npy_header((2**20, 2**20))), "over the limit of 4096"),
        (csr(shape=[2**30, 2**30]), "over the limit of 4096"),
        (csr(indices=[9]), "sparse matrix is damaged"),
        (csr(indptr=[0, 2**30, 0]), "sparse matrix is damaged"),
        (csr(indptr=np.int32([0, 2**31 - 1, -9])), "sparse matrix is damaged"),
        (csr(format="lil"), "its format is 'lil'"),
        (saved(np.savez, H=np.array([[1, None]] * 2)), "only 'H: a pickle"),
        (saved(np.savez, H=np.ones(4)), r"only 'H: numbers \(4,\)'"),
        (saved(np.savez, H=MATRIX)[:-30], "damaged or cut short"),
        (saved(savemat, {"H": sparse.csc_array((2**13, 2**13))}), "over the limit of 4096"),
        (saved(savemat, {"H": {"a": 1}}), "only 'H: a struct"),
        (saved(savemat, {"H": MATRIX})[:-8], "damaged or cut short"),
        (packed_variable(lambda v: v[:4] + b"\xff\xff\xff\x7f" + v[8:]), "over the limit of 512"),
        (packed_variable(lambda v: v[:52] + b"\xff\xff\xff\x7f" + v[56:]), "damaged"),
        (packed_variable(lambda v: v[:48] + b"\xee" + v[49:]), "damaged"),
        (gzip.compress(b"XZ 1")[:-5], "damaged or cut short"),
        (lzma.compress(b"XZ 1")[:20] + b"0" * 40, "damaged or cut short"),
        (gzip.compress(gzip.compress(gzip.compress(b"XZ 1"))), "several times over"),
        (zipped({"h.txt": "XZ 1"}, zipfile.ZIP_BZIP2), "Unpack it first"),
        (zipped({"a.txt": "X 1", "b.txt": "Z 1"}), "2 files.*key='a.txt'"),
        (zipped({"[Content_Types].xml": ""}), "Save the sheet as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_allocate_little(refused, content, cause):
    with little_memory():
        refused(content, None, cause)


def test_compressed_text_is_unpacked_only_up_to_the_limit(refused):
    # These 16 GiB would take a minute to unpack.
    refused(gzip.compress(b" " * 2**24, 1) * 2**10, None, "over the limit of 64 MiB")


def test_a_copy_on_disk_has_a_limit(refused, monkeypatch):
    monkeypatch.setattr("qiskit_dense_grouping.formats.containers.MAX_COPY_BYTES", 100)
    refused(gzip.compress(saved(savemat, {"H": MATRIX})), None, "Unpack it yourself")


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_an_archive_from_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(csr(),), daemon=True).start()
    assert read_operator(pipe).to_list() == [("I", 0.5), ("Z", 0.5)]


def test_matrix_market_as_people_write_it(read):
    text = f"{MARKET} symmetric\r\n% note\r\n\r\n2 2 2\r\n1 1 +1D0\r\n2\t1 0,5 % note"
    assert read(text).to_matrix().tolist() == [[1, 0.5], [0.5, 0]]
    text = f"{MARKET} general\n2 2 2\n1 1 1\n1 1 1"
    assert read(text, "summed: 1 repeated").to_matrix().tolist() == [[2, 0], [0, 0]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (f"{MARKET} general\n2 2 2\n1 1 1", 2, "promises 2 entries, but 1 follow"),
        (f"{MARKET} general\n2 2 {2**60}\n1 1 1", 2, "promises"),
        (f"{MARKET} general\n{2**40} {2**40} 0", 2, "over the limit"),
        (f"{MARKET} general\n2 2 1\n1 1 1 2", 3, "not an entry of a real"),
        (f"{MARKET} general\n2 2 1\n1 1 1x", 3, "not an entry of a real"),
        (f"{MARKET} general\n2 2 1\n0 1 1", None, "count from 1"),
        (f"{MARKET} general\n2 2 1\n1 2 1", None, "not Hermitian"),
        (f"{MARKET} symmetric\n2 2 2\n1 2 1\n2 1 1", 1, "both triangles"),
        (f"{MARKET} general\n2 2 0\n" * 2, 3, "second matrix"),
        (MARKET, 1, "header is incomplete"),
    ],
)
def test_matrix_market_refusals(refused, text, line, cause):
    refused(text, line, cause)
