"""The built-in simulation: noiseless shots drawn locally."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import pack
from ..circuits.basis import in_basis
from ..circuits.evolution import with_converged_evolutions
from ..circuits.parameters import values_for
from ..circuits.states import LightCone, branches, flattened, light_cone
from ..estimation.data import Data, Moments, Outcomes, Simulated, SimulatedCircuit
from ..estimation.draws import circuit_behind, draw_shots
from ..estimation.group_reading import GroupReading
from ..estimation.levels import ShotRule
from ..estimation.noise.model import NoiseModel
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..plan.devices import Device
from ..plan.plan import Plan
from ..progress import report
from ..synthesis.gates import matrix_of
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


Advance = Callable[[int], None]
"""Is told how many more circuits are done."""


def direct_cone(circuit: QuantumCircuit, plan: Plan) -> LightCone | None:
    """Return what bears on a plan's qubits, if that prepares one state that is small enough."""
    support = plan.grouped.table.qubits
    # Under symmetries its rotations are run, and on a graph they may pass through other qubits.
    rotations = () if plan.context.checks is None else plan.rotations
    if not {qubit for gates in rotations for _, on in gates for qubit in on} <= set(support):
        return None
    cone = light_cone(circuit, support)
    return cone if cone and cone.unitary and cone.circuit.num_qubits <= MAX_DIRECT_QUBITS else None


def _kind_of_work(task: Task) -> tuple[int, int, bool]:
    """Return a task's batch, its plan, and whether it comes with a circuit."""
    return task.batch, task.weights.plan, bool(task.setting.qubits)


def _after_gate(state: np.ndarray, name: str, first: int, second: int = 0) -> np.ndarray:
    """Return amplitudes of shape (rest, support) after one of a rotation's gates."""
    if name not in ("cx", "cz"):
        return np.asarray(matrix_of(name) @ state.reshape(-1, 2, 1 << first)).reshape(state.shape)
    index = np.arange(state.shape[1])
    control = index >> first & 1
    if name == "cx":
        return state[:, index ^ control << second]
    return np.asarray(state * (1 - 2 * (control & index >> second)))


def _crossings(gates: Sequence[Sequence[int]]) -> int:
    """Return the most gates that span one cut between qubits, which bounds the entanglement."""
    cuts = Counter(cut for qubits in gates if qubits for cut in range(min(qubits), max(qubits)))
    return max(cuts.values(), default=0)


class SimulationAdapter(Adapter):
    """Simulates each parameter set's state once, and draws every group's outcomes from it."""

    kind = "simulation"

    def pieces(self, task: Task, batch: Batch) -> Any:
        return (self.with_enough_shots(task),)

    def max_circuits(self, batch: Batch) -> None:
        # A round's groups share their simulated states, so they stay together whatever is billed.
        return None

    def jobs_for(self, circuits: int) -> int:
        return -(-circuits // (self.traits.max_circuits or max(circuits, 1)))

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> FutureJob:
        stop = threading.Event()

        def work() -> list[Data]:
            results: list[Data] = []
            total = sum(task.num_sets for task in tasks)
            done = 0

            def advance(circuits: int) -> None:
                nonlocal done
                if stop.is_set():
                    raise CancelledError
                done += circuits
                report("Simulating", done, total)

            for (number, plan, has_circuit), run in groupby(tasks, _kind_of_work):
                batch, alike = batches[number], list(run)
                cone = direct_cone(batch.circuit, batch.plans[plan])
                if cone is None:
                    results += self._on_aer(batch.plans[plan], batch, alike, advance)
                elif has_circuit:
                    results += self._by_rotations(batch.plans[plan], cone, batch, alike, advance)
                else:
                    results += self._in_eigenbases(batch.plans[plan], cone, batch, alike, advance)
            return results

        return FutureJob(in_thread(work, copy_context()), stop)

    def _in_eigenbases(
        self, plan: Plan, cone: LightCone, batch: Batch, tasks: list[Task], advance: Advance
    ) -> list[Data]:
        grouped, groups = plan.grouped, [task.weights.group for task in tasks]
        shots = np.zeros(plan.num_circuits, dtype=np.int64)
        shots[groups] = [task.shots or 1 for task in tasks]
        states = map(cone.state, batch.values)
        draws = [draw_shots(grouped, state, shots, self.rng, advance) for state in states]
        moments = np.stack(
            [(draw.means, draw.variances, draw.reaches, draw.events) for draw in draws], axis=1
        )
        moments[1] /= np.maximum(shots[grouped.parts.group] - 1, 1)
        tallies = [draw.tallies for draw in draws]
        cuts = np.searchsorted(grouped.parts.group, np.arange(len(shots) + 1)).tolist()
        largest = np.maximum.reduceat(np.abs(grouped.parts.coeffs), grouped.parts.bounds[:-1])
        results: list[Data] = []
        for task, group in zip(tasks, groups, strict=True):
            mean, variance, reach, events = moments[:, :, cuts[group] : cuts[group + 1]]
            of_group = Moments(task.shots or 1, mean, variance, reach, "sample", events=events)
            results.append(
                Simulated(
                    of_group,
                    largest[cuts[group] : cuts[group + 1]],
                    partial(circuit_behind, grouped, group, tallies),
                )
            )
        return results

    def _by_rotations(
        self, plan: Plan, cone: LightCone, batch: Batch, tasks: list[Task], advance: Advance
    ) -> list[Data]:
        """Return the outcomes of circuits that are run: for a pilot, projectors or symmetries."""
        support = plan.grouped.table.qubits
        results = [Outcomes(task.shots or 1, [], []) for task in tasks]
        for state in map(cone.state, batch.values):
            for task, result in zip(tasks, results, strict=True):
                turned = state
                for name, qubits in task.setting.rotation:
                    turned = _after_gate(turned, name, *map(support.index, qubits))
                probabilities = (np.abs(turned) ** 2).sum(axis=0)
                drawn = self.rng.multinomial(result.shots, probabilities / probabilities.sum())
                seen, columns = np.flatnonzero(drawn), list(map(support.index, task.setting.qubits))
                result.outcomes.append(pack((seen[:, None] >> columns & 1).astype(np.bool_)))
                result.counts.append(drawn[seen].astype(np.float64))
                advance(1)
        return list(results)

    def stand_in(self, plan: Plan, batch: Batch) -> tuple[BackendAdapter, Batch]:
        """Return an adapter on Aer for a batch without one state, and the batch in its gates."""
        from qiskit_aer import AerSimulator

        exact = with_converged_evolutions(batch.circuit, batch.values)
        steps = flattened(exact)
        used = {q for _, qubits, _ in steps for q in qubits} | set(plan.grouped.table.qubits)
        is_mps = len(used) > _MAX_VECTOR_QUBITS
        if len(used) > MAX_DIRECT_QUBITS and not is_mps:
            user_gates = [qubits for step, qubits, _ in steps if step.name != "barrier"]
            rotations = ([qubits for _, qubits in gates] for gates in plan.rotations)
            is_mps = all(_crossings(user_gates + gates) <= _FEW_CROSSINGS for gates in rotations)
        method = "matrix_product_state" if is_mps else "automatic"
        clifford = all(operation.name in _CLIFFORD for operation, _, _ in steps)
        simulator = AerSimulator(method="stabilizer" if clifford else method)
        circuit = in_basis(exact, simulator.target.operation_names)
        names = [parameter.name for parameter in batch.circuit.parameters]
        on_aer = replace(batch, circuit=circuit, values=values_for(circuit, names, batch.values))
        # Alone in its job, a branching circuit need not be cut into runs. These jobs are free.
        alone = 1 if branches(circuit) else None
        traits = Traits(ShotRule(levels=1), max_circuits=alone, gives_outcomes=True)
        return BackendAdapter(simulator, Device(), traits, self.rng), on_aer

    def _on_aer(self, plan: Plan, batch: Batch, tasks: list[Task], advance: Advance) -> list[Data]:
        adapter, on_aer = self.stand_in(plan, batch)
        results: list[Data] = []
        for task in tasks:
            whole = replace(task, batch=0)
            if not task.setting.qubits:
                setting, weights = plan.circuits[task.weights.group]
                whole = replace(whole, setting=setting, weights=weights)
            outcomes = Outcomes(task.shots or 1, [], [])
            for job in adapter.jobs(list(adapter.pieces(whole, on_aer)), [on_aer]):
                for data in adapter.extract(adapter.submit(job, [on_aer]).result(), job, ""):
                    assert isinstance(data, Outcomes)
                    outcomes.outcomes.extend(data.outcomes)
                    outcomes.counts.extend(data.counts)
                    advance(len(data.counts))
            if task.setting.qubits:
                results.append(outcomes)
                continue
            reading = whole.finished(outcomes)
            moments = GroupReading([reading], NoiseModel()).moments(reading.run)
            circuit = SimulatedCircuit(setting, weights.terms, weights.coeffs, outcomes)
            results.append(Simulated(moments, np.abs(weights.coeffs).max(axis=1), circuit))
        return results

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> list[Data]:
        return list(result)
