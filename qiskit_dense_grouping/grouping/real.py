"""The ``real`` strategy: at most 2^(m-1) + 1 groups for a real operator on even m qubits."""

from __future__ import annotations

from ..algebra import partition
from ..algebra.bits import Indices, parity
from ..algebra.kerdock import kerdock_family_of
from ..algebra.terms import Terms
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError

MAX_QUBITS = partition.MAX_QUBITS


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    if terms.num_qubits > MAX_QUBITS:
        raise NotApplicableError(
            f"Strategy 'real' takes operators that act on at most {MAX_QUBITS} qubits, and this "
            f"one acts on {terms.num_qubits}. Use 'x_pattern', 'blocks' or 'auto'."
        )
    imaginary = parity(terms.x & terms.z)
    if imaginary.any():
        raise NotApplicableError(
            "Strategy 'real' needs an even number of Y in every string, and "
            f"{terms.label(int(imaginary.argmax()))} on qubits {list(context.qubits)} has an odd "
            "number. Use 'dense' or 'auto'."
        )
    if terms.num_qubits % 2:
        raise NotApplicableError(
            "Strategy 'real' needs an operator that acts on an even number of qubits, and this "
            f"one acts on {terms.num_qubits}. Use 'x_pattern' or 'auto'."
        )
    return kerdock_family_of(terms.x[:, 0], terms.z[:, 0], terms.num_qubits)


real = BuiltInStrategy("real", _assign)
