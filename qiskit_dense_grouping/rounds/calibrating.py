"""Which calibration circuits a round runs, and how many shots they get.

A round that has no calibration to go by gets the one that makes its error least. Any other gets a
*check*: the same kinds of circuit with fewer shots, which show whether the device has drifted.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.bits import Floats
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
    """A batch that is about to run a plan, with its forecast and about how many main shots.

    ``calibration`` has the shots for the readout's and for the gates' calibration, where an earlier
    estimate has shown what they need.
    """

    schedule: Schedule
    plan: Plan
    forecast: Forecast
    main_shots: float = 0.0
    calibration: tuple[float, float] | None = None

    def scaled(self, factor: float) -> Need:
        """Return the need for a part of these shots."""
        shots = self.calibration and (factor * self.calibration[0], factor * self.calibration[1])
        return replace(self, main_shots=factor * self.main_shots, calibration=shots)


def order_calibration(
    known: Update, needs: Sequence[Need], traits: Traits
) -> CalibrationOrder | None:
    """Return the calibration for a round, if any of its batches is corrected.

    Parameter sets that share a calibration pay for it together, so n of them afford one that is
    sqrt(n) times finer.
    """
    needs = [
        need for need in needs if need.forecast.mitigated or need.schedule.batch.corrects_readout
    ]
    readout, gates = known.calibration.readout, known.noise.gates
    sets = Counter[Plan]()
    for need in needs:
        sets[need.plan] += need.schedule.num_sets
        if readout.full:
            check_full_width(measured_qubits(need.plan))
    main_shots = sum(need.main_shots * need.schedule.num_sets for need in needs)
    by_qubits = {} if traits.corrects_readout else _readout_shots(needs, sets, readout.full)
    entangling = [one for one in needs if one.forecast.mitigated and one.plan.gate_counts.any()]
    rotations, worths = _rotations(entangling, readout.full)
    if not (by_qubits or rotations):
        return None
    gate_shots = 0.0
    for need in entangling:
        scale = need.main_shots * math.sqrt(sets[need.plan])
        gate_shots = max(gate_shots, need.forecast.rotations.sum() * scale, need.forecast.least)

    known_needs = [need.calibration for need in needs if need.calibration is not None]
    for_readout, for_gates = np.max([(0.0, 0.0), *known_needs], axis=0).tolist()

    def shots(
        wanted: float, had: float, least: float, share: float, shown: float
    ) -> tuple[int, bool]:
        """Return the shots for one kind of circuit, and whether they are only a check."""
        if had and len(known_needs) == len(needs):
            return int(max(shown, least)), shown < had
        wanted = max(wanted, least)
        is_check = had >= wanted / 2
        if is_check:
            wanted = min(_CHECK_PART * wanted, share * main_shots)
        return int(max(wanted, shown, least)), is_check

    rule, checks, settings = traits.rule, [], []
    for qubits, each in by_qubits.items():
        prepared = readout.settings(qubits)
        least = max(LEAST_READOUT_SHOTS, 2 * rule.least)
        count, is_check = shots(
            each / len(by_qubits),
            readout.shots(qubits),
            least,
            _READOUT_CHECK / len(prepared),
            for_readout / len(prepared) / len(by_qubits),
        )
        settings.append((prepared, count))
        checks.append(is_check)
    if rotations:
        least = 4 * max(rule.least, LEAST_READOUT_SHOTS // 2)
        is_new = not known.calibration.has_couplers_of(setting for setting, _ in rotations)
        had = known.calibration.gate_shots * (not is_new)
        gate_shots, is_check = shots(gate_shots, had, least, _GATE_CHECK, for_gates)
        checks = [is_check]
    # Where the model misses much, more rotations get a mirror, and first those that have had none.
    novelty = [0.5 if gates and gates.has_mirror_of(one) else 1 for one, _ in rotations]
    misses_much = gates is not None and gates.missed_by_rotation > 2 * USUAL_MISS
    most_circuits = max(MOST_CALIBRATION_CIRCUITS * (1 + misses_much), *map(_circuits_for, needs))
    widest = max((need.schedule for need in needs), key=lambda one: one.batch.circuit.num_qubits)
    return CalibrationOrder(
        widest.number,
        settings,
        rotations,
        worths * novelty,
        int(gate_shots),
        all(checks),
        most_circuits,
        not known.calibration.cancels_mirrors,
        traits,
    )


def _readout_shots(needs: list[Need], sets: Counter[Plan], full: bool) -> dict[Qubits, float]:
    """Return the qubits that are calibrated together, and the shots of each prepared state."""
    by_qubits: dict[Qubits, float] = {}
    for need in needs:
        qubits = measured_qubits(need.plan)
        states = 1 << len(qubits) if full else 2
        if need.forecast.mitigated:
            each = need.forecast.readout * (need.main_shots * math.sqrt(sets[need.plan])) / states
        else:
            each = _readout_alone(need, sum(sets.values()), states, full)
        by_qubits[qubits] = max(by_qubits.get(qubits, 0), each)
    if full or not by_qubits:
        return by_qubits
    return {tuple(sorted(set().union(*by_qubits))): max(by_qubits.values())}


def _rotations(needs: list[Need], read_all: bool) -> tuple[list[tuple[Setting, Weights]], Floats]:
    """Return the different circuits that have two-qubit gates, and how much each matters."""
    circuits: dict[object, tuple[Setting, Weights]] = {}
    worths: dict[object, float] = defaultdict(float)
    for need in needs:
        qubits = measured_qubits(need.plan)
        for group in np.flatnonzero(need.plan.gate_counts).tolist():
            setting, weights = need.plan.circuits[group]
            key = (setting.rotation, setting.qubits)
            circuits[key] = (
                reading_all(setting, weights, qubits) if read_all else (setting, weights)
            )
            worths[key] += need.forecast.rotations[group] * need.main_shots + 1e-9
    return list(circuits.values()), np.array(list(worths.values()))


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
