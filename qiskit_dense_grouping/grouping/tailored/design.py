"""The best weights and shares of the shots for given circuits.

With shares n_j and covariances C_j, let F be the sum of n_j C_j^-1, and let u solve F u = h for
the coefficients h. The weights c_j = n_j C_j^-1 u sum to h and have the least variance, V = h' u.
Circuit j's *gain* is u' C_j^-1 u. Moving shots to a circuit lowers V if its gain exceeds V.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from ...algebra.bits import Floats, Indices
from .information import Information
from .solving import solved


@dataclass(frozen=True, eq=False)
class Design:
    """Circuits with their shares of the shots, and what follows for some observables.

    Attributes:
        information: The circuits.
        coeffs: h, of shape (strings, observables).
        shares: n.
        dual: u, of the same shape as h.
        gains: Each circuit's gain, summed over observables.
        factor: What the solver keeps for the next design.
    """

    information: Information
    coeffs: Floats
    shares: Floats
    dual: Floats
    gains: Floats
    factor: Floats | None = None

    @classmethod
    def solve(
        cls, information: Information, coeffs: Floats, shares: Floats, near: Design | None = None
    ) -> Design:
        """Return the design with these shares, which are positive and sum to 1.

        A design that is ``near`` this one may make that quicker.
        """
        known = None if near is None or near.factor is None else (near.dual, near.factor)
        dual, factor = solved(information, shares, coeffs, known)
        return cls(information, coeffs, shares, dual, information.gains(dual), factor)

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def variance(self) -> float:
        """V: the variance times the total shots, summed over observables."""
        # Both terms are V, and an error in u cancels between them.
        return float(2 * np.vdot(self.coeffs, self.dual) - self.shares @ self.gains)

    def weights(self) -> Floats:
        """Return each entry's weight in each observable."""
        information = self.information
        return self.shares[information.circuit, None] * (information.inverses @ self.dual)

    def summing_to(self, weights: Floats, coeffs: Floats) -> Floats:
        """Share out what the weights miss of each coefficient.

        The estimate is then unbiased however badly F was inverted.
        """
        members = self.information.members
        claims = self.shares[self.information.circuit] * self.information.diagonal
        claims /= np.bincount(members, claims)[members]
        for _ in range(2):
            missing = coeffs.copy()
            np.subtract.at(missing, members, weights)
            weights = weights + claims[:, None] * missing[members]
        return weights


def balanced(design: Design, steps: int, floor: float, tolerance: float = 1e-4) -> Design:
    """Move shots to the circuits with high gains, leaving each a share of at least ``floor``.

    Scaling each share by the root of its gain never raises V. Scaling by the gain itself is
    quicker, and is done for as long as it works.
    """
    power = 1.0
    for _ in range(steps if floor < np.inf else 0):
        ratios = design.gains / design.variance
        shares = floored(design.shares * ratios**power, floor)
        trial = Design.solve(design.information, design.coeffs, shares, design)
        if trial.variance > design.variance and power > 0.5:
            power = 0.5
            continue
        settled = trial.variance > (1 - tolerance) * design.variance
        design = trial
        if settled:
            break
    return design


def floored(shares: Floats, floor: float) -> Floats:
    """Scale shares to a sum of 1, raising those below ``floor`` to it at the others' expense.

    An infinite floor makes them equal.
    """
    if floor == np.inf:
        return np.full(len(shares), 1 / len(shares))
    floor = min(floor, 0.5 / len(shares))
    ordered = np.sort(shares)
    rest = np.maximum(np.cumsum(ordered[::-1])[::-1], 1e-300)
    scale = ((1 - floor * np.arange(len(shares))) / rest).min()
    return np.maximum(floor, shares * scale)


def pruned(design: Design, most: int, worth: float, floor: float) -> Design:
    """Drop circuits until ``most`` are left, and those that save under a share ``worth`` of V.

    Every string keeps a circuit, so more than ``most`` may be left. A dropped circuit's weights
    move to the others; the cost of that is judged string by string, from the diagonal of F.
    """
    information = design.information
    members, bounds = information.members, information.bounds
    shares = design.shares[information.circuit]
    squares = shares**2 * ((information.inverses @ design.dual) ** 2).sum(axis=1)
    own = shares * information.diagonal
    total, cover = np.bincount(members, own).astype(np.float64), np.bincount(members)
    freed = design.shares * (design.gains - design.variance)

    def costs(entries: slice) -> Floats:
        strings = members[entries]
        others = np.maximum(total[strings] - own[entries], 1e-12 * own[entries])
        return np.where(cover[strings] > 1, squares[entries] / others, np.inf)

    first = np.add.reduceat(costs(slice(None)), bounds[:-1]) + freed
    queue = [(cost, circuit) for circuit, cost in enumerate(first.tolist())]
    heapq.heapify(queue)
    limit = worth * design.variance
    while queue and queue[0][0] < (np.inf if len(queue) > most else limit):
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
    return Design.solve(
        information.chosen(kept), design.coeffs, floored(design.shares[kept], floor), design
    )
