"""The search for circuits: add those with a high gain, move the shots, drop the idle ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...algebra.bits import Floats, Indices, flags
from ...algebra.table import GroupedTable
from ...progress import report
from ...synthesis.classes import MAX_EXACT_QUBITS
from .covariance import Covariance
from .cover import recovered
from .design import Design
from .fitting import balanced, cheapest, pruned
from .gate_model import MAX_LOSS
from .greedy import Seed, grown_groups
from .information import Information
from .problem import Problem, Tailoring
from .start import all_partitions, start

STAGE = "Tailoring circuits"

# The search ends when this many rounds together have lowered the bill by less than this share.
_PATIENCE, _PROGRESS = 4, 0.004
_MAX_ROUNDS = 40
# The rounds times the cubes of the blocks' sizes stay below this, as far as six rounds allow.
_WORK = 1.1e11
# New groups are grown for at most this many random combinations of the observables.
_SKETCH = 3
# Rotations that are synthesised in a round, to learn what new groups really cost.
_PRICED = 12
# For another state, a new search starts if one round saves this share of the bill.
_SAVING = 0.1


def tailor(problem: Problem, covariance: Covariance) -> Tailoring:
    """Return the circuits and weights with the least bill found. Equal input gives equal output.

    Only where no partition is small enough are there too many circuits for the problem.
    """
    report(STAGE, 0, _MAX_ROUNDS)
    return Tailoring.of(problem, _searched(problem, start(problem, covariance)))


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
    trial = _Rounds(problem, design).next(design)
    if problem.bill(trial) > (1 - _SAVING) * problem.bill(design):
        return Tailoring.of(problem, design)
    return Tailoring.of(problem, _searched(problem, trial))


def _refitted(earlier: Tailoring, problem: Problem, covariance: Covariance) -> Design:
    # A share that has all but vanished would take many steps to grow back.
    shares = earlier.shares + 0.05 / len(earlier)
    design = problem.design(problem.information(covariance, earlier.groups), shares)
    return balanced(problem, design, 8, 2e-3)


def _searched(problem: Problem, design: Design) -> Design:
    work = design.information.covariance.blocks.work
    total = int(np.clip(_WORK / work, 6, _MAX_ROUNDS))
    rounds, history = _Rounds(problem, design), [problem.bill(design)]
    design = rounds.with_fewer(design, [0.5, 1, 2])
    for done in range(total):
        report(STAGE, done, total)
        design = rounds.next(design)
        history.append(problem.bill(design))
        if len(history) > _PATIENCE and history[-1] > (1 - _PROGRESS) * history[-1 - _PATIENCE]:
            break
    design = balanced(problem, design, 12, 3e-4)
    report(STAGE, total, total)
    return design


class _Rounds:
    """The rounds of one search, with what they have learnt of the gates of new groups."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem = problem
        self.rng = np.random.default_rng(0)
        # By the links among a new group's qubits: the gates and losses that were seen.
        self.seen: dict[int, list[tuple[float, float]]] = {}
        # Rotations on wider clusters are long and slow to find, unless the start shows their use.
        self.widest = MAX_EXACT_QUBITS
        information = design.information
        for circuit in np.flatnonzero(information.gates >= MAX_EXACT_QUBITS):
            regions = problem.price.regions(problem.strings.terms[information.groups[circuit]])
            self.widest = max(self.widest, *map(len, regions))

    def next(self, design: Design) -> Design:
        """Add circuits and replace weak ones, each only if that lowers the bill."""
        return self.with_fewer(self.with_more(design), [2 ** self.rng.uniform(-2, 2)])

    def with_fewer(self, design: Design, ratios: Sequence[float]) -> Design:
        """Return the cheapest of a design and those with its weak circuits replaced by fewer."""
        problem, width = self.problem, len(self.problem.price.qubits)
        widths = (
            {width}
            if problem.ignores_gates
            else {width, min(width, max(MAX_EXACT_QUBITS, width // 2))}
        )
        trials = [
            recovered(problem, design, ratio, widest, self.rng)
            for ratio in ratios
            for widest in sorted(widths)
        ]
        return cheapest(problem, [trial for trial in trials if trial is not None], design)

    def with_more(self, design: Design) -> Design:
        """Return a design with new circuits, or the same one if they do not lower the bill."""
        problem = self.problem
        most = max(problem.most(design), len(design))
        wanted = min(max(48, len(design) // 3), max(most - len(design), most // 6, 2))
        new = self._new_circuits(design, max(48, len(design) // 2), wanted)
        if new is None:
            return design
        shares = np.append(design.shares, np.full(len(new), 0.3 / len(design)))
        trial = problem.design(design.information.joined(new), shares)
        trial = balanced(problem, pruned(problem, balanced(problem, trial, 4), most), 1)
        is_better = len(trial) <= most and problem.bill(trial) < problem.bill(design)
        return trial if is_better else design

    def _new_circuits(self, design: Design, count: int, wanted: int) -> Information | None:
        """Grow ``count`` groups, and return up to ``wanted`` whose gain exceeds the variance."""
        problem, covariance = self.problem, design.information.covariance
        dual = design.dual
        if dual.shape[1] > _SKETCH:
            dual = dual @ self.rng.standard_normal((dual.shape[1], _SKETCH))
        dual = dual / np.abs(dual).max()
        links = self.rng.integers(problem.price.most_links + 1, size=count).tolist()
        expected = {number: self._expected(number) for number in set(links)}
        seeds = self._seeds(design, links, [expected[number][1] for number in links])
        step = max(8, (1 << 20) // len(dual))
        groups = [
            group
            for first in range(0, count, step)
            for group in grown_groups(covariance, dual, seeds[first : first + step], self.rng)
        ]
        known = {group.tobytes() for group in design.information.groups}
        fresh = {group.tobytes(): index for index, group in enumerate(groups)}
        order = [index for key, index in fresh.items() if key not in known]
        if not order:
            return None
        guesses = [expected[links[index]] for index in order]
        new = problem.information(covariance, [groups[index] for index in order], guesses)
        best = self._best(new, design, wanted)
        if problem.ignores_gates or problem.price.cap == 0 or not len(best):
            return new.chosen(np.sort(best)) if len(best) else None
        made = {}
        for index in [order[place] for place in best[:_PRICED]]:
            gates, loss = problem.gates_of(groups[index])
            if loss < np.inf:
                made[index] = (gates, loss)
            else:
                loss = min(MAX_LOSS, 2 * seeds[index].loss + 0.02)
            self.seen.setdefault(links[index], []).append((gates, loss))
        if not made:
            return None
        new = problem.information(covariance, [groups[index] for index in made], [*made.values()])
        best = self._best(new, design, wanted)
        return new.chosen(np.sort(best)) if len(best) else None

    def _expected(self, links: int) -> tuple[float, float]:
        """Return the mean gates and loss of the groups with so many links; at first, the least."""
        gates, loss = np.mean(self.seen.get(links, [(0, self.problem.price.least_loss)]), axis=0)
        return float(gates), float(loss)

    def _seeds(self, design: Design, links: list[int], losses: list[float]) -> list[Seed]:
        """Start half of the groups afresh, and half from what two strings leave of a circuit."""
        problem, rng, covariance = self.problem, self.rng, design.information.covariance
        scores = (design.dual**2).sum(axis=1) / covariance.matrix[covariance.blocks.diagonal]
        firsts = rng.choice(len(scores), (len(links), 2), p=scores / scores.sum()).tolist()
        odds = np.sqrt(design.shares)
        parents = rng.choice(len(design), len(links), p=odds / odds.sum())
        seeds = []
        for index, (first, second) in enumerate(firsts):
            compatibility = problem.strings.compatibility
            if not problem.ignores_gates:
                flipped = compatibility.letters[first] & 1
                clusters = problem.price.clusters(links[index], self.widest, flipped, rng)
                compatibility = compatibility.within(clusters)
            allowed = compatibility.everything
            if index % 2:
                parent = design.information.groups[parents[index]]
                both = compatibility.fitting(first) & compatibility.fitting(second)
                allowed = compatibility.around(
                    parent[flags([both], len(scores))[0, parent]].tolist()
                )
            seeds.append(Seed(first, allowed, compatibility, losses[index]))
        return seeds

    def _best(self, new: Information, design: Design, count: int) -> Indices:
        """Return up to ``count`` new circuits whose shots are worth their price, the best first."""
        prices = self.problem.shot_prices
        usual = design.shares @ prices(design.information.gates)
        gains = new.gains(design.dual) * usual / prices(new.gates)
        best = np.argsort(-gains, kind="stable")[:count]
        return best[gains[best] > 1.001 * design.variance]
