"""The search for circuits: add those with a high gain, move the shots, drop the idle ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...algebra.bits import Floats
from ...algebra.table import GroupedTable
from ...progress import report
from ...synthesis.classes import MAX_EXACT_QUBITS
from .additions import Additions
from .covariance import Covariance
from .cover import recovered
from .design import Design
from .fitting import balanced, cheapest, pruned
from .problem import Problem, Tailoring
from .start import all_partitions, start

STAGE = "Tailoring circuits"

# The search ends when this many rounds have lowered the bill by less than this share each.
_PATIENCE, _PROGRESS = 3, 8e-4
# Where gates count, rounds get slow and guesses rough as the qubits rise between these numbers,
# and the share rises to this.
_NARROW, _WIDE, _WIDE_PROGRESS = 8, 12, 0.012
# Where circuits make up this share of the bill, progress comes in rare steps: patience is doubled.
_DEAR = 0.15
_FEWEST_ROUNDS, _MAX_ROUNDS = 6, 40
# Rounds are limited by the work of solving, which is the cubes of the blocks' sizes, and by that of
# growing groups, which is strings times circuits.
_SOLVING, _GROWING = 1.1e11, 3.2e8
# A round grows a group for every two circuits, and at least this many.
_FEWEST_GROUPS = 48
# The rounds in which two starts are raced.
_RACED = 3
# More observables than this are searched for as so many random sums.
_SUMS = 32
# For another state, a new search starts if one round saves this share of the bill.
_SAVING = 0.1


def tailor(problem: Problem, covariance: Covariance) -> Tailoring:
    """Return the circuits and weights with the least bill found. Equal input gives equal output.

    Only where no partition is small enough are there too many circuits for the problem.
    """
    report(STAGE, 0, _MAX_ROUNDS)
    return Tailoring.of(problem, _improved(problem, start(problem, covariance), _searched))


def started(problem: Problem, covariance: Covariance, together: bool = False) -> Tailoring:
    """Return what a search would start from, or all partitions ``together`` if they are few."""
    return Tailoring.of(problem, (all_partitions if together else start)(problem, covariance))


def reweighted(
    earlier: Tailoring, problem: Problem, covariance: Covariance, prune: bool = False
) -> Tailoring:
    """Return the same circuits, or the useful ones, with weights and shares for another state."""
    design = _refitted(earlier, problem, covariance)
    if prune:
        design = pruned(problem, design, problem.most(design))
    return Tailoring.of(problem, design)


def evaluated(
    grouped: GroupedTable, losses: Floats, problem: Problem, covariance: Covariance
) -> Tailoring:
    """Return what a state predicts of another strategy's groups, which cover the same strings."""
    places = np.argsort(problem.strings.source)[grouped.source]
    groups = [np.sort(group) for group in np.split(places, grouped.bounds[1:-1])]
    # Equal shares need no price of a shot, and so no count of gates.
    information = problem.information(covariance, groups, [(0, loss) for loss in losses])
    return Tailoring.of(problem, problem.design(information))


def followed(earlier: Tailoring, problem: Problem, covariance: Covariance) -> Tailoring:
    """Re-weight, and search anew only if one trial round lowers the bill enough."""
    design = _refitted(earlier, problem, covariance)
    return Tailoring.of(problem, _improved(problem, design, _searched_if_promising))


def _improved(
    problem: Problem, design: Design, search: Callable[[Problem, Design], Design]
) -> Design:
    """Run a search; for many observables, on a few random sums of them, which is much quicker.

    Sums with random signs have the observables' total variance on average.
    """
    count = design.coeffs.shape[1]
    if count <= _SUMS:
        return search(problem, design)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _SUMS))
    strings = replace(problem.strings, coeffs=design.coeffs @ signs)
    smaller = replace(problem, strings=strings, importance=None)
    first = smaller.design(design.information, design.shares)
    if problem.target_error is not None:
        worst = (first.variances * smaller.units**2).max()
        smaller = replace(smaller, target_error=float(worst / problem.shots_of(design)) ** 0.5)
    last = search(smaller, first)
    if last is first:
        return design
    trial = balanced(problem, problem.design(last.information, last.shares), 2)
    return min(design, trial, key=problem.bill)


def _searched_if_promising(problem: Problem, design: Design) -> Design:
    trial = design
    # Circuits may have become dear, as they do when the variance falls under a target.
    while len(fewer := pruned(problem, trial, problem.most(trial))) < len(trial):
        trial = balanced(problem, fewer, 3)
    trial = _Rounds(problem).next(trial)
    is_promising = problem.bill(trial) <= (1 - _SAVING) * problem.bill(design)
    return _searched(problem, trial) if is_promising else design


def _refitted(earlier: Tailoring, problem: Problem, covariance: Covariance) -> Design:
    # A share that has all but vanished would take many steps to grow back.
    shares = earlier.shares + 0.05 / len(earlier)
    design = problem.design(problem.information(covariance, earlier.groups), shares)
    return balanced(problem, design, 8, 2e-3)


def _searched(problem: Problem, design: Design) -> Design:
    solving, growing = design.information.covariance.blocks.work, len(problem.strings) * len(design)
    total = int(np.clip(min(_SOLVING / solving, _GROWING / growing), _FEWEST_ROUNDS, _MAX_ROUNDS))
    qubits = 0 if problem.ignores_gates else len(problem.price.qubits)
    progress = _PATIENCE * np.interp(qubits, [_NARROW, _WIDE], [_PROGRESS, _WIDE_PROGRESS])
    rounds = _Rounds(problem)
    design = rounds.raced(design)
    history = [problem.bill(design)]
    is_dear = problem.circuit_prices(design.information.gates).sum() > _DEAR * problem.spending(
        design
    )
    patience = 2 * _PATIENCE if is_dear else _PATIENCE
    for done in range(total):
        report(STAGE, done, total)
        design = rounds.next(design)
        history.append(problem.bill(design))
        if len(history) > patience and history[-1] > (1 - progress) * history[-1 - patience]:
            break
    design = balanced(problem, design, 12, 3e-4)
    report(STAGE, total, total)
    return design


class _Rounds:
    """The rounds of one search."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(0)
        self.additions = Additions(problem, self.rng)

    def next(self, design: Design) -> Design:
        """Add circuits and replace weak ones, each only if that lowers the bill."""
        design = self._with_more(design)
        fewer = self._with_fewer(design, ratio=2 ** self.rng.uniform(-2, 2))
        return cheapest(self.problem, fewer, design)

    def raced(self, design: Design) -> Design:
        """Return the better of a design and one with few circuits, after some rounds of each.

        The second is often dearer until it has new circuits for its heavy strings.
        """
        fewer = self._with_fewer(design, ratio=1.0)
        if not fewer:
            return design
        rivals = [design, cheapest(self.problem, fewer)]
        for _ in range(_RACED):
            rivals = [self._with_more(rival) for rival in rivals]
        return min(rivals, key=self.problem.bill)

    def _with_fewer(self, design: Design, ratio: float) -> list[Design]:
        problem, width = self.problem, len(self.problem.price.qubits)
        widths = {width}
        if not problem.ignores_gates and width > MAX_EXACT_QUBITS:
            widths.add(max(MAX_EXACT_QUBITS, width // 2))
        trials = (recovered(problem, design, ratio, widest, self.rng) for widest in sorted(widths))
        return [trial for trial in trials if trial is not None]

    def _with_more(self, design: Design) -> Design:
        problem = self.problem
        most = max(problem.most(design), len(design))
        count = max(_FEWEST_GROUPS, len(design) // 2)
        wanted = min(count, max(most - len(design), most // 6, 2))
        trial = self.additions.added_to(design, count, wanted)
        if trial is None:
            return design
        return cheapest(problem, [trial], design, most)
