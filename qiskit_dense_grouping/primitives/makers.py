"""What other makers' backends need. ``BackendV2`` promises little, and they differ in the rest."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import RGate, RXGate, RZGate
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import PassManager, PassManagerConfig, Target
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from .looking import backend_behind, comes_from, innermost, is_plain, is_replaceable

# The options by which a user tells a Braket device how to compile.
_COMPILING_OPTIONS = ("verbatim", "native", "pass_manager", "optimization_level")


def other_backend(primitive: Any) -> Any:
    """Return the backend behind a primitive, unless it is Qiskit's, Aer's or IBM's, or unknown."""
    backend = backend_behind(primitive)
    known = comes_from(backend, "qiskit_aer") or comes_from(backend, "qiskit_ibm_runtime")
    return None if backend is None or known or is_plain(backend) else backend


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


def may_run_verbatim(
    backend: Any, run_options: Mapping[str, Any], circuits: Iterable[QuantumCircuit]
) -> bool:
    """Return whether a device can be told ``verbatim=True``, as Braket's can, for these circuits.

    Its compiler is then off, so they must be in its own gates. A simulator, whose gates belong to
    no particular qubits, has no such compiler. A user's own choice of how to compile stands.
    """
    if "verbatim" not in inspect.signature(type(backend).run).parameters:
        return False
    if any(name in run_options or hasattr(backend.options, name) for name in _COMPILING_OPTIONS):
        return False
    target = backend.target
    return bool(target.qargs) and all(_is_native(circuit, target) for circuit in circuits)


def with_some_gate(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return a circuit that only measures with a rotation by 0 in front, and any other as it is.

    Braket marks no circuit without gates as verbatim, and is then free to read other qubits.
    """
    if circuit.count_ops().keys() - {"measure", "barrier"}:
        return circuit
    result = circuit.copy_empty_like()
    measured = (step.qubits[0] for step in circuit.data if step.name == "measure")
    for qubit in dict.fromkeys(circuit.find_bit(bit).index for bit in measured):
        for gate in (RZGate(0), RGate(0, 0), RXGate(0)):
            if target.instruction_supported(gate.name, (qubit,), parameters=gate.params):
                result.append(gate, [qubit])
                break
    result.compose(circuit, inplace=True)
    return result


def _is_native(circuit: QuantumCircuit, target: Target) -> bool:
    """Return whether a target has each of a circuit's gates, on its qubits and with its angles."""
    return all(
        not step.is_control_flow()
        and target.instruction_supported(
            step.name,
            tuple(circuit.find_bit(qubit).index for qubit in step.qubits),
            parameters=step.params,
        )
        for step in circuit.data
        if step.name != "barrier"
    )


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
