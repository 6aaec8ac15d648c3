"""The error rates that a target or an Aer noise model states."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Pauli, SuperOp
from qiskit.transpiler import Target

from ..cache import BoundedCache, digest

CLIFFORD_ENTANGLERS = ("cx", "cz", "ecr")

_STANDARD = get_standard_gate_name_mapping()

Pair = tuple[int, int]


@dataclass(frozen=True)
class ErrorRates:
    """Stated error rates. The key ``None`` stands for all qubits, or pairs, that are not listed.

    Attributes:
        pairs: The average error of the entangling gate on each directed pair, or ``None`` for a
            pair that has the gate and no calibration.
        readout: Each qubit's chance of being misread, averaged over 0 and 1.
        noisy: Whether any gate or measurement has an error, one-qubit gates included.
        key: A digest of all that was stated, and not only of these averages.
    """

    pairs: Mapping[Pair | None, float | None] = field(default_factory=dict)
    readout: Mapping[int | None, float] = field(default_factory=dict)
    noisy: bool = False
    key: str = ""


def target_rates(target: Target) -> ErrorRates:
    """Return a target's rates. A pair with several entangling gates has that of its best one."""
    names = set(target.operation_names)
    gates = {name for name in names if isinstance(target.operation_from_name(name), Gate)}
    entanglers = {name for name in gates if target.operation_from_name(name).num_qubits == 2}
    pairs: dict[Pair | None, float | None] = {}
    for name in entanglers.intersection(CLIFFORD_ENTANGLERS) or entanglers:
        for pair, error in _stated_errors(target, name):
            known = pairs.get(pair)
            pairs[pair] = error if known is None else known if error is None else min(known, error)
    measured = _stated_errors(target, "measure") if "measure" in names else ()
    readout = {qubits and qubits[0]: error for qubits, error in measured if error}
    errors = [error or 0.0 for name in sorted(gates) for _, error in _stated_errors(target, name)]
    return ErrorRates(
        pairs, readout, bool(readout) or any(errors), digest(np.array(errors), readout)
    )


def flip_errors(target: Target | None) -> dict[int, float]:
    """Return the error of X on each qubit that states one."""
    if target is None or "x" not in target.operation_names:
        return {}
    return {qubits[0]: error for qubits, error in _stated_errors(target, "x") if qubits and error}


def _stated_errors(target: Target, name: str) -> Iterator[tuple[Any, float | None]]:
    for qubits, properties in target[name].items():
        error = None if properties is None else properties.error
        # The comparison also turns away NaN.
        yield qubits, float(error) if error is not None and error >= 0 else None


# Each entry holds on to a model's errors, so that no other object can take their identities.
_models: BoundedCache[tuple[list[Any], ErrorRates]] = BoundedCache(8)


def noise_model_rates(noise_model: Any) -> ErrorRates:
    """Return the rates of an Aer ``NoiseModel``, or of the dictionary that stands for one.

    Reading a wide device's model takes seconds, so it is read again only when it has changed.
    """
    if isinstance(noise_model, Mapping) and "errors" in noise_model:
        return _read_errors(noise_model["errors"])
    if not hasattr(noise_model, "noise_instructions"):
        raise TypeError(
            f"noise_model must be Aer's NoiseModel, not a {type(noise_model).__name__}."
        )
    # A model has no public, quick way to show its errors, but it replaces any that it changes.
    # Only the table of a readout error can be written to.
    held = list(_nested_errors(vars(noise_model)))
    tables = [error.probabilities for _, error in held if hasattr(error, "number_of_qubits")]
    key = (tuple((place, id(error)) for place, error in held), digest(*tables))
    _, rates = _models.fetch(key, lambda: (held, _read_errors(noise_model.to_dict()["errors"])))
    return replace(rates, noisy=rates.noisy or not noise_model.is_ideal())


def _nested_errors(value: Any, place: tuple[Any, ...] = ()) -> Iterator[tuple[Any, Any]]:
    """Yield each error in nested dictionaries, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _nested_errors(inner, (*place, key))
    elif hasattr(value, "to_dict"):
        yield place, value


def _read_errors(errors: list[dict[str, Any]]) -> ErrorRates:
    """Return the rates of serialised errors. A pair has that of its worst entangling gate."""
    clifford: dict[Any, float] = {}
    other: dict[Any, float] = {}
    misread: dict[int | None, float] = {}
    flipped: dict[int | None, float] = {}
    for error in errors:
        for qubits in error.get("gate_qubits") or [None]:
            if error["type"] == "roerror":
                table = np.asarray(error["probabilities"])
                for bit, qubit in enumerate(qubits or [None]):
                    values = np.arange(len(table)) >> bit & 1
                    misread[qubit] = float(table[values[:, None] != values].sum() / len(table))
                continue
            for name in error["operations"]:
                if name == "measure":
                    channel = _channel(error, 1)
                    flipped[qubits and qubits[0]] = (
                        float(channel[0, 3].real + channel[3, 0].real) / 2
                    )
                elif name in _STANDARD and _STANDARD[name].num_qubits == 2:
                    rates = clifford if name in CLIFFORD_ENTANGLERS else other
                    pair = qubits and tuple(qubits)
                    # The process fidelity is tr(S) / d^2, and the average error d / (d + 1) of
                    # what that lacks.
                    rate = 0.8 * (1 - float(np.trace(_channel(error, 2)).real) / 16)
                    rates[pair] = max(round(rate, 12), rates.get(pair, 0.0))
    readout = {}
    for qubit in misread.keys() | flipped.keys():
        p, q = (rates.get(qubit, rates.get(None, 0.0)) for rates in (misread, flipped))
        readout[qubit] = round(p + q - 2 * p * q, 12)
    content = [{**error, "id": None} for error in errors]
    text = json.dumps(content, default=lambda array: digest(np.asarray(array)))
    return ErrorRates(clifford or other, readout, bool(errors), digest(text))


def _channel(error: dict[str, Any], width: int) -> NDArray[Any]:
    """Return the superoperator of a serialised error."""
    identity = np.eye(4**width)
    with_matrices: dict[tuple[Any, ...], NDArray[Any]] = {}

    def step(instruction: dict[str, Any]) -> NDArray[Any]:
        name, qubits = instruction["name"], tuple(instruction["qubits"])
        params = instruction.get("params", ())
        if name not in ("kraus", "unitary"):
            return _named_channel(name, tuple(params), qubits, width)
        matrices = np.asarray(params)
        if matrices.ndim == 4:
            # In JSON, a complex number is a pair.
            matrices = matrices[..., 0] + 1j * matrices[..., 1]
        key = (qubits, matrices.tobytes())
        if key not in with_matrices:
            with_matrices[key] = _widened(Kraus(list(matrices)), qubits, width)
        return with_matrices[key]

    circuits = [
        reduce(np.matmul, map(step, circuit[::-1])) if circuit else identity
        for circuit in error["instructions"]
    ]
    if "rates" not in error:
        return np.tensordot(error["probabilities"], circuits, 1)
    # In a Pauli-Lindblad error, each string strikes independently.
    chances = -np.expm1(-2 * np.asarray(error["rates"])) / 2
    strikes = [(1 - p) * identity + p * c for p, c in zip(chances, circuits, strict=True)]
    return reduce(np.matmul, strikes, identity)


@cache
def _named_channel(
    name: str, params: tuple[Any, ...], qubits: tuple[int, ...], width: int
) -> NDArray[Any]:
    if name == "pauli":
        return _widened(Pauli(params[0]), qubits, width)
    if name not in _STANDARD:
        # Barriers, and whatever else Aer's own serialiser gives no content.
        return np.eye(4**width)
    return _widened(_STANDARD[name].base_class(*params), qubits, width)


def _widened(operation: Any, qubits: tuple[int, ...], width: int) -> NDArray[Any]:
    return np.asarray(SuperOp(np.eye(4**width)).compose(SuperOp(operation), list(qubits)).data)
