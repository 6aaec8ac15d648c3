"""From a dense or sparse matrix, which may be damaged or not Hermitian, to checked terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.matrices import terms_of_matrix
from .errors import FormatError, as_damage, shown
from .limits import MAX_MATRIX_QUBITS, ROUNDING_OF_ENTRY, ROUNDING_OF_LARGEST
from .reading import Reading, Remark
from .terms import Term, summed_terms

DAMAGED_SPARSE = "The sparse matrix is damaged: {}. Save it again."
_COMPRESSED = {layout: ["indices", "indptr"] for layout in ("csr", "csc", "bsr")}
_INDEX_ARRAYS = {**_COMPRESSED, "coo": ["coords"], "dia": ["offsets"]}


def check_shape(shape: tuple[int, ...], line: int | None = None) -> None:
    """Refuse a shape other than 2^m x 2^m, or one over the limit."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise FormatError(
            f"The array has shape {shown(shape)}, which is not a square matrix. Give all 2^m rows "
            "of 2^m entries.",
            line,
        )
    size, most = shape[0], 2**MAX_MATRIX_QUBITS
    if size > most:
        raise FormatError(
            f"The matrix has {shown(size)} rows, over the limit of {most} ({MAX_MATRIX_QUBITS} "
            "qubits). Truncate it, or give its terms instead.",
            line,
        )
    padded = max(2, 1 << (size - 1).bit_length())
    if size != padded:
        raise FormatError(
            f"The matrix is {size} x {size}, but its size must be a power of two, 2 or more. Pad "
            f"it to {padded} x {padded} with numpy.pad(matrix, (0, {padded - size})), after "
            "toarray() if it is sparse. Set the new diagonal entries above the levels of interest, "
            "so that they add no false ground state.",
            line,
        )


def first_mismatch(matrix: NDArray[Any]) -> tuple[int, int] | None:
    """Return the first entry that differs from its mirror's conjugate by more than rounding."""
    share = ROUNDING_OF_LARGEST
    if matrix.dtype.kind in "fc":
        share = max(share, min(4 * float(np.finfo(matrix.dtype).eps), ROUNDING_OF_ENTRY))
    quarter = matrix.astype(np.result_type(matrix, np.float64)) / 4  # Differences cannot overflow.
    sizes = np.abs(quarter)
    wrong = np.abs(quarter - quarter.conj().T) > ROUNDING_OF_ENTRY * sizes + share * sizes.max()
    return divmod(int(wrong.argmax()), len(matrix)) if wrong.any() else None


def matrix_terms(matrix: NDArray[Any], lines: Sequence[int | None] | None = None) -> Reading:
    """Return the terms of a matrix that is Hermitian to rounding; ``lines`` has each row's line."""
    check_shape(matrix.shape, lines[0] if lines else None)
    if matrix.dtype.kind not in "fc":
        matrix = matrix.astype(np.float64)
    finite = np.abs(matrix.real) <= np.finfo(np.float64).max
    if np.iscomplexobj(matrix):
        finite &= np.abs(matrix.imag) <= np.finfo(np.float64).max
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        raise FormatError(
            f"Entry [{row}, {column}] is {matrix[row, column]}. Every entry must be a finite float."
        )
    if mismatch := first_mismatch(matrix):
        i, j = mismatch
        other = "not real" if i == j else f"[{j}, {i}] is {matrix[j, i]}"
        raise FormatError(
            f"The matrix is not Hermitian: entry [{i}, {j}] is {matrix[i, j]}, and {other}. Give "
            "both triangles; if the difference is noise, save (M + M.conj().T) / 2.",
            lines[i] if lines else None,
        )
    terms = terms_of_matrix(matrix)
    if not len(terms):
        terms = summed_terms([Term("I" * terms.num_qubits, 0, None)]).terms
    return Reading(terms, "matrix")


def sparse_terms(matrix: Any) -> Reading:
    """Return the terms of a matrix in any sparse format."""
    check_shape(matrix.shape)
    with as_damage(DAMAGED_SPARSE, ValueError):
        if hasattr(matrix, "indptr"):
            # Compiled code trusts these indices, and SciPy checks them only in part.
            if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
                raise ValueError("its index pointers decrease")
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    if entries.dtype.kind not in "fc":
        entries.data = entries.data.astype(np.float64)  # So that no sum overflows.
    stored = np.zeros(entries.shape, dtype=np.bool_)
    stored[entries.row, entries.col] = True
    reading = matrix_terms(entries.toarray())
    if repeats := entries.nnz - np.count_nonzero(stored):
        message = f"Entries with the same row and column are summed: {repeats:,} repeated."
        return reading.noting(Remark(message))
    return reading


def sparse_matrix(name: Any, shape: tuple[int, ...], parts: dict[str, Any]) -> Any:
    """Return what `scipy.sparse.load_npz` would, which sets no limit on what it unpacks."""
    from scipy import sparse

    with as_damage(DAMAGED_SPARSE, ValueError, TypeError, ArithmeticError):
        layout, data = np.asarray(name).astype(str).item(), parts.pop("data")
        if data.dtype.kind not in "biufc" or any(p.dtype.kind not in "iu" for p in parts.values()):
            raise ValueError("an array has the wrong type")
        if "row" in parts and "col" in parts:
            parts.setdefault("coords", (parts["row"], parts["col"]))
        if layout not in _INDEX_ARRAYS:
            raise ValueError(f"its format is {shown(layout)}")
        if missing := [name for name in _INDEX_ARRAYS[layout] if name not in parts]:
            raise ValueError(f"it has no array {missing[0]!r}")
        content = data, *(parts[name] for name in _INDEX_ARRAYS[layout])
        return getattr(sparse, f"{layout}_array")(content, shape=shape, copy=True)
