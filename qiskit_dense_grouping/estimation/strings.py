"""The moments of a weighted sum of strings, from an estimator's results for single Z strings.

Asking for each string alone keeps small coefficients out of the estimator, which would drop them,
and shows how far its mitigation has stretched each string's shots.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from ..algebra.bits import Floats, Words, unpack
from .covariance import Request, group_variance, variance_from_readings
from .data import TREX, Moments, StringMeans
from .diagonal import Diagonal
from .extrapolation import Place, cautious_errors, slopes_of
from .shared import student_factor

_LINEAR = ("evs", "evs_noise_factors", "evs_extrapolated")
_ERRORS = (
    "stds",
    "ensemble_standard_error",
    "stds_noise_factors",
    "ensemble_stds_noise_factors",
    "stds_extrapolated",
)
# Where a fit's randomizations cannot be had, Student's t for 16 of them widens their variance.
_FIT_CAUTION = 1.2


def z_observables(
    strings: Words, qubits: Sequence[int], num_qubits: int, bases: str | None = None
) -> ObservablesArray:
    """Return Z strings on these qubits of a register, each as an observable of its own.

    ``bases`` has a letter for each of the qubits, to stand in the place of its Z.
    """
    array = np.empty(len(strings), dtype=object)
    for index, bits in enumerate(unpack(strings, len(qubits)).tolist()):
        letters = "".join(compress(bases or "Z" * len(qubits), bits))
        array[index] = _string(letters, tuple(compress(qubits, bits)), num_qubits)
    return ObservablesArray(array, num_qubits, copy=False, validate=False)


# The families of a dense operator all come down to the same strings.
@lru_cache(maxsize=4096)
def _string(letters: str, qubits: tuple[int, ...], num_qubits: int) -> SparseObservable:
    return SparseObservable.from_sparse_list([(letters, qubits, 1.0)], num_qubits)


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


def moments_of_strings(data: StringMeans, coeffs: Floats, qubits: Sequence[int]) -> Moments:
    """Return the moments of each row of coefficients, in each parameter set.

    Args:
        data: The estimator's results.
        coeffs: The weights of its request's first strings, one row for each observable.
        qubits: The measured qubits.
    """
    request, arrays, facts = data.request, data.arrays, data.facts
    values = {name: _combined(coeffs, arrays[name]) for name in _LINEAR if name in arrays}
    mean = values.pop("evs")
    evs, stds = arrays["evs"], arrays["stds"]
    if not facts["sampled"]:
        return _with_added_noise(mean, coeffs, facts, evs.shape[1])
    group = _Group(request, coeffs, len(qubits), data)
    if facts["zne"] and "evs_noise_factors" in arrays:
        names = ("evs_noise_factors", "ensemble_stds_noise_factors", "stds_noise_factors")
        runs = [
            _Run(group, *(arrays[name][..., k] for name in names), level=k)
            for k in range(arrays[names[0]].shape[-1])
        ]
        slopes = slopes_of(facts["zne"], arrays, None)
        variances = _zne_variances(runs, arrays, facts["zne"], slopes)
        by_shot = sum(run.correlated(slopes[..., run.level] * run.by_shot) for run in runs)
    else:
        runs = [_Run(group, evs, arrays.get("ensemble_standard_error", stds), stds)]
        variances = {"stds": runs[0].variance()}
        by_shot = runs[0].ensemble_variance
        if "ensemble_standard_error" in arrays:
            variances["ensemble_standard_error"] = by_shot
    responses: dict[Hashable, Floats] = {}
    if facts["trex"]:
        for column, moved in _trex_responses(group, runs[0], evs, facts["trex"]):
            responses[TREX, data.job, qubits[column]] = moved
    steps = ["covariance", *(name for name in ("trex", "zne", "pec") if facts[name])]
    steps += ["bound"] * (len(request.core) < coeffs.shape[1] and data.readings is None)
    reach = Diagonal(request.strings[: coeffs.shape[1]], len(qubits)).reach(coeffs, mean)
    shots, variance = facts["shots"] or data.shots, variances.pop("stds")
    moments = Moments(shots, mean, variance, reach, "+".join(steps), values, variances, responses)
    return replace(moments, twirl_variance=np.fmax(variance - by_shot, 0))


def covariance_of_strings(data: StringMeans, coeffs: Floats, qubits: Sequence[int]) -> Floats:
    """Return the covariance of the rows' values in each parameter set, without shared noise.

    It is a quarter of Var(A + B) - Var(A - B), and NaN where only a bound on those is known.
    """
    moments = moments_of_strings(data, coeffs, qubits)
    covariance = moments.variance[:, None] * np.eye(len(coeffs))
    # Scaled alike, a small observable's part is not lost in rounding beside a large one's.
    sizes = np.maximum(np.abs(coeffs).max(axis=1), 1e-300)
    scaled = coeffs / sizes[:, None]
    is_bound = np.zeros(len(coeffs), dtype=np.bool_)
    if moments.method.endswith("bound"):
        is_bound |= np.delete(coeffs, data.request.core, axis=1).any(axis=1)
    for row in range(1, len(coeffs)):
        both = np.vstack([scaled[:row] + scaled[row], scaled[:row] - scaled[row]])
        of_sums, of_differences = np.hsplit(moments_of_strings(data, both, qubits).variance, 2)
        entries = (of_sums - of_differences) / 4 * sizes[:row] * sizes[row]
        entries[:, is_bound[:row] | is_bound[row]] = np.nan
        covariance[:, row, :row] = covariance[:, :row, row] = entries
    return np.asarray(covariance)


def _with_added_noise(
    mean: Floats, coeffs: Floats, facts: Mapping[str, Any], num_strings: int
) -> Moments:
    """Return the moments of exact values, to each of which an estimator may have added noise."""
    precision, zeros = facts["precision"] or 0.0, np.zeros_like(mean)
    method = "gaussian" if precision else "exact"
    if not facts.get("shared_noise"):
        return Moments(0, mean, zeros + precision**2 * (coeffs**2).sum(axis=1), zeros, method)
    # Each pub got the same run of numbers, one for each of its elements in turn.
    first = np.arange(len(mean))[:, None, None] == 0
    responses: dict[Hashable, Floats] = {
        ("noise",): precision * coeffs * first,
        ("noise", num_strings): precision * coeffs * ~first,
    }
    return Moments(0, mean, zeros, zeros, method, responses=responses)


@dataclass(frozen=True, eq=False)
class _Group:
    """The strings of one circuit, their coefficients, and the estimator's results for them."""

    request: Request
    coeffs: Floats
    width: int
    data: StringMeans

    @property
    def shots(self) -> int | None:
        """How many shots each string's mean rests on, if that is known."""
        shots: int | None = self.data.facts.get("pec_shots", self.data.facts["shots"])
        return shots

    def uncorrelated(self, errors: Floats) -> Floats:
        """Return the variance that these errors would give if they were independent."""
        return _combined(self.coeffs**2, errors**2)


@dataclass(frozen=True, eq=False)
class _Run:
    """The strings' means at one level of noise, with errors over shots and over randomizations.

    ``level`` counts the noise factors from 0.
    """

    group: _Group
    means: Floats
    by_shot: Floats
    by_randomization: Floats
    level: int = field(default=0, kw_only=True)

    @cached_property
    def stretch(self) -> Floats:
        """What mitigation multiplied each string's shots by: their root mean square."""
        return np.sqrt(np.maximum(1, (self.group.shots or 0) * self.by_shot**2 + self.means**2))

    @property
    def raw(self) -> Floats:
        """The means as they were before mitigation."""
        return self.means / self.stretch

    def correlated(self, errors: Floats) -> Floats:
        """Return the variance for these errors of the strings, correlated as this run's shots."""
        group, data = self.group, self.group.data
        unbiased = group.shots / (group.shots - 1) if group.shots and group.shots > 1 else 1
        if data.facts.get("separate"):
            return group.uncorrelated(errors) * unbiased
        if data.readings is not None:
            level_readings = data.readings[:, :, self.level]
            return (
                variance_from_readings(level_readings, data.num_readings, group.coeffs, errors)
                * unbiased
            )
        return group_variance(group.request, group.width, group.coeffs, self.raw, errors) * unbiased

    @cached_property
    def ensemble_variance(self) -> Floats:
        """The variance from shot noise alone, without that between randomizations."""
        return self.correlated(self.by_shot)

    def variance(self, slopes: Floats | None = None) -> Floats:
        """Return the variance from the shots and from the differences between randomizations.

        With ``slopes``, each string's mean is first multiplied by its slope.
        """
        group, moves = self.group, self.group.data.moves
        base = self.ensemble_variance if slopes is None else self.correlated(slopes * self.by_shot)
        caution = 1 if slopes is None else _FIT_CAUTION
        slopes = np.ones_like(self.means) if slopes is None else slopes
        if moves is not None:
            sums = _combined(
                group.coeffs, slopes[:, : moves.shape[1], None] * moves[:, :, self.level]
            )
            student = student_factor(moves.shape[-1] - 1)
            return base + student**2 * np.maximum(0, (sums**2).sum(axis=-1) - base)
        uncorrelated_variance = group.uncorrelated(slopes * self.by_shot)
        excess = np.fmax(
            0, group.uncorrelated(slopes * self.by_randomization) - uncorrelated_variance
        )
        if not group.data.facts["pec"]:
            return base + caution * excess * np.maximum(1, _ratio(base, uncorrelated_variance))
        # A randomization's sign and inserted errors may move all of its strings together.
        together = _ratio(_combined(group.coeffs, self.means) ** 2, group.uncorrelated(self.means))
        return np.maximum(base, uncorrelated_variance) + excess * (1 + together)


def _zne_variances(
    runs: list[_Run], arrays: Mapping[str, Floats], zne: Mapping[str, Any], slopes_of_evs: Floats
) -> dict[str, Floats]:
    def extrapolated(place: Place) -> Floats:
        group = runs[0].group
        if group.data.facts.get("version") == 1:
            errors = cautious_errors(zne, arrays, place)
            candidates = [group.uncorrelated(errors), *(run.correlated(errors) for run in runs)]
            return np.max(candidates, axis=0)
        slopes = slopes_of_evs if place is None else slopes_of(zne, arrays, place)
        variance = np.sum([run.variance(slopes[..., run.level]) for run in runs], axis=0)
        values = arrays["evs"] if place is None else arrays["evs_extrapolated"][(..., *place)]
        return np.where(np.isfinite(_combined(group.coeffs, values)), variance, np.inf)

    variances = {
        "stds": extrapolated(None),
        "stds_noise_factors": np.stack([run.variance() for run in runs], axis=-1),
        "ensemble_stds_noise_factors": np.stack([run.ensemble_variance for run in runs], axis=-1),
    }
    if "stds_extrapolated" in arrays:
        models, points = map(range, arrays["stds_extrapolated"].shape[-2:])
        table = [[extrapolated((m, p)) for p in points] for m in models]
        variances["stds_extrapolated"] = np.moveaxis(np.array(table), (0, 1), (2, 3))
    return variances


def _trex_responses(
    group: _Group, run: _Run, evs: Floats, trex: Mapping[str, int]
) -> Iterator[tuple[int, Floats]]:
    """Yield each measured qubit's column, and how far its calibration's error moves the value.

    TREX multiplies a string by exp(2p) for each of its qubits, with p a measured flip rate. Beside
    its shot noise, p varies between randomizations if 0 and 1 are misread unequally, by at most p.
    The response has two parts: what more shots would lower, and what they would not.
    """
    acts_on, gamma = unpack(group.request.strings, group.width), group.data.facts.get("gamma", 1)
    for single in np.flatnonzero(acts_on.sum(axis=1) == 1):
        column = int(acts_on[single].argmax())
        rate = np.log(np.maximum(run.stretch[:, single] / gamma, 1)) / 2
        uneven = np.fmax(0, run.by_randomization[:, single] ** 2 - run.by_shot[:, single] ** 2)
        uneven *= (group.shots or 0) / trex["shots"]
        uneven = np.minimum(uneven, 4 * rate**2 / trex["randomizations"])
        even = 4 * rate / trex["shots"]
        if group.data.facts.get("version") == 1:
            # Files of version 1 keep their errors, which had one part.
            even, uneven = even + uneven, np.zeros_like(uneven)
        elif trex.get("fixed"):
            even, uneven = np.zeros_like(even), even + uneven
        errors = np.sqrt(np.stack([even, uneven], axis=-1))
        touched = group.coeffs * acts_on[: group.coeffs.shape[1], column]
        yield column, _combined(touched, evs)[..., None] * errors[:, None]


def _combined(coeffs: Floats, array: Floats) -> Floats:
    """Return each row's sum. A failed fit gives no number, and spoils only rows that use it."""
    array = array[:, : coeffs.shape[1]]
    finite = np.isfinite(array)
    if finite.all():
        return np.einsum("rt,pt...->pr...", coeffs, array)
    spoilt = _combined(np.abs(coeffs), 1.0 - finite) > 0
    return np.where(spoilt, np.nan, _combined(coeffs, np.where(finite, array, 0)))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
