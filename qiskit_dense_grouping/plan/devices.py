"""Coupling graphs from targets and coupling maps."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from ..synthesis.connectivity import Connectivity

CLIFFORD_ENTANGLERS = ("cx", "cz", "ecr")

# A two-qubit gate with this error leaves a maximally mixed state. Devices report 1 for broken ones.
_DEAD = 0.75

Edges = tuple[tuple[int, int, float], ...]


def checked_target(target: Any) -> Target | None:
    """Return a ``target`` argument as a target; a backend stands for its own."""
    if isinstance(target, BackendV2):
        return target.target
    if target is None or isinstance(target, Target):
        return target
    raise TypeError(
        f"target must be a Target, such as backend.target, not a {type(target).__name__}."
    )


def target_edges(target: Target | None) -> Edges | None:
    """Return a target's directed edges with their lowest error, or ``None`` for all pairs."""
    if target is None:
        return None
    entanglers = [
        name
        for name in target.operation_names
        if isinstance(gate := target.operation_from_name(name), Gate) and gate.num_qubits == 2
    ]
    errors: dict[tuple[int, int], float] = {}
    for name in [name for name in entanglers if name in CLIFFORD_ENTANGLERS] or entanglers:
        for pair, properties in target[name].items():
            if pair is None:
                return None
            error = float(getattr(properties, "error", None) or 0.0)
            errors[pair] = min(error, errors.get(pair, error))
    return tuple(sorted((a, b, error) for (a, b), error in errors.items()))


def map_edges(coupling_map: Any) -> Edges:
    """Return the edges of a ``CouplingMap`` or of a list of pairs."""
    pairs = coupling_map.get_edges() if isinstance(coupling_map, CouplingMap) else coupling_map
    try:
        edges = {(a, b) for a, b in pairs}
        valid = all(isinstance(q, Integral) and int(q) >= 0 for edge in edges for q in edge)
    except (TypeError, ValueError):
        valid = False
    if not valid or any(a == b for a, b in edges):
        raise ValueError(
            "coupling_map must be a CouplingMap or a list of pairs of different qubits, such as "
            f"[(0, 1), (1, 2)], not {coupling_map!r}."
        )
    return tuple(sorted((int(a), int(b), 0.0) for a, b in edges))


def check_fits(target: Target | None, edges: Edges | None, num_qubits: int) -> None:
    """Refuse a register that is wider than a device."""
    if target is not None and edges is not None and num_qubits > target.num_qubits:
        raise ValueError(
            f"The observable has {num_qubits} qubits and the target has only {target.num_qubits}. "
            "Choose a larger device."
        )


def connectivity_for(edges: Edges | None, num_qubits: int, support: Sequence[int]) -> Connectivity:
    """Return the graph on a register, without its broken edges unless the support needs them."""
    if edges is None:
        return Connectivity(num_qubits)
    inside = tuple(edge for edge in edges if max(edge[:2]) < num_qubits)
    working = Connectivity(num_qubits, tuple(edge for edge in inside if edge[2] < _DEAD))
    return working if working.connects(support) else Connectivity(num_qubits, inside)
