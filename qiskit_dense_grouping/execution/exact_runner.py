"""Running on an estimator that computes its values, where a precision only adds Gaussian noise.

Every group is asked for exactly, and the noise is added once, to the final value.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from ..algebra.bits import Floats
from ..algebra.terms import Terms
from ..circuits.parameters import bindings_for
from ..estimation.strings import result_arrays
from ..estimation.tally import Estimate
from .runner import Runner, values_of
from .tasks import Batch, Measurement, Task


class ExactRunner(Runner):
    """One pub a group, with each observable's diagonal."""

    kind = "exact"
    samples = False

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[EstimatorPub]:
        pubs = []
        for task in tasks:
            circuit = self.circuit(task, batches[task.batch].circuit)
            made = task.measurement.made
            if "diagonals" not in made:
                made["diagonals"] = _diagonals(task.measurement, circuit.num_qubits)
            bindings = bindings_for(circuit, values_of(task, batches)[:, None])
            pubs.append(EstimatorPub(circuit, made["diagonals"], bindings, 0.0, validate=False))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[dict[str, Any]]:
        return [
            {
                "evs": result_arrays(pub.data, len(task.measurement.observables))["evs"]
                / _scales(task.measurement.coeffs),
                "shots": 0,
            }
            for task, pub in zip(tasks, result, strict=True)
        ]

    @staticmethod
    def estimate(task: Task, data: dict[str, Any], calibration: Any) -> Estimate:
        return Estimate({"evs": data["evs"]}, {"stds": np.zeros_like(data["evs"])}, "exact")


def _scales(coeffs: Floats) -> Floats:
    """Return a power of two that lifts each row above 1e-8, where Qiskit drops terms."""
    sizes = np.abs(coeffs)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    smallest = np.maximum(smallest, np.maximum(1e-30 * sizes.max(axis=1), 1e-300))
    return np.exp2(np.ceil(np.log2(np.maximum(1, 1e-6 / smallest))))


def _diagonals(measurement: Measurement, num_qubits: int) -> ObservablesArray:
    masks, qubits = measurement.masks, measurement.qubits
    array = np.empty(len(measurement.coeffs), dtype=object)
    for row, coeffs in enumerate(measurement.coeffs * _scales(measurement.coeffs)[:, None]):
        terms = Terms(np.zeros_like(masks), masks, coeffs, len(qubits))[coeffs != 0]
        array[row] = SparseObservable.from_sparse_pauli_op(terms.to_operator(qubits, num_qubits))
    return ObservablesArray(array, num_qubits, copy=False, validate=False)
