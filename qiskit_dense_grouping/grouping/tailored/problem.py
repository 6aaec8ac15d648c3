"""What a search for circuits is given, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...algebra.bits import Floats, Indices
from ...algebra.table import GroupedTable
from ...algebra.terms import Terms
from ...prices import ROUNDS_TO_A_TARGET, ShotPrices
from .covariance import Covariance
from .design import Design, floored
from .gate_model import GateModel
from .information import Information, charges
from .strings import Strings

# No circuit is planned with fewer shots than this, or with a smaller share.
_FEWEST_SHOTS = 10
_LEAST_SHARE = 2e-5
# Where the shots are not known, circuits are priced against this many.
_USUAL_SHOTS = 100_000
# Circuits that cost more than a cap are judged with this share of it, until fewer are found.
_LEAST_LEFT = 0.05


@dataclass(frozen=True, eq=False)
class Problem:
    """What circuits are tailored for, beside the state.

    Attributes:
        strings: What is to be measured.
        price: The device's graph, and the signal that its gates take.
        max_circuits: The most circuits, if any partition has so few.
        shots: The budget, if it is known; under a target, the most that may be taken.
        importance: The variance of each observable counts with the square of this factor.
        equal_shots: Whether all circuits get the same share.
        least_shots: The fewest shots that the primitive gives a circuit.
        prices: What each circuit and gate adds to a call's bill, in shots.
        target_error: The error that shots will be taken for, if their number is not fixed.
        cap: The most that shots and circuits may cost together, in shots.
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
    cap: float | None = None

    @cached_property
    def ignores_gates(self) -> bool:
        """Whether any commuting strings can be measured together, and all at the same cost."""
        return self.price.free and not self.prices.gate

    def bill(self, design: Design) -> float:
        """Return what the search minimises: the variance times all that is paid, in shots.

        Under a target it is proportional to the bill for reaching that.
        """
        variance = design.variance if self.target_error is None else self._worst(design)
        return variance * self.spending(design) / self.shots_of(design)

    def spending(self, design: Design) -> float:
        """Return what a design's shots and circuits cost together, in shots."""
        gates = design.information.gates
        shots = self.shots_of(design) * design.shares @ self.shot_prices(gates)
        return float(shots + self.circuit_prices(gates).sum())

    def shots_of(self, design: Design) -> float:
        """Return the shots that a design will get. Each observable has to reach a target."""
        shots = float(self.shots or _USUAL_SHOTS)
        if self.target_error is not None:
            errors = min(self._unit / self.target_error, 1e100)
            shots = min(self._worst(design) * errors**2, self.shots or np.inf)
        if self.cap is not None:
            gates = design.information.gates
            once = self.circuit_prices(gates).sum() / self._rounds
            left = max(self.cap - once, _LEAST_LEFT * self.cap)
            shots = min(shots, float(left / (design.shares @ self.shot_prices(gates))))
        return max(1.0, shots)

    def _worst(self, design: Design) -> float:
        return float((design.variances * (self.units / self._unit).clip(max=1) ** 2).max())

    @cached_property
    def _unit(self) -> float:
        return float(np.abs(self.strings.coeffs).max())

    @property
    def _rounds(self) -> float:
        return 1.0 if self.target_error is None else ROUNDS_TO_A_TARGET

    def shot_prices(self, gates: Floats) -> Floats:
        """Return the price of one shot of each circuit, from its two-qubit gates."""
        return 1 + self.prices.gate * gates

    def circuit_prices(self, gates: Floats) -> Floats:
        """Return what each circuit costs beside its shots. Noisy gates take two twirled copies."""
        copies = 1 + (gates > 0) * self.price.connectivity.noisy
        return np.asarray(self.prices.circuit * self._rounds * copies)

    def worths(self, design: Design, gates: Floats) -> Floats:
        """Return the variance that circuits with these gates must save to pay for themselves."""
        # Under a target the circuits' price adds to the bill, and under a cap it takes from the
        # shots. With fixed shots it scales the bill.
        shots = self.shots_of(design)
        is_fixed = shots == self.shots or (self.target_error is None and self.cap is None)
        mean_price = design.shares @ self.shot_prices(design.information.gates)
        paid = self.spending(design) if is_fixed else shots * mean_price
        return self.circuit_prices(gates) * (design.variance / paid)

    def most(self, design: Design | None = None) -> int:
        """Return the most circuits that the budget can feed, or the shots of a design."""
        shots = self.shots if design is None or self.target_error is None else self.shots_of(design)
        each = max(_FEWEST_SHOTS, 2 * self.least_shots)
        fed = 4 * len(self.strings) if shots is None else int(shots // each)
        return max(1, min(fed, self.max_circuits or fed))

    def floor(self, design: Design) -> float:
        """Return the least share of a circuit; infinity if all are equal."""
        if self.equal_shots:
            return np.inf
        is_known = self.shots is not None or self.target_error is not None
        fewest = max(_FEWEST_SHOTS, self.least_shots) / self.shots_of(design)
        return max(_LEAST_SHARE, fewest * is_known)

    @cached_property
    def units(self) -> Floats:
        """What each observable is divided by, so that the search meets numbers near 1."""
        largest = np.abs(self.strings.coeffs).max(axis=0)
        importance = np.ones(len(largest)) if self.importance is None else self.importance
        weighed = largest * importance
        return np.where(largest > 0, largest, 1.0) / np.maximum(weighed / weighed.max(), 1e-8)

    def gates_of(self, group: Indices) -> tuple[float, float]:
        """Return a group's two-qubit gates, and its loss, which is infinite above the cap."""
        if self.ignores_gates:
            return 0, self.price.least_loss
        return self.price.gates_and_loss(self.strings.terms[group])

    def information(
        self,
        covariance: Covariance,
        groups: Sequence[Indices],
        gates_and_losses: Sequence[tuple[float, float]] | None = None,
    ) -> Information:
        """Return what these circuits tell; by default, with their rotations' gates and losses."""
        known = gates_and_losses or [self.gates_of(group) for group in groups]
        gates, losses = np.array(known, dtype=np.float64).T
        return Information.of(covariance, groups, losses, gates, self.price.least_loss)

    def guessed(self, covariance: Covariance, groups: Sequence[Indices]) -> Information:
        """Return the same with gates that are guessed, since wide rotations are slow to find."""
        if self.ignores_gates:
            return self.information(covariance, groups)
        guesses = [self.price.guessed(self.strings.terms[group]) for group in groups]
        return self.information(covariance, groups, guesses)

    def design(self, information: Information, shares: Floats | None = None) -> Design:
        """Return the design of these circuits, by default with equal shares."""
        if shares is None or self.equal_shots:
            shares = np.ones(len(information))
        coeffs = self.strings.coeffs / self.units
        return Design.solve(information, coeffs, floored(shares, _LEAST_SHARE))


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
        # With many observables each such array is large, so one is used for all products.
        products = design.dual[members]
        variances = np.add.reduceat(np.multiply(products, weights, out=products), bounds[:-1])
        variances = np.maximum(variances, 0) * design.shares[:, None] * problem.units**2
        weights = design.summing_to(
            np.multiply(weights, problem.units, out=weights), strings.coeffs
        )
        several = strings.table.entries is not None
        coeffs = np.hypot.reduce(weights, axis=1, initial=0.0) if several else weights[:, 0]
        terms = Terms(
            strings.terms.x[members], strings.terms.z[members], coeffs, strings.terms.num_qubits
        )
        grouped = GroupedTable(
            strings.table, terms, bounds, strings.source[members], weights if several else None
        )
        values = np.multiply(weights, information.covariance.means[members, None], out=products)
        means = np.add.reduceat(values, bounds[:-1])
        squares = np.add.reduceat(np.square(values, out=values), bounds[:-1])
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
