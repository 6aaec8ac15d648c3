"""Opening job files of version 1, whose measurements held their coefficients."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.bits import Floats
from ..estimation.calibration import Calibration
from ..estimation.data import Outcomes
from ..estimation.estimate import task_moments
from ..estimation.outcomes import outcome_values
from ..estimation.rare import UNSEEN
from ..estimation.shot_order import slot_sums
from ..estimation.tasks import MAIN, Task
from ..primitives.sampler import outcomes_of
from ..rounds.record import JobRecord, counted

# Version 1 compared shots in this many slots, and had a floor for groups with fewer shots.
_SLOTS, _FEW_SHOTS = 2048, 32


def upgraded(body: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a file of version 1 as version 2 has it."""
    known = body["calibration"]
    return {
        **body,
        "measurements": [{**one, "weights": one["coeffs"]} for one in body["measurements"]],
        "submissions": [
            {
                "job_id": entry["job_id"],
                "tasks": [
                    {
                        **task,
                        "share": float(task["shots"] or 1),
                        "corrects_readout": known is not None and task["role"] == MAIN,
                        "data": task["data"] and _data(body["kind"], task),
                    }
                    for task in entry["tasks"]
                ],
            }
            for entry in body["submissions"]
        ],
        "calibration": {"full": known["full"], "readout": known["counts"]} if known else {},
    }


def _data(kind: str, task: dict[str, Any]) -> dict[str, Any]:
    data = task["data"]
    if kind == "sampler":
        return {"type": "outcomes", **vars(outcomes_of(data["bytes"], task["independent"]))}
    if kind == "backend":
        return {"type": "outcomes", "order": None, "randomizations": None, **data}
    if kind == "estimator":
        facts, stds = data["facts"], data["arrays"]["stds"]
        sampled = facts["shots"] is not None or bool(
            stds.any() and (stds != facts["precision"]).any()
        )
        return {"type": "means", **data, "facts": {**facts, "sampled": sampled, "version": 1}}
    zeros = np.zeros_like(data["evs"])
    return {
        "type": "moments",
        "shots": data["shots"],
        "mean": data["evs"],
        "variance": data.get("variances", zeros),
        "reach": zeros,
        "method": "exact" if kind == "exact" else "sample",
    }


def with_saved_errors(record: JobRecord) -> JobRecord:
    """Give each finished batch the errors that release 0.1.0 found, so that no result changes."""
    if any(task.calibrates and task.data is None for task in record.tasks):
        return record
    calibration = record.calibration()
    for number, tasks in record.tasks_by_batch().items():
        batch = record.batches[number]
        if all(task.data is not None for task in tasks):
            batch.stds = _errors(
                counted(tasks), (len(batch.values), len(batch.offsets)), calibration
            )
    return record


def _errors(tasks: list[Task], shape: tuple[int, int], calibration: Calibration) -> Floats:
    totals = Counter[int]()
    for task in tasks:
        totals[task.group] += (task.shots or 1) * (task.start == 0)
    variance = np.zeros(shape)
    responses: dict[Any, Floats] = {}
    slots: dict[Any, Floats] = defaultdict(lambda: np.zeros((*shape, _SLOTS)))
    for task in tasks:
        share, place = task.share / totals[task.group], (task.sets, task.observables)
        found = task_moments(replace(task, independent=True), calibration)
        own = counts = found.variance
        if isinstance(task.data, Outcomes) and task.data.order and task.data.shots > 1:
            forward, backward = _slots(task, task.data, found.mean, calibration)
            for name, sums in (
                ("forward", forward),
                ("backward", backward),
                (found.shots, forward),
            ):
                slots[name][(*place, slice(sums.shape[2]))] += share * sums
            own, counts = np.zeros_like(own), (forward**2).sum(axis=2)
        if task.shots and totals[task.group] < _FEW_SHOTS:
            own = own + np.maximum(
                0, (task.weights**2).sum(axis=1) * share / task.shots**2 - counts
            )
        variance[place] += share**2 * own
        for source, part in found.responses.items():
            if not (isinstance(source, tuple) and source[0] == UNSEEN):
                responses.setdefault(source, np.zeros((*shape, part.shape[2])))[place] += (
                    share * part
                )
    variance += sum((part**2).sum(axis=2) for part in responses.values())
    if squares := {name: (sums**2).sum(axis=2) for name, sums in slots.items()}:
        both = squares.pop("forward") + squares.pop("backward")
        variance += np.maximum(both - sum(squares.values()), sum(squares.values()) / 10)
    return np.sqrt(variance)


def _slots(task: Task, data: Outcomes, means: Floats, calibration: Calibration) -> Floats:
    rows, one = [], task.measurement
    for outcomes, counts, order, mean in zip(
        data.outcomes, data.counts, data.order or (), means, strict=True
    ):
        if task.corrects_readout:
            values = calibration.correct_outcomes(one, task.weights, outcomes, counts / data.shots)[
                0
            ]
        else:
            values = outcome_values(one.masks, task.weights, len(one.qubits), outcomes)
        rows.append(
            [slot_sums(values - mean[:, None], way, _SLOTS) for way in (order, order[::-1])]
        )
    return np.array(rows).swapaxes(0, 1)
