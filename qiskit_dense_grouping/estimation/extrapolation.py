"""How ZNE's extrapolation carries the errors at its noise factors into its value.

Runtime reports an error that is scaled by the residual of its fit. With three points for two
parameters that is one random number, often a tenth of the real error and sometimes thrice it. So
the error is taken from the fit's *slopes* instead: how far the value moves with each point.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra.bits import Floats

Place = tuple[int, int] | None
"""The numbers of a model and a point in ``evs_extrapolated``, or ``None`` for ``evs``."""

# How many derivatives each of Runtime's models fits; its polynomials say so in their names.
_DEGREES = {"fallback": 0, "linear": 1, "exponential": 1, "double_exponential": 3}
# A reported error of this many times what noise explains shows a bad fit, and stands.
_MISFIT = 3.0


def slopes_of(zne: Mapping[str, Any], arrays: Mapping[str, Floats], place: Place) -> Floats:
    """Return how far each string's extrapolated value moves with its mean at each noise factor.

    Args:
        zne: The settings, as :func:`zne_settings` gives them.
        arrays: The fields of the estimator's result, by name.
        place: Which extrapolated value is meant.

    Returns:
        An array of shape (parameter sets, strings, noise factors).
    """
    if place is not None:
        return _slopes(zne, arrays, *_fitted(zne, arrays, place))
    # For ``evs``, each string took the first model whose fit was sound.
    evs, points = arrays["evs"], zne["extrapolated_noise_factors"]
    slopes = _slopes(zne, arrays, *_fitted(zne, arrays, None))
    if "evs_extrapolated" in arrays and 0 in points:
        matches_evs = np.isclose(arrays["evs_extrapolated"][..., points.index(0)], evs[..., None])
        for model in range(1, len(zne["extrapolators"])):
            took_this_model = matches_evs.argmax(axis=-1) == model
            slopes[took_this_model] = _slopes(zne, arrays, model, 0.0, evs, arrays["stds"])[
                took_this_model
            ]
    return slopes


def cautious_errors(zne: Mapping[str, Any], arrays: Mapping[str, Floats], place: Place) -> Floats:
    """Return the strings' errors as in job files of version 1: the reported ones, with a floor."""
    model, point, _, reported = _fitted(zne, arrays, place)
    noise = np.fmax(arrays["ensemble_stds_noise_factors"], arrays["stds_noise_factors"])
    slopes = _fit(zne, model, point, np.ones(1), np.ones(noise.shape[-1]))
    least = np.linalg.norm(slopes * noise, axis=-1)
    return np.where(np.isfinite(reported), np.maximum(reported, least), least)


def _fitted(
    zne: Mapping[str, Any], arrays: Mapping[str, Floats], place: Place
) -> tuple[int, float, Floats, Floats]:
    """Return a place's model and noise factor, and the values and errors reported there."""
    if place is None:
        return 0, 0.0, arrays["evs"], arrays["stds"]
    value, reported = (arrays[f"{name}_extrapolated"][(..., *place)] for name in ("evs", "stds"))
    return place[0], zne["extrapolated_noise_factors"][place[1]], value, reported


def _slopes(
    zne: Mapping[str, Any],
    arrays: Mapping[str, Floats],
    model: int,
    point: float,
    value: Floats,
    reported: Floats,
) -> Floats:
    """Return one model's slopes, scaled up where the reported error shows a bad fit."""
    name, distances = zne["extrapolators"][model], np.array(zne["noise_factors"]) - point
    by_shot = arrays["ensemble_stds_noise_factors"]
    noise = np.fmax(by_shot, arrays["stds_noise_factors"])
    slopes = _fit(zne, model, point, np.ones(1), by_shot)
    if name == "fallback":
        # Runtime reports the deviation of one shot for it.
        return slopes
    errors = final_errors = np.linalg.norm(slopes * noise, axis=-1)
    # A model whose slopes are not known has those of a polynomial, which may be too small.
    has_known_slopes = name == "linear" or name.startswith("polynomial")
    if name == "exponential" and (rates := _rates(zne, arrays, model)) is not None:
        # A fit to means near zero is wild, and its slopes are wilder still.
        error_cap = errors + np.abs(value - (slopes * arrays["evs_noise_factors"]).sum(axis=-1))
        # Near its best fit, an exponential is that fit times a straight line.
        shapes = np.exp(np.clip(rates[..., None] * distances, -20, 20))
        slopes = _fit(zne, model, point, shapes, by_shot)
        errors, has_known_slopes = np.linalg.norm(slopes * noise, axis=-1), True
        final_errors = np.fmin(errors, error_cap)
    explained = (
        _MISFIT * np.linalg.norm(slopes, axis=-1) * noise.max(axis=-1)
        if has_known_slopes
        else errors
    )
    final_errors = np.where(np.isfinite(reported) & (reported > explained), reported, final_errors)
    scales = final_errors / np.where(errors > 0, errors, np.inf)
    return np.where(np.isfinite(value)[..., None], np.nan_to_num(slopes * scales[..., None]), 0)


def _fit(
    zne: Mapping[str, Any], model: int, point: float, shapes: Floats, errors: Floats
) -> Floats:
    """Return the slopes of a weighted fit of shapes times a polynomial as flexible as the model."""
    name, distances = zne["extrapolators"][model], np.array(zne["noise_factors"]) - point
    degree = int(name[-1]) if name[-1].isdigit() else _DEGREES.get(name, 1)
    if not degree:
        return np.zeros_like(errors) + (distances == distances.min())
    errors = np.maximum(errors, 0.1 * errors.max(axis=-1, keepdims=True) + 1e-100)
    design = np.nan_to_num((shapes / errors)[..., None] * np.vander(distances, degree + 1))
    return np.asarray(np.linalg.pinv(design)[..., -1, :] / errors)


def _rates(zne: Mapping[str, Any], arrays: Mapping[str, Floats], model: int) -> Floats | None:
    """Return the b of each string's fit a exp(b x), if two of its points were reported."""
    points = zne["extrapolated_noise_factors"]
    if "evs_extrapolated" not in arrays or len(points) < 2 or points[0] == points[1]:
        return None
    logs = np.log(np.clip(np.abs(arrays["evs_extrapolated"][..., model, :2]), 1e-100, 1e100))
    return np.asarray(np.nan_to_num(logs[..., 1] - logs[..., 0]) / (points[1] - points[0]))
