"""Running on an estimator that samples, or may: one pub of Z strings a group."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from qiskit.primitives import BackendEstimatorV2
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ..cache import digest
from ..circuits.parameters import bindings_for
from ..estimation.covariance import Request, request_for
from ..estimation.data import Data
from ..estimation.estimator_results import read_string_means
from ..estimation.levels import ShotRule
from ..estimation.strings import z_observables
from ..estimation.tasks import Task
from ..estimation.wrapped_mitigation import twirled_shots
from ..plan.batch import Batch
from ..plan.budget import precision_for
from ..plan.measurement_plan import MeasurementPlan
from .adapter import Adapter, values_of
from .backend import BackendAdapter
from .layer_noise import check_layers, pec_shots
from .looking import innermost, is_replaceable
from .makers import other_backend
from .runtime import MAX_LEVELS


class EstimatorAdapter(Adapter):
    """Leaves shots, twirling and mitigation to the wrapped estimator."""

    kind = "estimator"

    def suited_to(self, batches: Sequence[Batch]) -> Adapter:
        plans = {id(plan): plan for batch in batches for plan in batch.plans}.values()
        if (
            self.traits.caution
            or other_backend(self.primitive)
            or any(map(_has_many_products, plans))
        ):
            return self.on_its_backend()
        return self

    def on_its_backend(self) -> Adapter:
        """Return an adapter that does a plain ``BackendEstimatorV2``'s work, or else this one.

        Such an estimator only runs its backend and averages the counts. Those give covariances for
        free, where it would have to be asked for the product of every two strings.
        """
        if not is_replaceable(self.primitive, BackendEstimatorV2):
            return self
        backend = self.primitive.backend
        traits = replace(
            self.traits,
            rule=ShotRule(MAX_LEVELS),
            max_circuits=backend.max_circuits,
            seeded=False,
            independent=True,
            caution=None,
            gives_outcomes=True,
        )
        return BackendAdapter(backend, self.device, traits, self.rng, self.cache)

    def pieces(self, task: Task, batch: Batch) -> Iterator[Task]:
        if task.request is None:
            key = ("request", task.measurement.key, digest(np.abs(task.weights)))
            request = self.cache.fetch(key, partial(self._request, task), 8 * task.weights.shape[1])
            task = replace(task, request=request)
        pieces = super().pieces(self._with_overhead(task, batch), batch)
        return (self._with_overhead(piece, batch) for piece in pieces)

    def jobs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[list[Task]]:
        jobs = super().jobs(tasks, batches)
        for job in jobs if self.traits.learns_layers else ():
            circuits = (pub.circuit for pub in self.pubs(job, batches))
            check_layers(circuits, innermost(self.primitive).options)
        return jobs

    def _with_overhead(self, task: Task, batch: Batch) -> Task:
        """Return a task that knows how far the client-side estimator's PEC multiplies its shots."""
        limits = self.traits.limits
        pec = "resilience.pec_mitigation" in self.traits.mitigation
        if not (pec and limits and limits.sends_twirls and task.shots):
            return task
        key = (batch, task.gates, task.shots)
        if key not in self._overheads:
            circuit = self.circuit(task, batch.circuit)
            values = np.zeros(circuit.num_parameters)
            pub = (circuit, "Z" * circuit.num_qubits, values, precision_for(task.shots))
            nominal = math.prod(twirled_shots(task.shots, limits.twirling))
            self._overheads[key] = pec_shots(innermost(self.primitive), pub) / nominal
        return replace(task, overhead=self._overheads[key])

    @cached_property
    def _overheads(self) -> dict[Any, float]:
        return {}

    def _request(self, task: Task) -> Request:
        masks, width = task.measurement.masks, len(task.measurement.qubits)
        if task.calibrates:
            return Request(masks, np.zeros(0, dtype=np.intp))
        # Single qubits show the size of a readout mitigation, which BackendEstimatorV2 never has.
        singles = not isinstance(self.primitive, BackendEstimatorV2)
        request = request_for(masks, task.weights, width, singles=singles)
        return replace(request, probe=self.traits.may_be_exact)

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[EstimatorPub]:
        pubs = []
        # Precisions that differ may mean the same shots, and some estimators refuse a mixture.
        unify = self.traits.rule.levels and len({task.precision for task in tasks}) > 1
        for task in tasks:
            circuit = self.circuit(task, batches[task.batch].circuit)
            request, place = (
                task.request or self._request(task),
                (task.measurement.qubits, circuit.num_qubits),
            )
            strings = np.concatenate([request.strings[: request.probe], request.strings])
            make = partial(z_observables, strings, *place)
            observables = self.cache.fetch((digest(strings), place), make, len(strings))
            bindings = bindings_for(circuit, values_of(task, batches)[:, None])
            precision = precision_for(task.shots) if unify and task.shots else task.precision
            pubs.append(EstimatorPub(circuit, observables, bindings, precision, validate=False))
        return pubs

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        asked = []
        for task in tasks:
            assert task.request is not None
            # Where the estimator's default was left in force, its shots show what that was.
            default = task.shots and task.shots**-0.5
            asked.append((task.request, task.shots, task.precision or default))
        return list(read_string_means(result, asked, job_id))


def _has_many_products(plan: MeasurementPlan) -> bool:
    """Return whether a plan's covariances may take more strings than half of its own."""
    sizes, width = np.diff(plan.grouped.bounds), plan.grouped.terms.num_qubits
    products = np.minimum(sizes * (sizes - 1) / 2, 2.0 ** min(width, 60) - 1 - sizes)
    return bool(width > 6 and products.sum() > sizes.sum() / 2)
