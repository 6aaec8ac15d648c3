"""From the entries or labelled coefficients that a file holds to checked, real terms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import pack
from ..algebra.matrices import terms_of_matrix
from ..algebra.terms import Terms
from .errors import FormatError, shown
from .limits import MAX_MATRIX_QUBITS, MAX_QUBITS, MAX_TERMS
from .reading import Reading, Remark

# A mismatch is rounding if it is below the first share of its own entry (the seventh printed
# digit), or the second share of the largest entry (arithmetic in double precision).
_OWN_SHARE = 1e-6
_LARGEST_SHARE = 1e-12
_LABEL = re.compile(r"(?!i[IXYZ])[IXYZixyz]+")


class Term(NamedTuple):
    """A label and its coefficient, with the line that they are on."""

    label: str
    coeff: complex
    line: int | None


def check_count(num_terms: int, line: int | None) -> None:
    """Refuse to read on past the limit on terms."""
    if num_terms > MAX_TERMS:
        raise FormatError(
            f"The file is over the limit of {MAX_TERMS:,} terms. Split it and add the operators.",
            line,
        )


def labelled_terms(found: Sequence[Term]) -> Reading:
    """Return the terms in the order of first appearance, with repeated labels summed."""
    if not found:
        raise FormatError("The file holds no terms. Give at least one label and its coefficient.")
    width = len(found[0].label)
    if width > MAX_QUBITS:
        raise FormatError(
            f"A label has {width:,} letters, over the limit of {MAX_QUBITS:,} qubits. Put "
            "separators between the labels, or leave out idle qubits.",
            found[0].line,
        )
    sums: dict[str, complex] = {}
    for label, coeff, line in found:
        if not _LABEL.fullmatch(label):
            raise FormatError(
                f"{shown(label)} is not a label. Use only the letters I, X, Y and Z, and put any "
                "phase in the coefficient.",
                line,
            )
        if len(label) != width:
            raise FormatError(
                f"The labels are of mixed length: {shown(label)} has {len(label)} letters, but the "
                f"first, {shown(found[0].label)}, has {width}. Fill them up with I.",
                line,
            )
        key = label.upper()
        sums[key] = sums.get(key, 0) + coeff
    labels, coeffs = list(sums), np.array(list(sums.values()), dtype=complex)

    def refuse_any(wrong: NDArray[np.bool_], message: str) -> None:
        if wrong.any():
            label = labels[wrong.argmax()]
            line = next(term.line for term in found if term.label.upper() == label)
            raise FormatError(message.format(label=shown(label), coeff=sums[label]), line)

    refuse_any(
        ~np.isfinite(coeffs), "The coefficient of {label} is not finite. Mend or rescale it."
    )
    sizes = np.abs(coeffs.real)
    refuse_any(
        np.abs(coeffs.imag) > _OWN_SHARE * sizes + _LARGEST_SHARE * sizes.max(),
        "The operator is not Hermitian: {label} has the coefficient {coeff}. Every coefficient "
        "must be real; keep the real parts to measure the Hermitian part.",
    )
    letters = np.frombuffer("".join(labels).encode(), dtype=np.uint8).reshape(-1, width)[:, ::-1]
    is_y = letters == ord("Y")
    x, z = (pack(is_y | (letters == ord(letter))) for letter in "XZ")
    reading = Reading(Terms(x, z, coeffs.real.copy(), width), "labels")
    return reading.noting(_repeats(found)) if len(sums) < len(found) else reading


def _repeats(found: Sequence[Term]) -> Remark:
    """Count the labels that come more than once, and show the first that comes again."""
    seen: set[str] = set()
    again: dict[str, int | None] = {}
    for label, _, line in found:
        if (key := label.upper()) in seen:
            again.setdefault(key, line)
        seen.add(key)
    label, line = next(iter(again.items()))
    count = "1 label is" if len(again) == 1 else f"{len(again):,} labels are"
    return Remark(
        f"{count} repeated, first {shown(label)}, and the coefficients are summed. If the file "
        "holds several operators, keep each in a file of its own.",
        line,
    )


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
    share = _LARGEST_SHARE
    if matrix.dtype.kind in "fc":
        share = max(share, min(4 * float(np.finfo(matrix.dtype).eps), _OWN_SHARE))
    quarter = matrix.astype(np.result_type(matrix, np.float64)) / 4  # Differences cannot overflow.
    sizes = np.abs(quarter)
    wrong = np.abs(quarter - quarter.conj().T) > _OWN_SHARE * sizes + share * sizes.max()
    return divmod(int(wrong.argmax()), len(matrix)) if wrong.any() else None


def matrix_terms(matrix: NDArray[Any], lines: Sequence[int] | None = None) -> Reading:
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
        terms = labelled_terms([Term("I" * terms.num_qubits, 0, None)]).terms
    return Reading(terms, "matrix")
