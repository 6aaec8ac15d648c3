"""What all runners share: building circuits, and packing them into as few jobs as will do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.transpiler import Target

from ..algebra.bits import Floats
from ..circuits.basis import in_basis
from ..circuits.tags import tagged
from ..estimation.levels import ShotRule
from ..estimation.tally import Estimate
from ..grouping.goal import DEFAULT_SHOTS
from ..grouping.scheme import Scheme
from ..transpiler import AppendRotation
from .budget import DEFAULT_PRECISION, precision_for
from .tasks import CALIBRATION, Batch, Measurement, Task

REGISTER = "dense_outcome"
"""The classical register that a group is measured into, with underscores added until it is new."""


@dataclass(frozen=True)
class Traits:
    """How a primitive behaves, as far as running on it goes.

    Attributes:
        rule: The shot counts that it takes. With ``levels=None``, one job may mix them.
        default_precision: What it uses when given none, if that is known.
        max_executions: The most circuits times shots in a job.
        spare_circuits: How many circuits of its own it adds to a job, as TREX does.
        max_circuits: The most circuits in a job.
        overhead: How many times its nominal shots a circuit may come to, with mitigation.
        remote: Whether its jobs must all be submitted before ``run()`` returns.
        seeded: Whether it starts from the same random numbers in every job.
        independent: Whether its circuits are known to draw different random numbers.
        safe_gates: The only gates that it may be given, if it cannot take all of the target's.
        one_state: Whether it simulates one state vector, and so cannot average over branches.
        may_be_exact: Whether it is an estimator of which we do not know that it samples.
        caution: A warning for any run of several circuits.
        refusal: Why it cannot be used as it is set up.
        fixed_shots: Whether its options overrule the shots that it is asked for.
    """

    rule: ShotRule = field(default_factory=ShotRule)
    default_precision: float | None = DEFAULT_PRECISION
    max_executions: int | None = None
    spare_circuits: int = 0
    max_circuits: int | None = None
    overhead: float = 1
    remote: bool = False
    seeded: bool = False
    independent: bool = True
    safe_gates: frozenset[str] | None = None
    one_state: bool = False
    may_be_exact: bool = False
    caution: str | None = None
    refusal: str | None = None
    fixed_shots: bool = False


class Runner(ABC):
    """Runs tasks on one kind of primitive. One is made for each call of ``run()``.

    The static methods need no primitive, so they also serve a job that was loaded from a file.
    """

    kind: ClassVar[str]
    samples: ClassVar[bool] = True
    measures: ClassVar[bool] = False

    def __init__(
        self, primitive: Any, target: Target | None, traits: Traits, rng: np.random.Generator
    ) -> None:
        """Make a runner; ``target`` holds the gates that rotations are written in."""
        self.primitive = primitive
        self.traits = traits
        self.rng = rng
        self.target = target
        self._pass = AppendRotation(target)
        self._room = traits.max_executions or 1e300

    def measurements(self, scheme: Scheme) -> list[Measurement]:
        """Return what each group's circuit measures."""
        return [Measurement.of(scheme, group) for group in range(len(scheme))]

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[Any]:
        """Return what the primitive is given for these tasks; the simulation is given nothing."""
        return []

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> Any:
        """Start one job, and return it."""
        return self.primitive.run(self.pubs(tasks, batches))

    @staticmethod
    @abstractmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[dict[str, Any]]:
        """Return each task's data from its job's result, as arrays and plain values."""

    @staticmethod
    @abstractmethod
    def estimate(task: Task, data: dict[str, Any], calibration: Any) -> Estimate:
        """Return what a task's data say about its group."""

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
        """Return a batch's circuit, bound or not, followed by a task's rotation."""
        measurement = task.measurement
        if "tail" not in measurement.made:
            # The pass runs on an empty circuit, so that the user's own is left exactly as it came.
            empty = circuit_to_dag(tagged(QuantumCircuit(start.num_qubits), measurement.rotation))
            tail = self.made_safe(dag_to_circuit(self._pass.run(empty), copy_operations=False))
            if self.measures:
                tail.add_register(ClassicalRegister(len(measurement.qubits), "outcome"))
                tail.measure(list(measurement.qubits), tail.clbits)
            measurement.made["tail"] = tail
        circuit = QuantumCircuit(start.num_qubits) if task.role == CALIBRATION else start.copy()
        clbits = None
        if self.measures:
            taken = [r.name for r in (*circuit.cregs, *circuit.qregs) if is_ours(r.name)]
            name = max(taken) + "_" if taken else REGISTER
            clbits = ClassicalRegister(len(measurement.qubits), name)
            circuit.add_register(clbits)
        circuit.compose(measurement.made["tail"], clbits=clbits, inplace=True, copy=False)
        return circuit

    def pieces(self, task: Task, batch: Batch) -> Iterator[Task]:
        """Cut a task into ones that each fit a job."""
        room = self._room / (self.traits.overhead + self.traits.spare_circuits)
        shots, repeats = task.shots, 1
        if shots is not None and shots > room:
            repeats = int(np.ceil(shots / room))
            shots = int(self.traits.rule.rounded_down(np.array([shots // repeats]))[0])
            task = replace(task, shots=shots, precision=precision_for(shots))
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
