"""A bounded cache, and keys made from content."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np
from cachetools import LRUCache

V = TypeVar("V")


def digest(*parts: object) -> str:
    """Return a key for arrays and for plain values whose ``repr`` shows all of their content."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            state.update(f"{part!r};".encode())
    return state.hexdigest()[:32]


class BoundedCache(Generic[V]):
    """A thread-safe mapping that forgets the least recently used values beyond a total weight.

    The newest value is kept however heavy it is.
    """

    def __init__(self, capacity: int) -> None:
        self._items: LRUCache[Hashable, tuple[V, int]] = LRUCache(capacity, itemgetter(1))
        self._capacity = capacity
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> V | None:
        """Return the value kept for ``key``, or ``None``."""
        with self._lock:
            found = self._items.get(key)
        return None if found is None else found[0]

    def put(self, key: Hashable, value: V, weight: int = 1) -> None:
        """Keep ``value`` for ``key``."""
        with self._lock:
            self._items[key] = (value, min(weight, self._capacity))

    def fetch(self, key: Hashable, make: Callable[[], V], weight: int = 1) -> V:
        """Return the value kept for ``key``, making it first if there is none."""
        value = self.get(key)
        if value is None:
            value = make()
            self.put(key, value, weight)
        return value

    def clear(self) -> None:
        """Forget everything."""
        with self._lock:
            self._items.clear()

    def __len__(self) -> int:
        return len(self._items)

    def __getstate__(self) -> dict[str, Any]:
        # A plain dictionary, so that a pickle does not depend on the version of cachetools.
        with self._lock:
            return {"_capacity": self._capacity, "_items": dict(self._items)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        BoundedCache.__init__(self, state["_capacity"])
        for key, (value, weight) in state["_items"].items():
            self.put(key, value, weight)
