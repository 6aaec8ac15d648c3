"""A call's prices and its cap, and the budget in shots that they give each batch."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..prices import SHOTS_A_SECOND, Prices, ShotPrices, price_of_a_shot
from .budget import Budget


@dataclass(frozen=True)
class Pricing:
    """What one call is charged, and may spend.

    Attributes:
        prices: The service's.
        max_cost: The cap on the call's bill, if it has one.
        sets: How many parameter sets share that, over all of its pubs.
        unit: That of the prices, if they are the default ones.
        shots_a_second: What the client's time is worth.
    """

    prices: Prices
    max_cost: float | None = None
    sets: int = 1
    unit: str | None = None
    shots_a_second: float = SHOTS_A_SECOND

    def priced(self, budget: Budget, state_gates: int, max_shots: int | None) -> Budget:
        """Return a budget with these prices, for a circuit with so many two-qubit gates."""
        prices = ShotPrices.of(self.prices, state_gates, max_shots)
        budget = replace(budget, prices=replace(prices, second=self.shots_a_second))
        if self.max_cost is None or not (budget.has_target or budget.fills_cap):
            return budget
        cap = self.max_cost / self.sets / price_of_a_shot(self.prices, state_gates, max_shots)
        # Each parameter set pays only its share of the job, where a forecast counts a whole one.
        cap_with_job = cap + budget.prices.job * (1 - 1 / self.sets)
        # It is rounded, so that a loop whose circuits differ a little keeps its plans.
        budget = replace(budget, cap=float(f"{cap_with_job:.2g}"))
        if not budget.fills_cap:
            return budget
        # The shots are cut down to what the cap really buys when their round is billed.
        return budget.with_most_shots(int(1.1 * cap) + 1)
