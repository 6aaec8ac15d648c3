"""NumPy's .npy files, its .npz archives of them, and the sparse matrices that SciPy saves so."""

from __future__ import annotations

import io
import math
import warnings
from functools import partial
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from .errors import FormatError, as_damage, shown
from .keys import check_no_key
from .limits import MAX_ARRAY_BYTES
from .matrices import DAMAGED_SPARSE, check_shape, matrix_terms, sparse_matrix, sparse_terms
from .named_arrays import Stored, check_bytes, read_named
from .reading import Reading

MAGIC = npy_format.MAGIC_PREFIX
_MAX_HEADER_BYTES = 4096
_WAY_OUT = "Save one matrix of numbers with numpy.save, or a sparse one with scipy.sparse.save_npz."
_DAMAGED = f"The .npy header is damaged. {_WAY_OUT}"
_KINDS = {**dict.fromkeys("biufc", "numbers"), **dict.fromkeys("SU", "text"), "O": "a pickle"}
_SPARSE_PARTS = ("data", "indices", "indptr", "offsets", "row", "col", "coords")


class Header(NamedTuple):
    """What a file says of its array, and the bytes of entries that were read with that."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    start: bytes


def read_npy(stream: IO[bytes]) -> Reading:
    """Return the terms of a matrix. The header is checked before any entry is read."""
    header = read_header(stream)
    if header.dtype.kind not in "biufcO":
        raise FormatError(f"The array holds {shown(header.dtype)}, not numbers. {_WAY_OUT}")
    if not header.dtype.hasobject:
        check_shape(header.shape)
    return matrix_terms(read_entries(stream, header))


def read_header(stream: IO[bytes]) -> Header:
    """Read the start of a file."""
    head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
    with as_damage(_DAMAGED, Exception):  # NumPy passes on whatever Python's parser raises.
        read = {
            MAGIC + b"\x01\x00": npy_format.read_array_header_1_0,
            MAGIC + b"\x02\x00": npy_format.read_array_header_2_0,
            MAGIC + b"\x03\x00": npy_format.read_array_header_2_0,
        }[head.read(len(MAGIC) + 2)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Header(*read(head), head.read())


def read_entries(stream: IO[bytes], header: Header) -> NDArray[Any]:
    """Read the rest of a file."""
    shape, fortran_order, dtype, data = header
    if dtype.hasobject:
        raise FormatError(
            "The array holds pickled Python objects, such as a sparse matrix, and is never "
            f"unpickled. {_WAY_OUT}"
        )
    if min(shape, default=0) < 0 or not dtype.itemsize or dtype.shape:
        raise FormatError(_DAMAGED)
    size = math.prod(shape) * dtype.itemsize
    check_bytes(size // 4 if dtype.kind == "U" else size, dtype.kind in "SU")
    data += stream.read(max(0, size + 1 - len(data)))
    if len(data) != size:
        cause = "is cut short" if len(data) < size else "goes on after the matrix"
        raise FormatError(
            f"The file {cause}: its header promises {size:,} bytes of entries. {_WAY_OUT}"
        )
    return np.frombuffer(data, dtype=dtype).reshape(shape, order="F" if fortran_order else "C")


def read_npz(archive: ZipFile, key: str | None) -> Reading:
    """Return the operator in an archive of .npy files."""
    arrays = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            shape, _, dtype, _ = read_header(stream)
        kind = _KINDS.get(dtype.kind, "records")
        arrays[member.removesuffix(".npy")] = Stored(shape, kind, partial(_load, archive, member))
    if not {"format", "shape", "data"} <= arrays.keys():
        return read_named(arrays, key)
    check_no_key(key)
    if arrays["shape"].shape != (2,) or arrays["shape"].kind != "numbers":
        raise FormatError(DAMAGED_SPARSE.format("its shape is not two numbers"))
    check_shape(shape := tuple(arrays["shape"].load().tolist()))
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size if size > MAX_ARRAY_BYTES + 2**20 else 0)
    parts = {name: arrays[name].load() for name in _SPARSE_PARTS if name in arrays}
    return sparse_terms(sparse_matrix(arrays["format"].load(), shape, parts))


def _load(archive: ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as stream:
        return read_entries(stream, read_header(stream))
