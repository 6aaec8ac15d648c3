"""Rows of bits packed into 64-bit words, with bit q of a row in word q // 64."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# From this many rows on, narrow rows are cut out of one stream of bits instead of being padded.
_MANY_ROWS = 4096


def pack(bits: NDArray[np.bool_]) -> Words:
    """Pack an (n, m) array of bits into (n, ceil(m / 64)) words; there is always one word."""
    count, width = bits.shape
    if count >= _MANY_ROWS and 0 < width <= 57:
        return _pack_from_stream(bits)
    used = -(-width // 8)
    # NumPy packs a flat array many times faster than it packs short rows.
    padded = np.zeros((count, 8 * used), dtype=np.bool_)
    padded[:, :width] = bits
    octets = np.zeros((count, 8 * max(1, -(-width // 64))), dtype=np.uint8)
    octets[:, :used] = np.packbits(padded.reshape(-1), bitorder="little").reshape(count, used)
    return octets.view("<u8")


def _pack_from_stream(bits: NDArray[np.bool_]) -> Words:
    """Pack rows that fit in a word even when they begin at the last bit of a byte.

    Eight rows fill ``width`` bytes, so every eighth row lies at the same place in its bytes.
    """
    count, width = bits.shape
    stream = np.packbits(bits.reshape(-1), bitorder="little")
    stream = np.concatenate([stream, np.zeros(8 + width, dtype=np.uint8)])
    words = np.empty((-(-count // 8), 8), dtype=np.uint64)
    for row in range(8):
        byte, bit = divmod(row * width, 8)
        windows: Words = np.ndarray(len(words), "<u8", stream, byte, (width,))
        np.right_shift(windows, np.uint64(bit), out=words[:, row])
    words &= np.uint64((1 << width) - 1)
    return words.reshape(-1, 1)[:count]


def unpack(words: Words, width: int) -> NDArray[np.bool_]:
    """Return the first ``width`` bits of each row."""
    used = -(-width // 8)
    octets = np.ascontiguousarray(words, dtype="<u8").view(np.uint8)[:, :used]
    bits = np.unpackbits(octets.reshape(-1), bitorder="little").reshape(len(words), 8 * used)
    return bits[:, :width].view(np.bool_)


def flags(sets: Sequence[int], count: int) -> NDArray[np.bool_]:
    """Return a row of the first ``count`` bits of each Python integer."""
    size = -(-count // 8)
    octets = np.frombuffer(b"".join([one.to_bytes(size, "little") for one in sets]), np.uint8)
    bits = np.unpackbits(octets.reshape(len(sets), size), axis=1, count=count, bitorder="little")
    return bits.view(np.bool_)


def row_integers(rows: NDArray[Any]) -> list[int]:
    """Return each row of packed bits, in words or in bytes, as one integer."""
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def parity(words: Words) -> NDArray[np.uint8]:
    """Return the parity of the set bits along the last axis."""
    folded = words[..., 0] if words.shape[-1] == 1 else np.bitwise_xor.reduce(words, axis=-1)
    return np.bitwise_count(folded) & np.uint8(1)


def weight(words: Words) -> Indices:
    """Return the number of set bits along the last axis."""
    return np.bitwise_count(words).sum(axis=-1, dtype=np.intp)


def row_keys(words: Words) -> NDArray[np.generic]:
    """Return one sortable value for each row, equal only where the rows are."""
    if words.shape[1] == 1:
        return words[:, 0]
    return np.ascontiguousarray(words).view(f"V{8 * words.shape[1]}")[:, 0]


def distinct_rows(words: Words) -> tuple[Indices, Indices]:
    """Number the distinct rows in order of first appearance.

    Returns:
        Where each distinct row first appears, and the number of every row.
    """
    keys = row_keys(words)
    if _all_different(keys):
        every = np.arange(len(keys))
        return every, every
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[inverse]


def _all_different(keys: NDArray[Any]) -> bool:
    # The keys of a dense operator are small enough to tick off in a table, which beats sorting.
    if keys.dtype.kind == "u" and (top := int(keys.max(initial=0))) < 16 * len(keys):
        seen = np.zeros(top + 1, dtype=np.bool_)
        seen[keys.astype(np.intp)] = True
        return int(np.count_nonzero(seen)) == len(keys)
    ordered = np.sort(keys)
    return not (ordered[1:] == ordered[:-1]).any()
