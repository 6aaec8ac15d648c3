"""The variance of a group, from an estimator's values and errors for single strings.

An estimator reports each string's own error, but not how the errors of strings that were read from
the same shots go together. That follows from the values of the strings' products, which the same
circuit measures at no cost: Cov(P, Q) = <PQ> - <P><Q>. An estimator that also hands over its
shots need not be asked for products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, distinct_rows, pack
from ..algebra.products import pair_products, second_moment

MAX_PRODUCTS = 1 << 13
"""How many products are asked for beyond a group's own strings."""

_FEW_PRODUCTS = 64
_SHOTS_A_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Request:
    """The Z strings to ask an estimator for.

    Attributes:
        strings: The group's strings in their order, followed by the extra ones.
        core: The indices of the group's strings whose pairwise products are all in ``strings``.
        probe: Whether the first string is asked for once more, in front. Shots give it the same
            value twice, and added noise does not.
        randomizations: Whether the result of each randomization is wanted too.
    """

    strings: Words
    core: Indices
    probe: bool = False
    randomizations: bool = False


def request_for(
    masks: Words, coeffs: Floats, width: int, *, singles: bool, has_shots: bool = False
) -> Request:
    """Return the strings to ask an estimator for: a group's, and their pairwise products.

    Where the products would be too many, only those among the largest terms are asked for.

    Args:
        masks: The group's Z strings, as packed bits over the measured qubits.
        coeffs: Their coefficients, one row for each observable.
        width: The number of measured qubits.
        singles: Whether to ask for each qubit's Z as well.
        has_shots: Whether the estimator hands over its shots. Products are then left out, unless
            they are few.
    """
    if len(masks) == (1 << width) - 1:
        return Request(masks, np.arange(len(masks)))
    order = np.argsort(-np.abs(coeffs).max(axis=0), kind="stable")
    size = len(masks) if width <= 20 else min(len(masks), 1 << 10)
    extra = [pack(np.eye(width, dtype=np.bool_))] if singles else []
    if has_shots and (len(masks) > 1 << 10 or _count_products(masks, width) > _FEW_PRODUCTS):
        strings = np.concatenate([masks, *extra])
        return Request(strings[distinct_rows(strings)[0]], order[:0])
    while True:
        core = np.sort(order[:size])
        strings = np.concatenate([masks, *extra, pair_products(masks[core], width)])
        strings = strings[distinct_rows(strings)[0]]
        if len(strings) <= len(masks) + width + MAX_PRODUCTS:
            return Request(strings, core)
        size = size * 4 // 5


def _count_products(masks: Words, width: int) -> int:
    """Return how many products of two strings are not among the strings themselves."""
    strings = np.concatenate([masks, pair_products(masks, width)])
    return len(distinct_rows(strings)[0]) - len(masks)


def variance_from_readings(
    readings: NDArray[np.uint8], shots: int, coeffs: Floats, errors: Floats
) -> Floats:
    """Return what :func:`group_variance` does, with the correlations taken from the shots.

    ``readings`` has a packed bit for each shot, along the last of the axes (sets, strings, shots).
    """
    variance = np.empty((len(readings), len(coeffs)))
    for index, (packed, string_errors) in enumerate(
        zip(readings, errors[:, : coeffs.shape[1]], strict=True)
    ):
        chances = np.bitwise_count(packed).sum(axis=1) / shots
        spread = np.sqrt(chances * (1 - chances))
        weights = coeffs * np.divide(
            string_errors, spread, out=np.zeros_like(string_errors), where=spread > 0
        )
        squares = np.zeros(len(coeffs))
        for start in range(0, shots, _SHOTS_A_BLOCK):
            count = min(_SHOTS_A_BLOCK, shots - start)
            bits = np.unpackbits(packed[:, start // 8 :], axis=1, count=count)
            squares += ((weights @ (bits - chances[:, None])) ** 2).sum(axis=1)
        error_added_in_full = np.abs(coeffs) @ np.where(spread > 0, 0, np.abs(string_errors))
        variance[index] = (np.sqrt(squares / shots) + error_added_in_full) ** 2
    return variance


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
            taken from ``raw``. A negative one is that of the string's negative.

    Returns:
        An array of shape (sets, observables). Strings outside the core are taken to add their
        errors in full, which bounds the variance from above.
    """
    core, count = request.core, coeffs.shape[1]
    spread = np.sqrt(np.maximum(1 - raw[:, :count] ** 2, 0))
    has_correlations = np.zeros(spread.shape, dtype=np.bool_)
    has_correlations[:, core] = spread[:, core] > 1e-7
    scale = np.where(has_correlations, errors[:, :count], 0) / np.maximum(spread, 1e-7)
    error_added_in_full = (
        np.where(has_correlations, 0, np.abs(errors[:, :count])) @ np.abs(coeffs).T
    )
    variance = np.empty(error_added_in_full.shape)
    for row, row_coeffs in enumerate(coeffs):
        used = core[row_coeffs[core] != 0]
        weights = row_coeffs[used] * scale[:, used]
        square = second_moment(request.strings[used], weights, request.strings, raw, width)
        difference = square - (weights * raw[:, used]).sum(axis=1) ** 2
        rounding = 1e-13 * np.abs(weights).sum(axis=1) ** 2
        variance[:, row] = np.where(difference < rounding, 0, difference)
    return (np.sqrt(variance) + error_added_in_full) ** 2
