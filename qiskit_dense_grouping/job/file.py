"""A job's file, whose format docs/reference/job-file.md describes."""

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

from ..circuits.portable import portable
from ..plan.batch import Batch
from ..primitives.simulation import SimulationAdapter
from ..primitives.wrapped import ADAPTERS
from ..record.ledger import Ledger, PubOutline, Submission
from ..rounds.schedule import Schedule
from . import version1, version2
from .encoding import decode, encode
from .objects import Flattener, Restorer

FORMAT = "qiskit-dense-grouping job"
VERSION = 3

# The file's fields are named here, so that a change to a class cannot change the format unseen.
_LEDGER = (
    "kind",
    "device",
    "final",
    "notes",
    "seed",
    "mitigation",
    "state_strings",
    "may_drift",
    "needs_target",
    "max_cost",
    "has_symmetries",
)
_PUB = ("shape", "metadata", "precision", "sets", "num_qubits", "moved_qubits")
_BATCH = (
    *("pub", "values", "offsets", "places", "strategy", "num_groups", "observable_keys", "scales"),
    *("corrects_readout", "noise", "stds", "sector"),
)
_SUBMISSION = ("tasks", "job_id", "data", "lost", "bill")
_SCHEDULE = ("number", "budget", "candidates", "key", "tailor", "prior", "cheapest", "chosen")

Plain = dict[str, Any]


def write(path: str | os.PathLike[str], job_id: str, content: Plain) -> None:
    """Write a job's file, so that the path holds either its old content or all of the new."""

    def as_text(value: Any) -> str:
        warnings.warn(
            f"A {type(value).__name__} in a circuit's metadata cannot be saved, so the file holds "
            "only the name of its type. The estimates are saved in full.",
            stacklevel=2,
        )
        return f"<{type(value).__name__}>"

    body = encode({"id": job_id, **content}, as_text)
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


def read(path: str | os.PathLike[str]) -> tuple[str, Ledger, list[Schedule]]:
    """Return the job's name, its ledger and its schedules."""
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
    if version not in (1, 2, VERSION) or document.get("sha256") != _checksum(document.get("job")):
        raise ValueError(f"{path} is damaged: its checksum or version is wrong. {way_out}")
    try:
        body = decode(document["job"])
        return body["id"], *restored(body, version)
    except (LookupError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"{path} is damaged: {error!r}. {way_out}") from None


def _checksum(body: Any) -> str:
    return hashlib.sha256(
        json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def _fields(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def described(ledger: Ledger, schedules: list[Schedule]) -> Plain:
    """Return a job as arrays and plain values, with its schedules while it needs them."""
    # The simulation takes its groups from the plans, and not from its tasks.
    needs_plans = not ledger.final or (ledger.kind == SimulationAdapter.kind and ledger.missing)
    objects = Flattener()
    content = objects.flat(
        {
            "batches": [_fields(batch, _BATCH) for batch in ledger.batches],
            "circuits": _circuits(ledger),
            "submissions": [_fields(submission, _SUBMISSION) for submission in ledger.submissions],
            "calibration": ledger.earlier,
            "prices": ledger.prices,
            "plans": [batch.plans if needs_plans else [] for batch in ledger.batches],
            "schedules": [_fields(one, _SCHEDULE) for one in schedules] if needs_plans else [],
        }
    )
    pubs = [_fields(pub, _PUB) for pub in ledger.pubs]
    plain = _fields(ledger, _LEDGER)
    return {**plain, "pubs": pubs, **content, "objects": objects.table}


def _circuits(ledger: Ledger) -> dict[int, bytes]:
    """Return each batch's circuit as QPY, where it can be written."""
    circuits, by_id = dict(ledger.stored_circuits), dict[int, bytes]()
    for number, batch in enumerate(ledger.batches):
        if batch.circuit is None or not batch.num_groups:
            continue
        if id(batch.circuit) not in by_id:
            by_id[id(batch.circuit)] = _as_qpy(batch, ledger.kind)
        if content := by_id[id(batch.circuit)]:
            circuits[number] = content
    return circuits


def _as_qpy(batch: Batch, kind: str) -> bytes:
    stream = io.BytesIO()
    try:
        circuit, without_matrix = portable(
            batch.circuit, exact_evolutions=kind == SimulationAdapter.kind
        )
        qpy.dump(circuit, stream)
        # What cannot be read back is best found now, while the circuit is still at hand.
        qpy.load(io.BytesIO(stream.getvalue()))
    except Exception as error:
        warnings.warn(
            f"The circuit of pub {batch.pub} cannot be saved ({error}). The file will give the "
            "result and the counts, but cannot show that circuit or run it again.",
            stacklevel=6,
        )
        return b""
    if without_matrix:
        warnings.warn(
            f"The circuit of pub {batch.pub} is saved without the matrices of the gates "
            f"{without_matrix}, which depend on free parameters. Only a device that knows their "
            "names can run it from the file. Give those gates a definition, or bind the circuit.",
            stacklevel=6,
        )
    return stream.getvalue()


def restored(body: Plain, version: int = VERSION) -> tuple[Ledger, list[Schedule]]:
    """Undo :func:`described`, or what an earlier release had in its place."""
    if body["kind"] not in ADAPTERS:
        raise ValueError(f"unknown kind {body['kind']!r}")
    schedules: list[Schedule] = []
    if version == 1:
        ledger = version1.with_saved_errors(version2.ledger_of(version1.upgraded(body)))
    elif version == 2:
        ledger = version2.ledger_of(body)
    else:
        restore = Restorer(body["objects"]).restored
        batches = [
            Batch(circuit=None, **restore(batch), plans=restore(plans))
            for batch, plans in zip(body["batches"], body["plans"], strict=True)
        ]
        schedules = [
            Schedule(batch=batches[one["number"]], **one) for one in restore(body["schedules"])
        ]
        ledger = Ledger(
            pubs=[PubOutline(**pub) for pub in body["pubs"]],
            batches=batches,
            earlier=restore(body["calibration"]),
            submissions=[Submission(**one) for one in restore(body["submissions"])],
            stored_circuits=restore(body["circuits"]),
            prices=restore(body["prices"]),
            **{name: body[name] for name in _LEDGER},
        )
    for submission in ledger.submissions:
        if submission.job_id is None:
            submission.error = RuntimeError("Submission had stopped before it.")
    return ledger, schedules
