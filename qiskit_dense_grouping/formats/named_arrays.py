"""Choosing from a file of named arrays: .npz, .mat or HDF5."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .columns import role_of
from .decoding import decode
from .errors import FormatError, listed, shown
from .json_terms import read_lists
from .keys import choose_key, others_remark
from .limits import MAX_ARRAY_BYTES, MAX_TEXT_BYTES
from .matrices import check_shape, matrix_terms, sparse_terms
from .reading import Reading
from .terms import check_count
from .text import read_text


class Stored(NamedTuple):
    """An array that is not yet loaded.

    Attributes:
        shape: Its shape.
        kind: "numbers", "text", or what else it holds, for a message.
        load: Returns it as a NumPy array or a sparse matrix, after `check_bytes`.
        num_qubits: The operator's width, if the file states it.
    """

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any]
    num_qubits: int | None = None


def check_bytes(size: int, is_text: bool = False) -> None:
    """Refuse an array of this many bytes, unpacked, if it is over the limit."""
    most = MAX_TEXT_BYTES if is_text else MAX_ARRAY_BYTES
    if size > most:
        raise FormatError(
            f"The {'text' if is_text else 'array'} unpacks to {size:,} bytes, over the limit of "
            f"{most // 2**20} MiB. Split the terms over several files and add the operators."
        )


def read_named(arrays: Mapping[str, Stored], key: str | None) -> Reading:
    """Return the operator that ``key`` names, or else the only one. No other array is loaded."""
    operators = [name for name, array in arrays.items() if _may_be_operator(name, array)]
    if not operators:
        held = [f"{name}: {array.kind} {array.shape}" for name, array in arrays.items()]
        raise FormatError(
            f"The file holds {f'only {listed(held)}' if held else 'nothing'}. Save a square matrix "
            "of numbers, or lists named labels and coeffs."
        )
    name = choose_key(arrays if key in arrays else operators, key)
    array, used = arrays[name], [name]
    try:
        if array.kind == "text" and math.prod(array.shape) == 1 and not _is_labels(name, array):
            reading = read_text(decode(_bytes(array.load().item())), None, array.num_qubits)
        elif _is_labels(name, array):
            used += _coefficients(arrays, name)
            check_count(max(arrays[one].shape[0] for one in used), None)
            reading = read_lists({one.rpartition("/")[2]: _cells(arrays[one]) for one in used})
        elif array.kind == "numbers":
            check_shape(array.shape)
            matrix = array.load()
            reading = (matrix_terms if isinstance(matrix, np.ndarray) else sparse_terms)(matrix)
        else:
            raise FormatError(f"It holds {array.kind}. Save a square matrix of numbers.")
    except FormatError as error:
        raise FormatError(f"In {shown(name)}: {error}", error.line) from None
    if key is None and (others := [other for other in arrays if other not in used]):
        return reading.noting(others_remark(name, others))
    return reading


def _may_be_operator(name: str, array: Stored) -> bool:
    if array.kind == "text":
        return math.prod(array.shape) == 1 or _is_labels(name, array)
    return (
        array.kind == "numbers" and len(array.shape) == 2 and array.shape[0] == array.shape[1] > 1
    )


def _is_labels(name: str, array: Stored) -> bool:
    is_list = array.kind == "text" and len(array.shape) == 1 and array.shape[0] > 0
    return is_list and (array.shape[0] > 1 or role_of(name.rpartition("/")[2]) == "string")


def _coefficients(arrays: Mapping[str, Stored], labels: str) -> list[str]:
    """Return the lists of numbers that stand beside a list of labels."""
    return [
        name
        for name, array in arrays.items()
        if name.rpartition("/")[0] == labels.rpartition("/")[0]
        and array.kind == "numbers"
        and len(array.shape) == 1
        and (array.shape == arrays[labels].shape or role_of(name.rpartition("/")[2]) == "real")
    ][:16]


def _cells(array: Stored) -> list[Any]:
    values = array.load()
    if array.kind == "text":
        return [_bytes(value).decode(errors="replace") for value in values.tolist()]
    return list(values.astype(complex if values.dtype.kind == "c" else float).tolist())


def _bytes(text: str | bytes) -> bytes:
    return text.encode(errors="replace") if isinstance(text, str) else text
