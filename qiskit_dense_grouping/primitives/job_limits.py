"""How much of one of IBM's jobs a task takes up, so that no job goes beyond a limit.

Executions are counted exactly. Instructions and bytes are estimated from above.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from ..algebra.bits import Floats
from ..estimation.tasks import Task
from ..estimation.wrapped_mitigation import twirled_shots
from ..plan.budget import DEFAULT_SHOTS
from ..synthesis.gates import count_two_qubit_gates

# What IBM's guide "Job limits" counts for each gate; any other is taken to be like cz.
_COSTS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "cz": 5, "measure": 10, "reset": 17}
# Initialising a qubit, and reading it. A general one-qubit gate is rz sx rz sx rz.
_ENDS, _ONE_QUBIT = 50 + 10, 7
# Two pulses of dynamical decoupling, or the eight of XY8, with their delays.
_DECOUPLING = 33


class CircuitSize(NamedTuple):
    """A circuit's qubits, those in use, gates, gates with parameters, and more.

    ``layers`` is its depth in two-qubit gates and measurements, and ``busiest`` the most
    control-system instructions on one qubit.
    """

    width: int
    active: int = 0
    gates: int = 0
    parametrised: int = 0
    layers: int = 0
    busiest: int = 0

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> CircuitSize:
        """Return the size of a circuit, with every branch of its control flow."""
        costs, depths, gates, parametrised = Counter[Any](), Counter[Any](), 0, 0
        for step, qubits in _steps(circuit, circuit.qubits):
            gates, parametrised = gates + 1, parametrised + step.is_parameterized()
            depth = max((depths[qubit] for qubit in qubits), default=0)
            depth += len(qubits) > 1 or step.name == "measure"
            for qubit in qubits:
                costs[qubit] += _COSTS.get(step.name, _COSTS["cz"])
                depths[qubit] = depth
        layers, busiest = (max(by_qubit.values(), default=0) for by_qubit in (depths, costs))
        return cls(circuit.num_qubits, len(costs), gates, parametrised, layers, busiest)


@dataclass(frozen=True, eq=False)
class JobLimits:
    """The limits on a job, and what the primitive's options make of each circuit that it is given.

    Attributes:
        most: The most executions, control-system instructions on a qubit, and bytes.
        twirling: Runtime's twirling options, with ``enable_gates`` and ``enable_measure`` settled.
        noise_factors: How many times as deep each of a circuit's runs is; several under ZNE.
        trex: The randomizations of TREX's calibration: 0 for none, ``None`` for a circuit's.
        decouples: Whether dynamical decoupling is on.
        sends_twirls: Whether the client, and not the service, expands the circuits.
    """

    most: tuple[float, float, float]
    twirling: Mapping[str, Any]
    noise_factors: tuple[float, ...] = (1.0,)
    trex: int | None = 0
    decouples: bool = False
    sends_twirls: bool = False

    def room(self, task: Task, width: int) -> Floats:
        """Return how much a job with this task's shots may hold beside TREX's calibration."""
        randomizations, shots_each = twirled_shots(task.shots or DEFAULT_SHOTS, self.twirling)
        randomizations = randomizations if self.trex is None else self.trex
        taken = (
            randomizations * shots_each,
            randomizations * (_ENDS + _ONE_QUBIT),
            4000 + 300 * width * bool(randomizations),
        )
        return np.subtract(self.most, taken, dtype=np.float64)

    def trex_load(self, task: Task) -> Floats:
        """Return what TREX takes of each limit for as many randomizations as a task has."""
        randomizations, shots_each = twirled_shots(task.shots or DEFAULT_SHOTS, self.twirling)
        return randomizations * np.array([shots_each, _ENDS + _ONE_QUBIT, 0], dtype=np.float64)

    def load(
        self, task: Task, start: CircuitSize, parameters: int, joins: bool = False
    ) -> tuple[Floats, Floats]:
        """Return what a task takes of each limit: once, and for each of its parameter sets.

        Both arrays hold (executions, instructions on a qubit, bytes). ``start`` is the size of the
        user's circuit, which has ``parameters`` parameters. A task that ``joins`` the pub of an
        earlier one adds no bytes for its circuit.
        """
        size = _with_rotation(CircuitSize(start.width) if task.calibrates else start, task)
        randomizations, shots_each = twirled_shots(task.shots or DEFAULT_SHOTS, self.twirling)
        copies = randomizations * task.overhead
        twirls_gates = bool(self.twirling["enable_gates"])
        cost_per_layer = _ONE_QUBIT * twirls_gates + _DECOUPLING * self.decouples
        cost = (size.busiest + cost_per_layer * size.layers + _ONE_QUBIT) * sum(self.noise_factors)
        passes = len(self.noise_factors)
        strings = 0 if task.request is None else len(task.request.strings) + 1
        # A template has fewer angles than this.
        angles = size.gates - (0 if task.calibrates else start.gates)
        # Bytes, as measured on Runtime 0.52's encodings, with a margin.
        circuit_bytes, bytes_per_set = (
            1200.0 + 5 * size.width + 25 * size.gates,
            12 * (parameters + angles),
        )
        if self.sends_twirls:
            twirled = size.width if self.twirling.get("strategy") == "all" else size.active
            circuit_bytes += 350 * (size.parametrised + angles) + twirls_gates * size.layers * (
                3500 + 600 * twirled
            )
            circuit_bytes += 4000 + 300 * (size.width if strings else size.active)
            circuit_bytes, bytes_per_set = (
                circuit_bytes * sum(self.noise_factors),
                bytes_per_set * passes,
            )
            bytes_per_set += passes * (100 + 2 * size.width)
        once = (0, 0, circuit_bytes * (not joins) + passes * strings * (size.width + 30))
        per_set = (copies * shots_each * passes, copies * (cost + passes * _ENDS), bytes_per_set)
        return np.array(once, dtype=np.float64), np.array(per_set, dtype=np.float64)


def _with_rotation(start: CircuitSize, task: Task) -> CircuitSize:
    """Return the size of a circuit once a task's gates, in a device's own, follow it."""
    setting = task.setting
    pairs = setting.num_two_qubit_gates * (2 if setting.is_mirror else 1)
    pairs += count_two_qubit_gates(setting.preparation)
    qubits = len({qubit for _, on in setting.rotation for qubit in on}.union(setting.qubits))
    return start._replace(
        active=min(start.width, start.active + qubits),
        gates=start.gates + 11 * pairs + 6 * qubits,
        layers=start.layers + pairs,
        busiest=start.busiest + (_COSTS["cz"] + _ONE_QUBIT) * pairs + _ONE_QUBIT,
    )


def _steps(circuit: QuantumCircuit, qubits: Any) -> Iterator[tuple[CircuitInstruction, list[Any]]]:
    outer = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        on = [outer[qubit] for qubit in step.qubits]
        if step.is_control_flow():
            for block in step.operation.blocks:
                yield from _steps(block, on)
        else:
            yield step, on
