"""The bias that the noise of a rotation's two-qubit gates leaves in an estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..algebra.bits import Floats
from ..algebra.table import Parts

# With no state to go by, an observable's value is taken to be this many times the 2-norm of its
# coefficients. A random state has about 0, and the ground state of a random operator about 2.
ASSUMED_ALIGNMENT = 0.5


def signal_loss(
    gates: Sequence[tuple[str, tuple[int, ...]]], errors: Mapping[tuple[int, int], float]
) -> float:
    """Return the share of a group's value that its rotation loses.

    A depolarising two-qubit gate with average error e shrinks a string by 1 - 4e/3.
    """
    kept = 1.0
    for _, qubits in gates:
        if len(qubits) == 2:
            kept *= max(0.0, 1 - 4 / 3 * errors.get((qubits[0], qubits[1]), 0.0))
    return 1 - kept


def squared_bias(parts: Parts, losses: Floats, means: Floats | None) -> float:
    """Return the squared bias, summed over observables, for each group's loss.

    Without the parts' ``means``, an observable's value is shared out by squared 2-norm.
    """
    if means is None:
        norms = np.sqrt(np.bincount(parts.observable, parts.squared_norms))
        means = (
            ASSUMED_ALIGNMENT * parts.squared_norms / np.maximum(norms[parts.observable], 1e-300)
        )
    return float((np.bincount(parts.observable, losses[parts.group] * means) ** 2).sum())
