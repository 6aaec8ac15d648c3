"""Checks of the arguments that the models share."""

from __future__ import annotations

from numbers import Integral


def checked_num_qubits(num_qubits: int, limit: int, reason: str) -> int:
    """Return ``num_qubits`` as an int from 1 to ``limit``; ``reason`` explains the limit."""
    if isinstance(num_qubits, bool) or not isinstance(num_qubits, Integral):
        raise TypeError(f"num_qubits must be an integer, not {num_qubits!r}.")
    if not 1 <= num_qubits <= limit:
        why = f" {reason}" if num_qubits > limit else ""
        raise ValueError(f"num_qubits must be from 1 to {limit}, not {num_qubits}.{why}")
    return int(num_qubits)
