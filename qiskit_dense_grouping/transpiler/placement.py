"""Putting a circuit on a device, for callers that take circuits which are not yet ISA."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import GatesInBasis

from ..circuits.evolution import warn_if_approximated
from ..plan.devices import Device


def fits(circuit: QuantumCircuit, support: Sequence[int], target: Target) -> bool:
    """Return whether a circuit can run as it is, with rotations on these qubits after it."""
    if circuit.num_qubits > target.num_qubits:
        return False
    manager = PassManager(GatesInBasis(target=target))
    manager.run(circuit)
    if not manager.property_set["all_gates_in_basis"]:
        return False
    graph = Device.of(target).connectivity(circuit.num_qubits, support)
    return circuit.layout is not None or graph.connects(support)


def placed(circuit: QuantumCircuit, support: Sequence[int], target: Target) -> QuantumCircuit:
    """Return a circuit transpiled so that these qubits lie together, always in the same way.

    Raises:
        ValueError: The circuit is wider than the device, or laid out for another one.
    """
    if circuit.num_qubits > target.num_qubits:
        raise ValueError(
            f"The circuit has {circuit.num_qubits} qubits and the backend has only "
            f"{target.num_qubits}. Choose a larger backend."
        )
    if circuit.layout is not None:
        raise ValueError(
            "The circuit has been transpiled, but this backend lacks some of its gates. Give the "
            "original circuit, or one that was transpiled for this backend."
        )
    warn_if_approximated(circuit, "the backend", stacklevel=4)
    # Left to itself, the transpiler scatters qubits that do not interact, and rotations join them.
    probe = circuit.copy()
    probe.barrier()
    for pair in pairwise(support):
        probe.cz(*pair)
    options = {"target": target, "optimization_level": 2, "seed_transpiler": 0}
    layout = transpile(probe, **options).layout.initial_index_layout(filter_ancillas=True)
    return transpile(circuit, initial_layout=layout, **options)
