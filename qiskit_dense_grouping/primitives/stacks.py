"""Sending many tasks to IBM Runtime as one pub.

Each pub costs Runtime tens of kilobytes and a tenth of a second, whatever it holds. A *stack* is a
run of tasks that differ only in one-qubit gates. Its pub has one more leading axis, with a row for
each task, and that axis is how its result is told from a single task's. So nothing about stacks has
to be saved with a job.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import DataBin, PubResult
from qiskit.primitives.containers.bindings_array import BindingsArray

from ..algebra.bits import Floats
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..transpiler.templates import Template, skeleton_of

Key = Callable[[Task], Hashable]
"""Gives what the tasks of a stack have in common, or ``None`` for a task that runs alone."""

# Padding rows with this many strings costs about as much as another pub.
_STRINGS_PER_PUB = 400
_LETTERS = {(): "Z", ("h",): "X", ("sx",): "Y", ("sdg", "h"): "Y"}


def template_key(task: Task) -> Hashable:
    """Return what tasks must have in common to share a template."""
    # Twirling leaves a skeleton as it is, and a mirror's follows from its rotation's.
    gates = task.setting.rotation
    idle = task.calibrates and tuple(sorted({q for _, qubits in gates for q in qubits}))
    start = task.purpose if task.calibrates else None
    return task.batch, start, task.start, task.stop, task.shots, skeleton_of(gates), idle


def bases_of(task: Task) -> str | None:
    """Return the basis of each measured qubit, if changing to it is all that a task's gates do."""
    if (
        task.setting.twirl
        or task.calibrates
        or task.weights.corrects_readout
        or task.setting.num_two_qubit_gates
    ):
        return None
    words: dict[int, tuple[str, ...]] = {}
    for name, (qubit,) in task.setting.gates:
        words[qubit] = (*words.get(qubit, ()), name)
    letters = [_LETTERS.get(words.get(qubit, ()), "?") for qubit in task.setting.qubits]
    return None if "?" in letters else "".join(letters)


def in_stack_order(tasks: Sequence[Task], key: Key) -> list[Task]:
    """Return a job's tasks with those side by side that can share a pub, the longest first."""
    runs: dict[Hashable, list[Task]] = {}
    for number, task in enumerate(tasks):
        runs.setdefault(key(task) or number, []).append(task)
    return [task for run in runs.values() for task in sorted(run, key=_num_strings, reverse=True)]


def stacks_of(tasks: Sequence[Task], key: Key, batches: Sequence[Batch]) -> Iterator[list[Task]]:
    """Cut tasks into stacks, keeping their order."""
    for shared, run in groupby(tasks, key):
        stack: list[Task] = []
        padding = 0
        for task in run:
            padding += abs(_num_strings(stack[0]) - _num_strings(task)) if stack else 0
            room = _STRINGS_PER_PUB + len(batches[task.batch].circuit)
            if stack and (shared is None or padding > room):
                yield stack
                stack, padding = [], 0
            stack.append(task)
        yield stack


def _num_strings(task: Task) -> int:
    return 0 if task.request is None else len(task.request.strings)


def stacked_bindings(
    circuit: QuantumCircuit, start: QuantumCircuit, values: Floats, template: Template
) -> BindingsArray:
    """Return the values of ``start`` and a template behind it, of shape (rows, *sets).

    ``values`` has the shape (*sets, parameters of ``start``).
    """
    shape = (len(template.values), *values.shape[:-1])
    if not circuit.num_parameters:
        return BindingsArray(shape=shape)
    angles = np.expand_dims(template.values, tuple(range(1, len(shape))))
    parts = [np.broadcast_to(part, (*shape, part.shape[-1])) for part in (values, angles)]
    column = {p: k for k, p in enumerate([*start.parameters, *template.parameters])}
    parameters = tuple(circuit.parameters)
    joined = np.concatenate(parts, axis=-1)[..., [column[parameter] for parameter in parameters]]
    return BindingsArray({parameters: joined}, shape=shape)


def unstacked(result: Any, depth: int) -> list[tuple[Any, int, int | None]]:
    """Return a result for each task, with the number of its pub and, in a stack, its row.

    ``depth`` is how many axes the pub of a stack has.
    """
    by_task: list[tuple[Any, int, int | None]] = []
    for number, pub in enumerate(result):
        shape: tuple[int, ...] = getattr(pub.data, "shape", ())
        if len(shape) != depth:
            by_task.append((pub, number, None))
            continue
        for row in range(shape[0]):
            fields = {name: field[row] for name, field in pub.data.items() if field is not None}
            by_task.append(
                (PubResult(DataBin(**fields, shape=shape[1:]), pub.metadata), number, row)
            )
    return by_task
