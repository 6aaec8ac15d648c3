"""The ways to say how many shots to spend."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ..algebra.bits import Floats
from ..estimation.allocation import check_allocation
from ..estimation.levels import ShotRule
from ..limits import MAX_SHOTS
from ..prices import ShotPrices

DEFAULT_SHOTS = 4096
"""Shots a circuit at the default precision of 1/64."""

DEFAULT_PRECISION = DEFAULT_SHOTS**-0.5

DEFAULT_MAX_SHOTS = 10_000_000
"""Where ``target_error`` gives up, unless the user says otherwise."""


def checked_precision(value: Any, name: str) -> float:
    """Return a finite number that is not negative, or say what is wrong."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not 0 <= float(value) <= 1e150:
        raise ValueError(f"{name}={value} must be a finite number from 0 to 1e150.")
    return float(value)


def checked_shots(value: Any, name: str) -> int:
    """Return a number of shots, which may be written as 1e6, or say what is wrong."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not 1 <= float(value) <= MAX_SHOTS or float(value) % 1:
        raise ValueError(f"{name}={value} must be a whole number from 1 to {MAX_SHOTS:,}.")
    return int(float(value))


def shots_for(precision: float) -> int:
    """Return the shots of one circuit, as Qiskit's sampling estimators count them."""
    if precision == 0:
        raise ValueError(
            "precision=0 cannot be reached with shots. Give a positive precision, or for exact "
            "values wrap StatevectorEstimator()."
        )
    if precision**2 * MAX_SHOTS < 1 - 1e-9:
        raise ValueError(
            f"precision={precision:g} needs more than the limit of {MAX_SHOTS:,} shots a circuit. "
            "For exact values, wrap StatevectorEstimator()."
        )
    return max(1, math.ceil(1 / precision**2))


def checked_targets(value: Any) -> Floats:
    """Return a ``target_error`` as an array of any shape, or say what is wrong with it."""
    is_array = isinstance(value, list | tuple | np.ndarray)
    given = np.array(value, dtype=object) if is_array else np.array([value], dtype=object)[..., 0]
    if not given.size:
        raise ValueError("target_error is empty. Give a number, or one for each observable.")
    targets = np.array([checked_precision(one, "target_error") for one in given.flat])
    if targets.min() < 1e-150:
        raise ValueError(f"target_error={targets.min()} cannot be reached with shots.")
    return targets.reshape(given.shape)


@dataclass(frozen=True)
class Budget:
    """How many shots to spend, and how to split them. At most one of the first three is set.

    Attributes:
        precision: The precision that was asked for. ``None`` leaves the primitive's in force.
        total_shots: Shots for one parameter set, over all circuits and rounds.
        target_error: The standard error wanted; of several, the smallest.
        max_shots: Where ``target_error`` gives up.
        allocation: How shots are split.
        shots: What the precision in force gives each circuit, where that is known.
        rule: The shot counts that the primitive takes.
        prices: What a job, a circuit and a gate cost, in shots.
        may_wait: Whether a pilot may run before the main round. If not, it runs beside it, and
            steers the next call.
        asks_for_pilot: Whether the user has chosen a method with a pilot, and given no prices by
            which to leave it out.
        cap: What ``max_cost`` leaves for one parameter set, in shots, unless those are fixed.
        fills_cap: Whether that is the only budget, and ``total_shots`` follows from it.
        mitigates: Whether noise is divided out where that is ``"auto"``, if a cap has decided.
        targets: A ``target_error`` that was given as an array, until a batch has its own.
    """

    precision: float | None = None
    total_shots: int | None = None
    target_error: float | None = None
    max_shots: int = MAX_SHOTS
    allocation: str = "uniform"
    shots: int | None = None
    rule: ShotRule = field(default_factory=ShotRule)
    prices: ShotPrices = field(default_factory=ShotPrices)
    may_wait: bool = True
    asks_for_pilot: bool = False
    cap: float | None = None
    fills_cap: bool = False
    mitigates: bool | None = None
    targets: Floats | None = field(default=None, compare=False)

    @classmethod
    def checked(
        cls,
        default_precision: Any,
        total_shots: Any,
        target_error: Any,
        max_shots: Any,
        allocation: Any,
        has_reference: bool = False,
        fills_cap: bool = False,
    ) -> Budget:
        """Return the budget for a user's arguments, or say what is wrong with them.

        With ``fills_cap``, the cap is the budget, and ``max_shots`` bounds the shots that it buys.
        """
        max_shots = checked_shots(max_shots, "max_shots")
        total_shots = max_shots if fills_cap else total_shots
        options = {
            "default_precision": default_precision,
            "total_shots": total_shots,
            "target_error": target_error,
        }
        given = [f"{name}={value}" for name, value in options.items() if value is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each set the budget. Give only one of them.")
        default, targets = "uniform", None
        if default_precision is not None:
            default_precision = checked_precision(default_precision, "default_precision")
        if total_shots is not None:
            total_shots = checked_shots(total_shots, "total_shots")
            default = "weighted" if has_reference else "adaptive"
        if target_error is not None:
            errors, default = checked_targets(target_error), "adaptive"
            target_error, targets = float(errors.min()), errors if errors.ndim else None
        allocation = default if allocation is None else allocation
        check_allocation(allocation)
        sizes = (default_precision, total_shots, target_error, max_shots)
        return cls(*sizes, allocation, fills_cap=fills_cap, targets=targets)

    @property
    def has_target(self) -> bool:
        """Whether shots are taken until an error is reached."""
        return self.target_error is not None

    @property
    def is_overall(self) -> bool:
        """Whether it bounds a whole estimate's shots or error, and not each circuit's."""
        return self.total_shots is not None or self.has_target

    @property
    def is_uniform(self) -> bool:
        """Whether all circuits get equal shots."""
        return self.allocation == "uniform"

    @property
    def is_adaptive(self) -> bool:
        """Whether the split follows the variances that shots have shown."""
        return self.allocation == "adaptive"

    @property
    def controls_shots(self) -> bool:
        """Whether it has no meaning unless we choose each circuit's shots."""
        return self.is_overall or not self.is_uniform

    @property
    def learns(self) -> bool:
        """Whether shots are planned from earlier shots."""
        return self.is_adaptive or self.has_target

    @property
    def is_relative(self) -> bool:
        """Whether each observable's variance counts relative to its size, whatever its units."""
        return not (self.has_target or self.is_uniform)

    def describe(self) -> str:
        """Return the option by which it controls the shots, for a message."""
        if self.fills_cap:
            return "max_cost"
        if self.total_shots is not None:
            return f"total_shots={self.total_shots}"
        if self.has_target:
            return f"target_error={self.target_error if self.targets is None else '[...]'}"
        return f"allocation={self.allocation!r}"

    def precision_of(self, precision: float | None, default: float | None) -> float | None:
        """Return the precision in force for a pub; under an overall budget, a nominal one."""
        if self.total_shots is not None:
            return float(self.total_shots**-0.5)
        choices = (self.target_error, precision, self.precision, default)
        return next((choice for choice in choices if choice is not None), None)

    def for_pub(self, precision: float | None, shots: int | None, rule: ShotRule) -> Budget:
        """Return the budget of a pub that has this precision of its own, on some primitive."""
        asked = self.precision if precision is None or self.is_overall else precision
        return replace(self, precision=asked, shots=shots, rule=rule)

    def allowed(self, num_circuits: int) -> int:
        """Return the most shots for one parameter set and one of the primitive's passes."""
        if self.is_overall:
            return (self.total_shots or self.max_shots) // self.rule.passes
        return max(self.shots or DEFAULT_SHOTS, self.rule.least) * num_circuits

    def shots_for_target(self, variance: float) -> float:
        """Return the shots that bring an estimate to the target, if one shot has this variance."""
        assert self.target_error is not None
        return variance / self.target_error**2

    def expected_shots(self, num_circuits: int, variance: float) -> float:
        """Return the shots that a plan will take, if one shot has this variance."""
        return self.shots_for_target(variance) if self.has_target else self.allowed(num_circuits)

    def with_most_shots(self, shots: int) -> Budget:
        """Return an overall budget that ends at so many shots, unless the user has set fewer."""
        if self.total_shots is not None:
            most = self.max_shots if self.fills_cap else self.total_shots
            return replace(self, total_shots=min(most, shots))
        return replace(self, max_shots=min(self.max_shots, shots))
