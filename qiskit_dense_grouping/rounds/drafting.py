"""From shots for each group to tasks: twirled copies, and counts that the primitive takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..algebra.bits import Floats
from ..estimation.levels import Counts, ShotRule, fit_levels
from ..estimation.tasks import MIRROR, Measurement, Task
from ..estimation.twirling import BLOCK, draw_twirls
from ..plan.batch import Batch
from ..plan.budget import precision_for
from ..plan.measurement_plan import MeasurementPlan
from ..primitives.traits import Traits

# The replicates of all groups together should be about this many more than the groups, so that the
# variance between twirls is known well enough.
_FREEDOM = 16
# Shots for each copy: at which more copies are made, and at which whole blocks of them are.
_SHOTS_A_COPY, _SHOTS_IN_BLOCKS = 1024, 192
# So many copies in all take little time, and so are made for fewer shots each.
_FEW_COPIES = 256
# Among this many groups, the noise of the twirls averages out with just two copies of each.
_MANY_GROUPS = 96


def measured_qubits(plan: MeasurementPlan) -> tuple[int, ...]:
    """Return all the qubits that a plan's circuits read."""
    return tuple(sorted({qubit for one, _, _ in plan.circuits for qubit in one.qubits}))


def group_tasks(
    number: int,
    batch: Batch,
    plan: MeasurementPlan,
    role: str,
    shots: Counts | None,
    traits: Traits,
    *,
    shares: Floats | float = 1.0,
    attempt: int = 0,
    read_all: bool = False,
) -> list[Task]:
    """Return one task for each group of a plan.

    Without ``shots``, each gets the batch's precision. With ``read_all``, each reads every qubit
    that any of them does.
    """
    if traits.runs_circuits:
        circuits = plan.circuits
        if read_all:
            qubits = measured_qubits(plan)
            circuits = [(one.on_qubits(qubits), *rest) for one, *rest in circuits]  # type: ignore[misc]
    else:
        parts, nothing = plan.grouped.parts, Measurement()
        cuts = np.searchsorted(parts.group, np.arange(plan.num_circuits + 1)).tolist()
        norms = np.sqrt(parts.squared_norms)[:, None]
        circuits = [(nothing, parts.observable[a:b], norms[a:b]) for a, b in pairwise(cuts)]
    runs = [(batch.budget.shots, batch.budget.precision)] * plan.num_circuits
    if shots is not None:
        runs = [(count, precision_for(count)) for count in shots.tolist()]
    each, bits = np.broadcast_to(shares, len(runs)).tolist(), batch.circuit.num_clbits
    return [
        Task(
            *(number, group, role, 0, len(batch.values), *run, *circuit, share, attempt),
            independent=traits.independent,
            other_bits=bits,
            plan=plan,
        )
        for group, (run, circuit, share) in enumerate(zip(runs, circuits, each, strict=True))
    ]


def mitigated_tasks(
    tasks: list[Task], traits: Traits, rng: np.random.Generator, first_replicate: int = 0
) -> list[Task]:
    """Return a plan's tasks with their noise to be divided out, as twirled copies where need be."""
    entangling = sum(task.measurement.num_two_qubit_gates > 0 for task in tasks)
    found, rule = [], traits.rule
    for task in tasks:
        gates = task.measurement.num_two_qubit_gates
        task = replace(
            task, corrects_rotation=gates > 0, corrects_readout=not traits.corrects_readout
        )
        # Outcomes need no flips to have their readout errors undone.
        read_well = traits.twirls_readout or (traits.gives_outcomes and not gates)
        if read_well and (traits.twirls_gates or not gates):
            found.append(task)
            continue
        replicates = 1 + (-(-_FREEDOM // entangling) if gates else _FREEDOM // len(tasks))
        size, shots = 2, task.shots or 0
        if gates and shots >= BLOCK * replicates * _SHOTS_IN_BLOCKS:
            size, replicates = BLOCK, max(replicates, min(8, shots // (BLOCK * _SHOTS_A_COPY)))
        elif gates and entangling >= _MANY_GROUPS and shots < 6 * _SHOTS_A_COPY:
            size, replicates = 1, 2
        elif gates:
            cheap = min(shots // (2 * _SHOTS_IN_BLOCKS), _FEW_COPIES // entangling)
            replicates = max(replicates, shots // (2 * _SHOTS_A_COPY), cheap // 2)
        # A number that divides the shots loses none of them.
        even = (n for n in range(replicates, 2 * replicates) if shots % (size * n * rule.step) == 0)
        copies = max(1, min(size * next(even, replicates), shots // rule.least // 2 * 2))
        found += twirled_copies(task, copies, rng, size, first_replicate)
    return found


def twirled_copies(
    task: Task, copies: int, rng: np.random.Generator, size: int = 1, first_replicate: int = 0
) -> list[Task]:
    """Return copies that share a task's shots and weights equally, ``size`` to a replicate."""
    assert task.shots is not None
    gates = task.measurement.num_two_qubit_gates * (2 if task.role == MIRROR else 1)
    shots, share = task.shots // copies, task.share / copies
    task = replace(task, shots=shots, precision=precision_for(shots), share=share)
    return [
        replace(task, twirl=twirl, replicate=first_replicate + copy // size)
        for copy, twirl in enumerate(
            draw_twirls(rng, copies, size, gates, len(task.measurement.qubits))
        )
    ]


def on_levels(splits: Sequence[list[Task]], rule: ShotRule) -> list[Task]:
    """Return the tasks on shot counts that a primitive takes, no list over its own total."""
    splits = [tasks for tasks in splits if tasks]
    wanted = [np.array([task.shots for task in tasks]) for tasks in splits]
    found, sets = [], max((task.num_sets for tasks in splits for task in tasks), default=1)
    for tasks, (shots, repeats) in zip(
        splits, fit_levels(wanted, rule, sets) if splits else (), strict=True
    ):
        for task, count, times in zip(tasks, shots.tolist(), repeats.tolist(), strict=True):
            if count == task.shots and times == 1:
                found.append(task)
                continue
            run = {"shots": count, "precision": precision_for(count), "share": task.share / times}
            found += [replace(task, **run) for _ in range(times)]
    return found
