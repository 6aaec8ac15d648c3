"""Lowering the bill of given circuits: moving their shots, and dropping those that do not pay."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from ...algebra.bits import Floats, Indices
from .design import Design, floored
from .problem import Problem


def cheapest(
    problem: Problem,
    guesses: Sequence[Design],
    known: Design | None = None,
    most: int | None = None,
) -> Design:
    """Fit designs whose gates are guessed, and return the cheapest of them and the ``known``.

    A design's rotations are found only once it is in the lead. With a ``known`` design, those are
    passed over that cannot be pruned to ``most`` circuits.
    """
    leaders = [] if known is None else [(known, True)]
    for guess in guesses:
        design = pruned(problem, balanced(problem, guess, 6), most or len(guess))
        if len(design) <= (most or len(guess)):
            leaders.append((balanced(problem, design, 1), problem.ignores_gates))
    while True:
        best = min(range(len(leaders)), key=lambda index: problem.bill(leaders[index][0]))
        design, is_exact = leaders[best]
        if is_exact:
            return design
        information = problem.information(design.information.covariance, design.information.groups)
        leaders[best] = (balanced(problem, problem.design(information, design.shares), 2), True)


def balanced(problem: Problem, design: Design, steps: int, tolerance: float = 1e-4) -> Design:
    """Move shots to the circuits whose gains are high for the price of their shots.

    Scaling each share by the root of that ratio never raises the cost, and is exact where circuits
    do not overlap. Where they do, its square is quicker, if it works. So the two take turns.
    """
    prices = problem.shot_prices(design.information.gates)

    def cost(one: Design) -> float:
        return one.variance * float(one.shares @ prices)

    for step in range(0 if problem.equal_shots else steps):
        is_bold = step % 2 == 1
        ratios = design.gains / design.variance / prices
        shares = floored(design.shares * ratios ** (2.0 if is_bold else 0.5), problem.floor(design))
        trial = Design.solve(design.information, design.coeffs, shares, design)
        saving = 1 - cost(trial) / cost(design)
        if saving > 0 or not is_bold:
            design = trial
        if saving < tolerance and not is_bold:
            break
    return design


def pruned(problem: Problem, design: Design, most: int) -> Design:
    """Drop circuits until ``most`` are left, and those that save less than they cost.

    Every string keeps a circuit, so more than ``most`` may be left. A dropped circuit's weights
    move to the others; the cost of that is judged string by string, from the diagonal of F.
    """
    information = design.information
    members, bounds = information.members, information.bounds
    shares = design.shares[information.circuit]
    squares = shares**2 * ((information.inverses @ design.dual) ** 2).sum(axis=1)
    own = shares * information.diagonal
    total, cover = np.bincount(members, own).astype(np.float64), np.bincount(members)
    prices = problem.shot_prices(information.gates)
    freed = design.shares * (design.gains - design.variance * prices / (design.shares @ prices))
    freed -= problem.worths(design, information.gates)

    def costs(entries: slice) -> Floats:
        strings = members[entries]
        others = np.maximum(total[strings] - own[entries], 1e-12 * own[entries])
        return np.where(cover[strings] > 1, squares[entries] / others, np.inf)

    first = np.add.reduceat(costs(slice(None)), bounds[:-1]) + freed
    queue = [(cost, circuit) for circuit, cost in enumerate(first.tolist())]
    heapq.heapify(queue)
    while queue and queue[0][0] < (np.inf if len(queue) > most else 0.0):
        stale, circuit = heapq.heappop(queue)
        entries = slice(bounds[circuit], bounds[circuit + 1])
        cost = float(costs(entries).sum() + freed[circuit])
        if cost > stale + 1e-9 * design.variance:
            heapq.heappush(queue, (cost, circuit))
        else:
            total[members[entries]] -= own[entries]
            cover[members[entries]] -= 1
    if len(queue) == len(design):
        return design
    kept: Indices = np.sort([circuit for _, circuit in queue])
    left = floored(design.shares[kept], problem.floor(design))
    return Design.solve(information.chosen(kept), design.coeffs, left, design)
