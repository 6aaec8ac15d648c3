"""A SciPy sparse matrix from a file, which may be damaged."""

from __future__ import annotations

from typing import Any

import numpy as np

from .errors import FormatError
from .hermitian import check_shape, matrix_terms
from .reading import Reading, Remark


def sparse_terms(matrix: Any) -> Reading:
    """Return the terms of a matrix in any sparse format."""
    check_shape(matrix.shape)
    try:
        if hasattr(matrix, "indptr"):
            # Compiled code trusts these indices, and SciPy checks them only in part.
            if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
                raise ValueError("its index pointers decrease")
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    except ValueError as error:
        raise damaged_sparse(error) from None
    if entries.dtype.kind not in "fc":
        entries.data = entries.data.astype(np.float64)  # So that no sum overflows.
    stored = np.zeros(entries.shape, dtype=np.bool_)
    stored[entries.row, entries.col] = True
    reading = matrix_terms(entries.toarray())
    if repeats := entries.nnz - np.count_nonzero(stored):
        message = f"Entries with the same row and column are summed: {repeats:,} repeated."
        return reading.noting(Remark(message))
    return reading


def damaged_sparse(cause: object) -> FormatError:
    """Return the error for the arrays of a sparse matrix that do not fit together."""
    return FormatError(f"The sparse matrix is damaged: {cause}. Save it again.")
