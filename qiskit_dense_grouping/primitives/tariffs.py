"""What a primitive is taken to charge where the user gives no prices. None of it is money."""

from __future__ import annotations

from statistics import median
from typing import Any

from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import Target

from ..prices import Prices
from .aer import noise_model_of, runs_on_aer
from .looking import backend_behind, comes_from, deepest, held, is_gaussian, option

# IBM's guide "Workload usage" gives about 2 seconds a job.
_IBM_JOB = 2.0
# Roughly a Heron's seconds, for a backend that does not state its own.
_USUAL_DELAY, _USUAL_READOUT, _USUAL_GATE = 250e-6, 2e-6, 70e-9

# Aer's seconds on one core, for circuits of 4 to 8 qubits. With noise, each job loads the noise
# model and each circuit evolves a density matrix. Either way, all shots come from one final state.
_NOISELESS = Prices(per_job=0.001, per_circuit=0.002, per_shot=1e-6)
_NOISY = Prices(per_job=0.008, per_circuit=0.005, per_shot=1.5e-6)

_UNKNOWN_DEVICE = Prices(per_job=3000, per_circuit=300, per_shot=1)


def default_prices(primitive: Any) -> tuple[Prices, str]:
    """Return the prices of a primitive for which the user gives none, and their unit."""
    primitive = deepest(primitive)
    if primitive is None:
        return Prices(per_shot=1), "shots"
    backend = backend_behind(primitive)
    if comes_from(backend, "qiskit_ibm_runtime"):
        return _ibm_seconds(primitive, backend), "seconds"
    if runs_on_aer(backend) or is_gaussian(primitive) or isinstance(primitive, StatevectorSampler):
        return _NOISY if _is_noisy(primitive, backend) else _NOISELESS, "seconds"
    return _UNKNOWN_DEVICE, "shots"


def is_simulated_time(prices: Prices | None) -> bool:
    """Return whether these are the default prices of a simulator."""
    return prices is _NOISY or prices is _NOISELESS


def _is_noisy(primitive: Any, backend: Any) -> bool:
    if backend is None or comes_from(backend, "qiskit_aer"):
        return noise_model_of(primitive) is not None
    # A fake device makes its noise model from the errors that it states.
    stated = (one for name in backend.target for one in backend.target[name].values())
    return any(getattr(properties, "error", None) for properties in stated)


def _ibm_seconds(primitive: Any, backend: Any) -> Prices:
    """Return a shot's time as reset + delay + measurement + gates, with no two gates at once."""
    delay = option(primitive, "options.execution.rep_delay")
    if delay is None:
        delay = getattr(backend.configuration(), "default_rep_delay", _USUAL_DELAY)
    # A real backend fetches its target when first asked, so only one that it has already is used.
    target = held(backend, Target) if type(backend).__name__ == "IBMBackend" else backend.target
    durations = _durations(target)
    measurement = median(durations.get("measure", [_USUAL_READOUT]))
    reset = median(durations.get("reset", [measurement]))
    resets = option(primitive, "options.execution.init_qubits") is not False
    return Prices(
        per_job=_IBM_JOB,
        per_shot=delay + measurement + reset * resets,
        per_two_qubit_gate=median(durations.get("pair", [_USUAL_GATE])),
    )


def _durations(target: Target | None) -> dict[str, list[float]]:
    """Return the stated durations by name, with those of all two-qubit gates under "pair"."""
    durations: dict[str, list[float]] = {}
    for name, places in target.items() if target is not None else ():
        for qubits, properties in places.items():
            if qubits and (duration := getattr(properties, "duration", None)):
                durations.setdefault("pair" if len(qubits) == 2 else name, []).append(duration)
    return durations
