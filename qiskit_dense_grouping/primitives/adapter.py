"""What all adapters share: building circuits, and packing them into as few jobs as will do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit

from ..algebra.bits import Floats
from ..cache import BoundedCache
from ..circuits.basis import in_basis
from ..circuits.tags import tagged
from ..estimation.data import Data
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..plan.budget import DEFAULT_SHOTS, precision_for
from ..plan.devices import Device
from ..transpiler import AppendRotation
from .aer import SEED_DISTANCE, samples_shot_by_shot
from .traits import Traits

REGISTER = "dense_outcome"
"""The classical register that a group is measured into, with underscores added until it is new."""

CACHE_SIZE = 1 << 21
"""About how many gates and strings an adapter's cache holds."""


class Adapter(ABC):
    """Runs tasks on one kind of primitive. One is made for each call of ``run()``.

    :meth:`extract` needs no primitive, so it also serves a job that was loaded from a file.
    """

    kind: ClassVar[str]
    samples: ClassVar[bool] = True

    def __init__(
        self,
        primitive: Any,
        device: Device,
        traits: Traits,
        rng: np.random.Generator,
        cache: BoundedCache[Any] | None = None,
    ) -> None:
        """Make an adapter. ``cache`` keeps what it builds for later calls on the same primitive."""
        self.primitive = primitive
        self.device, self.target = device, device.target
        self.traits = traits
        self.rng = rng
        self.cache = BoundedCache(CACHE_SIZE) if cache is None else cache
        self._pass = AppendRotation(device.target)
        self._room = traits.max_executions or 1e300
        self._shot_by_shot: dict[Batch, bool] = {}

    def suited_to(self, batches: Sequence[Batch]) -> Adapter:
        """Return the adapter that had best run these batches' plans."""
        return self

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[Any]:
        """Return what the primitive is given for these tasks; the simulation is given nothing."""
        return []

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> Any:
        """Start one job, and return it."""
        return self.primitive.run(self.pubs(tasks, batches))

    @staticmethod
    @abstractmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        """Return each task's data from its job's result."""

    def made_safe(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit without any gate that the primitive would get wrong."""
        safe = self.traits.safe_gates
        if safe is None:
            return circuit
        names = {"rz", "sx", "x", "measure", "reset", "delay"}
        native = safe if self.target is None else set(self.target.operation_names)
        names |= safe & native
        if self.target is None or None in self.target.get("rzz", ()):
            # Gate twirling refuses it, so it is kept only where it is a device's own.
            names.discard("rzz")
        return in_basis(circuit, names if names & {"cz", "ecr"} else names | {"cx"})

    def circuit(self, task: Task, start: QuantumCircuit) -> QuantumCircuit:
        """Return a batch's circuit, bound or not, followed by a task's gates."""
        width, qubits = start.num_qubits, task.measurement.qubits
        if task.twirl:
            tail = self._tail(task, width)
        else:
            key = (task.gates, qubits, width, self.kind, self.device.key, self.traits.safe_gates)
            tail = self.cache.fetch(key, lambda: self._tail(task, width), 20 + len(key[0]) + width)
        circuit = QuantumCircuit(width) if task.calibrates else start.copy()
        clbits = None
        if self.traits.gives_outcomes:
            taken = [r.name for r in (*circuit.cregs, *circuit.qregs) if is_ours(r.name)]
            clbits = ClassicalRegister(len(qubits), max(taken) + "_" if taken else REGISTER)
            circuit.add_register(clbits)
        circuit.compose(tail, clbits=clbits, inplace=True, copy=False)
        return circuit

    def _tail(self, task: Task, width: int) -> QuantumCircuit:
        # The pass runs on an empty circuit, so that the user's own is left exactly as it came.
        empty = circuit_to_dag(tagged(QuantumCircuit(width), task.gates))
        tail = self.made_safe(dag_to_circuit(self._pass.run(empty), copy_operations=False))
        if self.traits.gives_outcomes:
            tail.add_register(ClassicalRegister(len(task.measurement.qubits), "outcome"))
            tail.measure(list(task.measurement.qubits), tail.clbits)
        return tail

    def max_shots(self, task: Task, batch: Batch) -> float:
        """Return the most shots that one run of a task's circuit may get; more become repeats."""
        room = self._room / (self.traits.overhead + self.traits.spare_circuits)
        if (task.shots or 0) <= SEED_DISTANCE:
            return room
        if batch not in self._shot_by_shot:
            self._shot_by_shot[batch] = samples_shot_by_shot(self.primitive, batch)
        return min(room, SEED_DISTANCE) if self._shot_by_shot[batch] else room

    def pieces(self, task: Task, batch: Batch) -> Iterator[Task]:
        """Cut a task into ones that each fit a job."""
        room = self.max_shots(task, batch)
        shots, repeats = task.shots, 1
        if shots is not None and shots > room:
            repeats = int(np.ceil(shots / room))
            shots = int(self.traits.rule.rounded_down(np.array([shots // repeats]))[0])
            task = replace(
                task, shots=shots, precision=precision_for(shots), share=task.share / repeats
            )
        step = int(min(task.num_sets, max(1, self._room_beside(task) // self._executions(task))))
        step = min(step, self.max_circuits(batch) or step) if batch.values.shape[1] else 1
        if repeats == 1 and step == task.num_sets:
            yield task
            return
        for start in list(range(task.start, task.stop, step)) * repeats:
            yield replace(task, start=start, stop=min(start + step, task.stop))

    def jobs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[list[Task]]:
        """Pack pieces into jobs."""
        jobs: list[list[Task]] = []
        filling: dict[Any, tuple[list[Task], float, int]] = {}
        for task in tasks:
            limit = self.max_circuits(batches[task.batch])
            key = (
                limit,
                None if self.traits.rule.levels is None else (task.shots or task.precision,),
            )
            job, executions, circuits = filling.get(key, ([], 0.0, 0))
            size = self._executions(task) * task.num_sets
            if executions + size > self._room_beside(task) or circuits + task.num_sets > (
                limit or np.inf
            ):
                job, executions, circuits = [], 0.0, 0
            if not job:
                jobs.append(job)
            job.append(task)
            filling[key] = (job, executions + size, circuits + task.num_sets)
        return jobs

    def max_circuits(self, batch: Batch) -> int | None:
        """Return how many of a batch's circuits may share a job."""
        return self.traits.max_circuits

    def _room_beside(self, task: Task) -> float:
        """Return the executions that a job of such tasks has room for."""
        spare = self.traits.spare_circuits * self._executions(task) / self.traits.overhead
        return self._room - spare

    def _executions(self, task: Task) -> float:
        # Twirling rounds shots up, by less than one step.
        return self.traits.rule.rounded_up(task.shots or DEFAULT_SHOTS) * self.traits.overhead


def is_ours(name: str) -> bool:
    """Return whether a register is named like a group's. Of several, the longest name is."""
    return name.rstrip("_") == REGISTER


def values_of(task: Task, batches: Sequence[Batch]) -> Floats:
    """Return a task's parameter sets."""
    return batches[task.batch].values[task.sets]
