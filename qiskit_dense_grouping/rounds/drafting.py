"""From shots for each group to tasks: twirled copies, and counts that the primitive takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.diagonal import Diagonal
from ..estimation.levels import Counts, ShotRule, fit_levels
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.twirling import BLOCK, draw_twirls
from ..estimation.weights import Weights
from ..plan.plan import Plan
from ..primitives.traits import Traits
from .schedule import Schedule

# The replicates of all groups together should be about this many more than the groups, so that the
# variance between twirls is known well enough.
_FREEDOM = 16
# Shots for each copy: at which more copies are made, and at which whole blocks of them are.
_SHOTS_A_COPY, _SHOTS_IN_BLOCKS = 1024, 192
# So many copies in all take little time, and so are made for fewer shots each.
_FEW_COPIES = 256
# Among this many groups, the noise of the twirls averages out with just two copies of each.
_MANY_GROUPS = 96


def measured_qubits(plan: Plan) -> tuple[int, ...]:
    """Return all the qubits that a plan's circuits read."""
    return tuple(sorted({qubit for setting, _ in plan.circuits for qubit in setting.qubits}))


def reading_all(
    setting: Setting, weights: Weights, qubits: tuple[int, ...]
) -> tuple[Setting, Weights]:
    """Return a circuit that reads all of these qubits, which include its own."""
    terms = weights.terms.widened(np.searchsorted(qubits, setting.qubits), len(qubits))
    return replace(setting, qubits=qubits), replace(weights, terms=terms)


def group_tasks(
    schedule: Schedule,
    plan: Plan,
    purpose: str,
    shots: Counts | None,
    traits: Traits,
    *,
    shares: Floats | float = 1.0,
    attempt: int = 0,
    read_all: bool = False,
) -> list[Task]:
    """Return one task for each group of a plan.

    Without ``shots``, each gets the budget's precision. With ``read_all``, each reads every qubit
    that any of them does.
    """
    batch, budget, count = schedule.batch, schedule.budget, plan.num_circuits
    circuits = plan.circuits if traits.runs_circuits else _simulated_circuits(plan)
    if read_all:
        qubits = measured_qubits(plan)
        circuits = [reading_all(*circuit, qubits) for circuit in circuits]
    sizes = [(budget.shots, budget.precision)] * count
    if shots is not None:
        sizes = [(number, precision_for(number)) for number in shots.tolist()]
    plan_number, other_bits = batch.number_of(plan), batch.circuit.num_clbits
    return [
        Task(
            schedule.number,
            purpose,
            setting,
            Weights(one.group, one.terms, one.observables, one.coeffs, share, plan_number, attempt),
            *size,
            stop=schedule.num_sets,
            independent=traits.independent,
            other_bits=other_bits,
        )
        for (setting, one), size, share in zip(
            circuits, sizes, np.broadcast_to(shares, count).tolist(), strict=True
        )
    ]


def _simulated_circuits(plan: Plan) -> list[tuple[Setting, Weights]]:
    """Return a plan's groups with no rotation and no terms, which the simulation does not need."""
    parts, no_circuit, no_terms = plan.grouped.parts, Setting(), Diagonal()
    cuts = np.searchsorted(parts.group, np.arange(plan.num_circuits + 1)).tolist()
    norms = np.sqrt(parts.squared_norms)[:, None]
    return [
        plan.circuit(group)
        if plan.reads_projectors(group)
        else (no_circuit, Weights(group, no_terms, parts.observable[run], norms[run]))
        for group, run in enumerate(map(slice, cuts, cuts[1:]))
    ]


def with_corrections(task: Task, *, readout: bool, rotation: bool = False) -> Task:
    """Return a task whose weights have this noise divided out."""
    weights = replace(task.weights, corrects_readout=readout, corrects_rotation=rotation)
    return replace(task, weights=weights)


def mitigated_tasks(
    tasks: list[Task], traits: Traits, rng: np.random.Generator, first_replicate: int = 0
) -> list[Task]:
    """Return a plan's tasks with their noise to be divided out, as twirled copies where need be."""
    num_entangling = sum(task.setting.num_two_qubit_gates > 0 for task in tasks)
    mitigated, rule = [], traits.rule
    for task in tasks:
        entangles = task.setting.num_two_qubit_gates > 0
        task = with_corrections(task, readout=not traits.corrects_readout, rotation=entangles)
        # Outcomes need no flips to have their readout errors undone.
        needs_flips = not (traits.twirls_readout or (traits.gives_outcomes and not entangles))
        if not needs_flips and (traits.twirls_gates or not entangles):
            mitigated.append(task)
            continue
        replicates = 1 + (-(-_FREEDOM // num_entangling) if entangles else _FREEDOM // len(tasks))
        size, shots = 2, task.shots or 0
        if entangles and shots >= BLOCK * replicates * _SHOTS_IN_BLOCKS:
            size, replicates = BLOCK, max(replicates, min(8, shots // (BLOCK * _SHOTS_A_COPY)))
        elif entangles and num_entangling >= _MANY_GROUPS and shots < 6 * _SHOTS_A_COPY:
            size, replicates = 1, 2
        elif entangles:
            cheap = min(shots // (2 * _SHOTS_IN_BLOCKS), _FEW_COPIES // num_entangling)
            replicates = max(replicates, shots // (2 * _SHOTS_A_COPY), cheap // 2)
        # A number that divides the shots loses none of them.
        even = (n for n in range(replicates, 2 * replicates) if shots % (size * n * rule.step) == 0)
        copies = max(1, min(size * next(even, replicates), shots // rule.least // 2 * 2))
        mitigated += twirled_copies(task, copies, rng, size, first_replicate)
    return mitigated


def twirled_copies(
    task: Task, copies: int, rng: np.random.Generator, size: int = 1, first_replicate: int = 0
) -> list[Task]:
    """Return copies that share a task's shots and weights equally, ``size`` to a replicate."""
    assert task.shots is not None
    setting, piece = task.setting, task.piece(task.shots // copies, copies)
    gates = setting.num_two_qubit_gates * (2 if setting.is_mirror else 1)
    return [
        replace(
            piece, setting=replace(setting, twirl=twirl, replicate=first_replicate + copy // size)
        )
        for copy, twirl in enumerate(draw_twirls(rng, copies, size, gates, len(setting.qubits)))
    ]


def on_levels(splits: Sequence[list[Task]], rule: ShotRule) -> list[Task]:
    """Return the tasks on shot counts that a primitive takes, no list over its own total."""
    splits = [tasks for tasks in splits if tasks]
    if not splits:
        return []
    wanted = [np.array([task.shots for task in tasks]) for tasks in splits]
    fits = fit_levels(wanted, rule, max(task.num_sets for tasks in splits for task in tasks))
    levelled = []
    for tasks, (shots, repeats) in zip(splits, fits, strict=True):
        for task, count, times in zip(tasks, shots.tolist(), repeats.tolist(), strict=True):
            is_unchanged = count == task.shots and times == 1
            levelled += [task] if is_unchanged else [task.piece(count, times) for _ in range(times)]
    return levelled
