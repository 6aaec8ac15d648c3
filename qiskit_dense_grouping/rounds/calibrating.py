"""Which calibration circuits a round needs, and how many shots each gets."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.calibration import Calibration, Qubits, calibration_key, check_full_width
from ..estimation.diagonal import Diagonal
from ..estimation.runs import MIRROR, PROBE, READOUT
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.weights import Weights
from ..plan.plan import Plan
from ..plan.prediction import LEAST_READOUT_SHOTS, Forecast, mirror_copies
from ..plan.probes import draw_probes
from ..primitives.traits import Traits
from .drafting import measured_qubits, reading_all, twirled_copies
from .schedule import Schedule

# Under ``readout_mitigation`` alone: its share of a budget, for each qubit by itself and for all
# states; and the fewest and most shots that one of its states gets when the budget allows.
_READOUT_SHARE = {False: 0.1, True: 0.2}
_READOUT_LEAST, _READOUT_MOST = 2048, 100_000
# A mirror circuit gets a twirled copy for each so many shots, up to that many copies.
_SHOTS_A_COPY, _MOST_COPIES = 128, 32


@dataclass(frozen=True, eq=False)
class Need:
    """A batch that is about to run a plan, with its forecast and about how many main shots."""

    schedule: Schedule
    plan: Plan
    forecast: Forecast
    main_shots: float = 0.0


def calibration_tasks(
    known: Calibration,
    needs: Sequence[Need],
    traits: Traits,
    rng: np.random.Generator,
    growth: float | None = None,
) -> list[list[Task]]:
    """Return the calibrations that are missing, or far coarser than this call would make them.

    With ``growth``, return instead what multiplies the shots of each by that. Parameter sets that
    share a calibration pay for it together, so n of them afford one that is sqrt(n) times finer.
    """
    sets = Counter[Plan]()
    for need in needs:
        sets[need.plan] += need.schedule.num_sets
    by_number = {need.schedule.number: need for need in needs}
    readouts: dict[Qubits, tuple[float, int]] = {}
    rotations: dict[str, list[Task]] = {}
    # Where batches share a rotation, the one with the most shots decides.
    for need in sorted(needs, key=lambda need: -need.main_shots):
        schedule, plan, forecast = need.schedule, need.plan, need.forecast
        scale = need.main_shots * math.sqrt(sets[plan])
        if not (schedule.batch.corrects_readout or forecast.mitigated):
            continue
        qubits = measured_qubits(plan)
        if known.full:
            check_full_width(qubits)
        if not traits.corrects_readout:
            states = 1 << len(qubits) if known.full else 2
            each = forecast.readout * scale / states
            if not forecast.mitigated:
                each = _readout_alone(need, sum(sets.values()), states, known.full)
            readouts[qubits] = max(readouts.get(qubits, (0, 0)), (each, schedule.number))
        wanted = np.maximum(forecast.rotations * scale, forecast.least)
        groups = np.flatnonzero(wanted).tolist()
        if groups and not schedule.budget.controls_shots and not forecast.probed:
            # Equal shots make one job of them.
            wanted[groups] = max(wanted[groups].mean(), forecast.least.max())
        for group in groups:
            circuit = plan.circuits[group]
            setting, weights = reading_all(*circuit, qubits) if known.full else circuit
            key = calibration_key(setting, weights.terms.masks)
            probed = forecast.probed or key in known.probes
            had = known.rotation_shots(key, probed)
            if key not in rotations and (had < wanted[group] / 2 or (growth and had)):
                shots = int(had * (growth - 1) if growth and had else wanted[group])
                purpose, setting = (
                    (PROBE if probed else MIRROR),
                    replace(setting, is_mirror=not probed),
                )
                task = _task(schedule.number, purpose, setting, group, weights.terms, shots, traits)
                rotations[key] = _copies(task, plan, len(groups), traits, rng)
    if readouts and not known.full:
        every = tuple(sorted({qubit for qubits in readouts for qubit in qubits}))
        readouts = {every: max(readouts.values())}

    splits, rule = [[task for copies in rotations.values() for task in copies]], traits.rule
    for qubits, (each, number) in readouts.items():
        had, budget = known.readout_shots(qubits), by_number[number].schedule.budget
        keeps_precision = not budget.controls_shots and not by_number[number].forecast.mitigated
        each = had * (growth - 1) if growth else each / (1 if keeps_precision else len(readouts))
        each = max(each, rule.rounded_up(LEAST_READOUT_SHOTS))
        if growth or had < min(each, _READOUT_MOST) / 2:
            # Any batch's circuit gives the register, so long as it has all of these qubits.
            widths = {n: need.schedule.batch.circuit.num_qubits for n, need in by_number.items()}
            widest = max(widths, key=lambda n: (widths[n], n == number))
            shots = (
                budget.shots or 1
                if keeps_precision
                else int(rule.rounded_down(np.array([each]))[0])
            )
            each_qubit = Diagonal.each_qubit(len(qubits))
            splits.append(
                [
                    _task(widest, READOUT, setting, state, each_qubit, shots, traits)
                    for state, setting in enumerate(known.readout_settings(qubits))
                    for _ in range(math.ceil(each / shots) if keeps_precision else 1)
                ]
            )
    return splits


def _copies(
    task: Task, plan: Plan, num_rotations: int, traits: Traits, rng: np.random.Generator
) -> list[Task]:
    """Return the twirled mirror circuits or probes that share a calibration's shots."""
    shots, fewest = task.shots or 0, mirror_copies(num_rotations)
    if task.purpose == MIRROR:
        count = int(np.clip(shots // _SHOTS_A_COPY // 2 * 2, fewest, _MOST_COPIES))
    else:
        # Each basis is probed at least twice, so that the spread can be seen.
        bases = plan.probe_bases[task.weights.group]
        bases = np.repeat(bases, 2 * -(-fewest // len(bases)), axis=0)
        count = len(bases)
    each = int(traits.rule.rounded_down(np.array([shots / count]))[0])
    copies = twirled_copies(replace(task, shots=each * count), count, rng)
    if task.purpose == MIRROR:
        return copies
    return [
        replace(copy, setting=replace(copy.setting, preparation=gates))
        for copy, gates in zip(
            copies, draw_probes(plan.grouped.table.qubits, bases, rng), strict=True
        )
    ]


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


def _task(
    batch: int,
    purpose: str,
    setting: Setting,
    group: int,
    terms: Diagonal,
    shots: int,
    traits: Traits,
) -> Task:
    weights, precision = (
        Weights.of_no_observable(group, terms),
        precision_for(shots) if shots else None,
    )
    return Task(batch, purpose, setting, weights, shots, precision, independent=traits.independent)
