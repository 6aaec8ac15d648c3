"""What all adapters share: building circuits, and packing them into as few jobs as will do."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Measure
from qiskit.transpiler import PassManager

from ..algebra.bits import Floats
from ..cache import BoundedCache
from ..circuits.basis import in_basis
from ..estimation.data import Data
from ..estimation.shot_order import SEED_DISTANCE
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..plan.devices import Device
from ..plan.error_rates import CLIFFORD_ENTANGLERS
from ..synthesis.gates import count_two_qubit_gates
from ..transpiler.native import Translator
from ..transpiler.templates import Template, template_for
from .aer import samples_shot_by_shot
from .job_limits import CircuitSize
from .looking import comes_from
from .makers import resonator_stage
from .stacks import in_stack_order, template_key
from .time_limit import TimeLimit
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
        self._sizes: dict[Batch, CircuitSize] = {}
        self._translator = Translator(device.target)
        # Only IBM Runtime charges enough for each pub to make stacks worth their pulses.
        self.stacks = comes_from(primitive, "qiskit_ibm_runtime")
        self._shot_by_shot: dict[Batch, bool] = {}
        self.time_limit: TimeLimit | None = None

    @property
    def reads_outcomes(self) -> bool:
        """Whether measured bits can be had, on it or on the adapter that suits a plan."""
        return self.traits.gives_outcomes or not self.traits.runs_circuits

    def suited_to(self, batches: Sequence[Batch]) -> Adapter:
        """Return the adapter that had best run these batches' plans."""
        return self

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[Any]:
        """Return what the primitive is given for these tasks; the simulation is given nothing."""
        return []

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> Any:
        """Start one job, and return it."""
        return self._run(self.primitive, self.pubs(tasks, batches))

    def _run(self, primitive: Any, pubs: list[Any]) -> Any:
        keywords = {"dry_run": True} if self.traits.dry_run else {}
        if self.time_limit is None:
            return primitive.run(pubs, **keywords)
        return self.time_limit.run(primitive, pubs, **keywords)

    @staticmethod
    def download(job: Any, tasks: Sequence[Task]) -> Any:
        """Wait for a job, and return its result."""
        return job.result()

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

    def circuit(
        self, task: Task, start: QuantumCircuit, template: Template | None = None
    ) -> QuantumCircuit:
        """Return a batch's circuit, bound or not, followed by a task's gates or their template."""
        width, qubits = start.num_qubits, task.setting.qubits
        tail = self._cached_tail(task, width) if template is None else template.circuit
        circuit = QuantumCircuit(width) if task.calibrates else start.copy()
        circuit.compose(tail, inplace=True, copy=False)
        if self.traits.gives_outcomes:
            clbits = ClassicalRegister(len(qubits), outcome_register_name(circuit))
            circuit.add_register(clbits)
            wires, measure = circuit.qubits, Measure()
            for qubit, clbit in zip(qubits, clbits, strict=True):
                circuit.append(CircuitInstruction(measure, [wires[qubit]], [clbit]), copy=False)
        return circuit

    def _cached_tail(self, task: Task, width: int) -> QuantumCircuit:
        if task.setting.twirl:
            return self._tail(task, width)
        key = (task.setting.gates, width, self.device.key, self.traits.safe_gates)
        return self.cache.fetch(key, lambda: self._tail(task, width), 20 + len(key[0]) + width)

    def _tail(self, task: Task, width: int) -> QuantumCircuit:
        wires = QuantumCircuit(width).qubits
        steps = [
            CircuitInstruction(operation, [wires[qubit] for qubit in qubits])
            for operation, qubits in self._translator.translate(task.setting.gates)
        ]
        tail = self.made_safe(QuantumCircuit.from_instructions(steps, qubits=wires))
        if self.device.resonators and tail.num_nonlocal_gates():
            return self._through_resonators.run(tail)
        return tail

    def added_gates(self, task: Task, batch: Batch) -> int:
        """Return the two-qubit gates that a task's setting is sent as. Templates add none."""
        setting = task.setting
        gates = setting.num_two_qubit_gates * (1 + setting.is_mirror)
        gates += count_two_qubit_gates(setting.preparation)
        if not gates or self._keeps_gate_count:
            return gates
        return sum(
            len(step.qubits) == 2 and step.name != "barrier"
            for step in self._cached_tail(task, batch.circuit.num_qubits).data
        )

    @cached_property
    def _keeps_gate_count(self) -> bool:
        """Whether each CX or CZ of a rotation becomes one of the device's gates."""
        names = CLIFFORD_ENTANGLERS if self.target is None else self.target.operation_names
        return not (self.device.resonators or set(names).isdisjoint(CLIFFORD_ENTANGLERS))

    def jobs_for(self, circuits: int) -> int:
        """Return how many jobs one submission of so many circuits is billed as."""
        return 1

    def stack_key(self, task: Task) -> Hashable:
        """Return what the tasks of one pub have in common, or ``None`` if this one runs alone."""
        return template_key(task) if self.stacks else None

    def template(self, stack: Sequence[Task], start: QuantumCircuit) -> Template | None:
        """Return one circuit for the gates of a stack's tasks, if the device's gates allow it."""
        if self.stack_key(stack[0]) is None:
            return None
        name, width = "dense_angle", start.num_qubits
        while any(parameter.name.startswith(name) for parameter in start.parameters):
            name += "_"
        rotations = tuple(task.setting.gates for task in stack)
        key = (rotations, width, name, self.device.key, self.traits.safe_gates)
        if (template := self.cache.get(key)) is None:
            if (template := template_for(rotations, self._translator, width, name)) is None:
                return None
            template = replace(template, circuit=self.made_safe(template.circuit))
            if not stack[0].setting.twirl:
                self.cache.put(key, template, width + len(template.circuit) + template.values.size)
        return template

    @cached_property
    def _through_resonators(self) -> PassManager:
        return resonator_stage(self.primitive)

    def max_shots(self, task: Task, batch: Batch) -> float:
        """Return the most shots that one run of a task's circuit may get; more become repeats."""
        room = self.traits.max_shots or math.inf
        is_long = (task.shots or 0) > SEED_DISTANCE
        return min(room, SEED_DISTANCE) if is_long and self._seeds_each_shot(batch) else room

    def _seeds_each_shot(self, batch: Batch) -> bool:
        if batch not in self._shot_by_shot:
            self._shot_by_shot[batch] = samples_shot_by_shot(self.primitive, batch)
        return self._shot_by_shot[batch]

    def pieces(self, task: Task, batch: Batch) -> Iterator[Task]:
        """Cut a task into ones that each fit a job."""
        whole, repeats = self._in_repeats(self.with_enough_shots(task), batch)
        task = self._part(whole, repeats)
        while (step := self._sets_a_job(task, batch)) < 1 and self._can_shrink(task, batch):
            repeats = max(repeats + 1, math.floor(repeats / max(step, 0.5)))
            task = self._part(whole, repeats)
        if self.traits.max_job_shots and task.shots:
            step = min(step, self.traits.max_job_shots // task.shots)
        step = int(min(task.num_sets, max(1, step)))
        step = min(step, self.max_circuits(batch) or step) if batch.values.shape[1] else 1
        if repeats == 1 and step == task.num_sets:
            yield task
            return
        for start in list(range(task.start, task.stop, step)) * repeats:
            yield replace(task, start=start, stop=min(start + step, task.stop))

    def with_enough_shots(self, task: Task) -> Task:
        """Return a task with no fewer shots than the device takes, whatever the precision asks."""
        rule = self.traits.rule
        if rule.min_shots == 1 or task.shots is None:
            return task
        # An estimator is told a precision, since its default may mean other shots than it seems.
        is_enough = task.shots >= rule.min_shots and task.precision is not None
        return task if is_enough else task.piece(max(task.shots, rule.least), 1)

    def _in_repeats(self, task: Task, batch: Batch) -> tuple[Task, int]:
        """Return a task and into how many runs it is cut.

        If its shots cannot be shared out within the device's least and most, some are given up.
        """
        most = self.max_shots(task, batch)
        if not task.shots or task.shots <= most:
            return task, 1
        rule, repeats = self.traits.rule, math.ceil(task.shots / most)
        if task.shots // repeats >= rule.min_shots:
            return task, repeats
        each = int(rule.rounded_down(np.array([most]))[0])
        repeats = max(1, task.shots // each)
        return task.piece(each * repeats, 1), repeats

    def packed(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[list[Task]]:
        """Return the jobs that a round's tasks are sent in."""
        if self.traits.dry_run:
            tasks = list(map(_uncorrected, tasks))
        pieces = [piece for task in tasks for piece in self.pieces(task, batches[task.batch])]
        return self.jobs(pieces, batches)

    def jobs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[list[Task]]:
        """Pack pieces into jobs."""
        jobs: list[list[Task]] = []
        filling: dict[Any, tuple[list[Task], Floats | float, int, int]] = {}
        stacks: dict[Hashable, list[Task]] = {}
        for task in tasks:
            batch = batches[task.batch]
            limit = self.max_circuits(batch)
            level = None if self.traits.rule.levels is None else (task.shots or task.precision,)
            job, taken, circuits, shots = filling.get((limit, level), ([], 0.0, 0, 0))
            more = (task.shots or 0) * task.num_sets
            full = circuits + task.num_sets > (limit or math.inf)
            full = full or shots + more > (self.traits.max_job_shots or math.inf)
            load: Floats | float = 0.0
            # Tasks with one key and as many strings are sure to share a pub.
            key = self.stack_key(task)
            key = key and (key, task.request and len(task.request.strings))
            if self.traits.limits is not None:
                room, once, each = self._load(task, batch, joins=stacks.get(key) is job)
                load = once + each * task.num_sets
                if full := full or bool((taken + load > room).any()):
                    load = self._load(task, batch)[1] + each * task.num_sets
            if full:
                job, taken, circuits, shots = [], 0.0, 0, 0
            if not job:
                jobs.append(job)
            job.append(task)
            if key is not None:
                stacks[key] = job
            filling[limit, level] = (job, taken + load, circuits + task.num_sets, shots + more)
        return [in_stack_order(job, self.stack_key) for job in jobs] if self.stacks else jobs

    def max_circuits(self, batch: Batch) -> int | None:
        """Return how many of a batch's circuits may share a job."""
        return self.traits.max_circuits

    def _part(self, task: Task, repeats: int) -> Task:
        """Return one of so many equal runs of a task."""
        if repeats == 1 or task.shots is None:
            return task
        shots = int(self.traits.rule.rounded_down(np.array([task.shots // repeats]))[0])
        return task.piece(shots, repeats)

    def _load(self, task: Task, batch: Batch, joins: bool = False) -> tuple[Floats, Floats, Floats]:
        """Return a job's room, and what a task takes of it: once, and for each parameter set."""
        limits = self.traits.limits
        assert limits is not None
        if batch not in self._sizes:
            self._sizes[batch] = CircuitSize.of(batch.circuit)
        size = self._sizes[batch]
        once, each = limits.load(task, size, batch.values.shape[1], joins)
        rule = self.traits.rule
        # Under a precision, TREX grows only where circuits have been cut into copies.
        is_copy = task.weights.share < 1 or task.calibrates
        if rule.pays_for_trex or (self.traits.sizes_trex and is_copy):
            each += limits.trex_load(task) * rule.trex_share(len(batch.values)) * rule.passes
        return limits.room(task, size.width), once, each

    def _sets_a_job(self, task: Task, batch: Batch) -> float:
        """Return how many of a task's parameter sets fit a job; below 1 if not even one does."""
        if self.traits.limits is None:
            return math.inf
        room, once, each = self._load(task, batch)
        return float(((room - once) / np.maximum(each, 1)).min())

    def _can_shrink(self, task: Task, batch: Batch) -> bool:
        """Return whether a task would fit a job with the fewest shots. If not, IBM has the say."""
        least = self.traits.rule.least
        fits = self._sets_a_job(replace(task, shots=least), batch) >= 1
        return fits and (task.shots or 0) >= 2 * least


def _uncorrected(task: Task) -> Task:
    """Return a task from which no noise is divided out, as none can be from random mock shots."""
    weights = replace(task.weights, corrects_readout=False, corrects_rotation=False)
    return replace(task, weights=weights)


def is_ours(name: str) -> bool:
    """Return whether a register is named like a group's. Of several, the longest name is."""
    return name.rstrip("_") == REGISTER


def outcome_register_name(circuit: QuantumCircuit) -> str:
    """Return the name of the register that a group is to be measured into."""
    taken = [one.name for one in (*circuit.cregs, *circuit.qregs) if is_ours(one.name)]
    return max(taken) + "_" if taken else REGISTER


def values_of(task: Task, batches: Sequence[Batch]) -> Floats:
    """Return a task's parameter sets."""
    return batches[task.batch].values[task.sets]
