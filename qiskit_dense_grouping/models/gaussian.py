"""Dense operators with Gaussian coefficients."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import parity
from ..algebra.terms import Terms
from .arguments import checked_num_qubits

MAX_QUBITS = 12


def random_dense(
    num_qubits: int, *, real: bool = False, seed: int | np.random.Generator | None = None
) -> SparsePauliOp:
    """Return an operator with all 4^m strings and independent standard normal coefficients.

    Args:
        num_qubits: The number m of qubits, from 1 to 12.
        real: Keep only the 2^(m-1) (2^m + 1) strings with an even number of Y, so that the
            matrix is real and symmetric.
        seed: A seed or generator for the coefficients.
    """
    num_qubits = checked_num_qubits(
        num_qubits, MAX_QUBITS, "The 4^m terms of a wider operator take gigabytes."
    )
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a non-negative integer, a NumPy Generator or None, not {seed!r}."
        ) from None
    index = np.arange(4**num_qubits, dtype=np.uint64)[:, None]
    x, z = index >> np.uint64(num_qubits), index & np.uint64(2**num_qubits - 1)
    if real:
        even = parity(x & z) == 0
        x, z = x[even], z[even]
    return Terms(x, z, rng.standard_normal(len(x)), num_qubits).to_operator()
