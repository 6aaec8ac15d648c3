"""The measured value of every string of a scheme, in the order of its grouped terms."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ..algebra.bits import Floats, Indices, Words, parity
from ..algebra.matrices import terms_of_matrix
from ..algebra.walsh import walsh_hadamard
from ..circuits.states import LightCone
from ..execution.ledger import Ledger
from ..execution.runner import Runner
from ..execution.simulation_runner import SimulationRunner, direct_cone
from ..execution.tasks import MAIN, Batch, Task
from ..execution.wrapped import RUNNERS
from ..grouping.scheme import Scheme
from ..job import inner
from ..progress import track


def measure_strings(circuit: QuantumCircuit, scheme: Scheme, runner: Runner, shots: int) -> Floats:
    """Return each string's mean over its circuit's shots. Every group is a whole family."""
    places = np.zeros((3, 1), dtype=np.intp)
    batch = Batch(0, circuit, np.zeros((1, 0)), np.zeros(1), places, scheme.strategy, len(scheme))
    if isinstance(runner, SimulationRunner):
        if cone := direct_cone(circuit, scheme):
            return _from_state(cone, scheme, shots, runner.rng)
        runner, batch = runner.stand_in(scheme, batch)
    return _from_circuits(batch, scheme, runner, shots)


def _from_state(cone: LightCone, scheme: Scheme, shots: int, rng: np.random.Generator) -> Floats:
    """Draw outcomes from the reduced state, so that the qubits traced out are paid for once."""
    amplitudes, terms = cone.state(np.zeros(0)), scheme.grouped.terms
    size = amplitudes.shape[1]
    known = terms_of_matrix(amplitudes.T @ amplitudes.conj())
    exact = np.zeros((size, size))
    exact[known.x[:, 0], known.z[:, 0]] = known.coeffs * size
    masks = np.concatenate([basis.masks for basis in scheme.eigenbases]).reshape(len(scheme), -1)
    signs = np.concatenate([basis.signs for basis in scheme.eigenbases]).reshape(masks.shape)
    parities = np.ones((len(scheme), size))
    by_family = exact[terms.x[:, 0], terms.z[:, 0]].reshape(masks.shape)
    np.put_along_axis(parities, masks, signs * by_family, axis=1)
    weights = np.maximum(walsh_hadamard(parities), 0)
    counts = rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
    return _means(counts, masks, signs)


def _from_circuits(batch: Batch, scheme: Scheme, runner: Runner, shots: int) -> Floats:
    measurements = runner.measurements(scheme)
    other_bits = batch.circuit.num_clbits
    tasks = [
        Task(0, group, MAIN, 0, 1, shots, None, measurement, other_bits=other_bits)
        for group, measurement in enumerate(measurements)
    ]
    width = scheme.grouped.terms.num_qubits
    generators, masks = zip(*(_generators(one.masks, width) for one in measurements), strict=True)
    counts = np.zeros((len(scheme), 1 << width))
    for task in _finished(tasks, batch, runner):
        ((outcomes, seen),) = RUNNERS[runner.kind].histograms(task.data)
        readings = parity(outcomes[:, None] & generators[task.group]) @ (1 << np.arange(width))
        counts[task.group] += np.bincount(readings, seen, 1 << width)
    return _means(counts, np.array(masks), np.array([one.coeffs[0] for one in measurements]))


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


def _finished(tasks: list[Task], batch: Batch, runner: Runner) -> list[Task]:
    """Return the tasks' pieces with their data. If one job fails, cancel the rest and raise."""
    ledger = Ledger(runner.kind, [], [batch])
    try:
        if failure := inner.submit(tasks, ledger, runner):
            raise failure
        for submission in track(ledger.submissions, "Waiting for jobs"):
            inner.collect(submission, runner.kind, None)
            if submission.error is not None:
                raise submission.error
    except BaseException:
        for submission in ledger.submissions:
            if submission.job is not None and not submission.collected:
                # A job that has ended refuses, and the first failure is the one to report.
                with suppress(Exception):
                    submission.job.cancel()
        raise
    return [task for submission in ledger.submissions for task in submission.tasks]


def _means(counts: NDArray[Any], masks: NDArray[Any], signs: NDArray[Any]) -> Floats:
    """Return the means of signed parities, from one row of counts for each family."""
    parities = walsh_hadamard(counts / counts.sum(axis=1, keepdims=True))
    return np.asarray(signs * np.take_along_axis(parities, masks, axis=1)).reshape(-1)
