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
from ..estimation.covariance import Request
from ..execution.calibration import Calibration
from ..execution.ledger import Ledger, PubRecord, Submission
from ..execution.runner import Runner
from ..execution.simulation_runner import SimulationRunner
from ..execution.tasks import Batch, Measurement, Task
from ..execution.wrapped import RUNNERS
from .encoding import decode, encode

FORMAT = "qiskit-dense-grouping job"
VERSION = 1

# The file's fields are named here, so that a change to a class cannot change the format unseen.
_PUB = ("shape", "metadata", "precision")
_BATCH = ("pub", "values", "offsets", "places", "strategy", "num_groups", "noise")
_MEASUREMENT = ("observables", "rotation", "qubits", "masks", "coeffs")
_REQUEST = ("strings", "core")
_TASK = (
    "batch",
    "group",
    "role",
    "start",
    "stop",
    "shots",
    "precision",
    "independent",
    "other_bits",
    "data",
)


def write(path: str | os.PathLike[str], job_id: str, ledger: Ledger) -> None:
    """Write a job's file, so that the path holds either its old content or all of the new."""

    def as_text(value: Any) -> str:
        warnings.warn(
            f"A {type(value).__name__} in a circuit's metadata cannot be saved, so the file holds "
            "only the name of its type. The estimates are saved in full.",
            stacklevel=2,
        )
        return f"<{type(value).__name__}>"

    body = encode({"id": job_id, **described(ledger)}, as_text)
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


def read(path: str | os.PathLike[str]) -> tuple[str, Ledger]:
    """Return the job's name and its ledger."""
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
    if version != VERSION or document.get("sha256") != _checksum(document.get("job")):
        raise ValueError(f"{path} is damaged: its checksum or version is wrong. {way_out}")
    try:
        body = decode(document["job"])
        return body["id"], restored(body)
    except (LookupError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"{path} is damaged: {error!r}. {way_out}") from None


def restore_circuits(ledger: Ledger, runner: Runner) -> None:
    """Make the unfinished batches' circuits ready to run again; a loaded job reads them now."""
    for number in _unfinished(ledger):
        batch = ledger.batches[number]
        if batch.circuit is None:
            if number not in ledger.stored_circuits:
                raise ValueError(
                    f"The file lacks the circuit of pub {batch.pub}. Run that pub again."
                )
            (batch.circuit,) = qpy.load(io.BytesIO(ledger.stored_circuits[number]))
        names = [parameter.name for parameter in batch.circuit.parameters]
        batch.circuit = runner.made_safe(batch.circuit)
        batch.values = values_for(batch.circuit, names, batch.values)


def _checksum(body: Any) -> str:
    return hashlib.sha256(
        json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def _fields(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _unfinished(ledger: Ledger) -> list[int]:
    return sorted({task.batch for s in ledger.submissions for task in s.tasks if task.data is None})


def described(ledger: Ledger) -> dict[str, Any]:
    """Return a ledger as arrays and plain values."""
    tasks = [task for submission in ledger.submissions for task in submission.tasks]
    if not ledger.final and not ledger.has_main_round:
        raise ValueError(
            "This job stopped in its pilot round, whose shots make no estimate. Call "
            "estimator.resume(job) first, or run the pubs again."
        )
    if ledger.kind == SimulationRunner.kind and _unfinished(ledger):
        raise ValueError(
            "This simulation did not finish, so there is nothing to save. Run it again."
        )
    numbers: dict[Measurement, int] = {}
    for task in tasks:
        numbers.setdefault(task.measurement, len(numbers))
    notes = list(ledger.notes)
    if not ledger.final:
        notes.append("This job was saved before it had met its target_error; see stds.")
    calibration = ledger.calibration
    return {
        "kind": ledger.kind,
        "device": ledger.device,
        "pubs": [_fields(pub, _PUB) for pub in ledger.pubs],
        "batches": [_fields(batch, _BATCH) for batch in ledger.batches],
        "circuits": _circuits(ledger),
        "measurements": [
            {
                **_fields(one, _MEASUREMENT),
                "request": one.request and _fields(one.request, _REQUEST),
            }
            for one in numbers
        ],
        "submissions": [
            {
                "job_id": submission.job_id,
                "tasks": [
                    {**_fields(task, _TASK), "measurement": numbers[task.measurement]}
                    for task in submission.tasks
                ],
            }
            for submission in ledger.submissions
        ],
        "calibration": calibration and {"full": calibration.full, "counts": calibration.counts},
        "notes": notes,
    }


def _circuits(ledger: Ledger) -> dict[int, bytes]:
    circuits = dict(ledger.stored_circuits)
    for number in _unfinished(ledger):
        batch, stream = ledger.batches[number], io.BytesIO()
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


def restored(body: dict[str, Any]) -> Ledger:
    """Undo :func:`described`."""
    if body["kind"] not in RUNNERS:
        raise ValueError(f"unknown kind {body['kind']!r}")
    measurements = [
        Measurement(**{**one, "request": one["request"] and Request(**one["request"])})
        for one in body["measurements"]
    ]
    submissions = []
    for entry in body["submissions"]:
        tasks = [
            Task(**{**t, "measurement": measurements[t["measurement"]]}) for t in entry["tasks"]
        ]
        error = None if entry["job_id"] else RuntimeError("Submission had stopped before it.")
        submissions.append(Submission(tasks, entry["job_id"], error=error))
    return Ledger(
        body["kind"],
        [PubRecord(**pub) for pub in body["pubs"]],
        [Batch(circuit=None, **batch) for batch in body["batches"]],
        body["device"],
        body["calibration"] and Calibration(**body["calibration"]),
        submissions,
        final=True,
        notes=body["notes"],
        stored_circuits=body["circuits"],
    )
