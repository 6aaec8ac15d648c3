"""Reading a wrapped estimator's result, and finding out from its numbers how they were made.

An estimator of an unknown class may report no errors and no shots. But the mean of n values 1 or -1
is one of n + 1 numbers, which exact values and added noise almost never are.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..algebra.bits import Floats, row_keys
from .covariance import Request
from .data import StringMeans
from .strings import result_arrays
from .wrapped_mitigation import describe_run

# Shots that nobody stated are recognised from this many up to that many.
_FEWEST, _MOST = 16, 10**6
# A common factor of all counts shows fewer shots if chance would give it less often than this.
_BY_CHANCE = 1e-3
# So many of a pub's means are enough to tell.
_SAMPLE = 64


def read_string_means(
    pubs: Sequence[Any],
    metadata: Mapping[str, Any],
    asked: Sequence[tuple[Request, int | None, float | None]],
    job: Hashable,
) -> list[StringMeans]:
    """Return each pub's data, given the strings, the shots and the precision that it asked for."""
    # Pubs that asked for the same precision got the same shots, which all of them show together.
    alike = defaultdict(list)
    for pub, (_, shots, precision) in zip(pubs, asked, strict=True):
        alike[shots, precision].append(np.real(np.ravel(pub.data.evs)[:_SAMPLE]))
    means_by_request = {request: np.concatenate(means) for request, means in alike.items()}
    shots_shown = cache(lambda request: _shots_behind(means_by_request[request], request[0]))

    results, probes = [], []
    for pub, (request, shots, precision) in zip(pubs, asked, strict=True):
        facts = describe_run(pub.metadata, metadata)
        if facts["precision"] is None:
            facts["precision"] = precision
        arrays = result_arrays(pub.data, len(request.strings) + request.probe)
        if request.probe:
            probes.append(float(arrays["evs"][0, 0] - arrays["evs"][0, 1]))
            arrays = {name: array[:, 1:] for name, array in arrays.items()}
        by_shot = arrays.get("ensemble_stds_noise_factors")
        if by_shot is not None and facts["shots"]:
            # With a single randomization, Runtime's ZNE reports the deviation of one shot.
            single = np.allclose(arrays["stds_noise_factors"], by_shot * math.sqrt(facts["shots"]))
            arrays |= {"stds_noise_factors": by_shot} if single else {}
        evs, stds = arrays["evs"], arrays["stds"]
        reports_errors = bool(stds.any() and (stds != facts["precision"]).any())
        if arrays.keys() == {"evs", "stds"} and (facts["shots"] or facts["precision"] != 0):
            taken = facts["shots"] or shots_shown((shots, precision))
            if taken and _are_means_of(evs, taken):
                facts["shots"], facts["separate"] = taken, not _share_shots(request, evs, taken)
                # The shots are inferred, so they may widen a reported error but never narrow it.
                arrays["stds"] = np.maximum(_shot_errors(evs, taken), stds * reports_errors)
            elif facts["shots"] and not stds.any():
                arrays["stds"] = _shot_errors(evs, facts["shots"])
        facts["sampled"] = reports_errors or facts["shots"] is not None
        passes = len(facts["zne"]["noise_factors"]) if facts["zne"] else 1
        spent = (facts["shots"] or shots or 0) * passes * facts["sampled"]
        results.append(StringMeans(spent, request, arrays, facts, job))
    if len(probes) > 1 and probes[0] and np.allclose(probes, probes[0], rtol=1e-6, atol=0):
        for data in results:
            data.facts["shared_noise"] = True
    return results


def _shot_errors(means: Floats, shots: int) -> Floats:
    return np.sqrt(np.maximum(1 - means**2, 0) / shots)


def _is_whole(numbers: Floats) -> bool:
    return bool((np.abs(numbers - np.round(numbers)) < 1e-6 + 1e-14 * np.abs(numbers)).all())


def _are_means_of(means: Floats, shots: int) -> bool:
    return bool((np.abs(means) <= 1 + 1e-12).all()) and _is_whole((1 + means) / 2 * shots)


def _shots_behind(means: Floats, expected: int | None) -> int | None:
    """Return the number of plain shots that these are the means of, if there is one.

    The ``expected`` number stands unless the means show fewer: an estimator may have a cap.
    """
    if not (np.abs(means) <= 1 + 1e-12).all():
        return None
    chances = (1 + means) / 2
    if expected and _are_means_of(means, expected):
        counts = np.unique(np.round(chances * expected).astype(np.int64)) % expected
        factor = int(np.gcd.reduce(counts, initial=expected))
        is_clear = np.count_nonzero(counts) * math.log(factor) > -math.log(_BY_CHANCE)
        return expected // factor if is_clear and expected // factor >= _FEWEST else expected
    ratios = [Fraction(chance).limit_denominator(_MOST) for chance in np.unique(chances)[:_SAMPLE]]
    shots = math.lcm(*(ratio.denominator for ratio in ratios))
    exact = shots <= _MOST and np.abs(np.round(chances * shots) / shots - chances).max() < 1e-15
    return shots if exact and _FEWEST <= shots <= (expected or _MOST) else None


def _share_shots(request: Request, means: Floats, shots: int) -> bool:
    """Return whether the strings were read from the same shots, or at least may have been.

    Then n (1 + <P> + <Q> + <PQ>) / 4 counts the shots in which P and Q are both 1.
    """
    core = request.core[:8]
    left, right = (core[side] for side in np.triu_indices(len(core), 1))
    keys = row_keys(request.strings)
    order = np.argsort(keys)
    wanted = row_keys(request.strings[left] ^ request.strings[right])
    products = order[np.searchsorted(keys[order], wanted)]
    return _is_whole(shots * (1 + means[:, left] + means[:, right] + means[:, products]) / 4)
