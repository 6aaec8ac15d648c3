"""What a circuit gives back: outcomes, means of strings, or the moments that both come down to."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from ..algebra.bits import Floats, Words
from .covariance import Request
from .diagonal import Diagonal
from .setting import Setting

TREX = "trex"
"""Marks the responses to a wrapped estimator's calibration: to its shots, and to its twirls."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """From a sampler or a backend. Each list has one entry for each parameter set.

    Attributes:
        shots: The shots of one parameter set.
        outcomes: The distinct outcomes; bit i is the i-th measured qubit's.
        counts: How often each came.
        order: Each shot's outcome's number, where the order of the shots is known.
        randomizations: How many twirls the primitive cut the shots into, if it says so.
        independent: Whether the shots are known to be independent of other circuits'.
    """

    shots: int
    outcomes: list[Words]
    counts: list[Floats]
    order: list[NDArray[Any]] | None = None
    randomizations: int | None = None
    independent: bool = True


@dataclass(frozen=True, eq=False)
class StringMeans:
    """From an estimator that was asked for single Z strings.

    Attributes:
        shots: The shots of one parameter set, over all noise factors; 0 if it took none.
        request: What it was asked for.
        arrays: The result's fields, of shape (parameter sets, strings, ...).
        facts: What is known about its shots and its mitigation.
        job: Names the job, whose pubs share one TREX calibration.
        readings: If the shots could be had, a bit for each that is 1 where a string read -1; packed
            along the last of the axes (parameter sets, strings, noise factors, shots).
        num_readings: How many shots that last axis holds.
        moves: If ZNE's or PEC's randomizations could be had, how far each independent block of them
            moves each string's mean, along the last of the same axes.
    """

    shots: int
    request: Request
    arrays: dict[str, Floats]
    facts: dict[str, Any]
    job: Hashable
    readings: NDArray[Any] | None = None
    num_readings: int = 0
    moves: Floats | None = None


@dataclass(frozen=True, eq=False)
class Moments:
    """A circuit's weighted sum of strings. Each array's first axes are (sets, observables).

    An exact estimator gives this at once.

    Attributes:
        shots: How many shots it rests on; 0 for a value that was computed.
        mean: The value.
        variance: Its variance, if the shots are independent.
        reach: How far from the mean the value of one shot can lie.
        method: How the errors were found.
        values: Other fields that are linear in the observable, such as ZNE's.
        variances: The squares of other errors.
        responses: For each source of noise that circuits share, how far each of its independent
            parts moves the value, along a last axis.
        excess: Where shots come in blocks that may differ: how much the variance between blocks
            exceeds ``variance``, the degrees of freedom behind that, and how many of its standard
            errors it must be to count.
        slots: Where shot n may share its random numbers with other circuits' shot n: how far the
            shots move the value, counted from the first and from the last, along a last axis.
        twirl_variance: The part of ``variance`` that a wrapped estimator's randomizations add.
        events: How many of the shots carry the variance, where outcomes show that.
    """

    shots: int
    mean: Floats
    variance: Floats
    reach: Floats
    method: str
    values: dict[str, Floats] = field(default_factory=dict)
    variances: dict[str, Floats] = field(default_factory=dict)
    responses: dict[Hashable, Floats] = field(default_factory=dict)
    excess: tuple[Floats, Floats, float] | None = None
    slots: tuple[Floats, Floats] | None = None
    twirl_variance: Floats | float = 0.0
    events: Floats | None = None


@dataclass(frozen=True, eq=False)
class SimulatedCircuit:
    """A circuit with its terms, their coefficients and its outcomes, as a sampler would have it."""

    setting: Setting
    terms: Diagonal
    coeffs: Floats
    outcomes: Outcomes


@dataclass(frozen=True, eq=False)
class Simulated:
    """From the built-in simulation, which finds the moments without making a circuit.

    Attributes:
        moments: Those of the weights that it was given.
        largest_coeffs: The size of each observable's largest one.
        source: The circuit behind them, or what makes that when it is first needed.
    """

    moments: Moments
    largest_coeffs: Floats
    source: SimulatedCircuit | Callable[[], SimulatedCircuit]

    @property
    def shots(self) -> int:
        """The shots of one parameter set."""
        return self.moments.shots

    @cached_property
    def circuit(self) -> SimulatedCircuit:
        """The circuit behind the moments, with its outcomes."""
        return self.source() if callable(self.source) else self.source


Data = Outcomes | StringMeans | Moments | Simulated
