"""Values in the state that is projected on a sector: <HQ> / <Q>, where Q is the projector.

Each group's part of H is divided by the <Q> of its own shots, which is plain post-selection where
nothing is corrected. A group with too few shots for that is divided by the <Q> of all groups. Noise
is divided out of both, and the ratio is taken last. Its error is that of the linear estimate of
(H - E) Q / <Q>, with E and <Q> held at what was measured.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, distinct_rows, weight
from ..algebra.terms import Terms
from .data import Outcomes
from .diagonal import Diagonal
from .estimate import BatchEstimate, Selection, estimate, longest_method_label
from .group_reading import by_group
from .noise.model import NoiseModel
from .runs import Reading, Run
from .sector import Sector, error, failed_checks, least_mean, products_of

# A group is divided by its own <Q> if that is expected to rest on this many kept shots.
_ENOUGH_KEPT = 30
# A <Q> within so many standard errors of 0 gives no ratio to speak of.
_LEAST_SCORE = 4
# More shots are not spent on a sector that holds less of the state than this.
_EMPTY = 0.02
# Towards a target, a poor ratio asks for this many times the shots that it has.
_GROWTH = 4


@dataclass(frozen=True, eq=False)
class _InSector(Diagonal):
    """Terms that are each multiplied by Q, which is 1 or 0 on an outcome."""

    checks: Terms = field(kw_only=True)

    def values(self, coeffs: Floats, outcomes: Words) -> Floats:
        """Return each observable's value on each outcome; 0 outside the sector."""
        is_kept = ~failed_checks(self.checks, outcomes).any(axis=1)
        return np.asarray(super().values(coeffs, outcomes) * is_kept)


@dataclass(frozen=True, eq=False)
class _Group:
    """One group's runs, and the coefficients by which they give its part of each HQ, and Q."""

    readings: list[Reading]
    checks: Terms
    terms: Diagonal
    of_parts: Floats
    of_projector: Floats

    @classmethod
    def of(cls, readings: list[Reading], sector: Sector) -> _Group:
        weights = readings[0].weights
        assert weights.checks is not None
        checks, own = sector.checks_of(weights.checks), weights.terms
        # The identity is added as a term, and as an observable: times Q, it is Q itself.
        masks = np.vstack([own.masks, np.zeros_like(own.masks[:1])])
        coeffs = np.pad(weights.coeffs, ((0, 1), (0, 1)))
        coeffs[-1, -1] = 1
        is_corrected = weights.corrects_readout or weights.corrects_rotation
        rewritten = _times_projector if is_corrected else _reduced_on_sector
        masks, coeffs = rewritten(masks, coeffs, checks)
        first, columns = distinct_rows(masks)
        merged = np.stack(
            [np.bincount(columns, row, len(first)) for row in coeffs], dtype=np.float64
        )
        terms = Diagonal(masks[first], own.width)
        terms = terms if is_corrected else _InSector(terms.masks, own.width, checks=checks)
        return cls(readings, checks, terms, merged[:-1], merged[-1])

    @property
    def observables(self) -> Indices:
        return self.readings[0].weights.observables

    def weighted(
        self, observables: Indices, coeffs: Floats, row: int | None = None
    ) -> list[Reading]:
        """Return the runs with other coefficients; with ``row``, for that parameter set alone."""
        new = {"terms": self.terms, "observables": observables, "coeffs": coeffs}
        return [
            Reading(run if row is None else _of_one_set(run, row), replace(weights, **new))  # type: ignore[arg-type]
            for run, weights in self.readings
            if row is None or run.start <= row < run.stop
        ]


def _times_projector(masks: Words, coeffs: Floats, checks: Terms) -> tuple[Words, Floats]:
    """Return terms times Q as strings, since noise shrinks each by a factor of its own."""
    products, signs = products_of(checks)
    masks = (masks[:, None] ^ products).reshape(-1, masks.shape[1])
    return masks, (coeffs[:, :, None] * signs / len(signs)).reshape(len(coeffs), -1)


def _reduced_on_sector(masks: Words, coeffs: Floats, checks: Terms) -> tuple[Words, Floats]:
    """Return the same terms on the sector, where those that differ by a symmetry are one string.

    The error then allows for no outcome that is always discarded.
    """
    rows, signs = np.vstack([checks.z, masks]), np.append(checks.coeffs, np.ones(len(masks)))
    for number in range(len(checks)):
        check, sign = rows[number].copy(), signs[number]
        word = np.flatnonzero(check)[0]
        lowest_bit = np.uint64(int(check[word]) & -int(check[word]))
        has_it = (rows[:, word] & lowest_bit) != 0
        rows[has_it] ^= check
        signs[has_it] *= sign
    return rows[len(checks) :], coeffs * signs[len(checks) :]


def estimate_in_sector(
    readings: Sequence[Reading], num_sets: int, offsets: Floats, noise: NoiseModel, sector: Sector
) -> BatchEstimate:
    """Return what :func:`estimate` does, for the state that is projected on a sector."""
    if not readings:
        return estimate(readings, num_sets, offsets, noise)
    groups, count = [_Group.of(group, sector) for group in by_group(readings)], len(offsets)
    # Q is estimated as one more observable, of which every group has a part.
    with_projector = [
        reading
        for one in groups
        for reading in one.weighted(
            np.append(one.observables, count), np.vstack([one.of_parts, one.of_projector])
        )
    ]
    linear = estimate(with_projector, num_sets, np.append(offsets, 0), noise)
    ratios = [_Ratio.of(_Parts.of(groups, linear, row, count)) for row in range(num_sets)]
    by_set = [ratio.readings(groups, row) for row, ratio in enumerate(ratios)]
    bounds = _largest_values(groups, count)
    estimates = [
        ratio.estimate(estimate(of_set, 1, offsets, noise), offsets, bounds)
        for ratio, of_set in zip(ratios, by_set, strict=True)
    ]
    is_poor = np.array([ratio.pooled.is_poor for ratio in ratios])
    selection = Selection(*_counted(groups, sector), is_poor, by_set)
    return replace(_joined(estimates), selection=selection)


def steering_towards(target: float, shown: BatchEstimate) -> BatchEstimate:
    """Return an estimate as the next round towards a target error should take it.

    The error of a poor ratio is a bound, which does not tell how many shots are needed. So those
    grow by a fixed factor until it is no longer poor.
    """
    if shown.selection is None:
        return shown
    share = _GROWTH * target**2 / np.maximum(shown.fields["stds"] ** 2, _GROWTH * target**2)
    return _with_open_share(shown, np.where(shown.selection.is_poor, share, 1))


@dataclass(frozen=True, eq=False)
class _Parts:
    """The linear estimates of one parameter set. A part is what one observable has in one group.

    Attributes:
        owners: Each part's observable.
        numerators: Its <HQ>.
        kept: Its group's <Q>.
        kept_variances: The variance that the group's shots give that.
        shots: How many those are.
        calibration_variance: What calibrations add to the variance of the mean <Q> of the groups.
        num_observables: How many there are, including constants, which have no part.
    """

    owners: Indices
    numerators: Floats
    kept: Floats
    kept_variances: Floats
    shots: Floats
    calibration_variance: float
    num_observables: int

    @classmethod
    def of(cls, groups: list[_Group], linear: BatchEstimate, row: int, count: int) -> _Parts:
        """Read them from an estimate that has each group's Q after its other parts."""
        sizes = np.array([len(group.observables) for group in groups])
        projectors = np.cumsum(sizes + 1) - 1
        own_projector = np.repeat(projectors, sizes)
        shots = linear.shots[row, own_projector]
        return cls(
            np.concatenate([group.observables for group in groups]),
            np.delete(linear.means[row], projectors),
            linear.means[row, own_projector],
            linear.variances[row, own_projector] / shots,
            shots,
            linear.calibration_variance[row, -1] / len(groups) ** 2,
            count,
        )

    def summed(self, values: Floats) -> Floats:
        """Return each observable's sum of a value that each part has."""
        return np.asarray(np.bincount(self.owners, values, self.num_observables))


@dataclass(frozen=True, eq=False)
class _Pooled:
    """Each observable's <Q>, from the shots of all its groups.

    Attributes:
        shares: Each part's weight in it.
        kept: Its value, or its error if that is larger, so that it can be divided by.
        is_poor: Whether it cannot be told from 0.
        is_empty: Whether it is also so small that more shots are not worth taking.
    """

    shares: Floats
    kept: Floats
    is_poor: NDArray[np.bool_]
    is_empty: NDArray[np.bool_]

    @classmethod
    def of(cls, parts: _Parts) -> _Pooled:
        shots = parts.summed(parts.shots)
        shares = parts.shots / shots[parts.owners]
        kept = parts.summed(shares * parts.kept)
        variance = parts.summed(shares**2 * parts.kept_variances) + parts.calibration_variance
        # Where no shot was kept there is no spread, and the next one might have been.
        std = np.sqrt(variance + np.maximum(shots, 1) ** -2.0)
        is_poor = (kept < _LEAST_SCORE * std) & (shots > 0)
        is_empty = is_poor & (kept + _LEAST_SCORE * std < _EMPTY)
        return cls(shares, np.maximum(kept, std), is_poor, is_empty)


@dataclass(frozen=True, eq=False)
class _Ratio:
    """The ratio in one parameter set.

    Attributes:
        parts: What it is taken of.
        pooled: The <Q> of all groups.
        has_own: Whether each part is divided by its own group's <Q>, and not by that.
    """

    parts: _Parts
    pooled: _Pooled
    has_own: NDArray[np.bool_]

    @classmethod
    def of(cls, parts: _Parts) -> _Ratio:
        pooled = _Pooled.of(parts)
        expected = pooled.kept[parts.owners]
        has_kept_enough = parts.shots * expected > _ENOUGH_KEPT
        # Dividing out noise makes a <Q> less certain than its kept shots suggest.
        is_steady = expected**2 > _ENOUGH_KEPT * parts.kept_variances
        is_far_from_zero = (parts.kept > expected / 4) & ~pooled.is_poor[parts.owners]
        return cls(parts, pooled, has_kept_enough & is_steady & is_far_from_zero)

    @property
    def divisors(self) -> Floats:
        """The <Q> that each part is divided by."""
        return np.where(self.has_own, self.parts.kept, self.pooled.kept[self.parts.owners])

    @property
    def values(self) -> Floats:
        """Each part's value in the projected state."""
        return self.parts.numerators / self.divisors

    def readings(self, groups: list[_Group], row: int) -> list[Reading]:
        """Return the runs, with the weights whose linear estimate has the ratio's error."""
        cuts = np.cumsum([len(group.observables) for group in groups])[:-1]
        divisors, slopes = np.split(self.divisors, cuts), np.split(self._slopes(), cuts)
        readings = []
        for group, divisor, slope in zip(groups, divisors, slopes, strict=True):
            coeffs = group.of_parts / divisor[:, None] + np.outer(slope, group.of_projector)
            readings += group.weighted(group.observables, coeffs, row)
        return readings

    def _slopes(self) -> Floats:
        """Return, for each part, the derivative of its observable's value by its group's <Q>."""
        by_divisor = -self.values / self.divisors
        by_pooled = self.parts.summed(by_divisor * ~self.has_own)[self.parts.owners]
        return np.asarray(by_divisor * self.has_own + by_pooled * self.pooled.shares)

    def estimate(self, linear: BatchEstimate, offsets: Floats, bounds: Floats) -> BatchEstimate:
        """Return the values, with the errors that :meth:`readings` have given in ``linear``.

        Where <Q> is poor, a value is kept within its ``bounds``, and those are its error.
        """
        is_poor, is_empty = self.pooled.is_poor, self.pooled.is_empty
        values, stds = self.parts.summed(self.values), linear.fields["stds"]
        values = np.where(is_poor, np.clip(values, -bounds, bounds), values)
        within_bounds = (bounds / np.maximum(stds, np.maximum(bounds, 1e-300))) ** 2
        linear = _with_open_share(linear, np.where(is_poor, within_bounds * ~is_empty, 1))
        lost = np.where(is_poor, bounds**2 * is_empty, linear.lost_variance)
        return replace(
            linear,
            fields={"evs": (offsets + values)[None], "stds": np.where(is_poor, bounds, stds)},
            method=f"{linear.method}+symmetries",
            means=self.values[None],
            variances=linear.variances * ~is_empty[self.parts.owners],
            lost_variance=lost,
        )


def _largest_values(groups: list[_Group], count: int) -> Floats:
    """Return how far from its offset each observable's value can be, in any state."""
    bounds = np.zeros(count)
    for group in groups:
        bounds[group.observables] += np.abs(group.readings[0].weights.coeffs).sum(axis=1)
    return bounds


def _with_open_share(shown: BatchEstimate, share: Floats) -> BatchEstimate:
    """Return an estimate with only a share of each variance left for more shots to lower."""
    unlost = np.maximum(shown.fields["stds"] ** 2 - shown.lost_variance, 0)
    return replace(
        shown,
        calibration_variance=share * shown.calibration_variance,
        readout_variance=share * shown.readout_variance,
        unseen_variance=share * shown.unseen_variance,
        missed_variance=share * shown.missed_variance,
        twirl_variance=share * shown.twirl_variance,
        lost_variance=shown.lost_variance + (1 - share) * unlost,
        responses={key: np.sqrt(share)[..., None] * one for key, one in shown.responses.items()},
    )


def _of_one_set(run: Run, row: int) -> Run:
    data, place = run.data, slice(row - run.start, row - run.start + 1)
    assert isinstance(data, Outcomes)
    order = data.order and data.order[place]
    data = replace(data, outcomes=data.outcomes[place], counts=data.counts[place], order=order)
    return replace(run, start=0, stop=1, data=data)


def _counted(groups: list[_Group], sector: Sector) -> tuple[tuple[float, float], np.ndarray]:
    """Return the kept and all shots, and whether each symmetry fails more than by noise."""
    kept, shots, failed = 0.0, 0.0, np.zeros(len(groups[0].checks))
    for group in groups:
        for run, _ in group.readings:
            assert isinstance(run.data, Outcomes)
            signs = group.checks.coeffs * run.setting.flip_signs(group.checks.z)
            fails = failed_checks(replace(group.checks, coeffs=signs), np.vstack(run.data.outcomes))
            counts = np.concatenate(run.data.counts)
            kept, shots = kept + counts[~fails.any(axis=1)].sum(), shots + counts.sum()
            failed += counts @ fails
    means, chosen = 1 - 2 * failed / shots, sector.table.terms
    return (kept, shots), means + error(means, shots) < least_mean(weight(chosen.x | chosen.z))


def _joined(estimates: list[BatchEstimate]) -> BatchEstimate:
    """Return the estimates of single parameter sets as one."""
    first = estimates[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in estimates])
        for name in (one.name for one in fields(first))
        if isinstance(getattr(first, name), np.ndarray)
    }
    responses: dict[Hashable, Floats] = {}
    for row, one in enumerate(estimates):
        for source, response in one.responses.items():
            known = responses.setdefault(source, np.zeros((len(estimates), *response.shape[1:])))
            known[row] = response[0]
    return replace(
        first,
        fields={name: np.vstack([one.fields[name] for one in estimates]) for name in first.fields},
        method=longest_method_label(one.method for one in estimates),
        lost_strings=max(one.lost_strings for one in estimates),
        responses=responses,
        **arrays,
    )
