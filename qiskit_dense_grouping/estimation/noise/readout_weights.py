"""Undoing readout errors in the weights, and what the calibration's own noise does to the result.

Both corrections give each outcome's corrected value, and the estimate's *response*: its change for
one standard deviation of each independent error in the calibration. Groups that share a calibration
add their responses before squaring them.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from ...algebra.bits import Floats, Words, unpack
from ..diagonal import BLOCK, Diagonal
from ..rare import UNSEEN, imagined_shots

Corrected = tuple[Floats, dict[Hashable, Floats]]

BY_ALL_ERRORS = ("all readout errors",)
"""Stands among the responses for the estimate's slope by the logarithm of all errors at once."""

FLIPS = "flips"
"""Marks the response to the errors of X, which no shot shows apart from the readout's."""

# They may all differ from the stated ones by this share.
_FLIP_DOUBT = 0.7
# A readout that keeps less of the signal than this cannot be inverted in any useful way.
_LEAST_CONTRAST = 0.05
_LEAST_SCORE = 3.5


def correct_each_qubit(
    terms: Diagonal,
    coeffs: Floats,
    qubits: Sequence[int],
    outcomes: Words,
    frequencies: Floats,
    counts: Floats,
    failed_flips: Floats | None = None,
) -> Corrected:
    """Correct for independent errors; ``counts[q, prepared, read]`` calibrates the q-th qubit.

    With e0 and e1 the chances to misread 0 and 1, a reading z = 1 or -1 stands for
    g = (z - e1 + e0) / (1 - e0 - e1). A term is the product over its qubits of g for each Z, and
    of (1 + g) / 2 or (1 - g) / 2 for each projector. ``failed_flips`` have been taken out of e1.
    """
    errors = counts[:, [0, 1], [1, 0]] / counts.sum(axis=2)
    contrast, tilt = contrasts(qubits, counts), errors[:, 1] - errors[:, 0]
    correct = _corrected_strings if terms.projected is None else _corrected_projectors
    values, slopes = correct(terms, coeffs, outcomes, frequencies, contrast, tilt)
    responses = qubit_responses(slopes, qubits, counts)
    if failed_flips is not None and failed_flips.any():
        responses[FLIPS,] = (slopes[..., 1] @ failed_flips * _FLIP_DOUBT)[..., None]
    return values, responses


def _corrected_strings(
    terms: Diagonal,
    coeffs: Floats,
    outcomes: Words,
    frequencies: Floats,
    contrast: Floats,
    tilt: Floats,
) -> tuple[Floats, Floats]:
    """Return the values, and their means' derivatives by e0 and e1. Logarithms make this quick."""
    log_zero, log_one = np.log((1 - tilt) / contrast), np.log((1 + tilt) / contrast)
    uses = terms.acts_on().astype(np.float64)
    values = np.empty((len(coeffs), len(outcomes)))
    means = np.zeros(len(terms))
    where_one = np.zeros(uses.shape)
    step = max(1, BLOCK // len(terms))
    for start in range(0, len(outcomes), step):
        block = slice(start, start + step)
        bits = unpack(outcomes[block], terms.width)
        sizes = np.exp(uses @ np.where(bits, log_one, log_zero).T)
        strings = terms.term_values(outcomes[block]) * sizes
        values[:, block] = coeffs @ strings
        means += strings @ frequencies[block]
        where_one += strings @ (frequencies[block, None] * bits)
    by_log_one = coeffs @ (uses * where_one)
    by_log_zero = coeffs @ (uses * means[:, None]) - by_log_one
    by_contrast = (by_log_zero + by_log_one) / contrast
    by_tilt = by_log_one / (1 + tilt) - by_log_zero / (1 - tilt)
    return values, np.stack([by_contrast - by_tilt, by_contrast + by_tilt], axis=-1)


def _corrected_projectors(
    terms: Diagonal,
    coeffs: Floats,
    outcomes: Words,
    frequencies: Floats,
    contrast: Floats,
    tilt: Floats,
) -> tuple[Floats, Floats]:
    """Return the same for terms whose factors may be zero, and so have no logarithm."""
    has_z, projected, ones = (unpack(part, terms.width) for part in np.hsplit(terms.rows(), 3))
    readings = (1 - 2.0 * unpack(outcomes, terms.width) - tilt) / contrast
    values, slopes = np.zeros((len(coeffs), len(outcomes))), np.zeros((len(coeffs), terms.width, 2))
    for term, acts_on in enumerate(has_z | projected):
        rows, on = np.flatnonzero(coeffs[:, term]), np.flatnonzero(acts_on)
        gains = np.where(projected[term, on], 0.5 - ones[term, on], 1.0)
        factors = 0.5 * projected[term, on] + gains * readings[:, on]
        padded = np.pad(factors, ((0, 0), (1, 1)), constant_values=1)
        before, after = np.cumprod(padded, axis=1), np.cumprod(padded[:, ::-1], axis=1)[:, ::-1]
        values[rows] += np.outer(coeffs[rows, term], before[:, -1])
        by_reading = frequencies[:, None] * before[:, :-2] * after[:, 2:] * gains / contrast[on]
        # The derivatives of g by e0 and e1 are (g + 1) / contrast and (g - 1) / contrast.
        by_error = [(by_reading * (readings[:, on] + sign)).sum(axis=0) for sign in (1, -1)]
        slopes[np.ix_(rows, on)] += coeffs[rows, term, None, None] * np.transpose(by_error)
    return values, slopes


def qubit_responses(
    slopes: Floats, qubits: Sequence[int], counts: Floats
) -> dict[Hashable, Floats]:
    """Return the responses of a value whose derivatives by e0 and e1 are ``slopes[..., q, :]``."""
    shots, misread = counts.sum(axis=2), counts[:, [0, 1], [1, 0]]
    seen = slopes * np.sqrt(misread * (1 - misread / shots)) / shots
    unseen = slopes * np.sqrt(imagined_shots(misread)) / shots
    together = (slopes * misread / shots).sum(axis=(-2, -1))[..., None]
    by_qubit: dict[Hashable, Floats] = {
        (source, qubit): responses[..., q, :]
        for source, responses in (("readout", seen), (UNSEEN, unseen))
        for q, qubit in enumerate(qubits)
    }
    return by_qubit | {BY_ALL_ERRORS: together}


def table_responses(
    slopes: Floats, qubits: Sequence[int], counts: Floats
) -> dict[Hashable, Floats]:
    """Return the responses of a value that moves by ``slopes[..., prepared, read]`` over n.

    That is for one more such reading among a state's n.
    """
    shots = counts.sum(axis=1, keepdims=True)
    flat = (*slopes.shape[:-2], -1)
    misread = shots - np.diag(counts)[:, None]
    # More errors take readings from the diagonal.
    together = (slopes - np.diagonal(slopes, 0, -2, -1)[..., None]) * counts / shots
    return {
        BY_ALL_ERRORS: together.reshape(flat).sum(axis=-1, keepdims=True),
        ("readout", *qubits): (slopes * np.sqrt(counts) / shots).reshape(flat),
        (UNSEEN, *qubits): (slopes * np.sqrt(imagined_shots(misread)) / shots).reshape(flat),
    }


def is_hopeless(counts: Floats) -> bool:
    """Return whether one qubit's readout keeps too little signal, or none beyond chance."""
    shots = counts.sum(axis=1)
    right = counts.diagonal() / shots
    doubt = np.sqrt((right * (1 - right) / shots).sum())
    return bool(right.sum() - 1 < max(_LEAST_CONTRAST, _LEAST_SCORE * doubt))


def contrasts(qubits: Sequence[int], counts: Floats) -> Floats:
    """Return 1 - e0 - e1 for each qubit: what its readout shrinks a string by, once twirled."""
    errors = counts[:, [0, 1], [1, 0]] / counts.sum(axis=2)
    contrast = 1 - errors.sum(axis=1)
    if contrast.min() < _LEAST_CONTRAST:
        worst = int(contrast.argmin())
        raise ValueError(
            f"Qubit {qubits[worst]} misreads 0 in {errors[worst, 0]:.0%} of shots and 1 in "
            f"{errors[worst, 1]:.0%}, so its readout cannot be corrected. Lay the circuit out on "
            "other qubits, or calibrate with more shots."
        )
    return np.asarray(contrast)


def correct_fully(
    terms: Diagonal,
    coeffs: Floats,
    qubits: Sequence[int],
    outcomes: Words,
    frequencies: Floats,
    counts: Floats,
) -> Corrected:
    """Correct for any errors among the qubits; ``counts[prepared, read]`` calibrates them.

    With M the chances of each reading for each state, the weights c become M^-1 c.
    """
    shots = counts.sum(axis=1, keepdims=True)
    chances = counts / shots
    if np.linalg.svd(chances, compute_uv=False)[-1] < _LEAST_CONTRAST**2:
        raise ValueError(
            f"The readout of qubits {list(qubits)} confuses some states beyond correction. Lay "
            "the circuit out on other qubits, or calibrate with more shots."
        )
    ideal = terms.table(coeffs)
    weights = np.linalg.solve(chances, ideal.T).T
    read = np.bincount(outcomes[:, 0].astype(np.intp), frequencies, len(chances))
    prepared = np.linalg.solve(chances.T, read)
    slopes = (ideal[:, :, None] - weights[:, None]) * prepared[:, None]
    return weights[:, outcomes[:, 0]], table_responses(slopes, qubits, counts)
