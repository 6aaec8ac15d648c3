"""Which calibration circuits a round runs, and how many shots they get.

A round that has no calibration to go by gets the one that makes its error least. Any other gets a
*check*: the same kinds of circuit with fewer shots, which show whether the device has drifted.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..estimation.noise.calibration import Update
from ..estimation.noise.gates import USUAL_MISS
from ..estimation.noise.readout import Qubits, check_full_width
from ..estimation.setting import Setting
from ..estimation.weights import Weights
from ..plan.plan import Plan
from ..plan.prediction import LEAST_READOUT_SHOTS, Forecast
from ..plan.room import MOST_CALIBRATION_CIRCUITS
from ..primitives.traits import Traits
from .calibration_order import CalibrationOrder
from .drafting import measured_qubits, reading_all
from .schedule import Schedule

# Under ``readout_mitigation`` alone: its share of a budget, for each qubit by itself and for all
# states; and the fewest and most shots that one of its states gets when the budget allows.
_READOUT_SHARE = {False: 0.1, True: 0.2}
_READOUT_LEAST, _READOUT_MOST = 2048, 100_000
# A check gets this part of a new calibration's shots, and at most these shares of the main ones.
_CHECK_PART, _READOUT_CHECK, _GATE_CHECK = 0.6, 0.03, 0.1
# More than so many times the usual circuits would take longer to fit than they are worth.
_MOST_SETS = 10


@dataclass(frozen=True, eq=False)
class Need:
    """A batch that is about to run a plan, with its forecast and about how many main shots."""

    schedule: Schedule
    plan: Plan
    forecast: Forecast
    main_shots: float = 0.0


def order_calibration(
    known: Update, needs: Sequence[Need], traits: Traits, growth: float = 1.0
) -> CalibrationOrder | None:
    """Return the calibration for a round, if any of its batches is corrected.

    Parameter sets that share a calibration pay for it together, so n of them afford one that is
    sqrt(n) times finer. With ``growth``, it multiplies the shots of what is known by that.
    """
    needs = [
        need for need in needs if need.forecast.mitigated or need.schedule.batch.corrects_readout
    ]
    readout, gates = known.calibration.readout, known.noise.gates
    sets = Counter[Plan]()
    for need in needs:
        sets[need.plan] += need.schedule.num_sets
    main_shots = sum(need.main_shots * need.schedule.num_sets for need in needs)
    by_qubits: dict[Qubits, float] = {}
    rotations: dict[object, tuple[Setting, Weights]] = {}
    worths: dict[object, float] = defaultdict(float)
    gate_shots = 0.0
    for need in needs:
        plan, forecast = need.plan, need.forecast
        scale, qubits = need.main_shots * math.sqrt(sets[plan]), measured_qubits(plan)
        if readout.full:
            check_full_width(qubits)
        if not traits.corrects_readout:
            states = 1 << len(qubits) if readout.full else 2
            each = forecast.readout * scale / states
            if not forecast.mitigated:
                each = _readout_alone(need, sum(sets.values()), states, readout.full)
            by_qubits[qubits] = max(by_qubits.get(qubits, 0), each)
        if forecast.mitigated and plan.gate_counts.any():
            gate_shots = max(gate_shots, forecast.rotations.sum() * scale, forecast.least)
            for group in np.flatnonzero(plan.gate_counts).tolist():
                setting, weights = plan.circuits[group]
                key = (setting.rotation, setting.qubits)
                rotations[key] = (
                    reading_all(setting, weights, qubits) if readout.full else (setting, weights)
                )
                worths[key] += forecast.rotations[group] * need.main_shots + 1e-9
    if by_qubits and not readout.full:
        by_qubits = {tuple(sorted(set().union(*by_qubits))): max(by_qubits.values())}
    if not (by_qubits or rotations):
        return None

    def shots(wanted: float, had: float, least: float, share: float) -> tuple[int, bool]:
        """Return the shots for one kind of circuit, and whether they are only a check."""
        wanted = max(wanted, least)
        is_check = had >= wanted / 2
        if is_check:
            wanted = min(_CHECK_PART * wanted, share * main_shots)
        return int(max(wanted, (growth - 1) * had, least)), is_check and growth < 2

    rule, checks, settings = traits.rule, [], []
    for qubits, each in by_qubits.items():
        prepared = readout.settings(qubits)
        least = max(LEAST_READOUT_SHOTS, 2 * rule.least)
        count, is_check = shots(
            each / len(by_qubits), readout.shots(qubits), least, _READOUT_CHECK / len(prepared)
        )
        settings.append((prepared, count))
        checks.append(is_check)
    if rotations:
        least = 4 * max(rule.least, LEAST_READOUT_SHOTS // 2)
        is_new = not known.calibration.has_couplers_of(setting for setting, _ in rotations.values())
        gate_shots, is_check = shots(
            gate_shots, known.calibration.gate_shots * (not is_new), least, _GATE_CHECK
        )
        checks = [is_check]
    # Where the model misses much, more rotations get a mirror, and first those that have had none.
    novelty = [0.5 if gates and gates.has_mirror_of(one) else 1 for one, _ in rotations.values()]
    misses_much = gates is not None and gates.missed_by_rotation > 2 * USUAL_MISS
    most_circuits = max(MOST_CALIBRATION_CIRCUITS * (1 + misses_much), *map(_circuits_for, needs))
    widest = max((need.schedule for need in needs), key=lambda one: one.batch.circuit.num_qubits)
    return CalibrationOrder(
        widest.number,
        settings,
        list(rotations.values()),
        np.array([worths[key] for key in rotations]) * novelty,
        int(gate_shots),
        all(checks),
        most_circuits,
        not known.calibration.cancels_mirrors,
        traits,
    )


def _circuits_for(need: Need) -> int:
    """Return how many calibration circuits keep the luck of their twirls below the shots' error.

    Under coherent noise, the loss that one circuit shows is about as uncertain as it is large.
    """
    forecast = need.forecast
    circuits = forecast.gate_pull**2 * need.main_shots / max(forecast.variance, 1e-300)
    return int(min(circuits / MOST_CALIBRATION_CIRCUITS, _MOST_SETS)) * MOST_CALIBRATION_CIRCUITS


def _readout_alone(need: Need, sets: int, states: int, full: bool) -> float:
    """Return the shots of each prepared state under ``readout_mitigation``, or 0 for the fewest."""
    schedule, budget = need.schedule, need.schedule.budget
    if not budget.controls_shots:
        shots = budget.shots or 1
        return shots * min(8, math.ceil(_READOUT_LEAST / shots))
    spare = schedule.allowed_shots - schedule.fewest_shots(schedule.candidates[0])
    room = (
        min(_READOUT_SHARE[full] * schedule.allowed_shots, spare) * sets if need.main_shots else 0
    )
    return min(room / states, _READOUT_LEAST if budget.has_target else _READOUT_MOST)
