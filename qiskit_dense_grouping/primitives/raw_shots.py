"""The shots behind the values of IBM Runtime's client-side estimator.

That estimator downloads every shot and averages them on this machine. The shots give the
covariances of any number of strings, where it would have to be asked for each pair's product.
Nothing else is taken from them: values, errors and mitigation stay the estimator's own.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import PrimitiveJob, PrimitiveResult

from ..algebra.bits import Words, pack, parity
from ..estimation.data import StringMeans
from ..estimation.tasks import Measurement
from .looking import comes_from

# The register that the estimator measures into, and the bits that its twirls flipped there.
_BITS, _FLIPS, _SIGNS = "_meas", "measurement_flips._meas", "pauli_signs"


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


def with_readings(
    data: StringMeans, executed: Any, pub: int, row: int, measurement: Measurement
) -> StringMeans:
    """Return a task's data with each shot's reading of its strings, from a row of a pub.

    The data come back as they are unless those shots reproduce what the estimator reported.
    """
    masks, qubits = measurement.masks, measurement.qubits
    zne = "evs_noise_factors" in data.arrays
    names = ("evs", "ensemble_standard_error")
    names = ("evs_noise_factors", "ensemble_stds_noise_factors") if zne else names
    try:
        means, errors = (np.atleast_3d(data.arrays[name])[:, : len(masks)] for name in names)
        sets, _, factors = means.shape
        # Gate folding runs an item for each noise factor. PEA's one item has an axis for them.
        folded = zne and np.ndim(executed[0][_BITS]) == 4
        items = [executed[pub * factors + k] for k in range(factors)] if folded else [executed[pub]]
        own = slice(row * sets, (row + 1) * sets)
        runs = [
            run for item in items for run in _readings(item, own, masks, qubits, data.facts["pec"])
        ]
        readings = np.stack(runs, axis=2)
        raw = 1 - 2 * readings.mean(axis=-1)
        # Mitigation stretches a string's mean and its error alike.
        spread = np.sqrt((1 - raw**2) / readings.shape[-1])
        agree = np.allclose(raw * errors, means * spread, rtol=1e-6, atol=1e-9)
    except (KeyError, IndexError, ValueError):
        return data
    if not agree or raw.shape != means.shape:
        return data
    return replace(data, readings=np.packbits(readings, axis=-1), num_readings=readings.shape[-1])


def _readings(
    item: Any, own: slice, masks: Words, qubits: tuple[int, ...], signed: bool
) -> NDArray[np.bool_]:
    """Return an item's readings, of shape (noise factors, sets, strings, shots)."""
    # The axes are (noise factors if any, randomizations, parameter sets, shots, qubits).
    bits = item[_BITS][..., own, :, :].take(qubits, axis=-1)
    if _FLIPS in item:
        bits = bits ^ item[_FLIPS][..., own, :, :].take(qubits, axis=-1)
    outcomes = pack(bits.reshape(-1, len(qubits)))
    odd = np.array([parity(outcomes & mask) for mask in masks], dtype=np.bool_)
    odd = odd.reshape(len(masks), -1, *bits.shape[-4:-1])
    if signed:
        # PEC counts a whole randomization as negative for each error that it put in.
        odd ^= np.logical_xor.reduce(item[_SIGNS][:, own], axis=-1)[..., None]
    return odd.transpose(1, 3, 0, 2, 4).reshape(odd.shape[1], odd.shape[3], len(masks), -1)
