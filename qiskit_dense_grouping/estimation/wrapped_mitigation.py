"""What a wrapped estimator's result says about its own shots and mitigation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

# Left to itself, Runtime makes at most this many randomizations, of at least that many shots.
_MOST_RANDOMIZATIONS, _LEAST_EACH = 32, 64

SATURATED_SHOTS = _MOST_RANDOMIZATIONS * _LEAST_EACH
"""Beyond this many shots, a circuit by default gets no more randomizations."""


def twirled_shots(shots: int, twirling: Mapping[str, Any]) -> tuple[int, int]:
    """Return the randomizations and the shots of each that Runtime makes of a request."""
    if not (twirling.get("enable_gates") or twirling.get("enable_measure")):
        return 1, shots
    randomizations, shots_each = (
        twirling.get("num_randomizations"),
        twirling.get("shots_per_randomization"),
    )
    if not isinstance(shots_each, int):
        usual = max(_LEAST_EACH, math.ceil(shots / _MOST_RANDOMIZATIONS))
        shots_each = math.ceil(shots / randomizations) if isinstance(randomizations, int) else usual
    return (
        randomizations if isinstance(randomizations, int) else math.ceil(shots / shots_each)
    ), shots_each


def zne_settings(zne: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return Runtime's ZNE options with their defaults filled in, as its plots read them."""
    factors = zne.get("noise_factors")
    factors = [1, 3, 5] if factors is None or isinstance(factors, str) else factors
    points = zne.get("extrapolated_noise_factors")
    points = [0, *factors] if points is None or isinstance(points, str) else points
    models = zne.get("extrapolator") or ("exponential", "linear")
    return {
        "noise_factors": [float(factor) for factor in factors],
        "extrapolated_noise_factors": [float(point) for point in points],
        "extrapolators": [models] if isinstance(models, str) else list(models),
    }


def describe_run(pub: Mapping[str, Any], job: Mapping[str, Any]) -> dict[str, Any]:
    """Return the facts that error bars depend on, from a pub's and its job's metadata.

    The keys are ``shots`` (``None`` if none are reported), ``precision``, ``pec``, and
    ``trex`` and ``zne``: the size of the calibration and the settings, or ``None`` where unused.
    """
    # The client-side estimator reports under "options", the server-side one at the top level.
    options = job.get("options") or job
    resilience = options.get("resilience") or {}
    shots, randomizations = pub.get("shots"), pub.get("num_randomizations")
    if shots is None and "stds_method" in pub:
        # A DenseEstimator's own, whose Z strings all share one circuit.
        shots = pub["total_shots"] or None
    if shots is None and job.get("shots"):
        twirling = dict(options.get("twirling") or {})
        if resilience.get("pec_mitigation") and twirling.get("num_randomizations") == "auto":
            shots_each = twirling.get("shots_per_randomization")
            twirling["shots_per_randomization"] = shots_each if isinstance(shots_each, int) else 64
        randomizations, shots_each = twirled_shots(int(job["shots"]), twirling)
        shots = randomizations * shots_each
    trex = None
    if resilience.get("measure_mitigation") and shots:
        learning = (resilience.get("measure_noise_learning") or {}).get("num_randomizations")
        randomizations = int(randomizations or twirled_shots(shots, {"enable_measure": True})[0])
        trex_randomizations = learning if isinstance(learning, int) else randomizations
        trex = {
            "shots": int(shots * trex_randomizations / randomizations),
            "randomizations": trex_randomizations,
        }
        size = (options.get("twirling") or {}).get("shots_per_randomization")
        if isinstance(learning, int) and (
            isinstance(size, int) or resilience.get("pec_mitigation")
        ):
            # More shots do not make this calibration any larger.
            trex["fixed"] = True
    precision = pub.get("target_precision", job.get("target_precision"))
    zne = resilience.get("zne") or {}
    return {
        "shots": None if shots is None else int(shots),
        "precision": None if precision is None else float(precision),
        "trex": trex,
        "pec": bool(resilience.get("pec_mitigation")),
        "zne": zne_settings(zne) if resilience.get("zne_mitigation") else None,
    }
