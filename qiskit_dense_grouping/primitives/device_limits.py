"""How many shots and circuits a device takes: what its backend declares, or the user says."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

from qiskit.providers import BackendV2

from .looking import held, innermost, option
from .makers import other_backend
from .traits import Traits

_PROGRAM_SET = "braket.ir.openqasm.program_set"


class DeviceLimits(NamedTuple):
    """The shots of one circuit, and the circuits and shots of one job; ``None`` for no limit."""

    min_shots: int | None = None
    max_shots: int | None = None
    max_circuits: int | None = None
    max_job_shots: int | None = None


def declared_limits(primitive: Any) -> DeviceLimits:
    """Return the limits that another maker's backend states."""
    # A maker's own primitive may have no public way to its backend.
    backend = other_backend(primitive) or other_backend(held(innermost(primitive), BackendV2))
    if backend is None:
        return DeviceLimits()
    # Braket's backends state nothing themselves. The device that they hold does.
    braket = option(vars(backend), "_device.properties")
    program_set = (option(braket, "action") or {}).get(_PROGRAM_SET)
    ranges = (option(backend, "options.validator.shots"), option(braket, "service.shotsRange"))
    bounds = [pair for pair in ranges if isinstance(pair, tuple)]
    bounds += [
        (getattr(backend, least, None), getattr(backend, most, None))
        for least, most in (("min_shots", "max_shots"), ("MIN_SHOTS", "MAX_SHOTS"))
    ]
    circuits = (backend.max_circuits, option(program_set, "maximumExecutables"))
    return DeviceLimits(
        max(_counts(least for least, _ in bounds), default=None),
        min(_counts(most for _, most in bounds), default=None),
        min(_counts(circuits), default=None),
        min(_counts([option(program_set, "maximumTotalShots")]), default=None),
    )


def within_limits(traits: Traits, declared: DeviceLimits, given: DeviceLimits) -> Traits:
    """Return traits that keep to the user's limits, and to the declared ones where none is given.

    Raises:
        ValueError: If no circuit could keep to them all.
    """
    limits = DeviceLimits(*(one or other for one, other in zip(given, declared, strict=True)))
    rule = replace(traits.rule, min_shots=limits.min_shots or 1)
    max_shots = min(_counts([limits.max_shots, limits.max_job_shots]), default=None)
    if max_shots is not None and max_shots < rule.least and (given.min_shots or given.max_shots):
        raise ValueError(_contradiction(given, max_shots, rule.least))
    max_circuits = min(_counts([declared.max_circuits, traits.max_circuits]), default=None)
    if given.max_circuits:
        # The limit is on what the device gets, with the primitive's own circuits.
        max_circuits = (given.max_circuits - rule.calibrates) // rule.passes
        if not max_circuits:
            raise ValueError(
                f"max_circuits_per_job={given.max_circuits} is too small: with its TREX and ZNE "
                f"options, this primitive runs at least {rule.passes + rule.calibrates} circuits "
                "in a job. Raise it, or turn those off."
            )
    return replace(
        traits,
        rule=rule,
        max_shots=max_shots,
        max_circuits=max_circuits,
        max_job_shots=limits.max_job_shots,
    )


def _contradiction(given: DeviceLimits, most: int, least: int) -> str:
    if given.max_shots != most:
        return (
            f"min_shots_per_circuit={given.min_shots} is too large: the backend declares that a "
            f"circuit takes at most {most} shots. Lower it, or leave it out."
        )
    why = (
        f"with min_shots_per_circuit={given.min_shots}" if given.min_shots else "on this primitive"
    )
    return (
        f"max_shots_per_circuit={most} is too small: {why} a circuit takes at least {least} shots."
    )


def _counts(values: Iterable[Any]) -> list[int]:
    return [int(value) for value in values if isinstance(value, Integral) and int(value) > 0]
