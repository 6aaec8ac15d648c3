"""The shots behind the values of IBM Runtime's client-side estimator.

That estimator downloads every shot and averages them on this machine. The shots give the
covariances of any number of strings, where it would have to be asked for each pair's product.
Under ZNE and PEC they also show how the strings move together from one randomization to the next.
Nothing else is taken from them: values, errors and mitigation stay the estimator's own.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import PrimitiveJob, PrimitiveResult

from ..algebra.bits import Floats, Words, pack, parity
from ..estimation.data import StringMeans
from ..estimation.tasks import Task
from .looking import comes_from

# The register that the estimator measures into, and the bits that its twirls flipped there.
_BITS, _FLIPS, _SIGNS = "_meas", "measurement_flips._meas", "pauli_signs"
# More randomizations than this are pooled.
_MOST_BLOCKS = 32


class ResultWithShots(PrimitiveResult):
    """An estimator's result, with the executor's result that it was made from."""

    def __init__(self, result: Any, executed: Any) -> None:
        super().__init__(result, result.metadata)
        self.executed = executed


def result_with_shots(job: Any) -> Any:
    """Return a job's result, with its shots if they can be had. It is downloaded only once."""
    if not comes_from(job, "qiskit_ibm_runtime"):
        return job.result()
    try:
        from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
        from qiskit_ibm_runtime.decoders.executor_estimator.decoder import (
            ClientSideEstimatorDecoder,
        )
    except ImportError:
        return job.result()
    if job.primitive_id != "executor":
        return job.result()
    local = isinstance(job, PrimitiveJob)
    executed = PrimitiveJob.result(job) if local else job.result(decoder=ExecutorResultDecoder)
    if not ClientSideEstimatorDecoder.is_applicable(executed):
        return executed
    return ResultWithShots(ClientSideEstimatorDecoder.decode(executed), executed)


def with_readings(data: StringMeans, executed: Any, pub: int, row: int, task: Task) -> StringMeans:
    """Return a task's data, with what its request needs from the shots added.

    A *reading* is one string's value in one shot, as a bit. ``executed`` is the executor's result,
    in which the task is row ``row`` of pub number ``pub``. The data come back unchanged unless
    those shots reproduce what the estimator reported.
    """
    assert task.request is not None
    masks, qubits = task.weights.terms.masks, task.setting.qubits
    zne = "evs_noise_factors" in data.arrays
    names = ("evs", "ensemble_standard_error")
    names = ("evs_noise_factors", "ensemble_stds_noise_factors") if zne else names
    try:
        means, errors = (np.atleast_3d(data.arrays[name])[:, : len(masks)] for name in names)
        sets, _, factors = means.shape
        # Gate folding runs an item for each noise factor. PEA's one item has an axis for them.
        folded = zne and np.ndim(executed[0][_BITS]) == 4
        items = [executed[pub * factors + k] for k in range(factors)] if folded else [executed[pub]]
        task_sets = slice(row * sets, (row + 1) * sets)
        runs = [
            run
            for item in items
            for run in _readings(item, task_sets, masks, qubits, data.facts["pec"])
        ]
        readings = np.stack(runs, axis=2)
        raw = 1 - 2 * readings.mean(axis=-1)
        # Mitigation stretches a string's mean and its error alike.
        spread = np.sqrt((1 - raw**2) / readings.shape[-1])
        agree = np.allclose(raw * errors, means * spread, rtol=1e-6, atol=1e-9)
        randomizations = np.shape(items[0][_BITS])[-4]
        gamma = _gamma(executed, pub) if data.facts["pec"] else None
    except (LookupError, TypeError, ValueError):
        return data
    if not agree or raw.shape != means.shape:
        return data
    shots = readings.shape[-1]
    if task.request.randomizations and randomizations > 1:
        moves = np.sqrt(means**2 + shots * errors**2)[..., None] * _moves(readings, randomizations)
        if gamma is not None:
            lacking = _lacking_signs(items[0][_SIGNS][:, task_sets], gamma)
            moves = np.concatenate([moves, (means * lacking[:, None, None])[..., None]], axis=-1)
            data = replace(data, facts={**data.facts, "gamma": gamma, "pec_shots": shots})
        data = replace(data, moves=moves.astype(np.float32))
    if len(task.request.core):
        return data
    return replace(data, readings=np.packbits(readings, axis=-1), num_readings=shots)


def _moves(readings: NDArray[np.bool_], count: int) -> Floats:
    """Return how far each block of ``count`` randomizations moves the readings' mean."""
    means = 1 - 2 * readings.reshape(*readings.shape[:-1], count, -1).mean(axis=-1)
    blocks = min(count, _MOST_BLOCKS)
    deviations = (means - means.mean(axis=-1, keepdims=True)) / count
    sums = np.add.reduceat(deviations, np.arange(blocks) * count // blocks, axis=-1)
    return np.asarray(sums * np.sqrt(blocks / (blocks - 1)))


def _gamma(executed: Any, pub: int) -> float:
    """Return what PEC multiplies a pub's shots by."""
    tasks = executed.passthrough_data["qiskit_mitigation"]
    return float([task["pec_gamma"] for task in tasks if task["mitigation"] == "pec"][pub])


def _lacking_signs(signs: NDArray[np.bool_], gamma: float) -> Floats:
    """Return the relative error that PEC's negative randomizations add by being too few.

    They are rare under weak noise, and a run without any looks precise, though it is too large.
    Each would flip about half of the strings.
    """
    negative = np.logical_xor.reduce(signs, axis=-1)
    lacking = np.maximum(0, (1 - 1 / gamma) / 2 - negative.mean(axis=0))
    return np.asarray(np.sqrt(lacking / len(negative)))


def _readings(
    item: Any, task_sets: slice, masks: Words, qubits: tuple[int, ...], signed: bool
) -> NDArray[np.bool_]:
    """Return an item's readings, of shape (noise factors, sets, strings, shots)."""
    # The axes are (noise factors if any, randomizations, parameter sets, shots, qubits).
    bits = item[_BITS][..., task_sets, :, :].take(qubits, axis=-1)
    if _FLIPS in item:
        bits = bits ^ item[_FLIPS][..., task_sets, :, :].take(qubits, axis=-1)
    outcomes = pack(bits.reshape(-1, len(qubits)))
    odd = np.array([parity(outcomes & mask) for mask in masks], dtype=np.bool_)
    odd = odd.reshape(len(masks), -1, *bits.shape[-4:-1])
    if signed:
        # PEC counts a whole randomization as negative for each error that it put in.
        odd ^= np.logical_xor.reduce(item[_SIGNS][:, task_sets], axis=-1)[..., None]
    return odd.transpose(1, 3, 0, 2, 4).reshape(odd.shape[1], odd.shape[3], len(masks), -1)
