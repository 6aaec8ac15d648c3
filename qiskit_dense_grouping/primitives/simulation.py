"""The built-in simulation: noiseless shots drawn locally."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextvars import copy_context
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import pack
from ..circuits.basis import in_basis
from ..circuits.evolution import with_converged_evolutions
from ..circuits.parameters import values_for
from ..circuits.states import LightCone, flattened, light_cone
from ..estimation.calibration import Calibration
from ..estimation.data import Data, Moments, Outcomes
from ..estimation.estimate import task_moments
from ..estimation.levels import ShotRule
from ..estimation.moments import sampled_moments
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..plan.devices import Device
from ..plan.measurement_plan import MeasurementPlan
from ..progress import report
from .adapter import Adapter
from .backend import BackendAdapter
from .futures import FutureJob, in_thread
from .traits import Traits

MAX_DIRECT_QUBITS = 20
"""Beyond this many qubits in the support's light cone, circuits go to Aer."""

# Beyond this many qubits in use, Aer holds a matrix product state instead of a state vector.
_MAX_VECTOR_QUBITS = 26
# It does so from MAX_DIRECT_QUBITS on if no more gates than this span any cut of the register.
_FEW_CROSSINGS = 7
_CLIFFORD = frozenset("h s sdg sx sxdg x y z id cx cy cz ecr swap measure reset".split())  # noqa: SIM905


def direct_cone(circuit: QuantumCircuit, plan: MeasurementPlan) -> LightCone | None:
    """Return what bears on a plan's qubits, if that prepares one state that is small enough."""
    cone = light_cone(circuit, plan.grouped.table.qubits)
    return cone if cone and cone.unitary and cone.circuit.num_qubits <= MAX_DIRECT_QUBITS else None


def _crossings(gates: Sequence[Sequence[int]]) -> int:
    """Return the most gates that span one cut between qubits, which bounds the entanglement."""
    cuts = Counter(cut for qubits in gates if qubits for cut in range(min(qubits), max(qubits)))
    return max(cuts.values(), default=0)


class SimulationAdapter(Adapter):
    """Simulates each parameter set's state once, and draws every group's outcomes from it."""

    kind = "simulation"

    def pieces(self, task: Task, batch: Batch) -> Any:
        return (task,)

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> FutureJob:
        stop = threading.Event()

        def work() -> list[Data]:
            found: list[Data] = []
            total = sum(task.num_sets for task in tasks)
            done = 0

            def advance(circuits: int) -> None:
                nonlocal done
                if stop.is_set():
                    raise CancelledError
                done += circuits
                report("Simulating", done, total)

            for _, run in groupby(tasks, lambda task: (task.batch, id(task.plan))):
                own = list(run)
                batch, plan = batches[own[0].batch], own[0].plan
                if plan is None:
                    found += [self._histogram(batch, task, advance) for task in own]
                elif cone := direct_cone(batch.circuit, plan):
                    found += self._from_state(plan, cone, batch, own, advance)
                else:
                    found += self._on_aer(plan, batch, own, advance)
            return found

        return FutureJob(in_thread(work, copy_context()), stop)

    def _from_state(
        self,
        plan: MeasurementPlan,
        cone: LightCone,
        batch: Batch,
        tasks: list[Task],
        advance: Callable[[int], None],
    ) -> list[Data]:
        shots, groups = np.zeros(plan.num_circuits, dtype=np.int64), plan.grouped.parts.group
        shots[[task.group for task in tasks]] = [task.shots or 1 for task in tasks]
        states = map(cone.state, batch.values)
        drawn = [sampled_moments(plan.grouped, state, shots, self.rng, advance) for state in states]
        means, variances, reaches = np.stack(drawn, axis=1)
        variances /= np.maximum(shots[groups] - 1, 1)
        cuts = np.searchsorted(groups, np.arange(len(shots) + 1)).tolist()
        parts = [slice(*cuts[task.group : task.group + 2]) for task in tasks]
        return [
            Moments(task.shots or 1, means[:, own], variances[:, own], reaches[:, own], "sample")
            for task, own in zip(tasks, parts, strict=True)
        ]

    def _histogram(self, batch: Batch, task: Task, advance: Callable[[int], None]) -> Outcomes:
        """Return the outcomes of a pilot in the Z basis."""
        shots, outcomes, counts = task.shots or 1, [], []
        plan = batch.plans[0]
        if cone := direct_cone(batch.circuit, plan):
            columns = np.argsort(plan.grouped.table.qubits)
            for state in map(cone.state, batch.values):
                probabilities = (np.abs(state) ** 2).sum(axis=0)
                drawn = self.rng.multinomial(shots, probabilities / probabilities.sum())
                seen = np.flatnonzero(drawn)
                outcomes.append(pack((seen[:, None] >> columns & 1).astype(np.bool_)))
                counts.append(drawn[seen].astype(np.float64))
                advance(1)
            return Outcomes(shots, outcomes, counts)
        adapter, own = self.stand_in(plan, batch)
        for job in adapter.jobs(list(adapter.pieces(replace(task, batch=0), own)), [own]):
            for data in adapter.extract(adapter.submit(job, [own]).result(), job, ""):
                assert isinstance(data, Outcomes)
                outcomes, counts = outcomes + data.outcomes, counts + data.counts
        advance(task.num_sets)
        return Outcomes(shots, outcomes, counts)

    def stand_in(self, plan: MeasurementPlan, batch: Batch) -> tuple[BackendAdapter, Batch]:
        """Return an adapter on Aer for a batch without one state, and the batch in its gates."""
        from qiskit_aer import AerSimulator

        exact = with_converged_evolutions(batch.circuit, batch.values)
        steps = flattened(exact)
        used = {q for _, qubits, _ in steps for q in qubits} | set(plan.grouped.table.qubits)
        is_mps = len(used) > _MAX_VECTOR_QUBITS
        if len(used) > MAX_DIRECT_QUBITS and not is_mps:
            own_gates = [qubits for step, qubits, _ in steps if step.name != "barrier"]
            rotations = ([qubits for _, qubits in gates] for gates in plan.rotations)
            is_mps = all(_crossings(own_gates + gates) <= _FEW_CROSSINGS for gates in rotations)
        method = "matrix_product_state" if is_mps else "automatic"
        clifford = all(operation.name in _CLIFFORD for operation, _, _ in steps)
        simulator = AerSimulator(method="stabilizer" if clifford else method)
        circuit = in_basis(exact, simulator.target.operation_names)
        names = [parameter.name for parameter in batch.circuit.parameters]
        own = replace(batch, circuit=circuit, values=values_for(circuit, names, batch.values))
        traits = Traits(ShotRule(levels=1), gives_outcomes=True)
        return BackendAdapter(simulator, Device(), traits, self.rng), own

    def _on_aer(
        self, plan: MeasurementPlan, batch: Batch, tasks: list[Task], advance: Callable[[int], None]
    ) -> list[Data]:
        adapter, own = self.stand_in(plan, batch)
        found: list[Data] = []
        for task in tasks:
            measurement, _, weights = plan.circuits[task.group]
            whole = replace(task, batch=0, measurement=measurement, weights=weights)
            rows = []
            for job in adapter.jobs(list(adapter.pieces(whole, own)), [own]):
                data = adapter.extract(adapter.submit(job, [own]).result(), job, "")
                for piece, outcomes in zip(job, data, strict=True):
                    moments = task_moments(replace(piece, data=outcomes), Calibration())
                    rows.append([moments.mean, moments.variance, moments.reach])
                    advance(piece.num_sets)
            mean, variance, reach = np.concatenate(rows, axis=1)
            found.append(Moments(task.shots or 1, mean, variance, reach, "sample"))
        return found

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        return list(result)
