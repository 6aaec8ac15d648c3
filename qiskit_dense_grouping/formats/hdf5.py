"""HDF5 files: HamLib's, MATLAB's from version 7.3, and plain matrices."""

from __future__ import annotations

import math
from functools import partial
from typing import IO, Any

import numpy as np

from .errors import FormatError, as_damage
from .matrices import DAMAGED_SPARSE, sparse_matrix
from .named_arrays import Stored, check_bytes, read_named
from .reading import Reading

MAGIC = b"\x89HDF\r\n\x1a\n"
_DAMAGED = "The HDF5 file is damaged or cut short ({}). Download or save it again."


def read_hdf5(stream: IO[bytes], key: str | None) -> Reading:
    """Return the operator in one of the file's datasets. No link to another file is followed."""
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "HDF5 files need this package's extra 'hdf5': pip install h5py"
        ) from error
    arrays: dict[str, Stored] = {}

    def enter(name: str | bytes, node: Any) -> None:
        name = name if isinstance(name, str) else name.decode(errors="replace")
        if name.startswith("#") or name.rpartition("/")[0] in arrays:
            return  # MATLAB's own records, or a part of a sparse matrix.
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            arrays[name] = _stored(node, h5py.check_string_dtype(node.dtype) is not None, stream)
        elif "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
            arrays[name] = Stored(shape, "numbers", partial(_load_sparse, node, shape, stream))

    # h5py turns the library's errors into many kinds.
    with as_damage(_DAMAGED, Exception), h5py.File(stream, "r") as file:
        file.visititems(enter)
        return read_named(arrays, key)


def _stored(dataset: Any, is_text: bool, stream: IO[bytes]) -> Stored:
    is_numeric = dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag")
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        is_numeric = False
    kind = "text" if is_text else "numbers" if is_numeric else "other data"
    width = dataset.attrs.get("nqubits") if is_text else None  # HamLib's, from its version 1.1.
    width = int(width) or None if isinstance(width, int | np.integer) else None
    return Stored(dataset.shape, kind, partial(_load, dataset, stream), width)


def _load(dataset: Any, stream: IO[bytes]) -> Any:
    if dataset.external or dataset.is_virtual:
        raise FormatError("Its entries lie in other files, which are not opened. Save it whole.")
    is_text = dataset.dtype.kind in "SO"
    # A chunk is unpacked whole, and may be larger than the dataset.
    for shape in (dataset.shape, dataset.chunks or ()):
        check_bytes(math.prod(shape) * dataset.dtype.itemsize, is_text)
    if dataset.dtype.kind == "O" and (offset := dataset.id.get_offset()) is not None:
        # Each string of variable length is stored as 16 bytes, which start with that length.
        stream.seek(offset)
        lengths = np.frombuffer(stream.read(16 * dataset.size), dtype="<u4")[::4]
        check_bytes(int(lengths.sum(dtype=np.uint64)), is_text)
    values = dataset[...]
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    # MATLAB stores columns first. The transpose would flip the sign of every term with odd Y.
    return values.T if "MATLAB_class" in dataset.attrs else values


def _load_sparse(group: Any, shape: tuple[int, int], stream: IO[bytes]) -> Any:
    if "data" not in group:
        return np.zeros(shape)
    if any(type(group.get(name, getlink=True)).__name__ != "HardLink" for name in group):
        raise FormatError(DAMAGED_SPARSE.format("a part of it is a link"))
    data, rows, starts = (_load(group[name], stream) for name in ("data", "ir", "jc"))
    parts = {"data": data, "indices": rows.astype(np.int64), "indptr": starts.astype(np.int64)}
    return sparse_matrix("csc", shape, parts)
