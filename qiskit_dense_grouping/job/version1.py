"""Opening job files of version 1, whose measurements held their coefficients."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.bits import Floats
from ..estimation.data import Outcomes
from ..estimation.group_reading import GroupReading, read_groups
from ..estimation.noise.model import NoiseModel
from ..estimation.rare import UNSEEN
from ..estimation.runs import MAIN, Reading, Run
from ..estimation.shot_order import slot_sums
from ..primitives.sampler import outcomes_of
from ..record.ledger import Ledger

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


def with_saved_errors(ledger: Ledger) -> Ledger:
    """Give each finished batch the errors that release 0.1.0 found, so that no result changes."""
    missing, results = ledger.missing, ledger.results
    if any(task.calibrates for task in missing):
        return ledger
    for number in {task.batch for task in ledger.tasks} - {task.batch for task in missing}:
        batch = ledger.batches[number]
        shape = (len(batch.values), len(batch.offsets))
        batch.stds = _errors(results.counted(number), shape, results.update.noise)
    return ledger


def _errors(readings: list[Reading], shape: tuple[int, int], noise: NoiseModel) -> Floats:
    variance = np.zeros(shape)
    responses: dict[Any, Floats] = {}
    slots: dict[Any, Floats] = defaultdict(lambda: np.zeros((*shape, _SLOTS)))
    # A share of version 1 is the shots that were asked for.
    asked = {run: weights.share for run, weights in readings}
    for group in read_groups(readings, noise):
        for run, share in group.runs:
            place, data = (run.sets, group.observables), run.data
            is_ordered = isinstance(data, Outcomes) and bool(data.order) and data.shots > 1
            plain = replace(data, independent=True) if isinstance(data, Outcomes) else data
            moments = group.moments(replace(run, data=plain))
            unshared = shown = moments.variance
            if is_ordered:
                forward, backward = _slots(group, run, moments.mean)
                for name, sums in (
                    ("forward", forward),
                    ("backward", backward),
                    (data.shots, forward),
                ):
                    slots[name][(*place, slice(sums.shape[2]))] += share * sums
                unshared, shown = np.zeros_like(unshared), (forward**2).sum(axis=2)
            # Where no number of shots was asked for, the share is 1.
            if (asked[run] > 1 or data.shots == 1) and round(asked[run] / share) < _FEW_SHOTS:
                floor = (group.coeffs**2).sum(axis=1) * share / asked[run] ** 2
                unshared = unshared + np.maximum(0, floor - shown)
            variance[place] += share**2 * unshared
            for source, part in moments.responses.items():
                if not (isinstance(source, tuple) and source[0] == UNSEEN):
                    total = responses.setdefault(source, np.zeros((*shape, part.shape[2])))
                    total[place] += share * part
    variance += sum((part**2).sum(axis=2) for part in responses.values())
    if squares := {name: (sums**2).sum(axis=2) for name, sums in slots.items()}:
        both = squares.pop("forward") + squares.pop("backward")
        variance += np.maximum(both - sum(squares.values()), sum(squares.values()) / 10)
    return np.sqrt(variance)


def _slots(group: GroupReading, run: Run, means: Floats) -> Floats:
    rows, data = [], run.data
    assert isinstance(data, Outcomes) and data.order
    for outcomes, counts, order, mean in zip(
        data.outcomes, data.counts, data.order, means, strict=True
    ):
        deviations = group.values(run, outcomes, counts / data.shots)[0] - mean[:, None]
        rows.append([slot_sums(deviations, way, _SLOTS) for way in (order, order[::-1])])
    return np.array(rows).swapaxes(0, 1)
