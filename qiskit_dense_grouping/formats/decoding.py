"""The one place where a file's bytes become text."""

from __future__ import annotations

import codecs
import re

from .errors import FormatError
from .limits import MAX_DIGITS, MAX_LINES, MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WAY_OUT = (
    "Save a matrix with numpy.save or scipy.sparse.save_npz, or terms as text, CSV or JSON; for a "
    "SparsePauliOp, that is str(operator.to_list())."
)
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook. Save the sheet as CSV.",
    b"PAR1": "a Parquet table. Save it with pandas.read_parquet(path).to_csv(new_path).",
    b"HDF5-based Julia": "Julia's JLD2. Save the matrix with DelimitedFiles.writedlm.",
    b"Julia data file": "Julia's JLD. Save the matrix with DelimitedFiles.writedlm.",
    b"Octave-1-": "in Octave's own binary format. Save it with save('-v7', 'h.mat', 'H').",
    b"QISKIT": "QPY, which holds circuits. Give the operator's file here.",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first.",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first.",
    **{
        bytes([0x80, protocol]): f"a pickle, which is never loaded. {_WAY_OUT}"
        for protocol in range(2, 6)
    },
}
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"),
        **dict.fromkeys("\f\v\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", ""),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u00b7\u00d7\u22c5", "*"),
        **dict.fromkeys("\u2026\u22ee\u22ef\u22f1", "..."),
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)},  # Full-width numbers.
        **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    }
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_ENDLESS_NUMBER = re.compile(rf"(?<![0-9])[0-9]{{{MAX_DIGITS + 1}}}")


def decode(data: bytes) -> str:
    """Return the text, with plain line ends, spaces, quotes and minus signs."""
    for start, kind in _UNREAD.items():
        if data.startswith(start):
            raise FormatError(f"The file is {kind}")
    if data[257:262] == b"ustar":
        raise FormatError("The file is a tar archive. Unpack it first.")
    if len(data) > MAX_TEXT_BYTES:
        raise FormatError(
            f"The file is over the limit of {MAX_TEXT_BYTES // 2**20} MiB for text. Save a large "
            "matrix with numpy.save, or split the terms over several files and add the operators."
        )
    # DOS programs end a file with Ctrl-Z.
    text = _characters(data).removesuffix("\x1a").replace("\r\n", "\n").translate(_TYPOGRAPHY)
    if found := _CONTROL.search(text):
        raise FormatError(
            f"The file is binary, not text: it holds the byte {ord(found[0]):#04x}. {_WAY_OUT}",
            text.count("\n", 0, found.start()) + 1,
        )
    if text.count("\n") > MAX_LINES:
        raise FormatError(
            f"The file is over the limit of {MAX_LINES:,} lines. Split the terms over several "
            "files and add the operators."
        )
    if found := _ENDLESS_NUMBER.search(text):
        raise FormatError(
            f"A number has over {MAX_DIGITS} digits in a row. Separate the numbers, or write an "
            "exponent.",
            text.count("\n", 0, found.start()) + 1,
        )
    return text


def _characters(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Unmarked UTF-16 shows in the zero that every ASCII character has as its high byte.
        head = data[:4096]
        for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
            if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
                encoding = name
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise FormatError(
                f"The file starts as {encoding.upper()} text, but is damaged or binary at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from None
    # Data is ASCII apart from dashes and spaces, on which the Windows code pages agree. Any other
    # byte is in a title or a comment, where it does not matter, or is refused with its line.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
