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
        masks = np.vstack([own.masks, np.zeros_like(own.masks[:1])])
        coeffs = np.pad(weights.coeffs, ((0, 1), (0, 1)))
        coeffs[-1, -1] = 1
        is_corrected = weights.corrects_readout or weights.corrects_rotation
        if is_corrected:
            # Noise shrinks each string of a term times Q by a factor of its own.
            products, signs = products_of(checks)
            masks = (masks[:, None] ^ products).reshape(-1, masks.shape[1])
            coeffs = (coeffs[:, :, None] * signs / len(signs)).reshape(len(coeffs), -1)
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


def estimate_in_sector(
    readings: Sequence[Reading], num_sets: int, offsets: Floats, noise: NoiseModel, sector: Sector
) -> BatchEstimate:
    """Return what :func:`estimate` does, for the state that is projected on a sector."""
    if not readings:
        return estimate(readings, num_sets, offsets, noise)
    groups, count = [_Group.of(group, sector) for group in by_group(readings)], len(offsets)
    with_projector = [
        reading
        for one in groups
        for reading in one.weighted(
            np.append(one.observables, count), np.vstack([one.of_parts, one.of_projector])
        )
    ]
    linear = estimate(with_projector, num_sets, np.append(offsets, 0), noise)
    ratios = [_Ratio(groups, linear, row, offsets) for row in range(num_sets)]
    kept, is_broken = _counted(groups, sector)
    selection = Selection(
        kept, is_broken, any(one.is_poor.any() for one in ratios), [one.readings for one in ratios]
    )
    return replace(_joined([one.estimate(noise) for one in ratios]), selection=selection)


class _Ratio:
    """The ratio in one parameter set, from the linear estimates of each group's HQ and Q.

    Attributes:
        is_poor: For each observable, whether its <Q> cannot be told from 0.
        readings: The runs, with the weights whose linear estimate has the ratio's error.
    """

    def __init__(self, groups: list[_Group], linear: BatchEstimate, row: int, offsets: Floats):
        sizes = np.array([len(group.observables) for group in groups])
        last = np.cumsum(sizes + 1) - 1
        is_part = ~np.isin(np.arange(last[-1] + 1), last)
        # From here on, each array has an entry for each part.
        group = np.repeat(np.arange(len(groups)), sizes)
        owner = np.concatenate([one.observables for one in groups])
        of_q, shots = linear.means[row, last][group], linear.shots[row, last][group]
        variances = (linear.variances[row, last] / linear.shots[row, last])[group]

        def total(values: Floats) -> Floats:
            return np.asarray(np.bincount(owner, values, len(offsets)))

        shares = shots / total(shots)[owner]
        pooled = total(shares * of_q)
        shared = linear.calibration_variance[row, -1] / len(groups) ** 2
        doubt = np.sqrt(total(shares**2 * variances) + shared + np.maximum(total(shots), 1) ** -2.0)
        self.is_poor = (pooled < _LEAST_SCORE * doubt) & (total(shots) > 0)
        self._is_empty = self.is_poor & (pooled + 2 * doubt < _EMPTY)
        pooled = np.maximum(pooled, doubt)[owner]
        is_enough = (shots * pooled > _ENOUGH_KEPT) & (pooled**2 > _ENOUGH_KEPT * variances)
        has_own = is_enough & (of_q > pooled / 4) & ~self.is_poor[owner]
        divisors = np.where(has_own, of_q, pooled)
        self._means = linear.means[row, is_part] / divisors
        centres = has_own * self._means / divisors
        centres += shares * total(self._means * ~has_own)[owner] / pooled
        cuts = np.cumsum(sizes)[:-1]
        self.readings = [
            reading
            for one, by, centre in zip(
                groups, np.split(divisors, cuts), np.split(centres, cuts), strict=True
            )
            for reading in one.weighted(
                one.observables,
                one.of_parts / by[:, None] - np.outer(centre, one.of_projector),
                row,
            )
        ]
        norms = [np.abs(one.readings[0].weights.coeffs).sum(axis=1) for one in groups]
        self._offsets, self._values = offsets, total(self._means)
        self._bounds = total(np.concatenate(norms))

    def estimate(self, noise: NoiseModel) -> BatchEstimate:
        """Return the values. Where <Q> is poor, the error covers all that they could be."""
        linear = estimate(self.readings, 1, self._offsets, noise)
        values = np.where(
            self.is_poor, np.clip(self._values, -self._bounds, self._bounds), self._values
        )
        stds = np.where(self.is_poor, self._bounds, linear.fields["stds"])
        return replace(
            linear,
            fields={"evs": (self._offsets + values)[None], "stds": stds},
            method=f"{linear.method}+symmetries",
            means=self._means[None],
            calibration_variance=np.minimum(linear.calibration_variance, stds**2),
            lost_variance=np.where(self._is_empty, stds**2, linear.lost_variance),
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
