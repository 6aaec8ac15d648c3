"""What a service charges, and the bill that follows from what is sent to it."""

from __future__ import annotations

import math
from dataclasses import asdict, astuple, dataclass
from numbers import Real
from typing import Any

# Whatever is free still takes the client's time, so plans value it at no less than these shots. A
# circuit that a service is sent takes longer than one that is only planned.
_LEAST_JOB, _LEAST_CIRCUIT, _LEAST_SENT = 100.0, 10.0, 30.0
ROUNDS_TO_A_TARGET = 1.5
"""The rounds in which a circuit is sent, on average, until a target error is reached."""

SHOTS_A_SECOND = 4000.0
"""What a device runs in the time of a second's planning, unless its prices are in seconds."""

# Free shots are planned as if so many of them cost as much as a circuit or a job.
_MOST_SHOTS = 1e10


@dataclass(frozen=True)
class Prices:
    """What a service charges, in any one unit: money, credits or seconds.

    Attributes:
        per_job: For each job, whatever it holds.
        per_circuit: For each circuit of a job, with one set of parameter values.
        per_shot: For each shot.
        per_two_qubit_gate: For one such gate in one shot. The user's own gates count too.
    """

    per_job: float = 0
    per_circuit: float = 0
    per_shot: float = 0
    per_two_qubit_gate: float = 0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if isinstance(value, bool) or not isinstance(value, Real):
                raise TypeError(f"{name} must be a real number, not {value!r}.")
            if not 0 <= float(value) < math.inf:
                raise ValueError(f"{name}={value} must be a finite number from 0 up.")
            object.__setattr__(self, name, float(value))

    def bill(
        self, jobs: int = 0, circuits: int = 0, shots: int = 0, two_qubit_gates: int = 0
    ) -> Bill:
        """Return the bill for so much. ``two_qubit_gates`` counts each gate in every shot."""
        counts = (jobs, circuits, shots, two_qubit_gates)
        cost = sum(price * count for price, count in zip(astuple(self), counts, strict=True))
        return Bill(jobs, circuits, shots, two_qubit_gates, cost)


@dataclass(frozen=True)
class Bill:
    """What is sent to a service and what that costs, with pilots, calibrations and twirled copies.

    Attributes:
        jobs: The wrapped primitive's jobs.
        circuits: The circuits in them, each counted for every parameter set and repeat.
        shots: The shots of all those circuits.
        two_qubit_gates: The two-qubit gates in all those shots.
        cost: The sum of the four at their prices, in the prices' unit.
    """

    jobs: int = 0
    circuits: int = 0
    shots: int = 0
    two_qubit_gates: int = 0
    cost: float = 0.0

    def describe(self) -> str:
        """Return its jobs, circuits and shots in words."""
        counts = {"job": self.jobs, "circuit": self.circuits, "shot": self.shots}
        jobs, circuits, shots = (f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())
        return f"{jobs}, {circuits} and {shots}"

    def __radd__(self, other: int) -> Bill:
        """Let ``sum`` start from 0."""
        return self if other == 0 else NotImplemented

    def __add__(self, other: Bill) -> Bill:
        return Bill(
            self.jobs + other.jobs,
            self.circuits + other.circuits,
            self.shots + other.shots,
            self.two_qubit_gates + other.two_qubit_gates,
            self.cost + other.cost,
        )


@dataclass(frozen=True)
class ShotPrices:
    """Prices in the unit that plans are made in: one shot of the user's circuit, unrotated.

    Attributes:
        job: The price of a job.
        circuit: The price of a circuit.
        gate: What each two-qubit gate of a rotation adds to the price of a shot.
        second: What a second of planning is worth.
    """

    job: float = _LEAST_JOB
    circuit: float = _LEAST_CIRCUIT
    gate: float = 0.0
    second: float = SHOTS_A_SECOND

    @classmethod
    def of(cls, prices: Prices, state_gates: int = 0, max_shots: int | None = None) -> ShotPrices:
        """Return the prices for a circuit with so many two-qubit gates of its own.

        They are rounded, so that a loop whose circuits differ a little keeps its plans.
        """
        gate = prices.per_two_qubit_gate
        shot = price_of_a_shot(prices, state_gates, max_shots)
        job, circuit = prices.per_job / shot, prices.per_circuit / shot
        circuit = max(circuit, _LEAST_SENT if job or circuit else _LEAST_CIRCUIT)
        return cls(_rounded(max(job, _LEAST_JOB)), _rounded(circuit), _rounded(gate / shot))

    def of_sending(self, jobs: float, circuits: float) -> float:
        """Return what some jobs and circuits cost beside their shots."""
        return self.job * jobs + self.circuit * circuits


def price_of_a_shot(prices: Prices, state_gates: int = 0, max_shots: int | None = None) -> float:
    """Return what one shot of a circuit with so many two-qubit gates is taken to cost, above 0.

    A circuit that needs more than ``max_shots`` is repeated, which makes every shot dearer.
    """
    gate = prices.per_two_qubit_gate
    shot = prices.per_shot + gate * state_gates + prices.per_circuit / (max_shots or math.inf)
    return max(
        shot or gate,
        prices.per_job / _MOST_SHOTS,
        prices.per_circuit / _MOST_SHOTS,
        gate / _MOST_SHOTS,
    )


def checked_cost(value: Any) -> float | None:
    """Return a ``max_cost`` argument, or say what is wrong with it."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(
            f"max_cost must be a real number, in the unit of the prices, not {value!r}."
        )
    if not 0 < float(value) < math.inf:
        raise ValueError(f"max_cost={value} must be a finite number above 0, or None for no cap.")
    return float(value)


def checked_prices(prices: Any) -> Prices | None:
    """Return a ``prices`` argument, or say what is wrong with it."""
    if prices is not None and not isinstance(prices, Prices):
        raise TypeError(
            f"prices must be a Prices, such as Prices(per_circuit=700, per_shot=1), not {prices!r}."
        )
    if prices == Prices():
        raise ValueError(
            "prices makes everything free, so that no plan is cheaper than another. Give at least "
            "one price, or leave prices out."
        )
    return prices


def _rounded(value: float) -> float:
    """Return the nearest of ten steps to a decade."""
    return float(10 ** (round(10 * math.log10(value)) / 10)) if value else 0.0
