"""A matrix in NumPy's .npy format."""

from __future__ import annotations

import io
import warnings
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..algebra.terms import Terms
from .errors import FormatError, shown
from .hermitian import check_shape, matrix_terms

MAGIC = npy_format.MAGIC_PREFIX
_MAX_HEADER_BYTES = 4096
_WAY_OUT = "Save one matrix with numpy.save(path, numpy.asarray(matrix, dtype=complex))."


def read_npy(stream: BinaryIO) -> Terms:
    """Read what follows the magic bytes. The header is checked before any entry is read."""
    head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
    try:
        read_header = {
            b"\x01\x00": npy_format.read_array_header_1_0,
            b"\x02\x00": npy_format.read_array_header_2_0,
            b"\x03\x00": npy_format.read_array_header_2_0,
        }[head.read(2)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, fortran_order, dtype = read_header(head)
    except Exception:  # NumPy passes on whatever Python's tokenizer and parser raise.
        raise FormatError(f"The .npy header is damaged. {_WAY_OUT}") from None
    if dtype.hasobject:
        raise FormatError(
            "The array holds pickled Python objects, such as a sparse matrix, and is never "
            f"unpickled. {_WAY_OUT}"
        )
    if dtype.kind not in "biufc":
        raise FormatError(f"The array holds {shown(dtype)}, not numbers. {_WAY_OUT}")
    check_shape(shape)
    size = shape[0] * shape[1] * dtype.itemsize
    data = head.read()
    data += stream.read(max(0, size + 1 - len(data)))
    if len(data) != size:
        cause = "is cut short" if len(data) < size else "goes on after the matrix"
        raise FormatError(
            f"The file {cause}: its header promises {size:,} bytes of entries. {_WAY_OUT}"
        )
    matrix = np.frombuffer(data, dtype=dtype).reshape(shape, order="F" if fortran_order else "C")
    return matrix_terms(matrix if dtype.kind in "fc" else matrix.astype(np.float64))
