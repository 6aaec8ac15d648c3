"""The three ways to say how many shots to spend."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..estimation.allocation import check_allocation
from ..grouping.goal import DEFAULT_SHOTS, Goal
from ..limits import MAX_SHOTS

DEFAULT_PRECISION = DEFAULT_SHOTS**-0.5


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


def precision_for(shots: int) -> float:
    """Return a precision that gives exactly these shots, whichever way its square rounds."""
    return float((shots - 0.5) ** -0.5)


@dataclass(frozen=True)
class Budget:
    """An estimator's checked budget options. At most one of the first three is set."""

    default_precision: float | None
    total_shots: int | None
    target_error: float | None
    max_shots: int
    allocation: str

    @classmethod
    def checked(
        cls,
        default_precision: Any,
        total_shots: Any,
        target_error: Any,
        max_shots: Any,
        allocation: Any,
    ) -> Budget:
        """Return the budget for a user's arguments, or say what is wrong with them."""
        options = {
            "default_precision": default_precision,
            "total_shots": total_shots,
            "target_error": target_error,
        }
        given = [f"{name}={value}" for name, value in options.items() if value is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each set the budget. Give only one of them.")
        default = "uniform"
        if default_precision is not None:
            default_precision = checked_precision(default_precision, "default_precision")
        if total_shots is not None:
            total_shots, default = checked_shots(total_shots, "total_shots"), "weighted"
        if target_error is not None:
            target_error, default = checked_precision(target_error, "target_error"), "adaptive"
            if target_error < 1e-150:
                raise ValueError(f"target_error={target_error} cannot be reached with shots.")
        allocation = default if allocation is None else allocation
        check_allocation(allocation)
        max_shots = checked_shots(max_shots, "max_shots")
        return cls(default_precision, total_shots, target_error, max_shots, allocation)

    @property
    def overall(self) -> str | None:
        """The option that bounds a whole estimate's shots or error, if one does."""
        if self.total_shots is not None:
            return f"total_shots={self.total_shots}"
        return None if self.target_error is None else f"target_error={self.target_error}"

    @property
    def needs_shots(self) -> str | None:
        """The option that has no meaning unless we choose each circuit's shots, if there is one."""
        uneven = None if self.allocation == "uniform" else f"allocation={self.allocation!r}"
        return self.overall or uneven

    def precision_of(self, precision: float | None, default: float | None) -> float | None:
        """Return the precision in force for a pub; under an overall budget, a nominal one."""
        if self.overall and precision is not None:
            raise ValueError(
                f"precision={precision} and this estimator's {self.overall} each set the budget. "
                "Leave the precision out, in run() and in the pubs."
            )
        if self.total_shots is not None:
            return float(self.total_shots**-0.5)
        choices = (precision, self.target_error, self.default_precision, default)
        return next((choice for choice in choices if choice is not None), None)

    def goal(self, shots: int | None) -> Goal:
        """Return what ``auto`` plans for, given the shots that a precision gives a circuit."""
        return Goal(self.allocation, shots or DEFAULT_SHOTS, self.total_shots, self.target_error)
