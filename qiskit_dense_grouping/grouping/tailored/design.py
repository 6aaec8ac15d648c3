"""The best weights and shares of the shots for given circuits.

With shares n_j and covariances C_j, let F be the sum of n_j C_j^-1, and let u solve F u = h for
the coefficients h. The weights c_j = n_j C_j^-1 u sum to h and have the least variance, V = h' u.
Circuit j's *gain* is u' C_j^-1 u. Moving shots to a circuit lowers V if its gain exceeds V.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra.bits import Floats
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

    @cached_property
    def variances(self) -> Floats:
        """Each observable's variance times the total shots."""
        return np.einsum("sk,sk->k", self.coeffs, self.dual)

    @cached_property
    def variance(self) -> float:
        """V: the variance times the total shots, summed over observables."""
        # Both terms are V, and an error in u cancels between them.
        return float(2 * np.vdot(self.coeffs, self.dual) - self.shares @ self.gains)

    def weights(self) -> Floats:
        """Return each entry's weight in each observable."""
        information = self.information
        return self.shares[information.circuit, None] * (information.inverses @ self.dual)

    def summing_to(self, weights: Floats, coeffs: Floats) -> Floats:
        """Share out what the weights miss of each coefficient, in place.

        The estimate is then unbiased however badly F was inverted.
        """
        members = self.information.members
        claims = self.shares[self.information.circuit] * self.information.diagonal
        claims /= np.bincount(members, claims)[members]
        for _ in range(2):
            missing = coeffs.copy()
            np.subtract.at(missing, members, weights)
            extra = missing[members]
            extra *= claims[:, None]
            weights += extra
        return weights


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
