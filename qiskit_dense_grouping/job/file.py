"""A job's file, whose format docs/job-file.md describes."""

from __future__ import annotations

import hashlib
import io
import json
import os
import uuid
import warnings
import zlib
from pathlib import Path
from typing import Any

from qiskit import qpy

from ..circuits.parameters import values_for
from ..estimation.calibration import Calibration
from ..estimation.covariance import Request
from ..estimation.data import Moments, Outcomes, StringMeans
from ..estimation.tasks import Measurement, Task
from ..plan.batch import Batch
from ..primitives.adapter import Adapter
from ..primitives.simulation import SimulationAdapter
from ..primitives.wrapped import ADAPTERS
from ..rounds.record import JobRecord, PubRecord, Submission
from . import version1
from .encoding import decode, encode

FORMAT = "qiskit-dense-grouping job"
VERSION = 2

# The file's fields are named here, so that a change to a class cannot change the format unseen.
_PUB = ("shape", "metadata", "precision")
_BATCH = ("pub", "values", "offsets", "places", "strategy", "num_groups", "noise", "stds")
_MEASUREMENT = ("rotation", "qubits", "masks")
_REQUEST = ("strings", "core", "probe", "randomizations")
_CALIBRATION = ("full", "readout", "mirrors", "probes")
_TASK = (
    *("batch", "group", "role", "start", "stop", "shots", "precision", "share", "attempt"),
    *("round", "twirl", "replicate", "corrects_readout", "corrects_rotation", "independent"),
    *("other_bits", "overhead", "preparation", "expected"),
)
_DATA: dict[str, tuple[Any, tuple[str, ...]]] = {
    "outcomes": (Outcomes, ("shots", "outcomes", "counts", "order", "randomizations")),
    "means": (
        StringMeans,
        ("shots", "arrays", "facts", "job", "readings", "num_readings", "moves"),
    ),
    "moments": (Moments, ("shots", "mean", "variance", "reach", "method")),
}


def write(path: str | os.PathLike[str], job_id: str, record: JobRecord) -> None:
    """Write a job's file, so that the path holds either its old content or all of the new."""

    def as_text(value: Any) -> str:
        warnings.warn(
            f"A {type(value).__name__} in a circuit's metadata cannot be saved, so the file holds "
            "only the name of its type. The estimates are saved in full.",
            stacklevel=2,
        )
        return f"<{type(value).__name__}>"

    body = encode({"id": job_id, **described(record)}, as_text)
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(body), "job": body}
    destination = Path(os.path.realpath(path))
    if not destination.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {destination.parent}.")
    temporary = destination.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("x", encoding="ascii") as stream:
            stream.write(json.dumps(document, separators=(",", ":")) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, destination)
    finally:
        temporary.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> tuple[str, JobRecord]:
    """Return the job's name and its record."""
    way_out = "Use another copy, or save the job again from the process that ran it."
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged, or is no saved DenseJob: {error}. {way_out}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is no saved DenseJob. Pass a file that DenseJob.save wrote.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({VERSION}). Upgrade qiskit-dense-grouping."
        )
    if version not in (1, VERSION) or document.get("sha256") != _checksum(document.get("job")):
        raise ValueError(f"{path} is damaged: its checksum or version is wrong. {way_out}")
    try:
        body = decode(document["job"])
        return body["id"], restored(body, version)
    except (LookupError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"{path} is damaged: {error!r}. {way_out}") from None


def restore_circuits(record: JobRecord, adapter: Adapter) -> None:
    """Make the unfinished batches' circuits ready to run again; a loaded job reads them now."""
    for number in _unfinished(record):
        batch = record.batches[number]
        if batch.circuit is None:
            if number not in record.stored_circuits:
                raise ValueError(
                    f"The file lacks the circuit of pub {batch.pub}. Run that pub again."
                )
            (batch.circuit,) = qpy.load(io.BytesIO(record.stored_circuits[number]))
        names = [parameter.name for parameter in batch.circuit.parameters]
        batch.circuit = adapter.made_safe(batch.circuit)
        batch.values = values_for(batch.circuit, names, batch.values)


def _checksum(body: Any) -> str:
    return hashlib.sha256(
        json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def _fields(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _unfinished(record: JobRecord) -> list[int]:
    return sorted({task.batch for s in record.submissions for task in s.tasks if task.data is None})


def described(record: JobRecord) -> dict[str, Any]:
    """Return a record as arrays and plain values."""
    if not record.final and not record.has_main_round:
        raise ValueError(
            "This job stopped in its pilot round, whose shots make no estimate. Call "
            "estimator.resume(job) first, or run the pubs again."
        )
    if record.kind == SimulationAdapter.kind and _unfinished(record):
        raise ValueError(
            "This simulation did not finish, so there is nothing to save. Run it again."
        )
    # The twirled copies and repeats of a circuit share their measurement, weights and request.
    shared: dict[tuple[int, ...], tuple[int, Task]] = {}
    for task in record.tasks:
        shared.setdefault(_circuit_of(task), (len(shared), task))
    notes = list(record.notes)
    if not record.final:
        notes.append("This job was saved before it had met its target_error; see stds.")
    used = {task.measurement.key for task in record.tasks if task.corrects_rotation}
    return {
        "kind": record.kind,
        "device": record.device,
        "mitigation": record.mitigation,
        "state_strings": record.state_strings,
        "pubs": [_fields(pub, _PUB) for pub in record.pubs],
        "batches": [_fields(batch, _BATCH) for batch in record.batches],
        "circuits": _circuits(record),
        "measurements": [
            {
                **_fields(task.measurement, _MEASUREMENT),
                **_fields(task, ("observables", "weights")),
                "request": task.request and _fields(task.request, _REQUEST),
            }
            for _, task in shared.values()
        ],
        "submissions": [
            {
                "job_id": submission.job_id,
                "lost": submission.lost,
                "tasks": [
                    {
                        **_fields(task, _TASK),
                        "measurement": shared[_circuit_of(task)][0],
                        "data": task.data and _data_fields(task.data),
                    }
                    for task in submission.tasks
                ],
            }
            for submission in record.submissions
        ],
        "calibration": _fields(record.earlier.of_rotations(used), _CALIBRATION),
        "notes": notes,
    }


def _circuit_of(task: Task) -> tuple[int, ...]:
    return id(task.measurement), id(task.weights), id(task.request)


def _data_fields(data: Any) -> dict[str, Any]:
    name = next(name for name, (kind, _) in _DATA.items() if isinstance(data, kind))
    return {"type": name, **_fields(data, _DATA[name][1])}


def _circuits(record: JobRecord) -> dict[int, bytes]:
    circuits = dict(record.stored_circuits)
    for number in _unfinished(record):
        batch, stream = record.batches[number], io.BytesIO()
        if batch.circuit is None:
            continue
        try:
            qpy.dump(batch.circuit, stream)
        except Exception as error:
            warnings.warn(
                f"The circuit of pub {batch.pub} cannot be saved ({error}). The file will give the "
                "result, but cannot run a failed job again.",
                stacklevel=5,
            )
        else:
            circuits[number] = stream.getvalue()
    return circuits


def restored(body: dict[str, Any], version: int = VERSION) -> JobRecord:
    """Undo :func:`described`, or what an earlier release had in its place."""
    if body["kind"] not in ADAPTERS:
        raise ValueError(f"unknown kind {body['kind']!r}")
    if version == 1:
        return version1.with_saved_errors(restored(version1.upgraded(body)))
    circuits = [
        {
            "measurement": Measurement(*(one[name] for name in _MEASUREMENT)),
            "observables": one["observables"],
            "weights": one["weights"],
            "request": one["request"] and Request(**one["request"]),
        }
        for one in body["measurements"]
    ]
    submissions = []
    for entry in body["submissions"]:
        tasks = []
        for task in entry["tasks"]:
            data = task["data"]
            if data is not None:
                kind, names = _DATA[data["type"]]
                data = kind(**{name: data[name] for name in names if name in data})
            tasks.append(Task(**{**task, **circuits[task["measurement"]], "data": data}))
        error = None if entry["job_id"] else RuntimeError("Submission had stopped before it.")
        submissions.append(
            Submission(tasks, entry["job_id"], error=error, lost=entry.get("lost", False))
        )
    return JobRecord(
        body["kind"],
        [PubRecord(**pub) for pub in body["pubs"]],
        [Batch(circuit=None, **batch) for batch in body["batches"]],
        body["device"],
        Calibration(**body["calibration"]),
        submissions,
        final=True,
        notes=body["notes"],
        stored_circuits=body["circuits"],
        mitigation=body.get("mitigation"),
        state_strings=body.get("state_strings"),
    )
