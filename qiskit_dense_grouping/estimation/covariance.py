"""The variance of a group, from an estimator's values and errors for single strings.

An estimator reports each string's own error, but not how the errors of strings that were read from
the same shots go together. That follows from the values of the strings' products, which the same
circuit measures at no cost: Cov(P, Q) = <PQ> - <P><Q>.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.bits import Floats, Indices, Words, distinct_rows, pack
from ..algebra.products import pair_products, second_moment

MAX_PRODUCTS = 1 << 13
"""How many products are asked for beyond a group's own strings."""


@dataclass(frozen=True, eq=False)
class Request:
    """The Z strings to ask an estimator for.

    Attributes:
        strings: The group's own first, in their order, then the others.
        core: Those of the group's strings whose products are all there.
        probe: Whether the first string is asked for once more, in front. Shots give it the same
            value twice, and added noise does not.
    """

    strings: Words
    core: Indices
    probe: bool = False


def request_for(masks: Words, coeffs: Floats, width: int, *, singles: bool) -> Request:
    """Return a group's strings and their products; with ``singles``, each qubit's Z as well.

    Where the products would be too many, only those among the largest terms are asked for.
    """
    if len(masks) == (1 << width) - 1:
        return Request(masks, np.arange(len(masks)))
    order = np.argsort(-np.abs(coeffs).max(axis=0), kind="stable")
    size = len(masks) if width <= 20 else min(len(masks), 1 << 10)
    extra = [pack(np.eye(width, dtype=np.bool_))] if singles else []
    while True:
        core = np.sort(order[:size])
        strings = np.concatenate([masks, *extra, pair_products(masks[core], width)])
        strings = strings[distinct_rows(strings)[0]]
        if len(strings) <= len(masks) + width + MAX_PRODUCTS:
            return Request(strings, core)
        size = size * 4 // 5


def group_variance(
    request: Request, width: int, coeffs: Floats, raw: Floats, errors: Floats
) -> Floats:
    """Return the variance of sum of coeffs[r, t] times the estimate of string t.

    Args:
        request: What was asked for.
        width: The number of measured qubits.
        coeffs: One row for each observable.
        raw: The mean of the shots, before any mitigation, of shape (sets, strings).
        errors: Each estimate's standard error, of the same shape. Only their correlations are
            taken from ``raw``.

    Returns:
        An array of shape (sets, observables). Strings outside the core are taken to add their
        errors in full, which bounds the variance from above.
    """
    core, count = request.core, coeffs.shape[1]
    spread = np.sqrt(np.maximum(1 - raw[:, :count] ** 2, 0))
    tied = np.zeros(spread.shape, dtype=np.bool_)
    tied[:, core] = spread[:, core] > 1e-7
    scale = np.where(tied, errors[:, :count], 0) / np.maximum(spread, 1e-7)
    loose = np.where(tied, 0, errors[:, :count]) @ np.abs(coeffs).T
    variance = np.empty(loose.shape)
    for row, own in enumerate(coeffs):
        used = core[own[core] != 0]
        weights = own[used] * scale[:, used]
        square = second_moment(request.strings[used], weights, request.strings, raw, width)
        difference = square - (weights * raw[:, used]).sum(axis=1) ** 2
        rounding = 1e-13 * np.abs(weights).sum(axis=1) ** 2
        variance[:, row] = np.where(difference < rounding, 0, difference)
    return (np.sqrt(variance) + loose) ** 2
