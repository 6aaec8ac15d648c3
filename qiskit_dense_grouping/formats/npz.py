"""NumPy's .npz archives, and the sparse matrices that SciPy saves in them."""

from __future__ import annotations

from functools import partial
from typing import Any
from zipfile import ZipFile

from numpy.typing import NDArray

from .errors import FormatError, shown
from .keys import check_no_key
from .limits import MAX_ARRAY_BYTES
from .matrices import check_shape, damaged_sparse, sparse_terms
from .named_arrays import Stored, check_bytes, read_named
from .npy import read_entries, read_header
from .reading import Reading

_KINDS = {**dict.fromkeys("biufc", "numbers"), **dict.fromkeys("SU", "text"), "O": "a pickle"}
_SPARSE_PARTS = ("data", "indices", "indptr", "offsets", "row", "col", "coords")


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
        raise damaged_sparse(f"its shape has the shape {shown(arrays['shape'].shape)}")
    check_shape(shape := tuple(arrays["shape"].load().tolist()))
    size = sum(member.file_size for member in archive.infolist())
    check_bytes(size if size > MAX_ARRAY_BYTES + 2**20 else 0)
    parts = {name: arrays[name].load() for name in _SPARSE_PARTS if name in arrays}
    return sparse_terms(_sparse_matrix(arrays["format"].load(), shape, parts))


def _load(archive: ZipFile, member: str) -> NDArray[Any]:
    with archive.open(member) as stream:
        return read_entries(stream, read_header(stream))


def _sparse_matrix(name: NDArray[Any], shape: tuple[int, ...], parts: dict[str, Any]) -> Any:
    """Return what `scipy.sparse.load_npz` would, which sets no limit on what it unpacks."""
    from scipy import sparse

    content: tuple[Any, ...]
    try:
        layout, data = name.astype(str).item(), parts.pop("data")
        if data.dtype.kind not in "biufc" or any(p.dtype.kind not in "iu" for p in parts.values()):
            raise ValueError("an array has the wrong type")
        if layout in ("csr", "csc", "bsr"):
            content = data, parts["indices"], parts["indptr"]
        elif layout == "coo":
            content = data, parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        elif layout == "dia":
            content = data, parts["offsets"]
        else:
            raise FormatError(f"its format is {shown(layout)}")
        return getattr(sparse, f"{layout}_array")(content, shape=shape, copy=True)
    except KeyError as error:
        raise damaged_sparse(f"it has no array {error}") from None
    except (ValueError, TypeError, ArithmeticError) as error:
        raise damaged_sparse(error) from None
