"""The ``dense`` strategy: at most 2^m + 1 groups for any operator on m qubits."""

from __future__ import annotations

from ..algebra import partition
from ..algebra.bits import Indices
from ..algebra.terms import Terms
from ..synthesis.image import dense_labels
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError

MAX_QUBITS = partition.MAX_QUBITS


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    if terms.num_qubits > MAX_QUBITS:
        raise NotApplicableError(
            f"Strategy 'dense' takes operators that act on at most {MAX_QUBITS} qubits, and this "
            f"one acts on {terms.num_qubits}. Use 'blocks', 'sorted_insertion' or 'auto'."
        )
    if context.short_rotations:
        return dense_labels(terms, context.qubits, context.connectivity)
    return partition.DensePartition(terms.num_qubits).family_of_packed(terms.x[:, 0], terms.z[:, 0])


dense = BuiltInStrategy("dense", _assign)
