"""The ``largest_first`` strategy: a greedy colouring of the anticommutation graph.

Strings are placed in order of falling degree, ties in the operator's order. That is the colouring
of ``SparsePauliOp.group_commuting()``, reached without building the graph.
"""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from .conflicts import Conflicts
from .first_fit import first_fit
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError

MAX_TERMS = 1 << 18


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    if len(terms) > MAX_TERMS:
        raise NotApplicableError(
            f"Strategy 'largest_first' takes at most {MAX_TERMS:,} terms, and the operator has "
            f"{len(terms):,}. Use 'sorted_insertion', 'dense' or 'auto'."
        )
    return first_fit(terms, np.argsort(-Conflicts.among(terms).degrees(), kind="stable"))


largest_first = BuiltInStrategy("largest_first", _assign)
