"""Running straight on a backend, whose counts are much cheaper to read than single shots."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from ..algebra.bits import Floats, Words
from ..estimation.data import Data, Outcomes
from ..estimation.shot_order import SEED_DISTANCE
from ..estimation.tasks import Task
from ..plan.batch import Batch
from .adapter import Adapter
from .aer import runs_on_aer
from .futures import FutureJob
from .makers import may_run_verbatim, with_some_gate


class BackendAdapter(Adapter):
    """One bound, measured circuit for each group and parameter set."""

    kind = "backend"

    def __init__(self, *arguments: Any, run_options: dict[str, Any] | None = None) -> None:
        super().__init__(*arguments)
        self._run_options = run_options or {}
        self._simulator = hasattr(self.primitive.options, "seed_simulator")
        # Aer keeps the options ``executor`` and ``max_job_size`` but does not act on them.
        self._executor = getattr(self.primitive.options, "executor", None)
        self._on_aer = runs_on_aer(self.primitive)
        self._bound: dict[tuple[Batch, int], QuantumCircuit] = {}

    def max_circuits(self, batch: Batch) -> int | None:
        # A simulator may use a job's seed for every circuit. Alone, each gets a seed of its own.
        # Aer's circuits have seeds of their own, which stay apart if long runs can be cut up.
        can_be_cut = self.traits.rule.least <= SEED_DISTANCE
        stay_apart = self._on_aer and (can_be_cut or not self._seeds_each_shot(batch))
        return 1 if self._simulator and not stay_apart else self.traits.max_circuits

    def max_shots(self, task: Task, batch: Batch) -> float:
        alone = self.max_circuits(batch) == 1
        return (self.traits.max_shots or math.inf) if alone else super().max_shots(task, batch)

    def pubs(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> list[QuantumCircuit]:
        circuits = []
        for task in tasks:
            batch = batches[task.batch]
            for row in range(task.start, task.stop):
                if (batch, row) not in self._bound:
                    self._bound[batch, row] = batch.circuit.assign_parameters(batch.values[row])
                circuits.append(self.circuit(task, self._bound[batch, row]))
        return circuits

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> Any:
        options = {"seed_simulator": int(self.rng.integers(1 << 31))} if self._simulator else {}
        options = {**self._run_options, **options, "shots": tasks[0].shots or 1}
        circuits = self.pubs(tasks, batches)
        if self._runs_verbatim(batches):
            options["verbatim"] = True
            circuits = [with_some_gate(circuit, self.primitive.target) for circuit in circuits]
        if self._executor is None:
            return self.primitive.run(circuits, **options)
        arguments = (self._portable, circuits, options)
        return FutureJob(self._executor.submit(_simulate, *arguments))

    def _runs_verbatim(self, batches: Sequence[Batch]) -> bool:
        """Return whether the device's compiler is turned off, which holds for a whole call.

        It might cancel a mirror's gates, or move a circuit to other qubits than were calibrated.
        """
        is_calibrated = any(
            batch.corrects_readout or any(plan.context.rotation_mitigation for plan in batch.plans)
            for batch in batches
        )
        # A loaded job has no circuit for a batch that is finished.
        circuits = (batch.circuit for batch in batches if batch.circuit is not None)
        return is_calibrated and may_run_verbatim(self.primitive, self._run_options, circuits)

    @cached_property
    def _portable(self) -> Any:
        """A copy of the simulator that can be sent to a worker, since it has no executor."""
        return copy.deepcopy(self.primitive, {id(self._executor): None})

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        if not result.success:
            raise QiskitError(f"The backend reports: {result.status}")
        if len(result.results) != sum(task.num_sets for task in tasks):
            raise ValueError(f"The backend returned {len(result.results)} circuits' results.")
        numbers = iter(range(len(result.results)))
        found: list[Data] = []
        for task in tasks:
            rows = [_histogram(result, next(numbers), task) for _ in range(task.num_sets)]
            outcomes, counts = (list(part) for part in zip(*rows, strict=True))
            # A device that discards shots, as heralding does, leaves each circuit another number.
            shots = int(min(row.sum() for row in counts))
            counts = [row if row.sum() == shots else row * (shots / row.sum()) for row in counts]
            found.append(Outcomes(shots, outcomes, counts))
        return found


def _simulate(simulator: Any, circuits: list[QuantumCircuit], options: dict[str, int]) -> Any:
    return simulator.run(circuits, **options).result()


def _histogram(result: Any, number: int, task: Task) -> tuple[Words, Floats]:
    """Return one circuit's outcomes on the group's classical bits, and their counts."""
    counts = result.data(number).get("counts")
    # Probabilities, which sum to 1, are no counts either.
    if not counts or sum(counts.values()) < min(task.shots or 1, 1.5):
        raise ValueError(f"The backend returned no counts of shots for circuit {number}.")
    width = len(task.setting.qubits)

    def own_bits(key: str) -> int:
        if key.startswith("0x"):
            return int(key, 16) >> task.other_bits
        # The group's bits come first in a string, from which unwritten ones may be missing.
        return int(key.replace(" ", "")[:width], 2)

    size = 8 * -(-width // 64)
    # Sorting makes sums repeatable, whatever order the backend's table has.
    pairs = sorted((own_bits(key), count) for key, count in counts.items())
    octets = b"".join(key.to_bytes(size, "little") for key, _ in pairs)
    outcomes = np.frombuffer(octets, dtype="<u8").reshape(len(pairs), -1)
    return outcomes, np.array([count for _, count in pairs], dtype=np.float64)
