"""The search for circuits: add those with a high gain, move the shots, drop the idle ones."""

from __future__ import annotations

import numpy as np

from ...algebra.bits import Floats, Indices, flags
from ...algebra.table import GroupedTable
from ...progress import report
from .covariance import Covariance
from .design import Design, balanced, floored, pruned
from .gate_model import MAX_LOSS
from .greedy import Seed, grown_groups
from .information import Information
from .problem import Problem, Tailoring
from .start import filled_up, partitions

STAGE = "Tailoring circuits"

# The search ends when this many rounds together have lowered the variance by less than this share.
_PATIENCE, _PROGRESS = 4, 0.004
_MAX_ROUNDS = 40
# The rounds times the cubes of the blocks' sizes stay below this, as far as six rounds allow.
_WORK = 1.1e11
# New groups are grown for at most this many random combinations of the observables.
_SKETCH = 3
# Rotations that are synthesised in a round, to learn what new groups really cost.
_PRICED = 12
# For another state, a new search starts if one round saves this share of the variance.
_SAVING = 0.1


def tailor(problem: Problem, covariance: Covariance) -> Tailoring:
    """Return circuits and weights for a state. Equal input gives equal output.

    Only where no partition is small enough are there too many circuits for the problem.
    """
    report(STAGE, 0, _MAX_ROUNDS)
    return Tailoring.of(problem, _searched(problem, _start(problem, covariance)))


def started(problem: Problem, covariance: Covariance, together: bool = False) -> Tailoring:
    """Return what a search would start from, or all partitions ``together`` if they are few."""
    return Tailoring.of(problem, _start(problem, covariance, together))


def reweighted(
    earlier: Tailoring, problem: Problem, covariance: Covariance, prune: bool = False
) -> Tailoring:
    """Return the same circuits, or the useful ones, with weights and shares for another state."""
    design = _refitted(earlier, problem, covariance)
    if prune:
        design = pruned(design, problem.most_at_first, problem.worth, problem.floor)
    return Tailoring.of(problem, design)


def evaluated(
    grouped: GroupedTable, losses: Floats, problem: Problem, covariance: Covariance
) -> Tailoring:
    """Return what a state predicts of another strategy's groups, which cover the same strings."""
    places = np.argsort(problem.strings.source)[grouped.source]
    groups = [np.sort(group) for group in np.split(places, grouped.bounds[1:-1])]
    design = problem.design(covariance, groups, losses, np.ones(len(groups)))
    return Tailoring.of(problem, design)


def followed(earlier: Tailoring, problem: Problem, covariance: Covariance) -> Tailoring:
    """Re-weight, and search anew only if one trial round lowers the variance enough."""
    design = _refitted(earlier, problem, covariance)
    trial = _Rounds(problem).next(design)
    if trial.variance > (1 - _SAVING) * design.variance:
        return Tailoring.of(problem, design)
    return Tailoring.of(problem, _searched(problem, trial))


def _refitted(earlier: Tailoring, problem: Problem, covariance: Covariance) -> Design:
    # A share that has all but vanished would take many steps to grow back.
    shares = earlier.shares + 0.05 / len(earlier)
    design = problem.design(covariance, earlier.groups, earlier.losses, shares)
    return balanced(design, 8, problem.floor, 2e-3)


def _start(problem: Problem, covariance: Covariance, together: bool = False) -> Design:
    """Return the best of the partitions, or where gates count, all of them together."""
    strings, price = problem.strings, problem.price
    options = [
        [filled_up(strings, price, group) for group in groups]
        for groups in partitions(strings, price, problem.most_at_first)
    ]
    if (together or not price.free) and sum(map(len, options)) <= problem.most:
        options = [[group for groups in options for group in groups]]
    designs = []
    for groups in options:
        groups = list({group.tobytes(): group for group in groups}.values())
        losses = np.array([price.loss(strings.terms[group]) for group in groups])
        design = problem.design(covariance, groups, losses, np.ones(len(groups)))
        designs.append(balanced(design, 3, problem.floor))
    best = balanced(min(designs, key=lambda design: design.variance), 3, problem.floor)
    return best if together else pruned(best, len(best), problem.worth, problem.floor)


def _searched(problem: Problem, design: Design) -> Design:
    work = design.information.covariance.blocks.work
    total = int(np.clip(_WORK / work, 6, _MAX_ROUNDS))
    rounds, history = _Rounds(problem), [design.variance]
    for done in range(total):
        report(STAGE, done, total)
        design = rounds.next(design)
        history.append(design.variance)
        if len(history) > _PATIENCE and history[-1] > (1 - _PROGRESS) * history[-1 - _PATIENCE]:
            break
    design = balanced(design, 12, problem.floor, 3e-4)
    report(STAGE, total, total)
    return design


class _Rounds:
    """The rounds of one search, with what they have learnt of the losses of new groups."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(0)
        self.losses: dict[int, list[float]] = {}

    def next(self, design: Design) -> Design:
        """Return a design with new circuits, or the same one if they do not help."""
        problem = self.problem
        most = max(problem.most, len(design))
        wanted = min(max(48, len(design) // 3), max(most - len(design), most // 6, 2))
        new = self._new_circuits(design, max(48, len(design) // 2), wanted)
        if new is None:
            return design
        shares = np.append(design.shares, np.full(len(new), 0.3 / len(design)))
        information = design.information.joined(new)
        trial = Design.solve(information, design.coeffs, floored(shares, problem.floor))
        trial = pruned(balanced(trial, 4, problem.floor), most, problem.worth, problem.floor)
        trial = balanced(trial, 1, problem.floor)
        before, after = (one.variance * (1 + problem.worth * len(one)) for one in (design, trial))
        return trial if len(trial) <= most and after < before else design

    def _new_circuits(self, design: Design, count: int, wanted: int) -> Information | None:
        """Grow ``count`` groups, and return up to ``wanted`` whose gain exceeds the variance."""
        covariance, price = design.information.covariance, self.problem.price
        dual = design.dual
        if dual.shape[1] > _SKETCH:
            dual = dual @ self.rng.standard_normal((dual.shape[1], _SKETCH))
        dual = dual / np.abs(dual).max()
        links = self.rng.integers(price.most_links + 1, size=count).tolist()
        seeds = self._seeds(design, links)
        step = max(8, (1 << 20) // len(dual))
        groups = [
            group
            for start in range(0, count, step)
            for group in grown_groups(covariance, dual, seeds[start : start + step], self.rng)
        ]
        known = {group.tobytes() for group in design.information.groups}
        fresh = {group.tobytes(): index for index, group in enumerate(groups)}
        order = [index for key, index in fresh.items() if key not in known]
        if not order:
            return None
        losses = np.array([seeds[index].loss for index in order])
        new = Information.of(
            covariance, [groups[index] for index in order], losses, price.least_loss
        )
        best = _best(new, design, wanted)
        if price.free or price.cap == 0 or not len(best):
            return new.chosen(np.sort(best)) if len(best) else None
        priced = {}
        for index in [order[place] for place in best[:_PRICED]]:
            loss = price.loss(self.problem.strings.terms[groups[index]])
            seen = self.losses.setdefault(links[index], [])
            seen.append(loss if loss < np.inf else min(MAX_LOSS, 2 * seeds[index].loss + 0.02))
            if loss < np.inf:
                priced[index] = loss
        if not priced:
            return None
        losses = np.array(list(priced.values()))
        new = Information.of(
            covariance, [groups[index] for index in priced], losses, price.least_loss
        )
        best = _best(new, design, wanted)
        return new.chosen(np.sort(best)) if len(best) else None

    def _seeds(self, design: Design, links: list[int]) -> list[Seed]:
        """Start half of the groups afresh, and half from what two strings leave of a circuit."""
        problem, rng, covariance = self.problem, self.rng, design.information.covariance
        scores = (design.dual**2).sum(axis=1) / covariance.matrix[covariance.blocks.diagonal]
        firsts = rng.choice(len(scores), (len(links), 2), p=scores / scores.sum()).tolist()
        odds = np.sqrt(design.shares)
        parents = rng.choice(len(design), len(links), p=odds / odds.sum())
        seeds = []
        for index, (first, second) in enumerate(firsts):
            compatibility, loss = problem.strings.compatibility, problem.price.least_loss
            if not problem.price.free:
                flipped = compatibility.letters[first] & 1
                clusters = problem.price.clusters(links[index], flipped, rng)
                compatibility = compatibility.within(clusters)
                loss = float(np.mean(self.losses.get(links[index], [loss])))
            allowed = compatibility.everything
            if index % 2:
                parent = design.information.groups[parents[index]]
                both = compatibility.fitting(first) & compatibility.fitting(second)
                allowed = compatibility.around(
                    parent[flags([both], len(scores))[0, parent]].tolist()
                )
            seeds.append(Seed(first, allowed, compatibility, loss))
        return seeds


def _best(new: Information, design: Design, count: int) -> Indices:
    """Return up to ``count`` new circuits that would lower the variance, the best first."""
    gains = new.gains(design.dual)
    best = np.argsort(-gains, kind="stable")[:count]
    return best[gains[best] > 1.001 * design.variance]
