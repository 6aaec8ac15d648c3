"""Running on an estimator that computes its values, where a precision only adds Gaussian noise.

Every group is asked for exactly, and the noise is added once, to the final value.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from ..algebra.bits import Floats
from ..algebra.terms import Terms
from ..cache import digest
from ..circuits.parameters import bindings_for
from ..estimation.data import Data, Moments
from ..estimation.strings import result_arrays
from ..estimation.tasks import Task
from ..plan.batch import Batch
from .adapter import Adapter, values_of


class ExactAdapter(Adapter):
    """One pub a group, with each observable's diagonal."""

    kind = "exact"
    samples = False

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[EstimatorPub]:
        pubs = []
        for task in tasks:
            circuit = self.circuit(task, batches[task.batch].circuit)
            width, weights = circuit.num_qubits, task.weights.coeffs
            key = (
                "diagonals",
                digest(task.weights.terms.masks, weights),
                task.setting.qubits,
                width,
            )
            diagonals = self.cache.fetch(key, partial(_diagonals, task, width), weights.size)
            bindings = bindings_for(circuit, values_of(task, batches)[:, None])
            pubs.append(EstimatorPub(circuit, diagonals, bindings, 0.0, validate=False))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        return [
            exact_moments(
                result_arrays(pub.data, len(task.weights.coeffs))["evs"]
                / _scales(task.weights.coeffs)
            )
            for task, pub in zip(tasks, result, strict=True)
        ]


def exact_moments(values: Floats) -> Moments:
    """Return the moments of values that were computed, and so have no error."""
    return Moments(0, values, np.zeros_like(values), np.zeros_like(values), "exact")


def _scales(coeffs: Floats) -> Floats:
    """Return a power of two that lifts each row above 1e-8, where Qiskit drops terms."""
    sizes = np.abs(coeffs)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    smallest = np.maximum(smallest, np.maximum(1e-30 * sizes.max(axis=1), 1e-300))
    return np.exp2(np.ceil(np.log2(np.maximum(1, 1e-6 / smallest))))


def _diagonals(task: Task, num_qubits: int) -> ObservablesArray:
    masks, qubits = task.weights.terms.masks, task.setting.qubits
    array = np.empty(len(task.weights.coeffs), dtype=object)
    for row, coeffs in enumerate(task.weights.coeffs * _scales(task.weights.coeffs)[:, None]):
        terms = Terms(np.zeros_like(masks), masks, coeffs, len(qubits))[coeffs != 0]
        array[row] = SparseObservable.from_sparse_pauli_op(terms.to_operator(qubits, num_qubits))
    return ObservablesArray(array, num_qubits, copy=False, validate=False)
