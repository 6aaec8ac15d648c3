"""Products of pairs of Z strings, which carry the covariances inside a group."""

from __future__ import annotations

import numpy as np

from .bits import Floats, Words, distinct_rows, row_keys
from .walsh import walsh_hadamard


def _by_transform(masks: Words, width: int) -> bool:
    return width <= 20 and 1 << width <= len(masks) ** 2


def pair_products(masks: Words, width: int) -> Words:
    """Return the distinct products of two different strings out of distinct ones."""
    if _by_transform(masks, width):
        present = np.zeros(1 << width)
        present[masks[:, 0]] = 1
        pairs = walsh_hadamard(walsh_hadamard(present) ** 2) / len(present)
        return np.flatnonzero(pairs > 0.5)[1:, None].astype(np.uint64)
    left, right = np.triu_indices(len(masks), 1)
    products = masks[left] ^ masks[right]
    return products[distinct_rows(products)[0]]


def second_moment(masks: Words, coeffs: Floats, known: Words, values: Floats, width: int) -> Floats:
    """Return <D^2> for D = sum of coeffs[..., t] masks[t], from the values of known strings.

    ``known`` holds every product of two of the masks, and ``values[..., k]`` is <known[k]>.
    """
    if _by_transform(masks, width):
        table = np.zeros((*coeffs.shape[:-1], 1 << width))
        table[..., masks[:, 0]] = coeffs
        square = walsh_hadamard(walsh_hadamard(table) ** 2) / (1 << width)
        return square[..., 0] + (square[..., known[:, 0]] * values).sum(axis=-1)
    left, right = np.triu_indices(len(masks), 1)
    keys = row_keys(known)
    order = np.argsort(keys)
    places = order[np.searchsorted(keys[order], row_keys(masks[left] ^ masks[right]))]
    cross = coeffs[..., left] * coeffs[..., right] * values[..., places]
    return (coeffs**2).sum(axis=-1) + 2 * cross.sum(axis=-1)
