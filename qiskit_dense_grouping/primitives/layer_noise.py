"""What IBM Runtime's PEC and PEA do with the layers of two-qubit gates that they are given."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from qiskit import QuantumCircuit

from .looking import option

DEFAULT_MAX_LAYERS = 4
"""How many layers the server-side estimator learns unless it is told otherwise."""

Layer = frozenset[tuple[int, ...]]


def max_layers(options: Any) -> int | None:
    """Return how many layers the server-side estimator will learn, or ``None`` for no limit."""
    if option(options, "resilience.layer_noise_model") is not None:
        return None
    most = options.resilience.layer_noise_learning.max_layers_to_learn
    # None lifts the limit, and is not the same as leaving the option unset.
    return most if most is None or isinstance(most, int) else DEFAULT_MAX_LAYERS


def count_layers(circuit: QuantumCircuit) -> int:
    """Return how many distinct layers a circuit has."""
    return len(set(_layers(circuit, range(circuit.num_qubits))))


def check_layers(circuits: Iterable[QuantumCircuit], options: Any) -> None:
    """Refuse a job of which the server-side estimator would leave layers unmitigated in silence."""
    strategy = option(options, "twirling.strategy") or "active-accum"
    layers = {layer for circuit in circuits for layer in _twirled_layers(circuit, strategy)}
    model = option(options, "resilience.layer_noise_model")
    if model is not None:
        known = {layer for error in model for layer in _layers(error.circuit, error.qubits)}
        if missing := [gates for gates, _ in layers if gates not in known]:
            warnings.warn(
                f"resilience.layer_noise_model seems to lack {len(missing)} of the {len(layers)} "
                "layers of two-qubit gates in these circuits and their rotations, and IBM takes "
                "such layers to be noiseless. Leave the model out, so that they are learned, or "
                "pass max_two_qubit_gates=0.",
                stacklevel=2,
            )
        return
    most = max_layers(options)
    if most is not None and len(layers) > most:
        raise ValueError(
            f"These circuits and their rotations have {len(layers)} distinct layers of two-qubit "
            f"gates. PEC and PEA would learn {most} and leave the rest unmitigated. Set "
            f"options.resilience.layer_noise_learning.max_layers_to_learn to {len(layers)} or "
            "None, which costs QPU time for each layer, or pass max_two_qubit_gates=0 for "
            "rotations that add no layer."
        )


def pec_shots(estimator: Any, pub: Any) -> int:
    """Return the shots that the client-side estimator gives a pub of one circuit under PEC.

    They grow with the noise of its layers, and no result reports them, so Runtime is asked.
    """
    from qiskit_ibm_runtime.executor_estimator.prepare import prepare

    program, _ = prepare([pub], estimator.options, backend=estimator.backend())
    return int(program.shots * program.items[0].size())


def _twirled_layers(circuit: QuantumCircuit, strategy: str) -> Iterator[tuple[Layer, object]]:
    """Yield each layer with the qubits that are twirled in it, which also tell layers apart."""
    layers = _layers(circuit, range(circuit.num_qubits))
    active = [frozenset(qubit for gate in layer for qubit in gate) for layer in layers]
    seen, every = frozenset[int](), frozenset[int]().union(*active)
    for number, layer in enumerate(layers):
        seen |= active[number]
        yield layer, {"active-accum": seen, "active-circuit": every}.get(strategy)


def _layers(circuit: QuantumCircuit, places: Iterable[int]) -> list[Layer]:
    """Return the layers in order, with each gate as early as the barriers let it be."""
    place = dict(zip(circuit.qubits, places, strict=True))
    depths, layers = Counter[int](), defaultdict(set)
    for step in circuit.data:
        qubits = [place[qubit] for qubit in step.qubits]
        if len(qubits) > 1:
            depth = max(depths[qubit] for qubit in qubits)
            if step.name != "barrier":
                layers[depth].add(tuple(qubits))
            for qubit in qubits:
                depths[qubit] = depth + 1
    return [frozenset(layers[depth]) for depth in sorted(layers)]
