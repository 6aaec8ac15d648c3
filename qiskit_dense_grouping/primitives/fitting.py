"""Making a user's circuit one that the wrapped primitive gets right. Most need nothing."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator, StatevectorSampler

from ..circuits.basis import in_basis
from ..circuits.boxes import has_box_settings, unboxed
from ..circuits.deferral import NotDeferrableError, compacted, deferred
from ..circuits.evolution import warn_if_approximated, with_evolution_matrices
from ..circuits.states import branches
from .adapter import Adapter
from .looking import backend_of, innermost, is_gaussian, is_plain, option
from .makers import other_backend, widened, without_unwritten_bits
from .untranspiled import check_transpiled

WIDE_STATE_VECTOR = 16
"""Above this width, idle qubits are worth taking out of a state vector."""

_MAX_VECTOR_QUBITS = 28


def fitted(
    circuit: QuantumCircuit, support: Sequence[int], adapter: Adapter, on_device: bool
) -> tuple[QuantumCircuit, dict[int, int] | None]:
    """Return the circuit to run, and where its qubits went if they moved."""
    primitive, place = innermost(adapter.primitive), None
    vector = isinstance(primitive, StatevectorEstimator | StatevectorSampler)
    if primitive is not None and has_box_settings(circuit):
        warnings.warn(
            f"The boxes of circuit {circuit.name!r} were opened, since primitives do not take "
            "them. Their gates run, but their annotations, labels and durations have no effect. "
            "Ask for twirling or scheduling through the primitive's options or the transpiler.",
            stacklevel=5,
        )
    circuit = unboxed(circuit)
    if other_backend(primitive) or not (primitive is None or is_plain(primitive)):
        circuit = without_unwritten_bits(circuit)
    if adapter.device.resonators and adapter.target is not None:
        circuit = widened(circuit, adapter.target.num_qubits + adapter.device.resonators)
    if vector or is_gaussian(primitive):
        try:
            if branches(circuit):
                circuit = _unbranched(
                    circuit, adapter.traits.one_state and (vector or not on_device)
                )
        except NotDeferrableError as reason:
            message = (
                f"{type(primitive).__name__} follows single runs of circuit {circuit.name!r}, "
                f"which branches ({reason})."
            )
            way_out = "Use DenseEstimator() or wrap a sampler with shots, such as Aer's."
            if vector:
                raise ValueError(f"{message} Its value would be wrong. {way_out}") from None
            warnings.warn(f"{message} Their noise is not in stds. {way_out}", stacklevel=5)
        wide = circuit.num_qubits > WIDE_STATE_VECTOR and not on_device
        if vector and (wide or circuit.num_clbits):
            circuit, place = compacted(circuit, support if wide else range(circuit.num_qubits))
        if vector and circuit.num_qubits > _MAX_VECTOR_QUBITS + 4:
            raise ValueError(
                f"{type(primitive).__name__} cannot hold the state of {circuit.num_qubits} qubits. "
                "Use DenseEstimator() with nothing wrapped, or one of Aer's primitives."
            )
    if vector:
        circuit = with_evolution_matrices(circuit, type(primitive).__name__, stacklevel=5)
    elif primitive is not None:
        warn_if_approximated(circuit, type(primitive).__name__, stacklevel=5)
    backend = backend_of(primitive)
    if adapter.traits.safe_gates is not None:
        circuit = adapter.made_safe(circuit)
    elif not on_device and hasattr(option(backend, "options"), "noise_model"):
        # An ideal simulator knows most gates, but not whole library circuits.
        ideal = backend.options.noise_model is None
        if ideal and option(primitive, "options.run_options.noise_model") is None:
            circuit = in_basis(circuit, backend.target.operation_names)
    check_transpiled(circuit, adapter.primitive)
    return circuit, place


def _unbranched(circuit: QuantumCircuit, possible: bool) -> QuantumCircuit:
    if not possible:
        raise NotDeferrableError("a reset, a measurement or control flow")
    unitary = deferred(circuit)
    if compacted(unitary, ())[0].num_qubits > _MAX_VECTOR_QUBITS:
        raise NotDeferrableError("too often to hold every branch")
    return unitary
