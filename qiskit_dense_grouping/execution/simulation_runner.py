"""The built-in simulation: noiseless shots drawn locally."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextvars import copy_context
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..circuits.basis import in_basis
from ..circuits.parameters import values_for
from ..circuits.states import LightCone, flattened, light_cone
from ..estimation.levels import ShotRule
from ..estimation.moments import state_moments
from ..estimation.tally import Estimate
from ..grouping.scheme import Scheme
from ..progress import report
from .backend_runner import BackendRunner
from .futures import FutureJob, in_thread
from .runner import Runner, Traits
from .tasks import Batch, Measurement, Task

MAX_DIRECT_QUBITS = 20
"""Beyond this many qubits in the support's light cone, circuits go to Aer."""

# Beyond this many qubits in use, Aer holds a matrix product state instead of a state vector.
_MAX_VECTOR_QUBITS = 26
_CLIFFORD = frozenset("h s sdg sx sxdg x y z id cx cy cz ecr swap measure reset".split())  # noqa: SIM905

Data = list[dict[str, Any]]


def direct_cone(circuit: QuantumCircuit, scheme: Scheme) -> LightCone | None:
    """Return what bears on a scheme's qubits, if that prepares one state that is small enough."""
    cone = light_cone(circuit, scheme.grouped.table.qubits)
    return cone if cone and cone.unitary and cone.circuit.num_qubits <= MAX_DIRECT_QUBITS else None


class SimulationRunner(Runner):
    """Simulates each parameter set's state once, and draws every group's outcomes from it."""

    kind = "simulation"

    def measurements(self, scheme: Scheme) -> list[Measurement]:
        parts = scheme.grouped.parts
        cuts = np.searchsorted(parts.group, np.arange(len(scheme) + 1)).tolist()
        # No circuit is built, so of the coefficients only their size matters.
        norms = np.sqrt(parts.squared_norms)[:, None]
        return [Measurement(parts.observable[a:b], coeffs=norms[a:b]) for a, b in pairwise(cuts)]

    def pieces(self, task: Task, batch: Batch) -> Any:
        return (task,)

    def submit(self, tasks: Sequence[Task], batches: Sequence[Batch]) -> FutureJob:
        stop = threading.Event()

        def work() -> Data:
            found = []
            total = sum(task.num_sets for task in tasks)
            done = 0

            def advance(circuits: int) -> None:
                nonlocal done
                if stop.is_set():
                    raise CancelledError
                done += circuits
                report("Simulating", done, total)

            for (number, scheme), run in groupby(tasks, lambda task: (task.batch, task.scheme)):
                assert scheme is not None
                batch, own = batches[number], list(run)
                if cone := direct_cone(batch.circuit, scheme):
                    found += self._from_state(scheme, cone, batch, own, advance)
                else:
                    found += self._on_aer(scheme, batch, own, advance)
            return found

        return FutureJob(in_thread(work, copy_context()), stop)

    def _from_state(
        self,
        scheme: Scheme,
        cone: LightCone,
        batch: Batch,
        tasks: list[Task],
        advance: Callable[[int], None],
    ) -> Data:
        shots = np.array([task.shots for task in tasks])
        parts = scheme.grouped.parts

        def draw(groups: range, probabilities: Floats) -> Floats:
            advance(len(groups))
            own = shots[groups.start : groups.stop]
            return self.rng.multinomial(own, probabilities) / own[:, None]

        means, variances = np.stack(
            [
                state_moments(scheme.grouped, scheme.eigenbases, cone.state(values), draw)
                for values in batch.values
            ],
            axis=1,
        )
        variances /= np.maximum(shots[parts.group] - 1, 1)
        cuts = np.searchsorted(parts.group, np.arange(len(tasks) + 1)).tolist()
        return [
            {"evs": means[:, a:b], "variances": variances[:, a:b], "shots": task.shots}
            for task, a, b in zip(tasks, cuts, cuts[1:], strict=False)
        ]

    def stand_in(self, scheme: Scheme, batch: Batch) -> tuple[BackendRunner, Batch]:
        """Return a runner on Aer for a batch that has no one state, and the batch in its gates."""
        from qiskit_aer import AerSimulator

        steps = flattened(batch.circuit)
        used = {q for _, qubits, _ in steps for q in qubits} | set(scheme.grouped.table.qubits)
        method = "automatic" if len(used) <= _MAX_VECTOR_QUBITS else "matrix_product_state"
        clifford = all(operation.name in _CLIFFORD for operation, _, _ in steps)
        simulator = AerSimulator(method="stabilizer" if clifford else method)
        circuit = in_basis(batch.circuit, simulator.target.operation_names)
        names = [parameter.name for parameter in batch.circuit.parameters]
        own = replace(batch, circuit=circuit, values=values_for(circuit, names, batch.values))
        return BackendRunner(simulator, None, Traits(ShotRule(levels=1)), self.rng), own

    def _on_aer(
        self, scheme: Scheme, batch: Batch, tasks: list[Task], advance: Callable[[int], None]
    ) -> Data:
        runner, own = self.stand_in(scheme, batch)
        found = []
        for task in tasks:
            whole = replace(task, batch=0, measurement=Measurement.of(scheme, task.group))
            estimates = []
            for job in runner.jobs(list(runner.pieces(whole, own)), [own]):
                data = runner.extract(runner.submit(job, [own]).result(), job, "")
                estimates += [runner.estimate(*pair, None) for pair in zip(job, data, strict=True)]
                advance(sum(piece.num_sets for piece in job))
            means = np.concatenate([estimate.values["evs"] for estimate in estimates])
            variances = np.concatenate([estimate.variances["stds"] for estimate in estimates])
            found.append({"evs": means, "variances": variances, "shots": task.shots})
        return found

    @staticmethod
    def extract(result: Any, tasks: Sequence[Task], job_id: str) -> Data:
        return list(result)

    @staticmethod
    def estimate(task: Task, data: dict[str, Any], calibration: Any) -> Estimate:
        return Estimate({"evs": data["evs"]}, {"stds": data["variances"]}, "sample")
