"""What a batch is refused for before any shot, and what its result is to warn of."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..caller import warn_the_caller
from ..estimation.noise.readout import LEAST_FACTOR
from ..plan.prediction import forecast
from .calibrating import Need
from .schedule import Schedule

# The share of an observable's signal that ``rotation_mitigation="auto"`` may give up in silence.
_MOST_LOST = 0.3


class TooFewShotsError(ValueError):
    """A budget is below the ``minimum`` shots with which its plan can run."""

    minimum = 0


def check_affordable(need: Need, left: int) -> None:
    """Refuse a plan whose signal cannot be recovered, or that needs more shots than are left."""
    schedule, plan, is_mitigated = need.schedule, need.plan, need.forecast.mitigated
    budget, rule = schedule.budget, schedule.budget.rule
    if is_mitigated and (kept := plan.gate_factors * plan.recovery_factors).min() < LEAST_FACTOR:
        raise ValueError(
            f"By the device's error rates, a circuit of strategy {plan.strategy!r} keeps "
            f"{kept.min():.1%} of its signal, and rotation_mitigation needs {LEAST_FACTOR:.0%}. "
            'Use strategy="auto", a lower max_two_qubit_gates or other qubits.'
        )
    fewest = schedule.fewest_shots(plan)
    if not budget.controls_shots or left >= fewest:
        return
    calibrating = schedule.allowed_shots - left
    what = "the rotations' calibration" if is_mitigated else "the readout calibration"
    option = (
        f"max_shots={budget.max_shots}"
        if budget.has_target or budget.fills_cap
        else budget.describe()
    )
    fault, way_out = f"{option} is too small", "Raise it to at least that."
    if not budget.is_overall:
        fault = f"The precision gives only {schedule.allowed_shots * rule.passes} shots in all"
        way_out = "Ask for a smaller precision, or give total_shots."
    paid = rule.cost_of_a_shot(schedule.num_sets) if budget.is_overall and calibrating else 1
    minimum = math.ceil((fewest + calibrating) * paid - 1e-10) * rule.passes
    error = TooFewShotsError(
        f"{fault}: the minimum is {minimum} shots, for "
        f"{plan.num_circuits} circuits of {rule.least * rule.passes} shots each"
        f"{f' and {what}' * (calibrating > 0)}{' and TREX' * (paid > 1)}. {way_out}"
    )
    error.minimum = minimum
    raise error


def warn_of_unmitigated_noise(schedules: Sequence[Schedule]) -> None:
    """Warn if a strategy that is named leaves a bias that the stated errors put above ``stds``."""
    for schedule in schedules:
        prior, budget = schedule.leading_prior(), schedule.budget
        predicted = forecast(prior, budget)
        shots = budget.expected_shots(prior.plan.num_circuits, predicted.variance)
        if predicted.bias**2 * shots > predicted.variance:
            warn_the_caller(
                f"Under strategy={prior.plan.strategy!r}, the measurement's noise is not divided "
                "out by default. By the device's error rates, it may bias a value by more than its "
                "stds. Pass rotation_mitigation=True or leave strategy out; "
                "rotation_mitigation=False accepts the bias."
            )
            return


def bias_warnings(needs: Sequence[Need]) -> list[str]:
    """Return a warning for each pub that ``"auto"`` has to leave with a gross bias."""
    worst: dict[int, float] = {}
    for need in needs:
        plan, pub = need.plan, need.schedule.batch.pub
        if plan.context.rotation_mitigation and not need.forecast.mitigated:
            parts = plan.grouped.parts
            read = 1 - plan.readout_losses * plan.context.readout_bias
            kept = plan.gate_factors[parts.group] * read
            lost = np.bincount(parts.observable, parts.squared_norms * (1 - kept))
            whole = np.maximum(np.bincount(parts.observable, parts.squared_norms), 1e-300)
            worst[pub] = max(worst.get(pub, 0.0), float((lost / whole).max()))
    return [
        f"By the device's error rates, pub {pub} loses about {lost:.0%} of its signal as it "
        "is measured, and these shots cannot recover it. Its value is biased, and stds does not "
        "show that. Use more shots, better qubits or shorter strings."
        for pub, lost in worst.items()
        if lost > _MOST_LOST
    ]
