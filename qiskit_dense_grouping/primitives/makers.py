"""What other makers' backends need. ``BackendV2`` promises little, and they differ in the rest."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from .looking import backend_behind, comes_from, innermost, is_plain, is_replaceable, option


def other_backend(primitive: Any) -> Any:
    """Return the backend behind a primitive, unless it is Qiskit's, Aer's or IBM's, or unknown."""
    backend = backend_behind(primitive)
    known = comes_from(backend, "qiskit_aer") or comes_from(backend, "qiskit_ibm_runtime")
    return None if backend is None or known or is_plain(backend) else backend


def declared_max_shots(primitive: Any) -> int | None:
    """Return the most shots that another maker's backend says it takes for one circuit."""
    if (backend := other_backend(primitive)) is None:
        return None
    bounds = option(backend, "options.validator.shots")
    limits = [bounds[1] if isinstance(bounds, tuple) else None]
    limits += [getattr(backend, name, None) for name in ("max_shots", "MAX_SHOTS")]
    return min((int(n) for n in limits if isinstance(n, Integral) and int(n) > 0), default=None)


def is_bypassed(primitive: Any) -> bool:
    """Return whether a sampler's work is better done straight on its backend.

    Qiskit's ``BackendSamplerV2`` needs each single shot, which a backend need not give. Where it
    gets none, it makes up shots that are all zero. Counts are all that an estimate needs.
    """
    return is_replaceable(primitive, BackendSamplerV2) and other_backend(primitive) is not None


def warn_of_invented_shots(primitive: Any) -> None:
    """Warn of a ``BackendSamplerV2`` that cannot be bypassed, and may get no single shots."""
    sampler, backend = innermost(primitive), other_backend(primitive)
    risky = backend is not None and not hasattr(backend.options, "memory")
    if risky and isinstance(sampler, BackendSamplerV2) and not is_bypassed(primitive):
        warnings.warn(
            f"Backend {backend.name!r} has no option 'memory'. If it returns no single shots, "
            f"{type(sampler).__name__} reads every shot as 0 and the values are wrong. Wrap the "
            "backend itself.",
            stacklevel=3,
        )


def without_unwritten_bits(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit without classical bits, if no instruction uses any of them.

    Some backends return only the bits that were measured, which would shift a group's own.
    """
    if not circuit.num_clbits or any(
        step.clbits or step.is_control_flow() or step.name == "store" for step in circuit.data
    ):
        return circuit
    # This is Qiskit's one way to take bits out and keep the layout.
    result = circuit.copy()
    result.measure([0] * result.num_clbits, result.clbits)
    result.remove_final_measurements()
    return result


def count_resonators(primitive: Any) -> int:
    """Return how many wires a device's circuits have beyond its target's qubits, as on IQM's."""
    backend = other_backend(primitive)
    if not hasattr(backend, "has_resonators") or not backend.has_resonators():
        return 0
    return int(backend.target_with_resonators.num_qubits - backend.target.num_qubits)


def widened(circuit: QuantumCircuit, width: int) -> QuantumCircuit:
    """Return a circuit with idle wires added up to a width, so that it has the resonators'."""
    if circuit.num_qubits >= width:
        return circuit
    result = circuit.copy()
    result.add_register(QuantumRegister(width - circuit.num_qubits))
    return result


def resonator_stage(primitive: Any) -> PassManager:
    """Return the backend's own scheduling stage, which takes each CZ through a resonator."""
    backend = other_backend(primitive)
    return PassManagerStagePluginManager().get_passmanager_stage(
        "scheduling",
        backend.get_scheduling_stage_plugin(),
        PassManagerConfig(target=backend.target),
        0,
    )
