"""A guess at what a pilot in the Z basis will show, for a quote that is made before it has run."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import pack, unpack
from ..grouping.tailored.guess import with_neighbours
from ..grouping.tailored.pilot import Pilot
from ..grouping.tailored.strings import Strings


def likely_pilot(strings: Strings, shots: int) -> Pilot:
    """Return a pilot in a state near the lowest basis state of the first observable.

    That is found by flipping one qubit at a time, for as long as the value falls.
    """
    terms = strings.terms
    is_diagonal = ~terms.x.any(axis=1)
    acts_on = unpack(terms.z[is_diagonal], terms.num_qubits).astype(np.float64)
    values, bits = strings.coeffs[is_diagonal, 0].copy(), np.zeros(terms.num_qubits, dtype=np.bool_)
    for _ in range(4 * terms.num_qubits):
        gains = values @ acts_on
        if gains[qubit := int(gains.argmax())] <= 0:
            break
        bits[qubit] ^= True
        values *= 1 - 2 * acts_on[:, qubit]
    return Pilot(with_neighbours(strings, pack(bits[None])), shots)
