"""From shots for each group to tasks, with counts that the primitive takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats
from ..algebra.symmetries import on_qubits
from ..algebra.table import TermTable
from ..estimation.diagonal import Diagonal
from ..estimation.levels import Counts, ShotRule, fit_levels
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.weights import Weights
from ..plan.plan import Plan
from ..prices import ShotPrices
from ..primitives.traits import Traits
from .schedule import Schedule


def measured_qubits(plan: Plan) -> tuple[int, ...]:
    """Return all the qubits that a plan's circuits read."""
    return tuple(sorted({qubit for setting, _ in plan.circuits for qubit in setting.qubits}))


def reading_all(
    setting: Setting, weights: Weights, qubits: tuple[int, ...]
) -> tuple[Setting, Weights]:
    """Return a circuit that reads all of these qubits, which include its own."""
    terms = weights.terms.widened(np.searchsorted(qubits, setting.qubits), len(qubits))
    checks = (
        weights.checks and on_qubits(TermTable(weights.checks, setting.qubits, 0), qubits).terms
    )
    return replace(setting, qubits=qubits), replace(weights, terms=terms, checks=checks)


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
    """Return one task for each group of a plan, but for those that get 0 shots.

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
        sizes = [(number, number and precision_for(number)) for number in shots.tolist()]
    plan_number, other_bits = batch.number_of(plan), batch.circuit.num_clbits
    return [
        Task(
            schedule.number,
            purpose,
            setting,
            replace(one, share=share, plan=plan_number, attempt=attempt),
            *size,
            stop=schedule.num_sets,
            independent=traits.independent,
            other_bits=other_bits,
        )
        for (setting, one), size, share in zip(
            circuits, sizes, np.broadcast_to(shares, count).tolist(), strict=True
        )
        if size[0] != 0
    ]


def _simulated_circuits(plan: Plan) -> list[tuple[Setting, Weights]]:
    """Return a plan's groups with no rotation and no terms, which the simulation does not need."""
    parts, no_circuit, no_terms = plan.grouped.parts, Setting(), Diagonal()
    cuts = np.searchsorted(parts.group, np.arange(plan.num_circuits + 1)).tolist()
    norms = np.sqrt(parts.squared_norms)[:, None]
    return [
        plan.circuit(group)
        if plan.needs_outcomes(group)
        else (no_circuit, Weights(group, no_terms, parts.observable[run], norms[run]))
        for group, run in enumerate(map(slice, cuts, cuts[1:]))
    ]


def with_corrections(task: Task, *, readout: bool, rotation: bool = False) -> Task:
    """Return a task whose weights have this noise divided out."""
    weights = replace(task.weights, corrects_readout=readout, corrects_rotation=rotation)
    return replace(task, weights=weights)


def on_levels(splits: Sequence[list[Task]], rule: ShotRule, prices: ShotPrices) -> list[Task]:
    """Return the tasks on shot counts that a primitive takes, no list over its own total."""
    splits = [tasks for tasks in splits if tasks]
    if not splits:
        return []
    wanted = [np.array([task.shots for task in tasks]) for tasks in splits]
    sets = max(task.num_sets for tasks in splits for task in tasks)
    fits = fit_levels(wanted, rule, prices, sets)
    levelled = []
    for tasks, (shots, repeats) in zip(splits, fits, strict=True):
        for task, count, times in zip(tasks, shots.tolist(), repeats.tolist(), strict=True):
            is_unchanged = count == task.shots and times == 1
            levelled += [task] if is_unchanged else [task.piece(count, times) for _ in range(times)]
    return levelled
