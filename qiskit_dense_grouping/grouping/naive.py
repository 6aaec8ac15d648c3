"""The ``naive`` strategy: one string a group, with no limit on qubits or terms."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from .strategy import BuiltInStrategy, GroupingContext


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    return np.arange(len(terms))


naive = BuiltInStrategy("naive", _assign)
