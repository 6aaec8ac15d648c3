"""Running on an estimator that samples, or may: a row of single strings for each group."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2, DataBin, PubResult
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray

from ..algebra.bits import Floats, Words, row_keys
from ..cache import digest
from ..circuits.parameters import bindings_for
from ..estimation.covariance import Request, request_for
from ..estimation.data import Data
from ..estimation.estimator_results import read_string_means
from ..estimation.levels import ShotRule
from ..estimation.strings import z_observables
from ..estimation.tasks import Task, precision_for
from ..estimation.wrapped_mitigation import twirled_shots
from ..plan.batch import Batch
from ..plan.plan import Plan
from ..plan.projectors import ProjectorPlan
from ..transpiler.templates import Template
from .adapter import Adapter, values_of
from .backend import BackendAdapter
from .layer_noise import check_layers, pec_shots
from .looking import innermost, is_client_side, is_replaceable
from .makers import other_backend
from .raw_shots import ResultWithShots, result_with_shots, with_readings
from .runtime import MAX_LEVELS
from .stacks import bases_of, stacked_bindings, stacks_of, unstacked
from .trex import trex_randomizations, with_trex_randomizations


class EstimatorAdapter(Adapter):
    """Leaves shots, twirling and mitigation to the wrapped estimator."""

    kind = "estimator"

    @property
    def _on_client(self) -> bool:
        """Whether it is IBM Runtime's client-side estimator."""
        return self.stacks and is_client_side(self.primitive)

    @property
    def reads_outcomes(self) -> bool:
        return is_replaceable(self.primitive, BackendEstimatorV2)

    def suited_to(self, batches: Sequence[Batch]) -> Adapter:
        plans = {id(plan): plan for batch in batches for plan in batch.plans}.values()
        if (
            self.traits.caution
            or other_backend(self.primitive)
            or any(isinstance(plan, ProjectorPlan) or plan.context.checks for plan in plans)
            or any(plan.context.rotation_mitigation or _has_many_products(plan) for plan in plans)
        ):
            return self.on_its_backend()
        return self

    def on_its_backend(self) -> Adapter:
        """Return an adapter that does a plain ``BackendEstimatorV2``'s work, or else this one.

        Such an estimator only runs its backend and averages the counts. Those give covariances for
        free, where it would have to be asked for the product of every two strings, and their
        readout errors can be undone without twirled copies.
        """
        if not is_replaceable(self.primitive, BackendEstimatorV2):
            return self
        backend = self.primitive.backend
        traits = replace(
            self.traits,
            rule=ShotRule(MAX_LEVELS, min_shots=self.traits.rule.min_shots),
            max_circuits=self.traits.max_circuits or backend.max_circuits,
            seeded=False,
            independent=True,
            caution=None,
            gives_outcomes=True,
        )
        return BackendAdapter(backend, self.device, traits, self.rng, self.cache)

    def pieces(self, task: Task, batch: Batch) -> Iterator[Task]:
        if task.request is None:
            terms = task.weights.terms
            content = digest(terms.masks, terms.width, np.abs(task.weights.coeffs))
            key = ("request", content, self.traits.corrects_gates)
            request = self.cache.fetch(
                key, partial(self._request, task), 8 * task.weights.coeffs.shape[1]
            )
            task = replace(task, request=request)
        pieces = super().pieces(self._with_overhead(task, batch), batch)
        return (self._with_overhead(piece, batch) for piece in pieces)

    def jobs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[list[Task]]:
        jobs = super().jobs(tasks, batches)
        for job in jobs if self.traits.learns_layers else ():
            circuits = (pub.circuit for pub in self.pubs(job, batches))
            check_layers(circuits, innermost(self.primitive).options)
        return jobs

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> Any:
        estimator = self.primitive
        if randomizations := trex_randomizations(tasks, batches, self.traits):
            estimator = with_trex_randomizations(estimator, randomizations)
        return self._run(estimator, self.pubs(tasks, batches))

    def _with_overhead(self, task: Task, batch: Batch) -> Task:
        """Return a task that knows how far the client-side estimator's PEC multiplies its shots."""
        limits = self.traits.limits
        pec = "resilience.pec_mitigation" in self.traits.mitigation
        if not (pec and limits and limits.sends_twirls and task.shots):
            return task
        key = (batch, task.setting.gates, task.shots)
        if key not in self._overheads:
            circuit = self.circuit(task, batch.circuit, self.template([task], batch.circuit))
            values = np.zeros(circuit.num_parameters)
            pub = (circuit, "Z" * circuit.num_qubits, values, precision_for(task.shots))
            nominal = math.prod(twirled_shots(task.shots, limits.twirling))
            self._overheads[key] = pec_shots(innermost(self.primitive), pub) / nominal
        return replace(task, overhead=self._overheads[key])

    @cached_property
    def _overheads(self) -> dict[Any, float]:
        return {}

    def _request(self, task: Task) -> Request:
        masks, width = task.weights.terms.masks, len(task.setting.qubits)
        if task.calibrates:
            return Request(masks, np.zeros(0, dtype=np.intp))
        # Single qubits show the size of a readout mitigation, which BackendEstimatorV2 never has.
        singles = not isinstance(self.primitive, BackendEstimatorV2)
        request = request_for(
            masks, task.weights.coeffs, width, singles=singles, has_shots=self._on_client
        )
        randomizations = self._on_client and self.traits.corrects_gates
        return replace(request, probe=self.traits.may_be_exact, randomizations=randomizations)

    def stack_key(self, task: Task) -> Hashable:
        # The client-side estimator changes bases much more cheaply than a template does.
        shared = super().stack_key(task)
        return shared and (shared, self._on_client and bases_of(task) is not None)

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[EstimatorPub]:
        pubs = []
        # Precisions that differ may mean the same shots, and some estimators refuse a mixture.
        unify = self.traits.rule.levels and len({task.precision for task in tasks}) > 1
        for stack in stacks_of(tasks, self.stack_key, batches):
            first = stack[0]
            precision = precision_for(first.shots) if unify and first.shots else first.precision
            start, values = batches[first.batch].circuit, values_of(first, batches)[:, None]
            pubs += [
                EstimatorPub(*pub, precision, validate=False)
                for pub in self._pubs_of(stack, start, values)
            ]
        return pubs

    def _pubs_of(
        self, stack: list[Task], start: QuantumCircuit, values: Floats
    ) -> Iterator[tuple[QuantumCircuit, ObservablesArray, BindingsArray]]:
        """Yield one pub for a whole stack if that can be done, and else one for each task."""
        width = start.num_qubits
        requests = [task.request or self._request(task) for task in stack]
        by_bases = self._on_client and bases_of(stack[0]) is not None
        if by_bases:
            template: Template | None = Template(
                QuantumCircuit(width), (), np.zeros((len(stack), 0))
            )
        else:
            template = self.template(stack, start)
        if template is None or not (by_bases or template.parameters):
            for task, request in zip(stack, requests, strict=True):
                circuit = self.circuit(task, start, template)
                strings = np.concatenate([request.strings[: request.probe], request.strings])
                observables = self._observables(strings, task, width)
                yield circuit, observables, bindings_for(circuit, values)
            return
        # A row has its strings in rising order, so that rows with the same strings are sent once.
        longest, rows = max(len(request.strings) for request in requests), []
        for task, request in zip(stack, requests, strict=True):
            strings = request.strings[np.resize(np.argsort(row_keys(request.strings)), longest)]
            rows.append(
                self._observables(strings, task, width, bases_of(task) if by_bases else None)
            )
        observables = rows[0]
        if any(row is not observables for row in rows):
            table = np.stack([row.sparse_observables_array() for row in rows])[:, None]
            observables = ObservablesArray(table, width, copy=False, validate=False)
        circuit = self.circuit(stack[0], start, template)
        yield circuit, observables, stacked_bindings(circuit, start, values, template)

    def _observables(
        self, strings: Words, task: Task, width: int, bases: str | None = None
    ) -> ObservablesArray:
        place = (task.setting.qubits, width, bases)
        make = partial(z_observables, strings, *place)
        return self.cache.fetch((digest(strings), place), make, len(strings))

    @staticmethod
    def download(job: Any, tasks: Sequence[Task]) -> Any:
        return result_with_shots(job) if any(map(_needs_shots, tasks)) else job.result()

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        asked, pubs, rows = [], [], unstacked(result, 3)
        for task, (pub, _, row) in zip(tasks, rows, strict=True):
            assert task.request is not None
            # Where the estimator's default was left in force, its shots show what that was.
            default = task.shots and task.shots**-0.5
            asked.append((task.request, task.shots, task.precision or default))
            pubs.append(pub if row is None else _in_order_of(task.request, pub))
        means = read_string_means(pubs, getattr(result, "metadata", {}), asked, job_id)
        if not isinstance(result, ResultWithShots):
            return list(means)
        return [
            with_readings(data, result.executed, number, row or 0, task)
            if _needs_shots(task)
            else data
            for task, data, (_, number, row) in zip(tasks, means, rows, strict=True)
        ]


def _needs_shots(task: Task) -> bool:
    """Return whether a task's error needs the shots themselves."""
    request = None if task.calibrates else task.request
    return request is not None and (request.randomizations or not len(request.core))


def _in_order_of(request: Request, row: PubResult) -> PubResult:
    """Return a row of a stack's result without its padding, in the order of a request's strings."""
    columns = np.argsort(np.argsort(row_keys(request.strings)))
    fields = {name: field[:, columns] for name, field in row.data.items()}
    return PubResult(DataBin(**fields, shape=fields["evs"].shape), row.metadata)


def _has_many_products(plan: Plan) -> bool:
    """Return whether a plan's covariances may take more strings than half of its own."""
    sizes, width = np.diff(plan.grouped.bounds), plan.grouped.terms.num_qubits
    products = np.minimum(sizes * (sizes - 1) / 2, 2.0 ** min(width, 60) - 1 - sizes)
    return bool(width > 6 and products.sum() > sizes.sum() / 2)
