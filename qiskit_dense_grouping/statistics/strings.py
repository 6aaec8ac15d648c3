"""A group's value and error from an estimator's results for single Z strings.

Asking for each string alone keeps small coefficients out of the estimator, which would drop them,
and shows how far its mitigation has stretched each string's shots.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from ..algebra.bits import Floats, Words, unpack
from .covariance import Request, group_variance
from .tally import Estimate

_LINEAR = ("evs", "evs_noise_factors", "evs_extrapolated")
_ERRORS = (
    "stds",
    "ensemble_standard_error",
    "stds_noise_factors",
    "ensemble_stds_noise_factors",
    "stds_extrapolated",
)
# How many derivatives each of Runtime's ZNE models fits; its polynomials say so in their names.
_DEGREES = {"fallback": 0, "linear": 1, "exponential": 1, "double_exponential": 3}


def z_observables(strings: Words, qubits: Sequence[int], num_qubits: int) -> ObservablesArray:
    """Return Z strings on these qubits of a register, each as an observable of its own."""
    wires = np.asarray(qubits)
    array = np.empty(len(strings), dtype=object)
    for index, bits in enumerate(unpack(strings, len(qubits))):
        on = wires[bits].tolist()
        array[index] = SparseObservable.from_sparse_list([("Z" * len(on), on, 1.0)], num_qubits)
    return ObservablesArray(array, num_qubits, copy=False, validate=False)


def result_arrays(data: Any, count: int) -> dict[str, NDArray[Any]]:
    """Return the fields of a pub's data as arrays of shape (parameter sets, count, ...)."""
    depth = np.ndim(data.evs)
    arrays = {}
    for name in (*_LINEAR, *_ERRORS):
        if getattr(data, name, None) is not None:
            array = np.asarray(np.real(getattr(data, name)), dtype=np.float64)
            arrays[name] = array.reshape(-1, count, *array.shape[depth:])
    arrays.setdefault("stds", np.zeros_like(arrays["evs"]))
    return arrays


def estimate_from_strings(
    request: Request,
    coeffs: Floats,
    qubits: Sequence[int],
    arrays: Mapping[str, Floats],
    facts: Mapping[str, Any],
    job: Hashable,
) -> Estimate:
    """Return a group's estimate.

    Args:
        request: The strings that were asked for.
        coeffs: The diagonal's coefficients, one row for each observable.
        qubits: The measured qubits.
        arrays: The results, from :func:`result_arrays`.
        facts: What :func:`describe_run` found.
        job: Names the job, whose pubs share one TREX calibration.
    """
    count, shots = coeffs.shape[1], facts["shots"]
    values = {name: _combined(coeffs, arrays[name]) for name in _LINEAR if name in arrays}
    evs, stds = arrays["evs"], arrays["stds"]
    if shots is None and (not stds.any() or (stds == facts["precision"]).all()):
        noise = np.full(evs.shape, (facts["precision"] or 0.0) ** 2)
        method = "gaussian" if facts["precision"] else "exact"
        return Estimate(values, {"stds": _combined(coeffs**2, noise)}, method)

    def variance(raw: Floats, errors: Floats) -> Floats:
        unbiased = shots / (shots - 1) if shots and shots > 1 else 1
        return group_variance(request, len(qubits), coeffs, raw, errors) * unbiased

    def quadrature(errors: Floats) -> Floats:
        return _combined(coeffs**2, errors**2)

    def twirled(
        means: Floats, ensemble: Floats, reported: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the stretch, the raw means, and the variance without and with twirling's own."""
        stretch = np.sqrt(np.maximum(1, (shots or 0) * ensemble**2 + means**2))
        raw = means / stretch
        base, alone = variance(raw, ensemble), quadrature(ensemble)
        excess = np.fmax(0, quadrature(reported) - alone)
        if facts["pec"]:
            # A randomization's sign and inserted errors move all of its strings together.
            together = _ratio(_combined(coeffs, means) ** 2, quadrature(means))
            return stretch, raw, base, np.maximum(base, alone) + excess * (1 + together)
        return stretch, raw, base, base + excess * np.maximum(1, _ratio(base, alone))

    variances: dict[str, Floats] = {}
    if "evs_noise_factors" in arrays and facts["zne"]:
        names = ("evs_noise_factors", "ensemble_stds_noise_factors", "stds_noise_factors")
        factors = [
            twirled(*(arrays[name][..., k] for name in names))
            for k in range(arrays[names[0]].shape[-1])
        ]
        stretch = factors[0][0]
        variances[names[1]] = np.stack([factor[2] for factor in factors], axis=-1)
        variances[names[2]] = np.stack([factor[3] for factor in factors], axis=-1)
        inputs = np.fmax(arrays[names[1]], arrays[names[2]])

        def extrapolated(reported: Floats, model: str, point: float) -> Floats:
            # A fit to three points reports its residual, which is often far below its noise.
            least = np.sqrt(inputs**2 @ _fit_weights(facts["zne"], model, point) ** 2)
            errors = np.where(np.isfinite(reported), np.maximum(reported, least), least)
            return np.max([quadrature(errors), *(variance(f[1], errors) for f in factors)], axis=0)

        models, points = facts["zne"]["extrapolators"], facts["zne"]["extrapolated_noise_factors"]
        variances["stds"] = extrapolated(stds, models[0], 0.0)
        if "stds_extrapolated" in arrays:
            curves = arrays["stds_extrapolated"]
            table = [
                [extrapolated(curves[..., m, p], model, point) for p, point in enumerate(points)]
                for m, model in enumerate(models)
            ]
            variances["stds_extrapolated"] = np.moveaxis(np.array(table), (0, 1), (2, 3))
    else:
        ensemble = arrays.get("ensemble_standard_error", stds)
        stretch, _, base, variances["stds"] = twirled(evs, ensemble, stds)
        if "ensemble_standard_error" in arrays:
            variances["ensemble_standard_error"] = base

    responses: dict[Hashable, Floats] = {}
    if facts["trex_shots"]:
        # TREX divides a string by exp(-2 p) for each of its qubits, with p a measured flip rate.
        uses = unpack(request.strings, len(qubits))
        for single in np.flatnonzero(uses.sum(axis=1) == 1):
            column = int(uses[single].argmax())
            error = np.sqrt(2 * np.log(stretch[:, single]) / facts["trex_shots"])
            moved = _combined(coeffs * uses[:count, column], evs) * error[:, None]
            responses["trex", job, qubits[column]] = moved[..., None]
    applied = [name for name in ("trex_shots", "zne", "pec") if facts[name]]
    method = "+".join(["covariance", *(name.removesuffix("_shots") for name in applied)])
    return Estimate(values, variances, method + "+bound" * (len(request.core) < count), responses)


def _combined(coeffs: Floats, array: Floats) -> Floats:
    return np.einsum("rt,pt...->pr...", coeffs, array[:, : coeffs.shape[1]])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _fit_weights(zne: Mapping[str, Any], model: str, point: float) -> Floats:
    """Return the weight of each noise factor's value in a polynomial as flexible as the model."""
    factors = np.asarray(zne["noise_factors"], dtype=np.float64)
    degree = int(model[-1]) if model[-1].isdigit() else _DEGREES.get(model, 1)
    if not degree:
        return np.asarray(factors == factors.min(), dtype=np.float64)
    return np.asarray(np.linalg.pinv(np.vander(factors - point, degree + 1))[-1], dtype=np.float64)
