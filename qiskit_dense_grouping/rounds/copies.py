"""Cutting each group's shots into twirled copies.

Twirls add a variance r / copies to the 1 / shots of a group, and each copy costs as much as some
shots. The product of error and cost is least at sqrt(cost / r) shots a copy, whatever the shots. So
that number is all that has to be learned about a device, from the spread between copies.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import split_shots
from ..estimation.estimate import BatchEstimate
from ..estimation.levels import Counts
from ..estimation.runs import Reading
from ..estimation.tasks import Task
from ..estimation.twirling import BLOCK, draw_twirls
from ..prices import ShotPrices
from ..primitives.traits import Traits
from .drafting import on_levels

# Before any spread has been seen, r is taken to be this.
_USUAL_SPREAD = 3e-4
_LEAST_SHOTS_A_COPY, _MOST_COPIES = 128, 8 * BLOCK


def first_shots_a_copy(prices: ShotPrices) -> float:
    """Return the shots that a copy should get before any spread has been seen."""
    return math.sqrt(prices.circuit / _USUAL_SPREAD)


def learned_shots_a_copy(
    before: float | None, estimate: BatchEstimate, readings: Sequence[Reading], prices: ShotPrices
) -> float | None:
    """Return the shots that a copy should get, from the spread between those of an estimate."""
    shots = [run.shots for run, _ in readings if run.setting.twirl]
    if not shots:
        return before
    variances = (
        estimate.fields["stds"] ** 2 - estimate.calibration_variance - estimate.lost_variance
    )
    of_shots = np.maximum(variances - estimate.twirl_variance, 1e-300)
    spread = float(np.nan_to_num(estimate.twirl_variance / of_shots).mean()) / np.mean(shots)
    # Where no spread shows, fewer copies are tried, which would show it more clearly.
    before = before or first_shots_a_copy(prices)
    most = max(before, 2 * min(before, float(np.mean(shots)) * 2))
    best = math.sqrt(prices.circuit / spread) if spread > 0 else most
    return float(np.clip(best, _LEAST_SHOTS_A_COPY, most))


@dataclass(frozen=True, eq=False)
class Copier:
    """Makes the twirled copies of one round.

    Attributes:
        learned: The shots that a copy should get, if the spread between copies has shown that.
        fewest: The fewest copies of a rotation. Two show their spread, and balance each other. One
            does for a round that adds little to others.
        first_replicate: A number that no replicate of an earlier round has.
    """

    traits: Traits
    rng: np.random.Generator
    prices: ShotPrices
    learned: float | None = None
    fewest: int = 2
    first_replicate: int = 0

    @property
    def shots_a_copy(self) -> float:
        """The shots that a copy should get."""
        return self.learned or first_shots_a_copy(self.prices)

    @property
    def has_seen_spread(self) -> bool:
        """Whether copies have differed by more than is usual."""
        return self.shots_a_copy < first_shots_a_copy(self.prices)

    def needs_twirl(self, task: Task) -> bool:
        """Return whether a task's noise can be divided out only if we twirl it."""
        weights, traits = task.weights, self.traits
        # Outcomes need no flips to have their readout errors undone.
        needs_flips = weights.corrects_readout and not (
            traits.twirls_readout or traits.gives_outcomes
        )
        return needs_flips or (weights.corrects_rotation and not traits.twirls_gates)

    def wanted(self, task: Task) -> int:
        """Return how many copies a task should have, in whole balanced sets."""
        shots = task.shots or 0
        if not self.needs_twirl(task):
            return 1
        copies = (
            min(shots / self.shots_a_copy, _MOST_COPIES) if task.weights.corrects_rotation else 4
        )
        size = BLOCK if copies >= 1.5 * BLOCK else 4 if copies >= 3 else self.fewest
        return max(1, min(size * max(1, round(copies / size)), shots // self.traits.rule.least))

    def twirled(self, pieces: list[Task]) -> list[Task]:
        """Return the pieces of one group, each with a twirl of its own if it needs one."""
        setting, count = pieces[0].setting, len(pieces)
        if not self.needs_twirl(pieces[0]):
            return pieces
        gates = setting.num_two_qubit_gates
        size = next(
            (size for size in (BLOCK, 4) if gates and count >= size and count % size < size / 2), 2
        )
        size = 4 if size == BLOCK and count < 2 * BLOCK else size
        twirls = draw_twirls(self.rng, count, size, setting.rotation, len(setting.qubits))
        # The copies of a lone balanced set count as independent, which overstates their variance.
        size = size if count >= 2 * size else 1
        return [
            replace(
                piece,
                setting=replace(setting, twirl=twirl, replicate=self.first_replicate + k // size),
            )
            for k, (piece, twirl) in enumerate(zip(pieces, twirls, strict=True))
        ]

    def copies(self, task: Task, shots: int, count: int) -> list[Task]:
        """Return so many copies of a task, each with these shots."""
        piece = task.piece(shots, count)
        return self.twirled([replace(piece) for _ in range(count)])

    def counts_at(self, split: list[Task], level: int, total: int) -> Counts | None:
        """Return how many copies with these shots each task gets, out of ``total`` shots."""
        fewest = np.array([self.fewest if self.needs_twirl(task) else 1 for task in split])
        shots = np.array([task.shots for task in split], dtype=np.float64)
        if (spare := total // level - fewest.sum()) < 0:
            return None
        lacking: Floats = np.maximum(shots * total / shots.sum() / level - fewest, 1e-9)
        return np.asarray(fewest + split_shots(int(spare), lacking / lacking.sum(), 0))

    def on_levels(self, splits: list[list[Task]]) -> list[Task]:
        """Return the copies of all tasks, on the few counts of shots that are worth a job."""
        pieces = [
            [
                task.piece((task.shots or 0) // count, count)
                for task in split
                for count in [self.wanted(task)]
                for _ in range(count)
            ]
            for split in splits
        ]
        groups: dict[tuple[int, str, int], list[Task]] = {}
        for piece in on_levels(pieces, self.traits.rule, self.prices):
            groups.setdefault((piece.batch, piece.purpose, piece.weights.group), []).append(piece)
        return [copy for group in groups.values() for copy in self.twirled(_by_shots(group))]


def _by_shots(pieces: list[Task]) -> list[Task]:
    """Return a group's pieces with its share divided among them by their shots."""
    each = sum(piece.weights.share for piece in pieces) / sum(piece.shots or 0 for piece in pieces)
    return [replace(p, weights=replace(p.weights, share=each * (p.shots or 0))) for p in pieces]
