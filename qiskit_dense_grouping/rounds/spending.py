"""An estimator's options on what may be spent, and what they come to in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..plan.budget import Budget
from ..plan.pricing import Pricing
from ..plan.pubs import Pub
from ..prices import Prices, checked_cost, checked_prices
from ..primitives.billing import default_prices
from ..primitives.looking import is_gaussian
from ..primitives.wrapped import traits_of

# The seconds that a shot of the built-in simulation is taken to stand for.
_SIMULATED_SHOT = 1e-6


@dataclass(frozen=True)
class Spending:
    """The checked options.

    Attributes:
        budget: What a precision, ``total_shots`` or ``target_error`` sets.
        budget_of_cap: The budget of a call that has no precision, if the cap is all that is set.
        prices: The user's; ``None`` for the primitive's default ones.
        max_cost: The cap on one call.
        names_a_pilot: Whether the user has chosen a method that has a pilot.
    """

    budget: Budget
    budget_of_cap: Budget | None
    prices: Prices | None
    max_cost: float | None
    names_a_pilot: bool

    @classmethod
    def checked(cls, arguments: Mapping[str, Any], primitive: Any, tailors: bool) -> Spending:
        """Return the options among an estimator's arguments, or say what is wrong with them."""
        sizes = (
            arguments["default_precision"],
            arguments["total_shots"],
            arguments["target_error"],
        )
        allocation, has_reference = (
            arguments["allocation"],
            arguments["reference_state"] is not None,
        )
        options = (arguments["max_shots"], allocation, has_reference)
        budget, of_cap = Budget.checked(*sizes, *options), None
        if tailors and budget.total_shots and not (has_reference or budget.is_uniform):
            # Its pilot makes any uneven split an adaptive one.
            budget = replace(budget, allocation="adaptive")
        if is_gaussian(primitive) and budget.controls_shots:
            raise ValueError(
                f"{budget.describe()} is about shots, and {type(primitive).__name__} takes none. "
                "Wrap a sampler or a backend, or nothing for the built-in simulation."
            )
        max_cost = checked_cost(arguments["max_cost"])
        if max_cost and all(size is None for size in sizes) and not is_gaussian(primitive):
            of_cap = Budget.checked(*sizes, *options, fills_cap=True)
        prices = checked_prices(arguments["prices"])
        return cls(budget, of_cap, prices, max_cost, tailors or allocation == "adaptive")

    @property
    def has_equal_shots(self) -> bool:
        """Whether every circuit gets the same shots."""
        return (self.budget_of_cap or self.budget).is_uniform

    def budget_for(self, pubs: Sequence[Pub], primitive: Any) -> Budget:
        """Return a call's budget, which is the cap if nothing else sets one."""
        has_precision = any(pub.precision is not None for pub in pubs)
        budget = self.budget if has_precision else self.budget_of_cap or self.budget
        # On a service, ``run()`` itself would have to wait for a pilot.
        may_wait = self.names_a_pilot or budget.has_target or not traits_of(primitive).remote
        asks_for_pilot = self.names_a_pilot and self.prices is None
        return replace(budget, may_wait=may_wait, asks_for_pilot=asks_for_pilot)

    def pricing_for(self, sets: int, primitive: Any) -> Pricing:
        """Return what a call with so many parameter sets is charged, and may spend."""
        if self.prices is not None:
            return Pricing(self.prices, self.max_cost, sets)
        prices, unit = default_prices(primitive)
        pricing = Pricing(prices, self.max_cost, sets, unit)
        if primitive is not None and unit != "seconds":
            return pricing
        seconds = _SIMULATED_SHOT if primitive is None else prices.per_shot
        return replace(pricing, shots_a_second=float(f"{1 / seconds:.1g}"))
