"""Product states that show what a rotation does to each of its strings.

A mirror circuit gives the geometric mean of a rotation's noise and its inverse's, and those can
differ by a tenth. A *probe* has no such doubt: it prepares a product state in which some of the
strings are 1 or -1, and runs the rotation itself. But a group needs a probe for each qubit-wise
commuting set of its strings, so probes take more circuits and shots.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import unpack
from ..algebra.terms import Terms
from ..grouping.qubit_wise import qubit_wise
from ..grouping.strategy import GroupingContext
from ..synthesis.gates import Rotation

# The gates that take 0 to the eigenstate of I, X, Z and Y with the eigenvalue 1.
_TURNS = ((), ("h",), (), ("h", "s"))


def _letters(terms: Terms) -> NDArray[np.uint8]:
    x, z = (unpack(part, terms.num_qubits).astype(np.uint8) for part in (terms.x, terms.z))
    return x + 2 * z


def probe_bases(terms: Terms) -> NDArray[np.uint8]:
    """Return product bases that together have every string: a letter's number for each qubit."""
    support = terms.support()
    labels = qubit_wise.assign(terms.restricted(support), GroupingContext.plain(len(support)))
    labels = np.unique(labels, return_inverse=True)[1]
    bases = np.zeros((labels.max() + 1, terms.num_qubits), dtype=np.uint8)
    np.maximum.at(bases, labels, _letters(terms))
    return bases


def draw_probes(
    qubits: tuple[int, ...], bases: NDArray[np.uint8], rng: np.random.Generator
) -> list[Rotation]:
    """Return the gates that prepare a random eigenstate of each basis, on these qubits."""
    flips = rng.integers(2, size=bases.shape) * (bases > 0)
    return [
        tuple(
            (name, (qubit,))
            for qubit, letter, flip in zip(qubits, basis, flipped, strict=True)
            for name in ("x",) * flip + _TURNS[letter]
        )
        for basis, flipped in zip(bases.tolist(), flips.tolist(), strict=True)
    ]
