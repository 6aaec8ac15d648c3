"""What a search for circuits is given, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...algebra.bits import Floats, Indices
from ...algebra.table import GroupedTable
from ...algebra.terms import Terms
from ...prices import ShotPrices
from .covariance import Covariance
from .design import Design, floored
from .gate_model import GateModel
from .information import Information, charges
from .strings import Strings

SHOTS_A_CIRCUIT = 100
"""Circuits are added only while the budget has this many shots for each."""

# No circuit is planned with fewer shots than this, or with a smaller share.
_FEWEST_SHOTS = 10
_LEAST_SHARE = 2e-5
# A circuit stays if it saves this share of the variance; more if it must be calibrated.
_WORTH, _NOISY_WORTH = 1e-4, 4e-4


@dataclass(frozen=True, eq=False)
class Problem:
    """What circuits are tailored for, beside the state.

    Attributes:
        strings: What is to be measured.
        price: The device.
        max_circuits: The most circuits, if any partition has so few.
        shots: The budget, if it is known.
        importance: The variance of each observable counts with the square of this factor.
        equal_shots: Whether all circuits get the same share.
        least_shots: The fewest shots that the primitive gives a circuit.
        prices: What each circuit and gate adds to a call's bill, in shots.
        target_error: The error that shots will be taken for, if their number is not fixed.
    """

    strings: Strings
    price: GateModel
    max_circuits: int | None = None
    shots: int | None = None
    importance: Floats | None = None
    equal_shots: bool = False
    least_shots: int = 1
    prices: ShotPrices = field(default_factory=ShotPrices)
    target_error: float | None = None

    @cached_property
    def most(self) -> int:
        """The most circuits that a search may come to by adding some."""
        return self._affordable(max(SHOTS_A_CIRCUIT, 4 * self.least_shots))

    @cached_property
    def most_at_first(self) -> int:
        """The most that it may start from: a good partition is worth keeping on short rations."""
        return self._affordable(max(_FEWEST_SHOTS, 2 * self.least_shots))

    def _affordable(self, each: int) -> int:
        fed = 4 * len(self.strings) if self.shots is None else self.shots // each
        return max(1, min(fed, self.max_circuits or fed))

    @property
    def worth(self) -> float:
        """The share of the variance that a circuit must save."""
        return _NOISY_WORTH if self.price.connectivity.noisy else _WORTH

    @cached_property
    def floor(self) -> float:
        """The least share of a circuit."""
        fewest = max(_FEWEST_SHOTS, self.least_shots) / self.shots if self.shots else 0.0
        return np.inf if self.equal_shots else max(_LEAST_SHARE, fewest)

    @cached_property
    def units(self) -> Floats:
        """What each observable is divided by, so that the search meets numbers near 1."""
        largest = np.abs(self.strings.coeffs).max(axis=0)
        importance = np.ones(len(largest)) if self.importance is None else self.importance
        weighed = largest * importance
        return np.where(largest > 0, largest, 1.0) / np.maximum(weighed / weighed.max(), 1e-8)

    def design(
        self, covariance: Covariance, groups: list[Indices], losses: Floats, shares: Floats
    ) -> Design:
        """Return the design of these circuits in a state."""
        information = Information.of(covariance, groups, losses, self.price.least_loss)
        coeffs = self.strings.coeffs / self.units
        return Design.solve(information, coeffs, floored(shares, self.floor))


@dataclass(frozen=True, eq=False)
class Tailoring:
    """Tailored circuits, with their weights and their shares of the shots.

    Attributes:
        problem: What they were made for.
        groups: Each circuit's strings, numbered as in ``problem.strings``.
        losses: The share of each circuit's signal that noise is predicted to take.
        shares: Each circuit's share of the shots.
        grouped: The groups with their weights, which sum to each observable.
        means: Each circuit's predicted value, of shape (circuits, observables).
        variances: The same for the variance of one shot, with the loss divided out.
    """

    problem: Problem
    groups: list[Indices]
    losses: Floats
    shares: Floats
    grouped: GroupedTable
    means: Floats
    variances: Floats

    @classmethod
    def of(cls, problem: Problem, design: Design) -> Tailoring:
        """Return a design in the observables' own units."""
        information, strings = design.information, problem.strings
        members, bounds = information.members, information.bounds
        weights = design.weights()
        # The weights are n_j C_j^-1 u, so C_j times them is n_j u.
        variances = np.add.reduceat(weights * design.dual[members], bounds[:-1])
        variances = np.maximum(variances, 0) * design.shares[:, None] * problem.units**2
        weights = design.summing_to(weights * problem.units, strings.coeffs)
        several = strings.table.entries is not None
        coeffs = np.hypot.reduce(weights, axis=1, initial=0.0) if several else weights[:, 0]
        terms = Terms(
            strings.terms.x[members], strings.terms.z[members], coeffs, strings.terms.num_qubits
        )
        grouped = GroupedTable(
            strings.table, terms, bounds, strings.source[members], weights if several else None
        )
        values = weights * information.covariance.means[members, None]
        means, squares = np.add.reduceat([values, values**2], bounds[:-1], axis=1)
        groups, losses = information.groups, information.losses
        charged = charges(losses, problem.price.least_loss)[:, None] * squares
        variances = np.maximum(variances - charged, 0)
        return cls(problem, groups, losses, design.shares, grouped, means, variances)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def variance(self) -> float:
        """The predicted variance times the total shots, summed over observables by importance."""
        importance = 1.0 if self.problem.importance is None else self.problem.importance
        return float((self.variances * importance**2 / self.shares[:, None]).sum())
