"""``estimate_density_matrix``: its arguments, and the way from a circuit to a state."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix

from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..circuits.basis import in_basis
from ..circuits.tags import original_qubits, without_final_measurements
from ..plan.budget import Budget, checked_shots
from ..plan.devices import Device
from ..plan.planner import Planner
from ..primitives.fitting import fitted
from ..primitives.looking import target_of
from ..primitives.seeding import checked_seed, generator_for
from ..primitives.wrapped import checked_primitive, make_adapter, traits_of
from ..transpiler.placement import fits, placed
from .sampling import measure_state

MAX_QUBITS = 10
"""Qubits of the estimated state: 1,025 circuits, and a matrix of a million entries."""


def estimate_density_matrix(
    circuit: QuantumCircuit,
    sampler: BaseSamplerV2 | BackendV2 | None = None,
    *,
    qubits: Iterable[int] | None = None,
    shots: int = 4096,
    seed: int | np.random.Generator | None = None,
) -> DensityMatrix:
    """Estimate the state of m qubits from 2^m + 1 circuits, one for each dense family.

    The result is the valid state nearest to the sum of <P> P / 2^m over all strings P.

    Args:
        circuit: What prepares the state, with every parameter bound. On a device it runs as it is
            if it fits, and is transpiled otherwise.
        sampler: A sampler or a backend; ``None`` for a noiseless simulation.
        qubits: Up to 10 of the circuit's own qubits, in any order: qubit i of the result is
            ``qubits[i]``. By default all; for a transpiled circuit, those of the original
            circuit in their original order, wherever they have ended up.
        shots: Shots of each circuit.
        seed: Makes the built-in simulation and simulator backends repeatable.

    Raises:
        IncompleteJobError: If an inner job failed. Its ``job`` holds the rest, as that of any other
            exception does: ``DenseEstimator(sampler).resume(error.job).result()`` is the state.
    """
    _check_circuit(circuit)
    wanted = _checked_qubits(qubits, circuit)
    shots = checked_shots(shots, "shots")
    sampler = _checked_sampler(sampler)
    traits, target = traits_of(sampler), target_of(sampler)
    rng = generator_for(checked_seed(seed), sampler, ["tomography"])
    planner = Planner("dense", Device.of(target))
    adapter = make_adapter(sampler, planner.device, traits, rng)
    if sampler is None:
        planner = planner.for_simulation()

    circuit = without_final_measurements(circuit, stacklevel=2)
    circuit.metadata = {}
    circuit, wanted = _on_target(circuit, wanted, planner)
    circuit, place = fitted(circuit, sorted(wanted), adapter, planner.device.edges is not None)
    if place is not None:
        wanted = [place[qubit] for qubit in wanted]

    table = TermTable(_every_string(len(wanted)), tuple(sorted(wanted)), circuit.num_qubits)
    (plan,) = planner.plans(table, Budget())
    strings = plan.grouped.terms.restricted(np.searchsorted(table.qubits, wanted))
    return measure_state(circuit, plan, np.hstack([strings.x, strings.z]), adapter, shots)


def _every_string(num_qubits: int) -> Terms:
    index = np.arange(1, 4**num_qubits, dtype=np.uint64)[:, None]
    x, z = np.divmod(index, np.uint64(1 << num_qubits))
    return Terms(x, z, np.ones(len(index)), num_qubits)


def _on_target(
    circuit: QuantumCircuit, qubits: list[int], planner: Planner
) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit that the sampler can run, and where these qubits are in it."""
    target = planner.device.target
    if target is None:
        return circuit, qubits
    if planner.device.edges is None:
        return in_basis(circuit, target.operation_names), qubits
    if fits(circuit, qubits, target):
        return circuit, qubits
    circuit = placed(circuit, sorted(qubits), target)
    ends = circuit.layout.final_index_layout()
    return circuit, [ends[qubit] for qubit in qubits]


def _check_circuit(circuit: Any) -> None:
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be one QuantumCircuit, not a {type(circuit).__name__}.")
    if circuit.num_parameters:
        raise ValueError(
            f"The circuit has {circuit.num_parameters} unbound parameters, such as "
            f"{circuit.parameters[0].name}. Pass circuit.assign_parameters(values)."
        )


def _checked_sampler(sampler: Any) -> Any:
    if sampler is None or isinstance(sampler, BaseSamplerV2 | BackendV2):
        return checked_primitive(sampler)
    raise TypeError(
        "sampler must be an instance of a BaseSamplerV2 or a BackendV2, or None for the built-in "
        f"simulation, but is {sampler!r}. Give qubits= and shots= by name."
    )


def _checked_qubits(qubits: Any, circuit: QuantumCircuit) -> list[int]:
    width = circuit.num_qubits
    if qubits is None:
        qubits = original_qubits(circuit) or range(width)
    if not isinstance(qubits, Iterable) or isinstance(qubits, set | frozenset):
        raise TypeError(f"qubits must be a list of indices, such as [0, 2], not {qubits!r}.")
    found: list[int] = []
    for qubit in qubits:
        if isinstance(qubit, bool) or not isinstance(qubit, Integral):
            raise TypeError(f"qubits must hold whole numbers, such as [0, 2], not {qubit!r}.")
        if not 0 <= int(qubit) < width:
            raise ValueError(f"qubits holds {qubit}, and the circuit has qubits 0 to {width - 1}.")
        if qubit in found:
            raise ValueError(f"qubits holds {qubit} twice. Name each qubit once.")
        found.append(int(qubit))
    if not found:
        raise ValueError("There is no qubit to estimate the state of. Name at least one.")
    if len(found) > MAX_QUBITS:
        raise ValueError(
            f"Tomography of {len(found)} qubits needs 2^{len(found)} + 1 circuits, and the limit "
            f"is {MAX_QUBITS} qubits. Choose some with qubits=[...]."
        )
    return found
