"""From a job's ledger to Qiskit's results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, PrimitiveResult, PubResult

from ..algebra.bits import Floats
from ..algebra.symmetries import signs_by_label
from ..estimation.data import StringMeans
from ..estimation.estimate import longest_method_label
from ..estimation.families import family_means
from ..estimation.inversion import state_from_means
from ..estimation.runs import CALIBRATIONS, Reading
from ..plan.symmetries import broken_warning
from .ledger import Ledger

NONE_FOUND = (
    'symmetries="auto" found no Z string that commutes with the observables, has a clear sign and '
    "is worth its gates, so no shot is discarded. To check one all the same, name it."
)


def final_result(ledger: Ledger) -> Any:
    """Return a finished job's ``PrimitiveResult``, or the ``DensityMatrix`` of a tomography."""
    if ledger.state_strings is not None:
        return state_from_means(ledger.state_strings, family_means(ledger.results.by_batch[0]))
    return PrimitiveResult(pub_results(ledger, is_last_round=True), {"version": 2})


def pub_results(ledger: Ledger, *, is_last_round: bool) -> list[PubResult | None]:
    """Return each pub's result, or ``None`` where some of it is missing or still to be planned."""
    missing = ledger.missing
    lacking = {ledger.batches[task.batch].pub for task in missing}
    is_unsettled = not is_last_round or any(task.calibrates for task in missing)
    batches_of = defaultdict(list)
    for number, batch in enumerate(ledger.batches):
        batches_of[batch.pub].append(number)
        if batch.num_groups and is_unsettled:
            lacking.add(batch.pub)
    sent = _sent(ledger)
    return [
        None if pub in lacking else _pub_result(ledger, pub, batches_of[pub], sent[pub])
        for pub in range(len(ledger.pubs))
    ]


def result_warnings(results: list[Any]) -> list[str]:
    """Return what whoever reads these results must be told."""
    return [
        lost_strings_warning(pub, lost)
        for pub, result in enumerate(results)
        if (lost := result.metadata.get("lost_strings"))
    ]


def sector_warnings(ledger: Ledger) -> list[str]:
    """Return what a finished job's shots have shown to be wrong with its symmetries."""
    notes = []
    for number, batch in enumerate(ledger.batches):
        if batch.sector is None or not batch.num_groups:
            continue
        selection = ledger.results.estimate(number).selection
        if selection is None:
            notes.append(NONE_FOUND)
            continue
        signs = zip(signs_by_label(batch.sector.table).items(), selection.is_broken, strict=True)
        finding = f"in pub {batch.pub} is further from that than noise usually takes it"
        notes += [
            broken_warning(*item, finding, is_found=bool(batch.sector.key))
            for item, is_broken in signs
            if is_broken
        ]
        if selection.is_poor.any():
            notes.append(poor_sector_warning(batch.pub))
    return list(dict.fromkeys(notes))


def poor_sector_warning(pub: int) -> str:
    """Return the warning for values that too few shots were kept for."""
    return (
        f"In pub {pub}, the sector of the symmetries holds too little of the state for these shots "
        "to show a value, so stds covers all that it could be. Check the signs, or give a larger "
        "total_shots."
    )


def _symmetries(ledger: Ledger, numbers: list[int]) -> dict[str, Any]:
    """Return the metadata that names a pub's symmetries, and the share of shots that kept them."""
    sector = next((ledger.batches[number].sector for number in numbers), None)
    if sector is None or sector.chosen is None:
        return {"symmetries": {}, "kept_fraction": 1.0} if ledger.has_symmetries else {}
    selections = filter(None, (ledger.results.estimate(number).selection for number in numbers))
    kept, shots = np.sum([(0, 0), *(selection.shots for selection in selections)], axis=0)
    fraction = float(kept / shots) if shots else 1.0
    return {"symmetries": signs_by_label(sector.table), "kept_fraction": fraction}


def lost_strings_warning(pub: int, count: int) -> str:
    """Return the warning for strings that mitigation could not recover."""
    return (
        f"In pub {pub}, {count} strings kept too little of their signal through the rotation and "
        "the readout to be recovered. They count as 0, and stds has been widened by all that they "
        'could add. Use more shots, better qubits, a lower max_two_qubit_gates or strategy="auto".'
    )


def batch_fields(ledger: Ledger, number: int) -> dict[str, Floats]:
    """Return a batch's ``evs``, ``stds`` and other fields, of shape (sets, observables, ...)."""
    batch, fields = ledger.batches[number], dict(ledger.results.estimate(number).fields)
    if batch.noise is not None:
        fields["evs"] = fields["evs"] + batch.noise
        fields["stds"] = np.where(batch.noise != 0, ledger.pubs[batch.pub].precision or 0.0, 0.0)
    elif batch.stds is not None:
        fields["stds"] = batch.stds
    scales = np.atleast_1d(batch.scales)
    return {name: v / scales.reshape(-1, *[1] * (v.ndim - 2)) for name, v in fields.items()}


def _pub_result(ledger: Ledger, index: int, numbers: list[int], sent: Counter[str]) -> PubResult:
    pub = ledger.pubs[index]
    size = int(np.prod(pub.shape))
    fields = {"evs": np.zeros(size), "stds": np.zeros(size)}
    constants = np.zeros(size)
    methods, lost = set(), 0
    for number in numbers:
        batch, estimate = ledger.batches[number], ledger.results.estimate(number)
        methods.add(estimate.method if batch.noise is None else "gaussian")
        lost += estimate.lost_strings
        elements, sets, observables = batch.places
        constants[elements] = 0 if batch.num_groups else batch.offsets[observables]
        for name, array in batch_fields(ledger, number).items():
            fields.setdefault(name, np.zeros((size, *array.shape[2:])))
            fields[name][elements] = array[sets, observables]
    for name in fields.keys() & {"evs_noise_factors", "evs_extrapolated"}:
        # A batch of identities alone ran nothing, and has its value at every noise factor.
        fields[name] += constants.reshape(-1, *[1] * (fields[name].ndim - 1))
    data = {name: array.reshape(pub.shape + array.shape[1:]) for name, array in fields.items()}
    metadata = _metadata(ledger, index, numbers, sent)
    metadata["stds_method"] = longest_method_label(methods)
    metadata |= _symmetries(ledger, numbers)
    if lost:
        metadata["lost_strings"] = lost
    return _result_class(metadata)(DataBin(**data, shape=pub.shape), metadata)


def _shots(readings: Iterable[Reading]) -> int:
    """Return the shots that some runs took for their first parameter set."""
    return sum(run.data.shots for run, _ in readings if run.start == 0)


def _sent(ledger: Ledger) -> dict[int, Counter[str]]:
    """Return each pub's shots, circuits and jobs. What TREX adds goes with a job's first task."""
    sent: dict[int, Counter[str]] = defaultdict(Counter)
    for submission in (one for one in ledger.submissions if one.data and one.tasks):
        batches = [ledger.batches[task.batch] for task in submission.tasks]
        for pub in {batch.pub for batch in batches}:
            sent[pub]["jobs_sent"] += 1
        sets = sum(task.num_sets for task in submission.tasks)
        passes, added = divmod(ledger.bill_of(submission).circuits, sets)
        for batch, task, data in zip(batches, submission.tasks, submission.data or (), strict=True):
            sent[batch.pub]["executions"] += round(data.shots * task.overhead) * task.num_sets
            sent[batch.pub]["circuits_sent"] += passes * task.num_sets
        sent[batches[0].pub]["circuits_sent"] += added
        # A batch that was finished in a file of version 1 keeps what its release reported.
        first = submission.data and submission.data[0]
        if batches[0].stds is None and isinstance(first, StringMeans):
            sent[batches[0].pub]["executions"] += (first.facts["trex"] or {}).get("shots", 0)
    return sent


def _metadata(ledger: Ledger, index: int, numbers: list[int], sent: Counter[str]) -> dict[str, Any]:
    pub, results = ledger.pubs[index], ledger.results
    readings = [reading for number in numbers for reading in results.by_batch[number]]
    facts = next((r.data.facts for r, _ in readings if isinstance(r.data, StringMeans)), {})
    totals = {
        number: _shots(r for r in results.by_batch[number] if r.run.purpose not in CALIBRATIONS)
        for number in numbers
    }
    steering = [total - _shots(results.counted(number)) for number, total in totals.items()]
    batches = [ledger.batches[number] for number in numbers]
    largest = max(batches, key=lambda batch: batch.num_groups, default=None)
    precision = facts.get("precision") or 0.0 if pub.precision is None else pub.precision
    metadata = {
        "target_precision": precision,
        "circuit_metadata": pub.metadata,
        "strategy": largest.strategy if largest else "",
        "num_circuits": largest.num_groups if largest else 0,
        "total_shots": max(totals.values(), default=0),
        "pilot_shots": max(steering, default=0),
        "calibration_shots": _shots(r for r in readings if r.run.purpose in CALIBRATIONS),
        **{name: sent[name] for name in ("executions", "circuits_sent", "jobs_sent")},
        "rotation_mitigation": any(weights.corrects_rotation for _, weights in readings),
        "readout_mitigation": any(weights.corrects_readout for _, weights in readings),
    }
    if metadata["readout_mitigation"] or metadata["rotation_mitigation"]:
        metadata["calibration_renewed"] = bool(results.update.renewed)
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
