"""Opening job files of version 2, whose tasks held their circuit, weights and data together."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..algebra.bits import Indices
from ..estimation.covariance import Request
from ..estimation.data import Data, Moments, Outcomes, StringMeans
from ..estimation.diagonal import Diagonal
from ..estimation.noise.readout import Readout
from ..estimation.runs import HISTOGRAM, MIRROR, PILOT
from ..estimation.setting import Setting
from ..estimation.tasks import Task
from ..estimation.weights import Weights
from ..plan.batch import Batch
from ..record.ledger import Ledger, PubOutline, Submission
from .version2_noise import Version2Calibration

Plain = dict[str, Any]

_TASK = ("start", "stop", "independent", "other_bits", "overhead")
_SETTING = ("preparation", "twirl", "replicate")
_WEIGHTS = ("share", "attempt", "corrects_readout", "corrects_rotation")


def ledger_of(body: Plain) -> Ledger:
    """Return the ledger of a file's content. It has no schedules, and so no further rounds."""
    circuits = [
        {
            **one,
            "terms": Diagonal(one["masks"], len(one["qubits"])),
            "request": one["request"] and Request(**one["request"]),
        }
        for one in body["measurements"]
    ]
    roles = {task["role"] for entry in body["submissions"] for task in entry["tasks"]}
    main_round = int(not roles.isdisjoint({PILOT, HISTOGRAM}))
    submissions = []
    for entry in body["submissions"]:
        tasks = [_task(old, circuits[old["measurement"]], main_round) for old in entry["tasks"]]
        data = None
        if all(old["data"] is not None for old in entry["tasks"]):
            data = [
                _data(old["data"], task) for old, task in zip(entry["tasks"], tasks, strict=True)
            ]
        submissions.append(Submission(tasks, entry["job_id"], data, entry.get("lost", False)))
    batches = [Batch(circuit=None, **batch) for batch in body["batches"]]
    return Ledger(
        body["kind"],
        [
            PubOutline(**pub, sets=_sets(k, pub["shape"], batches))
            for k, pub in enumerate(body["pubs"])
        ],
        batches,
        body["device"],
        _calibration(body["calibration"]),
        submissions,
        final=True,
        notes=body["notes"],
        mitigation=body.get("mitigation"),
        state_strings=body.get("state_strings"),
        stored_circuits=body["circuits"],
    )


def _present(old: Plain, names: tuple[str, ...]) -> Plain:
    return {name: old[name] for name in names if name in old}


def _calibration(old: Plain) -> Version2Calibration:
    readout = Readout(old.get("full", False), old.get("readout", {}))
    return Version2Calibration(readout, **_present(old, ("mirrors", "probes")))


def _task(old: Plain, circuit: Plain, main_round: int) -> Task:
    purpose, is_mirror = old["role"], old["role"] == MIRROR
    asked = (circuit["terms"], circuit["observables"], circuit["weights"])
    return Task(
        old["batch"],
        purpose,
        Setting(
            circuit["rotation"], circuit["qubits"], is_mirror=is_mirror, **_present(old, _SETTING)
        ),
        Weights(old["group"], *asked, **_present(old, _WEIGHTS)),
        old["shots"],
        old["precision"],
        round=0 if purpose in (PILOT, HISTOGRAM) else main_round + old.get("round", 0),
        request=circuit["request"],
        **_present(old, _TASK),
    )


def _data(old: Plain, task: Task) -> Data:
    if old["type"] == "outcomes":
        fields = _present(old, ("shots", "outcomes", "counts", "order", "randomizations"))
        return Outcomes(**fields, independent=task.independent)
    if old["type"] == "means":
        assert task.request is not None
        names = ("shots", "arrays", "facts", "job", "readings", "num_readings", "moves")
        return StringMeans(request=task.request, **_present(old, names))
    return Moments(**_present(old, ("shots", "mean", "variance", "reach", "method")))


def _sets(pub: int, shape: tuple[int, ...], batches: list[Batch]) -> Indices:
    """Return each parameter set's batch and row, on the axes along which sets differ."""
    sets = np.zeros((2, int(np.prod(shape))), dtype=np.intp)
    for number, batch in enumerate(batches):
        if batch.pub == pub:
            sets[0, batch.places[0]], sets[1, batch.places[0]] = number, batch.places[1]
    sets = sets.reshape(2, *shape)
    for axis in range(1, sets.ndim if sets.size else 0):
        if (sets == (first := sets.take([0], axis))).all():
            sets = first
    while sets.ndim > 1 and sets.shape[1] == 1:
        sets = sets[:, 0]
    return sets
