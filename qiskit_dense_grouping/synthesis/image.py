"""The Clifford image of the dense partition that the ``dense`` strategy measures."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices
from ..algebra.partition import DensePartition
from ..algebra.terms import Terms
from .connectivity import Connectivity


def dense_labels(terms: Terms, qubits: tuple[int, ...], connectivity: Connectivity) -> Indices:
    """Return the family of each term; the Z family is 0."""
    x, z = terms.x[:, 0].astype(np.intp), terms.z[:, 0].astype(np.intp)
    return DensePartition(len(qubits)).family_of_packed(x, z)
