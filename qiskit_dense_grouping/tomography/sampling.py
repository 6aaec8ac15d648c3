"""The measured value of every string of a plan, in the order of its grouped terms."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices, Words, parity
from ..algebra.eigenbasis import eigenbases
from ..algebra.matrices import terms_of_matrix
from ..algebra.walsh import walsh_hadamard
from ..circuits.states import LightCone
from ..estimation.data import Outcomes
from ..estimation.tasks import MAIN, Task
from ..job import inner
from ..plan.batch import Batch
from ..plan.measurement_plan import MeasurementPlan
from ..primitives.adapter import Adapter
from ..primitives.simulation import SimulationAdapter, direct_cone
from ..progress import track
from ..rounds.record import JobRecord


def measure_strings(
    circuit: QuantumCircuit, plan: MeasurementPlan, adapter: Adapter, shots: int
) -> Floats:
    """Return each string's mean over its circuit's shots. Every group is a whole family."""
    places = np.zeros((3, 1), dtype=np.intp)
    batch = Batch(
        0, circuit, np.zeros((1, 0)), np.zeros(1), places, plan.strategy, plan.num_circuits
    )
    if isinstance(adapter, SimulationAdapter):
        if cone := direct_cone(circuit, plan):
            return _from_state(cone, plan, shots, adapter.rng)
        adapter, batch = adapter.stand_in(plan, batch)
    return _from_circuits(batch, plan, adapter, shots)


def _from_state(
    cone: LightCone, plan: MeasurementPlan, shots: int, rng: np.random.Generator
) -> Floats:
    """Draw outcomes from the reduced state, so that the qubits traced out are paid for once."""
    amplitudes, terms = cone.state(np.zeros(0)), plan.grouped.terms
    size = amplitudes.shape[1]
    known = terms_of_matrix(amplitudes.T @ amplitudes.conj())
    exact = np.zeros((size, size))
    exact[known.x[:, 0], known.z[:, 0]] = known.coeffs * size
    bases = eigenbases(plan.grouped)
    masks = np.concatenate([basis.masks for basis in bases]).reshape(plan.num_circuits, -1)
    signs = np.concatenate([basis.signs for basis in bases]).reshape(masks.shape)
    parities = np.ones((plan.num_circuits, size))
    by_family = exact[terms.x[:, 0], terms.z[:, 0]].reshape(masks.shape)
    np.put_along_axis(parities, masks, signs * by_family, axis=1)
    weights = np.maximum(walsh_hadamard(parities), 0)
    counts = rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
    return _means(counts, masks, signs)


def _from_circuits(batch: Batch, plan: MeasurementPlan, adapter: Adapter, shots: int) -> Floats:
    measurements, _, weights = zip(*plan.circuits, strict=True)
    other_bits = batch.circuit.num_clbits
    tasks = [
        Task(0, group, MAIN, 0, 1, shots, None, *circuit, other_bits=other_bits)
        for group, circuit in enumerate(plan.circuits)
    ]
    width = plan.grouped.terms.num_qubits
    generators, masks = zip(*(_generators(one.masks, width) for one in measurements), strict=True)
    counts = np.zeros((plan.num_circuits, 1 << width))
    for task in _finished(tasks, batch, adapter):
        assert isinstance(task.data, Outcomes)
        (outcomes,), (seen,) = task.data.outcomes, task.data.counts
        readings = parity(outcomes[:, None] & generators[task.group]) @ (1 << np.arange(width))
        counts[task.group] += np.bincount(readings, seen, 1 << width)
    return _means(counts, np.array(masks), np.concatenate(weights))


def _generators(masks: Words, width: int) -> tuple[Words, Indices]:
    """Return m Z strings that generate a family's, and each of those as a subset of them.

    A routed rotation may spread a family over more than m qubits, yet it has only 2^m outcomes.
    """
    rest = masks.copy()
    generators = np.zeros_like(masks[:width])
    subsets = np.zeros(len(masks), dtype=np.intp)
    for number in range(width):
        row, word = np.argwhere(rest)[0]
        generators[number], bits = rest[row], int(rest[row, word])
        has = (rest[:, word] & np.uint64(bits & -bits)) != 0
        rest[has] ^= generators[number]
        subsets[has] |= 1 << number
    return generators, subsets


def _finished(tasks: list[Task], batch: Batch, adapter: Adapter) -> list[Task]:
    """Return the tasks' pieces with their data. If one job fails, cancel the rest and raise."""
    record = JobRecord(adapter.kind, [], [batch])
    try:
        if failure := inner.submit(tasks, record, adapter):
            raise failure
        for submission in track(record.submissions, "Waiting for jobs"):
            inner.collect(submission, adapter.kind, None)
            if submission.error is not None:
                raise submission.error
    except BaseException:
        for submission in record.submissions:
            if submission.job is not None and not submission.collected:
                # A job that has ended refuses, and the first failure is the one to report.
                with suppress(Exception):
                    submission.job.cancel()
        raise
    return [task for submission in record.submissions for task in submission.tasks]


def _means(counts: NDArray[Any], masks: NDArray[Any], signs: NDArray[Any]) -> Floats:
    """Return the means of signed parities, from one row of counts for each family."""
    parities = walsh_hadamard(counts / counts.sum(axis=1, keepdims=True))
    return np.asarray(signs * np.take_along_axis(parities, masks, axis=1)).reshape(-1)
