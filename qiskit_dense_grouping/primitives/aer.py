"""What Aer does behind a primitive: its noise model, and how it seeds its shots."""

from __future__ import annotations

from typing import Any

from ..circuits.states import branches, flattened
from ..estimation.shot_order import SEED_DISTANCE
from ..plan.batch import Batch
from .looking import backend_behind, comes_from, innermost, is_client_side, option
from .makers import other_backend

# With more than 2^n shots on n noisy qubits, Aer's automatic method takes a density matrix.
_DENSITY_QUBITS = SEED_DISTANCE.bit_length() - 1


def runs_on_aer(backend: Any) -> bool:
    """Return whether a backend is Aer, or one of the fake devices that hand their work to it."""
    fakes = ("GenericBackendV2", "FakeBackendV2", "NoisyDevice")  # The last is the command's own.
    return comes_from(backend, "qiskit_aer") or any(
        cls.__name__ in fakes and cls.__module__.startswith("qiskit")
        for cls in type(backend).__mro__
    )


def _aer_option(primitive: Any, name: str) -> Any:
    inner = innermost(primitive)
    paths = [f"options.{place}.{name}" for place in ("run_options", "simulator")]
    values = [option(inner, path) for path in paths]
    values.append(option(backend_behind(primitive), f"options.{name}"))
    return next((value for value in values if value is not None), None)


def noise_model_of(primitive: Any) -> Any:
    """Return the noise model that Aer was given for a primitive, unless it is ideal or absent."""
    # IQM's fake backends hold theirs as an attribute.
    noise = _aer_option(primitive, "noise_model") or option(other_backend(primitive), "noise_model")
    return noise if comes_from(noise, "qiskit_aer") and not noise.is_ideal() else None


def samples_shot_by_shot(primitive: Any, batch: Batch) -> bool:
    """Return whether Aer may give each shot a seed, so that a job's circuits can share shots.

    Runtime's client-side primitives run each circuit as a job of its own, where that cannot happen.
    """
    backend = backend_behind(primitive)
    if not runs_on_aer(backend) or is_client_side(innermost(primitive)):
        return False
    if branches(batch.circuit):
        return True
    method = _aer_option(primitive, "method") or "automatic"
    is_noiseless = comes_from(backend, "qiskit_aer") and noise_model_of(primitive) is None
    if is_noiseless or method == "density_matrix":
        return False
    used = {qubit for _, qubits, _ in flattened(batch.circuit) for qubit in qubits}
    for plan in batch.plans:
        used.update(plan.grouped.table.qubits)
        if plan.context.connectivity.edges is not None:
            used.update(qubit for gates in plan.rotations for _, on in gates for qubit in on)
    return method != "automatic" or len(used) > _DENSITY_QUBITS
