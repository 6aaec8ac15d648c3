"""`read_operator`."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .containers import read_stream
from .errors import FormatError
from .reading import Reading, Remark


def read_operator(
    path: str | os.PathLike[str], *, qubit_order: str = "qiskit", key: str | None = None
) -> SparsePauliOp:
    """Read a Hermitian operator from a file. The content decides the format, not the extension.

    The file holds a matrix (.npy, .npz, .mtx, .mat, HDF5, text or CSV), labels like ``XZI`` with
    coefficients (text, CSV or JSON), or a sum like ``0.5 * X0 Z2`` as OpenFermion, PennyLane, Cirq
    and others print it. It may be compressed. The result has real coefficients and each string
    once; no term is dropped for being small. Whatever is skipped or summed, such as a column or a
    repeated label, is named in a warning. The limits are 64 MiB of text, 12 qubits for a matrix
    and 10,000 for terms.

    Args:
        path: The file.
        qubit_order: ``"qiskit"`` if qubit 0 is a label's last letter and a matrix's last Kronecker
            factor, ``"reversed"`` if it is the first. Where a file numbers its qubits, X0 acts on
            qubit 0 with either.
        key: The name of the operator, if the file holds several, as HamLib's do. Without it, the
            error lists the names.

    Raises:
        ValueError: The file is broken, ambiguous or over a limit. The message gives the line, the
            cause and the way out.
        OSError: The file cannot be opened; `FileNotFoundError` if it is missing.
        ImportError: The file is HDF5, and h5py is not installed.
    """
    return read_file(path, qubit_order, key).terms.to_operator()


def read_file(path: str | os.PathLike[str], qubit_order: str, key: str | None) -> Reading:
    """Do the work of `read_operator`, and also return how the file tells its qubits apart."""
    if qubit_order not in ("qiskit", "reversed"):
        raise ValueError(
            "qubit_order must be 'qiskit' (qubit 0 last) or 'reversed' (qubit 0 first), "
            f"not {qubit_order!r}."
        )
    if not isinstance(key, str | None):
        raise TypeError(f"key must be the operator's name, as a string, not {key!r}.")
    name = os.fsdecode(path)

    def located(message: object, line: int | None) -> str:
        return f"{name}: {message}" if line is None else f"{name}, line {line}: {message}"

    try:
        with open(name, "rb") as stream:
            reading = read_stream(stream, key)
    except FormatError as error:
        raise ValueError(located(error, error.line)) from None
    if qubit_order == "reversed" and reading.form != "indexed":
        backwards = np.arange(reading.terms.num_qubits)[::-1]
        reading = replace(reading, terms=reading.terms.restricted(backwards))
    elif reading.reversed_by and reading.form == "labels":
        message = (
            f"{reading.reversed_by} writes qubit 0 first, but the labels are read with qubit 0 "
            "last. To keep its numbering, add qubit_order='reversed'."
        )
        reading = reading.noting(Remark(message))
    for remark in reading.remarks:
        warnings.warn(located(*remark), stacklevel=3)
    return reading
