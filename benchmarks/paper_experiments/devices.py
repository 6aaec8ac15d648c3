"""Putting states and rotations on a device's qubits."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import generate_preset_pass_manager

from qiskit_dense_grouping import plan_measurements
from qiskit_dense_grouping.models import random_dense


def connected_qubits(device: BackendV2, count: int) -> list[int]:
    """Return the qubits nearest to qubit 0, which are connected among themselves."""
    distances = device.coupling_map.distance_matrix[0]
    return sorted(range(device.num_qubits), key=lambda qubit: distances[qubit])[:count]


def transpiled(
    circuits: Sequence[QuantumCircuit], device: BackendV2, level: int = 1
) -> list[QuantumCircuit]:
    """Return circuits of one width, transpiled onto the device's ``connected_qubits``.

    The qubits are fixed because a rotation has to start where the state is.
    """
    layout = connected_qubits(device, circuits[0].num_qubits)
    return _run(circuits, device, layout, level)


def fitted_rotations(
    device: BackendV2, num_qubits: int, strategy: str, synthesis: str = "auto"
) -> list[QuantumCircuit]:
    """Return the rotations that this package plans for a dense operator, in the device's gates."""
    operator = random_dense(num_qubits, seed=0).apply_layout(
        connected_qubits(device, num_qubits), device.num_qubits
    )
    plan = plan_measurements(operator, strategy, target=device.target, synthesis=synthesis)
    return _run([group.rotation for group in plan.groups], device, range(device.num_qubits), 1)


def _run(
    circuits: Sequence[QuantumCircuit], device: BackendV2, layout: Sequence[int], level: int
) -> list[QuantumCircuit]:
    manager = generate_preset_pass_manager(
        level, device, initial_layout=list(layout), seed_transpiler=0, qubits_initially_zero=False
    )
    return manager.run(list(circuits))
