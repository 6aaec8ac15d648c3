"""Fitting an uneven split to a primitive that takes one shot count a job."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices
from ..prices import ShotPrices
from .allocation import MIN_SHOTS

Counts = NDArray[np.int64]

_BINS = 96
# TREX's best size is from nothing to as many shots as the circuits have, depending on the state.
# With a third, variance times shots is at most 4/3 of the least, which is the best such bound.
_TREX_SHARE = 1 / 3


@dataclass(frozen=True)
class ShotRule:
    """The shot counts that a primitive runs as they are asked for.

    Attributes:
        levels: How many different counts a round may use; ``None`` for any number.
        step: Counts are multiples of this.
        passes: How many times the primitive runs each circuit, as ZNE does for its noise factors.
        calibrates: Whether it adds a circuit of its own to every job, as TREX does.
        pays_for_trex: Whether that circuit gets a share of its job's shots, out of the budget.
        min_shots: The fewest shots that the device takes for a circuit.
    """

    levels: int | None = None
    step: int = 1
    passes: int = 1
    calibrates: bool = False
    pays_for_trex: bool = False
    min_shots: int = 1

    @property
    def least(self) -> int:
        """The fewest shots that a circuit can be given."""
        return max(MIN_SHOTS, self.rounded_up(self.min_shots))

    def trex_share(self, sets: int) -> float:
        """Return TREX's shots for each shot of a batch, where we choose them.

        The parameter sets share the calibration, and further passes need no more of it.
        """
        return _TREX_SHARE / math.sqrt(max(sets, 1)) / self.passes

    def cost_of_a_shot(self, sets: int) -> float:
        """Return what one shot takes of a budget, with its share of TREX's calibration."""
        return 1 + self.pays_for_trex * self.trex_share(sets)

    def rounded_up(self, shots: int) -> int:
        """Return the nearest multiple of the step at or above this count."""
        return -(-shots // self.step) * self.step

    def rounded_down(self, shots: Floats | Counts) -> Counts:
        """Return the nearest counts at or below these, but never below the least."""
        return np.maximum(self.least, (shots // self.step).astype(np.int64) * self.step)


def fit_levels(
    splits: Sequence[Counts], rule: ShotRule, prices: ShotPrices, sets: int = 1
) -> list[tuple[Counts, Counts]]:
    """Bring several splits onto common shot counts, none over its own total.

    Each count is a job. With fewer of them, a split is followed less closely, unless its largest
    circuits are run several times. Of all such fits, this takes the least variance times bill.
    ``sets`` says how many parameter sets share the jobs.

    Returns:
        For each split, every circuit's shots and how many times it is run.
    """
    wanted = np.concatenate(splits)
    distinct = np.unique(wanted)
    if (rule.levels is None or len(distinct) == 1) and not (distinct % rule.step).any():
        return [(split, np.ones_like(split)) for split in splits]
    owner = np.repeat(np.arange(len(splits)), [len(split) for split in splits])

    def bill(jobs: int, runs: float) -> float:
        return float(sets * wanted.sum() + prices.of_sending(jobs, sets * runs))

    least_cost, best = np.inf, (wanted, np.ones_like(wanted))
    for levels in range(1, min(rule.levels or 1, len(distinct)) + 1):
        top = float(wanted.max())
        while bill(levels, _repeats(wanted, top).sum()) < least_cost:
            loss, shots, repeats = _fit(wanted, owner, top, replace(rule, levels=levels))
            loss *= 1 + _trex_per_shot(shots, repeats, rule, sets)
            if (cost := loss * bill(len(np.unique(shots)), repeats.sum())) < least_cost:
                least_cost, best = cost, (shots, repeats)
            if (top := top / 1.5) < max(rule.least, wanted.min() / 4):
                break
    cuts = np.cumsum([len(split) for split in splits])[:-1]
    return list(zip(np.split(best[0], cuts), np.split(best[1], cuts), strict=True))


def _repeats(wanted: Counts, top: float) -> Counts:
    return np.maximum(1, np.round(wanted / top)).astype(np.int64)


def _fit(
    wanted: Counts, owner: Indices, top: float, rule: ShotRule
) -> tuple[float, Counts, Counts]:
    """Return the variance over the ideal one, the shots and the repeats, for runs near ``top``."""
    totals = np.bincount(owner, wanted).astype(np.float64)
    repeats = _repeats(wanted, top)
    shots = _levelled(wanted / repeats, repeats, owner, totals, rule)
    repeats = _topped_up(wanted, shots, repeats, owner) if top < wanted.max() else repeats
    if (np.bincount(owner, shots * repeats) > totals).any():
        return np.inf, shots, repeats
    # This takes the wanted shots to be in proportion to the deviations.
    loss = np.bincount(owner, wanted.astype(float) ** 2 / (shots * repeats)) / totals
    return float(loss.max()), shots, repeats


def _trex_per_shot(shots: Counts, repeats: Counts, rule: ShotRule, sets: int) -> float:
    """Return what the calibration that a primitive adds to each job takes for each main shot."""
    levels, total = np.unique(shots), float(shots @ repeats)
    if rule.pays_for_trex:
        # Jobs divide the calibration's shots among them, which multiplies its variance.
        return rule.trex_share(sets) * len(levels)
    # One as large as the mean circuit is needed.
    return rule.calibrates * float(max(levels.sum(), total / len(shots)) / (total * sets))


def _levelled(
    pieces: Floats, repeats: Counts, owner: Indices, totals: Floats, rule: ShotRule
) -> Counts:
    cluster = _clusters(pieces, repeats / totals[owner], rule.levels or 1)
    weights = repeats / totals[owner]
    levels = np.sqrt(np.bincount(cluster, weights * pieces**2) / np.bincount(cluster, weights))
    uses = np.zeros((len(totals), len(levels)))
    np.add.at(uses, (owner, cluster), repeats)
    low, high = 0.0, 2.0
    for _ in range(48):
        middle = (low + high) / 2
        if (uses @ rule.rounded_down(levels * middle) <= totals).all():
            low = middle
        else:
            high = middle
    return rule.rounded_down(levels * low)[cluster]


def _clusters(pieces: Floats, weights: Floats, count: int) -> Indices:
    """Cut the range of sizes where it minimises the sum over clusters of sqrt(W sum w d^2)."""
    logs = np.log(pieces)
    bins = ((logs - logs.min()) / (np.ptp(logs) + 1e-9) * _BINS).astype(np.intp)
    bins = np.unique(bins, return_inverse=True)[1]
    mass = np.append(0, np.cumsum(np.bincount(bins, weights)))
    power = np.append(0, np.cumsum(np.bincount(bins, weights * pieces**2)))
    cost = np.sqrt((mass - mass[:, None]) * (power - power[:, None]))
    cost[np.tril_indices(len(mass), -1)] = np.inf
    best, choices = cost[0], []
    for _ in range(min(count, len(mass) - 1) - 1):
        options = best[:, None] + cost
        choices.append(options.argmin(axis=0))
        best = options.min(axis=0)
    cuts = [len(mass) - 1]
    for choice in reversed(choices):
        cuts.append(int(choice[cuts[-1]]))
    return np.unique(np.searchsorted(sorted(cuts), bins, side="right"), return_inverse=True)[1]


def _topped_up(wanted: Counts, shots: Counts, repeats: Counts, owner: Indices) -> Counts:
    """Spend what a split has left on one more run of the circuits that are furthest behind."""
    spare = np.bincount(owner, wanted - shots * repeats)
    repeats = repeats.copy()
    for index in np.argsort(shots * repeats / wanted, kind="stable").tolist():
        if shots[index] <= spare[owner[index]]:
            spare[owner[index]] -= shots[index]
            repeats[index] += 1
    return repeats
