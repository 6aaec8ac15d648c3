"""New circuits for a design, found in batches that each allow for those before them.

Groups that are grown for one u all go for the same few strings, and once one of them is added the
others are of little use. So each batch is given shots on trial, and u is solved for again.
"""

from __future__ import annotations

import numpy as np

from ...algebra.bits import Floats, Indices, flags
from ...synthesis.classes import MAX_EXACT_QUBITS
from .design import Design
from .greedy import Seed, grown_groups
from .information import Information
from .problem import Problem
from .solving import resolved

# Groups in a batch.
_BATCH = 16
# A round's batches times the cubes of the blocks' sizes stay below this, as far as one allows.
_WORK = 2e9
# New groups are grown for at most this many random combinations of the observables.
_SKETCH = 3
# Among many strings, greedy groups differ enough. Among this few they need the higher jitter, and
# this share of them starts from a part of an existing circuit.
_FEW_STRINGS, _FROM_A_PARENT = 2500, 0.7
_LEAST_JITTER, _MOST_JITTER = 0.1, 0.6
# A link in a new group's clusters is expected to take this many gates, since not all are used.
_GATES_A_LINK = 0.5


class Additions:
    """Finds new circuits in the rounds of one search."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._variety = min(1.0, _FEW_STRINGS / len(problem.strings))

    def added_to(self, design: Design, count: int, wanted: int) -> Design | None:
        """Grow ``count`` groups, and add up to ``wanted`` whose gain exceeds the variance."""
        old, problem = design.information, self._problem
        blocks = old.covariance.blocks
        batches = int(max(1, min(count // _BATCH, wanted, _WORK / blocks.work)))
        share = 1 / max(len(design), wanted)
        known = {group.tobytes() for group in old.groups}
        total, dual, found = old.total(design.shares), design.dual, []
        for later in reversed(range(batches)):
            new = self._batch(design, dual, count // batches, -(-wanted // batches), known)
            if new is None:
                continue
            found.append(new)
            known.update(group.tobytes() for group in new.groups)
            if later:
                total += new.total(np.full(len(new), share))
                dual = resolved(blocks, total, design.coeffs, dual, new.members)
        if not found:
            return None
        shares = np.append(design.shares, np.full(sum(map(len, found)), share))
        return problem.design(old.joined(*found), shares)

    def _batch(
        self, design: Design, dual: Floats, count: int, wanted: int, known: set[bytes]
    ) -> Information | None:
        problem, covariance = self._problem, design.information.covariance
        sketch = dual
        if dual.shape[1] > _SKETCH:
            sketch = dual @ self._rng.standard_normal((dual.shape[1], _SKETCH))
        sketch = sketch / np.abs(sketch).max()
        seeds = self._seeds(design, sketch, count)
        jitter = _LEAST_JITTER + (_MOST_JITTER - _LEAST_JITTER) * self._variety
        step = max(_BATCH, (1 << 20) // len(dual))
        grown = {
            group.tobytes(): group
            for first in range(0, count, step)
            for group in grown_groups(
                covariance, sketch, seeds[first : first + step], jitter, self._rng
            )
        }
        groups = [group for key, group in grown.items() if key not in known]
        if not problem.ignores_gates:
            groups = [group for group in groups if self._is_short(group, _widest(design))]
        if not groups:
            return None
        new = problem.guessed(covariance, groups)
        best = self._best(new, design, dual)[:wanted]
        if len(best) == len(new):
            return new
        return new.chosen(np.sort(best)) if len(best) else None

    def _is_short(self, group: Indices, widest: int) -> bool:
        model = self._problem.price
        if model.widest(self._problem.strings.terms[group]) > widest:
            return False
        return model.cap is None or self._problem.gates_of(group)[1] < np.inf

    def _seeds(self, design: Design, dual: Floats, count: int) -> list[Seed]:
        """Start most groups afresh, and some from what two strings leave of a circuit."""
        problem, rng, information = self._problem, self._rng, design.information
        covariance = information.covariance
        scores = (dual**2).sum(axis=1) / covariance.variances
        firsts = _drawn(scores, 2 * count, rng).reshape(-1, 2).tolist()
        parents = _drawn(np.sqrt(design.shares), count, rng)
        widest = _widest(design)
        seeds = []
        for index, (first, second) in enumerate(firsts):
            compatibility, links = problem.strings.compatibility, 0
            if not problem.ignores_gates:
                flipped = compatibility.letters[first] & 1
                links = int(rng.integers(problem.price.most_links + 1))
                compatibility = compatibility.within(
                    problem.price.clusters(links, widest, flipped, rng)
                )
            allowed = compatibility.everything
            if rng.random() < _FROM_A_PARENT * self._variety:
                parent = information.groups[parents[index]]
                both = compatibility.fitting(first) & compatibility.fitting(second)
                allowed = compatibility.around(
                    parent[flags([both], len(scores))[0, parent]].tolist()
                )
            seeds.append(
                Seed(first, allowed, compatibility, problem.price.loss_after(_GATES_A_LINK * links))
            )
        return seeds

    def _best(self, new: Information, design: Design, dual: Floats) -> Indices:
        """Return the new circuits whose shots are worth their price, the best first."""
        prices = self._problem.shot_prices
        usual = design.shares @ prices(design.information.gates)
        gains = new.gains(dual) * usual / prices(new.gates)
        best = np.argsort(-gains, kind="stable")
        # The trial shots have lowered u. It is scaled back to that of a whole of 1.
        variance = np.vdot(dual, design.coeffs)
        return best[gains[best] > 1.001 * variance**2 / design.variance]


def _widest(design: Design) -> int:
    """Return the most qubits that a new rotation may entangle in one region.

    Wide rotations are long and slow to find. They are tried where the shots have many gates anyway.
    """
    return max(MAX_EXACT_QUBITS, int(2 * design.shares @ design.information.gates))


def _drawn(odds: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return random indices, each with a chance in proportion to its odds."""
    sums = np.cumsum(odds)
    return np.searchsorted(sums[:-1], sums[-1] * rng.random(count), side="right")
