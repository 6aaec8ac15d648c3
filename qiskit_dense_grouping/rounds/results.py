"""From a job's record to Qiskit's results."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..estimation.calibration import Calibration
from ..estimation.data import StringMeans
from ..estimation.estimate import fullest
from ..estimation.families import family_means
from ..estimation.inversion import state_from_means
from ..estimation.tasks import Task
from .record import JobRecord, counted


def final_result(record: JobRecord) -> Any:
    """Return a finished job's ``PrimitiveResult``, or the ``DensityMatrix`` of a tomography."""
    if record.state_strings is not None:
        return state_from_means(record.state_strings, family_means(record.tasks))
    return PrimitiveResult(pub_results(record), {"version": 2})


def pub_results(record: JobRecord) -> list[PubResult | None]:
    """Return each pub's result, or ``None`` where some of it is missing."""
    by_batch, calibration = record.tasks_by_batch(), record.calibration()
    missing = [task for task in record.tasks if task.data is None]
    lacking = {record.batches[task.batch].pub for task in missing}
    unsettled = not record.final or any(task.calibrates for task in missing)
    own: dict[int, dict[int, list[Task]]] = defaultdict(dict)
    for number, batch in enumerate(record.batches):
        own[batch.pub][number] = by_batch[number]
        if batch.num_groups and unsettled:
            lacking.add(batch.pub)
    return [
        None if index in lacking else _pub_result(record, index, own[index], calibration)
        for index in range(len(record.pubs))
    ]


def result_warnings(results: list[Any]) -> list[str]:
    """Return what whoever reads these results must be told."""
    return [
        f"In pub {index}, {lost} strings kept too little of their signal through the rotation and "
        "the readout to be recovered. They count as 0, and stds has been widened by all that they "
        'could add. Use more shots, better qubits, a lower max_two_qubit_gates or strategy="auto".'
        for index, result in enumerate(results)
        if (lost := result.metadata.get("lost_strings"))
    ]


def _pub_result(
    record: JobRecord, index: int, tasks: dict[int, list[Task]], calibration: Calibration
) -> PubResult:
    pub = record.pubs[index]
    size = int(np.prod(pub.shape))
    fields = {"evs": np.zeros(size), "stds": np.zeros(size)}
    constants = np.zeros(size)
    methods, lost = set(), 0
    for number, own in tasks.items():
        batch, estimate = record.batches[number], record.estimate(number, own, calibration)
        found = dict(estimate.fields)
        if batch.noise is not None:
            found["evs"] = found["evs"] + batch.noise
            found["stds"] = np.where(batch.noise != 0, pub.precision or 0.0, 0.0)
        elif batch.stds is not None:
            found["stds"] = batch.stds
        methods.add(estimate.method if batch.noise is None else "gaussian")
        lost += estimate.lost_strings
        elements, sets, observables = batch.places
        constants[elements] = 0 if batch.num_groups else batch.offsets[observables]
        for name, array in found.items():
            fields.setdefault(name, np.zeros((size, *array.shape[2:])))
            fields[name][elements] = array[sets, observables]
    for name in fields.keys() & {"evs_noise_factors", "evs_extrapolated"}:
        # A batch of identities alone ran nothing, and has its value at every noise factor.
        fields[name] += constants.reshape(-1, *[1] * (fields[name].ndim - 1))
    data = {name: array.reshape(pub.shape + array.shape[1:]) for name, array in fields.items()}
    metadata = _metadata(record, index, tasks)
    metadata["stds_method"] = fullest(methods)
    if lost:
        metadata["lost_strings"] = lost
    return _result_class(metadata)(DataBin(**data, shape=pub.shape), metadata)


def _shots(tasks: list[Task]) -> int:
    """Return the shots that some tasks took for their first parameter set."""
    return sum(task.data.shots for task in tasks if task.data and task.start == 0)


def _executions(record: JobRecord, index: int, tasks: list[Task]) -> int:
    """Return all shots that a pub's tasks took, with TREX's for each job that starts with one."""
    total = sum(round(t.data.shots * t.overhead) * t.num_sets for t in tasks if t.data)
    for first in (submission.tasks[0] for submission in record.submissions if submission.tasks):
        batch = record.batches[first.batch]
        # A batch that was finished in a file of version 1 keeps what its release reported.
        if batch.pub == index and batch.stds is None and isinstance(first.data, StringMeans):
            total += (first.data.facts["trex"] or {}).get("shots", 0)
    return total


def _metadata(record: JobRecord, index: int, tasks: dict[int, list[Task]]) -> dict[str, Any]:
    pub, every = record.pubs[index], [task for own in tasks.values() for task in own]
    facts = next((task.data.facts for task in every if isinstance(task.data, StringMeans)), {})
    measuring = [[task for task in own if not task.calibrates] for own in tasks.values()]
    batches = [record.batches[number] for number in tasks]
    largest = max(batches, key=lambda batch: batch.num_groups, default=None)
    precision = facts.get("precision") or 0.0 if pub.precision is None else pub.precision
    metadata = {
        "target_precision": precision,
        "circuit_metadata": pub.metadata,
        "strategy": largest.strategy if largest else "",
        "num_circuits": largest.num_groups if largest else 0,
        "total_shots": max(map(_shots, measuring), default=0),
        "pilot_shots": max((_shots(own) - _shots(counted(own)) for own in measuring), default=0),
        "calibration_shots": _shots([task for task in every if task.calibrates]),
        "executions": _executions(record, index, every),
        "rotation_mitigation": any(task.corrects_rotation for task in every),
        "readout_mitigation": any(task.corrects_readout for task in every),
    }
    if facts.get("zne"):
        metadata["resilience"] = {"zne": facts["zne"]}
    return metadata


def _result_class(metadata: dict[str, Any]) -> Any:
    """Return Runtime's class, which can plot, for a result with ZNE."""
    if "resilience" in metadata:
        try:
            from qiskit_ibm_runtime.results import EstimatorPubResult
        except ImportError:
            return PubResult
        return EstimatorPubResult
    return PubResult
