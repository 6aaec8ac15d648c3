"""The ``x_pattern`` strategy: one group for each X part and parity of the number of Y.

Strings with the same X part commute exactly when their numbers of Y have the same parity. A real
operator on m qubits so has at most 2^m groups, and any other at most 2^(m+1) - 1. There is no
limit on qubits or terms.
"""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices, distinct_rows, parity
from ..algebra.terms import Terms
from .strategy import BuiltInStrategy, GroupingContext

# Up to this width the X part is small enough to serve as the label itself.
_DIRECT_QUBITS = 15


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    if terms.num_qubits <= _DIRECT_QUBITS:
        patterns = terms.x[:, 0].astype(np.intp)
    else:
        patterns = distinct_rows(terms.x)[1]
    return 2 * patterns + parity(terms.x & terms.z)


x_pattern = BuiltInStrategy("x_pattern", _assign)
