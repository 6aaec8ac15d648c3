"""Finding a file's format from its content."""

from __future__ import annotations

import json
import os
from typing import BinaryIO

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..algebra.terms import Terms
from .decoding import decode
from .errors import FormatError
from .json_terms import read_json
from .limits import MAX_TEXT_BYTES
from .lines import Line, content_lines, split_titles
from .matrix_text import read_matrix_text
from .npy import MAGIC, read_npy
from .openfermion import is_openfermion, read_openfermion
from .term_text import is_term_text, read_term_text


def read_operator(path: str | os.PathLike[str], *, qubit_order: str = "qiskit") -> SparsePauliOp:
    """Read a Hermitian operator from a file. The content decides the format, not the extension.

    The file holds a matrix (.npy, text or CSV), labels with coefficients (text, CSV or JSON), or
    OpenFermion's text. The result has real coefficients and each string once; no term is dropped
    for being small. The limits are 64 MiB of text, 12 qubits for a matrix and 10,000 for terms.

    Args:
        path: The file.
        qubit_order: ``"qiskit"`` if qubit 0 is a label's last letter and a matrix's last Kronecker
            factor, ``"reversed"`` if it is the first. OpenFermion's text numbers its qubits, so
            there X0 acts on qubit 0 with either.

    Raises:
        ValueError: The file is broken, ambiguous or over a limit. The message gives the line, the
            cause and the way out.
        OSError: The file cannot be opened; `FileNotFoundError` if it is missing.
    """
    if qubit_order not in ("qiskit", "reversed"):
        raise ValueError(
            "qubit_order must be 'qiskit' (qubit 0 last) or 'reversed' (qubit 0 first), "
            f"not {qubit_order!r}."
        )
    name = os.fsdecode(path)
    try:
        with open(name, "rb") as stream:
            terms, is_numbered = _read(stream)
    except FormatError as error:
        place = name if error.line is None else f"{name}, line {error.line}"
        raise ValueError(f"{place}: {error}") from None
    if qubit_order == "reversed" and not is_numbered:
        terms = terms.restricted(np.arange(terms.num_qubits)[::-1])
    return terms.to_operator()


def _read(stream: BinaryIO) -> tuple[Terms, bool]:
    """Return the terms, and whether the file gives each qubit's number."""
    start = stream.read(len(MAGIC))
    if start == MAGIC:
        return read_npy(stream), False
    text = decode(start + stream.read(MAX_TEXT_BYTES + 1 - len(start)))
    if text.lstrip().startswith("%%MatrixMarket"):
        raise FormatError(
            "Matrix Market files are not read. Load it with scipy.io.mmread, and save the dense "
            "matrix with numpy.save.",
            1,
        )
    lines = content_lines(text)
    first = lines[0].text if lines else ""
    if not (first.startswith(("{", "[")) and any('"' in line.text for line in lines)):
        return _read_lines(lines)
    try:
        return read_json(text), False
    except json.JSONDecodeError:
        pass
    try:
        return read_json(_rejoined(lines)), False
    except json.JSONDecodeError as error:
        broken = FormatError(f"The JSON is broken: {error.msg}. Mend it there.", error.lineno)
    try:
        return _read_lines(lines)  # Python's tuples and complex numbers are not JSON.
    except FormatError:
        raise broken from None


def _rejoined(lines: list[Line]) -> str:
    """Return the text without its comments, with every line at its old number."""
    before = [1, *(line.number for line in lines)]
    return "".join(
        "\n" * (line.number - at) + line.text for at, line in zip(before, lines, strict=False)
    )


def _read_lines(lines: list[Line]) -> tuple[Terms, bool]:
    titles, data = split_titles(lines)
    if not data:
        raise FormatError(
            "The file holds no operator. Give a matrix, or terms like 'XZI 0.5', one on a line.",
            titles[0].number if titles else None,
        )
    if is_openfermion(data):
        return read_openfermion(data), True
    if is_term_text(data):
        return read_term_text(titles, data), False
    return read_matrix_text(titles, data), False
