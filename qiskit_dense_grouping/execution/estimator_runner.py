"""Running on an estimator that samples, or may: one pub of Z strings a group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit.primitives import BackendEstimatorV2
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..circuits.parameters import bindings_for
from ..estimation.covariance import Request, request_for
from ..estimation.mitigation import describe_run
from ..estimation.strings import estimate_from_strings, result_arrays, was_sampled, z_observables
from ..estimation.tally import Estimate
from ..grouping.scheme import Scheme
from .budget import precision_for
from .runner import Runner, values_of
from .tasks import Batch, Measurement, Task


class EstimatorRunner(Runner):
    """Leaves shots, twirling and mitigation to the wrapped estimator."""

    kind = "estimator"

    def measurements(self, scheme: Scheme) -> list[Measurement]:
        # Single qubits show the size of a readout mitigation, which BackendEstimatorV2 never has.
        singles = not isinstance(self.primitive, BackendEstimatorV2)
        return [
            replace(
                one, request=request_for(one.masks, one.coeffs, len(one.qubits), singles=singles)
            )
            for one in super().measurements(scheme)
        ]

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[EstimatorPub]:
        pubs = []
        # Precisions that differ may mean the same shots, and some estimators refuse a mixture.
        unify = self.traits.rule.levels and len({task.precision for task in tasks}) > 1
        for task in tasks:
            circuit = self.circuit(task, batches[task.batch].circuit)
            made, qubits = task.measurement.made, task.measurement.qubits
            if "strings" not in made:
                made["strings"] = z_observables(_request(task).strings, qubits, circuit.num_qubits)
            bindings = bindings_for(circuit, values_of(task, batches)[:, None])
            precision = precision_for(task.shots) if unify and task.shots else task.precision
            pubs.append(EstimatorPub(circuit, made["strings"], bindings, precision, validate=False))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[dict[str, Any]]:
        found = []
        for task, pub in zip(tasks, result, strict=True):
            facts = describe_run(pub.metadata, result.metadata)
            arrays = result_arrays(pub.data, len(_request(task).strings))
            passes = len(facts["zne"]["noise_factors"]) if facts["zne"] else 1
            shots = (facts["shots"] or task.shots or 0) * passes * was_sampled(arrays, facts)
            found.append({"arrays": arrays, "facts": facts, "job": job_id, "shots": shots})
        return found

    @staticmethod
    def estimate(task: Task, data: dict[str, Any], calibration: Any) -> Estimate:
        coeffs, qubits = task.measurement.coeffs, task.measurement.qubits
        return estimate_from_strings(
            _request(task), coeffs, qubits, data["arrays"], data["facts"], data["job"]
        )


def _request(task: Task) -> Request:
    assert task.measurement.request is not None
    return task.measurement.request
