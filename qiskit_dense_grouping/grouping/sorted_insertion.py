"""The ``sorted_insertion`` strategy: largest coefficient first, into the first group it fits."""

from __future__ import annotations

import numpy as np

from ..algebra.bits import Indices
from ..algebra.terms import Terms
from .first_fit import first_fit
from .strategy import BuiltInStrategy, GroupingContext, NotApplicableError

MAX_TERMS = 1 << 20


def _assign(terms: Terms, context: GroupingContext) -> Indices:
    if len(terms) > MAX_TERMS:
        raise NotApplicableError(
            f"Strategy 'sorted_insertion' takes at most {MAX_TERMS:,} terms, and the operator has "
            f"{len(terms):,}. Use 'dense', 'x_pattern' or 'auto'."
        )
    return first_fit(terms, np.argsort(-np.abs(terms.coeffs), kind="stable"))


sorted_insertion = BuiltInStrategy("sorted_insertion", _assign)
