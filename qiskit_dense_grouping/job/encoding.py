"""Plain JSON for arrays and the other values that JSON lacks. Reading it runs no code."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

_KIND = "$"
_NUMBERS = "biufc"


def encode(value: Any, fallback: Callable[[Any], Any]) -> Any:
    """Return a value as JSON's own types; ``fallback`` replaces one that has no encoding."""
    if isinstance(value, np.generic) and value.dtype.kind in _NUMBERS + "U":
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else {_KIND: "float", "value": repr(value)}
    if isinstance(value, complex):
        return {_KIND: "complex", "value": encode([value.real, value.imag], fallback)}
    if isinstance(value, bytes):
        return {_KIND: "bytes", "value": base64.b64encode(zlib.compress(value)).decode()}
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
        packed = encode(value.tobytes(), fallback)["value"]
        return {
            _KIND: "array",
            "dtype": value.dtype.str,
            "shape": list(value.shape),
            "value": packed,
        }
    if isinstance(value, list):
        return [encode(item, fallback) for item in value]
    if isinstance(value, tuple):
        return {_KIND: "tuple", "value": encode(list(value), fallback)}
    if not isinstance(value, dict):
        return fallback(value)
    if _KIND not in value and all(isinstance(key, str) for key in value):
        return {key: encode(item, fallback) for key, item in value.items()}
    return {_KIND: "dict", "value": encode([list(pair) for pair in value.items()], fallback)}


def decode(value: Any) -> Any:
    """Undo :func:`encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _KIND not in value:
        return {key: decode(item) for key, item in value.items()}
    kind, content = value[_KIND], decode(value["value"])
    if kind in ("bytes", "array"):
        octets = zlib.decompress(base64.b64decode(content))
        if kind == "bytes":
            return octets
        return np.frombuffer(octets, np.dtype(value["dtype"])).reshape(value["shape"]).copy()
    if kind == "complex":
        return complex(*content)
    makers: dict[str, Callable[[Any], Any]] = {"float": float, "tuple": tuple, "dict": dict}
    return makers[kind](content)
