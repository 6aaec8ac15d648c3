"""Which calibration circuits a round needs, and how many shots each gets."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..estimation.calibration import Qubits, check_full_width
from ..estimation.tasks import MIRROR, PROBE, READOUT, Measurement, Task
from ..plan.batch import Batch
from ..plan.budget import precision_for
from ..plan.measurement_plan import MeasurementPlan
from ..plan.prediction import LEAST_READOUT_SHOTS, Forecast, mirror_copies
from ..plan.probes import draw_probes
from ..primitives.traits import Traits
from .drafting import measured_qubits, twirled_copies
from .record import JobRecord

# Under ``readout_mitigation`` alone: its share of a budget, for each qubit by itself and for all
# states; and the fewest and most shots that one of its states gets when the budget allows.
_READOUT_SHARE = {False: 0.1, True: 0.2}
_READOUT_LEAST, _READOUT_MOST = 2048, 100_000
# A mirror circuit gets a twirled copy for each so many shots, up to that many copies.
_SHOTS_A_COPY, _MOST_COPIES = 128, 32

Needs = Mapping[int, tuple[MeasurementPlan, Forecast, float]]
"""For each batch's number: its plan, its forecast, and about how many main shots it will get."""


def calibration_tasks(
    record: JobRecord,
    needs: Needs,
    traits: Traits,
    rng: np.random.Generator,
    growth: float | None = None,
) -> list[list[Task]]:
    """Return the calibrations that are missing, or far coarser than this call would make them.

    With ``growth``, return instead what multiplies the shots of each by that. Parameter sets that
    share a calibration pay for it together, so n of them afford one that is sqrt(n) times finer.
    """
    known, sets = record.calibration(), Counter[int]()
    for number, (plan, _, _) in needs.items():
        sets[id(plan)] += len(record.batches[number].values)
    readouts: dict[Qubits, tuple[float, int]] = {}
    rotations: dict[str, list[Task]] = {}
    # Where batches share a rotation, the one with the most shots decides.
    for number, (plan, forecast, main) in sorted(needs.items(), key=lambda item: -item[1][2]):
        batch, scale = record.batches[number], main * math.sqrt(sets[id(plan)])
        if not (batch.corrects_readout or forecast.mitigated):
            continue
        qubits = measured_qubits(plan)
        if known.full:
            check_full_width(qubits)
        if not traits.corrects_readout:
            states = 1 << len(qubits) if known.full else 2
            each = forecast.readout * scale / states
            if not forecast.mitigated:
                each = _readout_alone(batch, main, sum(sets.values()), states, known.full)
            readouts[qubits] = max(readouts.get(qubits, (0, 0)), (each, number))
        wanted = np.maximum(forecast.rotations * scale, forecast.least)
        groups = np.flatnonzero(wanted).tolist()
        if groups and not batch.budget.needs_shots and not forecast.probed:
            # Equal shots make one job of them.
            wanted[groups] = max(wanted[groups].mean(), forecast.least.max())
        for group in groups:
            one = plan.circuits[group][0]
            one = one.on_qubits(qubits) if known.full else one
            probed = forecast.probed or one.key in known.probes
            had = known.rotation_shots(one, probed)
            if one.key not in rotations and (had < wanted[group] / 2 or (growth and had)):
                shots = had * (growth - 1) if growth and had else wanted[group]
                task = _task(number, group, PROBE if probed else MIRROR, one, int(shots), traits)
                rotations[one.key] = _copies(task, plan, len(groups), traits, rng)
    if readouts and not known.full:
        every = tuple(sorted({qubit for qubits in readouts for qubit in qubits}))
        readouts = {every: max(readouts.values())}

    found, rule = [[task for copies in rotations.values() for task in copies]], traits.rule
    for qubits, (each, number) in readouts.items():
        had, batch = known.readout_shots(qubits), record.batches[number]
        plain = not batch.budget.needs_shots and not needs[number][1].mitigated
        each = had * (growth - 1) if growth else each / (1 if plain else len(readouts))
        each = max(each, rule.rounded_up(LEAST_READOUT_SHOTS))
        if growth or had < min(each, _READOUT_MOST) / 2:
            # Any batch's circuit gives the register, so long as it has all of these qubits.
            wide = max(needs, key=lambda n: (record.batches[n].circuit.num_qubits, n == number))
            shots = batch.budget.shots or 1 if plain else rule.rounded_down(np.array([each]))[0]
            tasks = [
                _task(wide, state, READOUT, one, int(shots), traits)
                for state, one in enumerate(known.readout_circuits(qubits))
                for _ in range(math.ceil(each / shots) if plain else 1)
            ]
            found.append(tasks)
    return found


def _copies(
    task: Task, plan: MeasurementPlan, num_rotations: int, traits: Traits, rng: np.random.Generator
) -> list[Task]:
    """Return the twirled mirror circuits or probes that share a calibration's shots."""
    shots, fewest = task.shots or 0, mirror_copies(num_rotations)
    if task.role == MIRROR:
        count = int(np.clip(shots // _SHOTS_A_COPY // 2 * 2, fewest, _MOST_COPIES))
    else:
        # Each basis is probed at least twice, so that the spread can be seen.
        bases = plan.probe_bases[task.group]
        bases = np.repeat(bases, 2 * -(-fewest // len(bases)), axis=0)
        count = len(bases)
    each = int(traits.rule.rounded_down(np.array([shots / count]))[0])
    copies = twirled_copies(replace(task, shots=each * count), count, rng)
    if task.role == MIRROR:
        return copies
    group = (plan.grouped[task.group], plan.grouped.table.qubits, task.measurement.rotation)
    return [
        replace(copy, preparation=gates, expected=tuple(expected.astype(int).tolist()))
        for copy, (gates, expected) in zip(copies, draw_probes(*group, bases, rng), strict=True)
    ]


def _readout_alone(batch: Batch, main: float, sets: int, states: int, full: bool) -> float:
    """Return the shots of each prepared state under ``readout_mitigation``, or 0 for the fewest."""
    budget = batch.budget
    if not budget.needs_shots:
        shots = budget.shots or 1
        return shots * min(8, math.ceil(_READOUT_LEAST / shots))
    spare = batch.allowed - batch.plans[0].num_circuits * budget.rule.least
    room = min(_READOUT_SHARE[full] * batch.allowed, spare) * sets if main else 0
    return min(room / states, _READOUT_MOST if budget.target_error is None else _READOUT_LEAST)


def _task(
    number: int, group: int, role: str, measurement: Measurement, shots: int, traits: Traits
) -> Task:
    nothing = (np.zeros(0, dtype=np.intp), np.zeros((0, len(measurement.masks))))
    run = (shots, precision_for(shots) if shots else None)
    return Task(
        number, group, role, 0, 1, *run, measurement, *nothing, independent=traits.independent
    )
