"""Finding a file's format from its first bytes, and unpacking it if it is compressed."""

from __future__ import annotations

import importlib
import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from . import hdf5, npy
from .decoding import decode
from .errors import FormatError, as_damage, listed
from .keys import check_no_key, choose_key
from .limits import MAX_COPY_BYTES, MAX_PACKINGS, MAX_TEXT_BYTES
from .matlab import read_matlab
from .reading import Reading
from .text import read_text

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma"}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MATLAB = (b"MATLAB 5.0 MAT-", b"MATLAB 7.0 MAT-", b"MATLAB 7.3 MAT-")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, ValueError)
_DAMAGED = "The file cannot be unpacked, and seems damaged or cut short ({}). Get or save it again."


def read_stream(stream: IO[bytes], key: str | None, packings: int = 0) -> Reading:
    """Return the operator in a file that lies inside this many compressed ones."""
    if packings > MAX_PACKINGS:
        raise FormatError("The file is compressed several times over. Unpack it first.")
    start = stream.read(16)
    whole = io.BufferedReader(_Resumed(start, stream))
    for magic, module in _COMPRESSIONS.items():
        if start.startswith(magic):
            library = importlib.import_module(module)
            own_error = getattr(library, "LZMAError", OSError)
            with as_damage(_DAMAGED, own_error, *_DAMAGE), library.open(whole) as inner:
                return read_stream(inner, key, packings + 1)
    if start.startswith(npy.MAGIC):
        check_no_key(key)
        return npy.read_npy(whole)
    if not start.startswith((*_ZIP, *_MATLAB, hdf5.MAGIC)):
        return read_text(decode(whole.read(MAX_TEXT_BYTES + 1)), key)
    source = stream if stream.seekable() and not packings else whole
    with as_damage(_DAMAGED, *_DAMAGE), _seekable(source) as file:
        if start.startswith(_ZIP):
            return _read_zip(zipfile.ZipFile(file), key, packings)
        return (read_matlab if start.startswith(b"MATLAB 5") else hdf5.read_hdf5)(file, key)


def _read_zip(archive: zipfile.ZipFile, key: str | None, packings: int) -> Reading:
    members = [
        member
        for member in archive.infolist()
        if not (member.is_dir() or member.filename.startswith("__MACOSX/"))
    ]
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise FormatError("The file is a workbook or a document. Save the sheet as CSV.")
    if any(name.endswith("data.pkl") for name in names):
        raise FormatError(
            "The file is PyTorch's pickle, which is never loaded. Save tensor.numpy() with "
            "numpy.save."
        )
    for member in members:
        # Python unpacks the other methods in steps of unbounded size.
        is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not is_plain:
            raise FormatError(
                "The archive is encrypted, or not packed by deflate. Unpack it first."
            )
    if len(set(names)) < len(names):
        raise FormatError(f"The archive repeats a name among {listed(names)}. Save it again.")
    if all(name.endswith(".npy") for name in archive.namelist()):
        return npy.read_npz(archive, key)
    if not names:
        raise FormatError("The archive holds no file. Save it again.")
    # With a single file inside, as in HamLib's downloads, the key chooses within that file.
    name, key = (names[0], key) if len(names) == 1 else (choose_key(names, key, "files"), None)
    with archive.open(name) as inner:
        return read_stream(inner, key, packings + 1)


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a file at its start: the stream itself, or a copy on disk if it cannot seek."""
    if stream.seekable():
        stream.seek(0)
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        while block := stream.read(2**20):
            if copy.tell() + len(block) > MAX_COPY_BYTES:
                raise FormatError(
                    f"The file unpacks to over {MAX_COPY_BYTES // 2**30} GiB, the limit. Unpack it "
                    "yourself, and give the unpacked file's name."
                )
            copy.write(block)
        copy.seek(0)
        yield copy


class _Resumed(io.RawIOBase):
    """A stream from its start, though its first bytes were taken and it may be a pipe."""

    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(min(len(buffer), 2**20))
        buffer[: len(data)] = data
        return len(data)
