"""MATLAB's and Octave's .mat files, up to version 7.

SciPy allocates whatever a file's tags ask for, and trusts their types. So the tags are walked and
checked here, and SciPy gets only the chosen variable, unpacked.
"""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from .errors import FormatError, as_damage
from .named_arrays import Stored, check_bytes, read_named
from .reading import Reading

_HEADER_BYTES, _PREVIEW_BYTES = 128, 1024
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800
_OTHER_CLASSES = {1: "a cell array", 2: "a struct", 4: "characters"}
_DAMAGED = "The .mat file is damaged or cut short. Save it again with save('h.mat', 'H', '-v7')."


def read_matlab(stream: IO[bytes], key: str | None) -> Reading:
    """Return the terms of one of the file's matrices."""
    header = stream.read(_HEADER_BYTES)
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(header[124:])
    if order is None:
        raise FormatError(_DAMAGED)
    arrays = {}
    with as_damage(_DAMAGED, struct.error, StopIteration):
        while tag := stream.read(8):
            start, (_, length) = stream.tell() - 8, struct.unpack(f"{order}II", tag)
            preview = _variable(stream, start, order, _PREVIEW_BYTES)
            parts = _parts(preview, order)
            kind = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
            sizes, name = next(parts)[1], bytes(next(parts)[1]).decode("latin-1")
            if name and kind < 17:  # MATLAB's objects, and their nameless store, have no sizes.
                shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
                holds = "numbers" if 5 <= kind <= 15 else _OTHER_CLASSES.get(kind, "an object")
                size = struct.unpack_from(f"{order}I", preview, 4)[0] + 8
                load = partial(_load, stream, header, start, order, size, name)
                arrays[name] = Stored(shape, holds, load)
            stream.seek(start + 8 + length)
    return read_named(arrays, key)


def _variable(stream: IO[bytes], start: int, order: str, most: int) -> bytes:
    """Return up to ``most`` bytes of the variable at a place in the file, unpacked."""
    stream.seek(start)
    kind, length = struct.unpack(f"{order}II", tag := stream.read(8))
    if kind == _MATRIX:
        return tag + stream.read(min(length, most - 8))
    if kind != _COMPRESSED:
        raise FormatError(_DAMAGED)
    unpacker = zlib.decompressobj()
    data = unpacker.decompress(stream.read(min(length, 2 * most + 1024)), most)
    if len(data) < most and not unpacker.eof:  # Only the end has the checksum.
        raise FormatError(_DAMAGED)
    return data


def _parts(variable: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each part: flags, sizes, name, and then the entries."""
    position, view = 8, memoryview(variable)
    while position < len(variable):
        kind, length = struct.unpack_from(f"{order}II", variable, position)
        if kind >> 16:  # Up to four bytes share their tag's eight.
            kind, length, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start, end = position + 8, position + 8 + length + -length % 8
        if start + length > min(end, len(variable)):
            raise FormatError(_DAMAGED)
        yield kind, view[start : start + length]
        position = end


def _load(stream: IO[bytes], header: bytes, start: int, order: str, size: int, name: str) -> Any:
    from scipy.io import loadmat

    check_bytes(size)
    variable = _variable(stream, start, order, size + 1)
    with as_damage(_DAMAGED, Exception):  # SciPy's errors are of many kinds.
        (_, flags), _, _, *entries = _parts(variable, order)
        bits, _ = struct.unpack(f"{order}II", flags)
        count = (3 if bits & 0xFF == _SPARSE_CLASS else 1) + bool(bits & _COMPLEX_FLAG)
        if len(entries) != count or any(kind not in _NUMERIC_TYPES for kind, _ in entries):
            raise FormatError(_DAMAGED)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of which sparse class a later SciPy returns.
            return loadmat(io.BytesIO(header + variable))[name]
