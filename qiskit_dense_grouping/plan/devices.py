"""A device's coupling graph and error rates, from a target, a coupling map and a noise model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from statistics import median
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from ..cache import BoundedCache, digest
from ..estimation.noise.exposure import StatedErrors
from ..synthesis.connectivity import Connectivity, Edges
from .error_rates import ErrorRates, flip_errors, noise_model_rates, target_rates

# A two-qubit gate with this error leaves a maximally mixed state. Devices report 1 for broken ones.
_BROKEN_GATE_ERROR = 0.75

# An edge that lacks a calibration which others have gets this many times their median error.
_UNCALIBRATED_FACTOR, _MAX_UNCALIBRATED_ERROR = 5, 0.25

_graphs: BoundedCache[Connectivity] = BoundedCache(64)


@dataclass(frozen=True)
class Device:
    """What is known about where circuits will run. Make one with :meth:`of`.

    Attributes:
        target: The device's target, if there is one.
        edges: Sorted ``(control, target, error rate)`` triples, or ``None`` for all pairs.
        noisy: Whether any gate or measurement has a stated error.
        gate_error: With all pairs joined, the error rate of those not in ``pair_errors``.
        pair_errors: With all pairs joined, the triples of those with a rate of their own.
        readout_errors: ``(qubit, chance of misreading)`` for the qubits that state one.
        other_readout_error: The chance for the other qubits.
        resonators: How many wires its circuits have after the target's qubits. None can be read.
        noise_key: A digest of all the stated noise, of which the rates above are a summary.
    """

    target: Target | None = field(default=None, repr=False, compare=False)
    edges: Edges | None = None
    noisy: bool = False
    gate_error: float = 0.0
    pair_errors: Edges = ()
    readout_errors: tuple[tuple[int, float], ...] = ()
    other_readout_error: float = 0.0
    resonators: int = 0
    noise_key: str = field(default="", repr=False, compare=False)

    @classmethod
    def of(cls, target: Any = None, coupling_map: Any = None, noise_model: Any = None) -> Device:
        """Return the device as it is now, or say what is wrong with the arguments.

        Args:
            target: A ``Target``, or a backend, which stands for its own.
            coupling_map: A ``CouplingMap`` or a list of pairs, in place of a target.
            noise_model: Aer's ``NoiseModel``. Where it and the target both state an error rate,
                the higher one counts.
        """
        target = checked_target(target)
        if target is not None and coupling_map is not None:
            raise ValueError("Give target or coupling_map, not both: a target has its own map.")
        if target is not None:
            stated = target_rates(target)
        elif coupling_map is not None:
            stated = ErrorRates({(a, b): None for a, b, _ in _map_edges(coupling_map)})
        else:
            stated = ErrorRates({None: None})
        modelled = ErrorRates() if noise_model is None else noise_model_rates(noise_model)
        all_pairs = None in stated.pairs
        pairs = _pair_errors(stated, modelled)
        qubits = sorted(q for q in stated.readout.keys() | modelled.readout.keys() if q is not None)

        def misreading(qubit: int | None) -> float:
            return max(r.readout.get(qubit, r.readout.get(None, 0.0)) for r in (stated, modelled))

        gate_error = pairs.pop(None, 0.0)
        triples = tuple(sorted((a, b, error) for (a, b), error in pairs.items()))
        return cls(
            target,
            None if all_pairs else triples,
            stated.noisy or modelled.noisy,
            gate_error,
            triples if all_pairs else (),
            tuple((qubit, misreading(qubit)) for qubit in qubits),
            misreading(None),
            noise_key=digest(stated.key, modelled.key),
        )

    @cached_property
    def key(self) -> str:
        """A digest of the graph, the error rates, and the target's width and gate names."""
        target = self.target
        gates = None if target is None else (target.num_qubits, sorted(target.operation_names))
        tables = (self.edges or (), self.pair_errors, self.readout_errors)
        rest = (self.edges is None, self.noisy, self.gate_error, self.other_readout_error, gates)
        return digest(*(np.array(table) for table in tables), rest)

    @property
    def stated_errors(self) -> StatedErrors:
        """The errors of its X gates, and of its two-qubit gates in their better direction."""
        worst_first = sorted(self.edges or self.pair_errors, key=lambda edge: -edge[2])
        pairs = {(min(a, b), max(a, b)): error for a, b, error in worst_first}
        return StatedErrors(pairs, self.gate_error, flip_errors(self.target))

    def connectivity(self, num_qubits: int, support: Sequence[int]) -> Connectivity:
        """Return the graph on a register, without its broken edges unless the support needs them.

        Raises:
            ValueError: If the register is wider than the device.
        """
        if self.target is not None and self.edges is not None:
            size = self.target.num_qubits
            if num_qubits > size + self.resonators or max(support, default=0) >= size:
                raise ValueError(
                    f"The observable has {num_qubits} qubits and the target has only {size}. "
                    "Choose a larger device."
                )
        key = (self.key, num_qubits, tuple(support))
        return _graphs.fetch(key, lambda: self._connectivity(num_qubits, support))

    def _connectivity(self, num_qubits: int, support: Sequence[int]) -> Connectivity:
        error_by_qubit = dict(self.readout_errors)
        readout = tuple(
            error_by_qubit.get(qubit, self.other_readout_error) for qubit in range(num_qubits)
        )
        return Connectivity(
            num_qubits,
            None if self.edges is None else _usable(self.edges, num_qubits, support),
            readout if any(readout) else (),
            self.gate_error,
            tuple(edge for edge in self.pair_errors if max(edge[:2]) < num_qubits),
        )


def _pair_errors(stated: ErrorRates, modelled: ErrorRates) -> dict[Any, float]:
    """Return the error rate of each pair that has a gate; ``None`` stands for all others."""
    working = [e for e in stated.pairs.values() if e is not None and e < _BROKEN_GATE_ERROR]
    uncalibrated_error = (
        min(_UNCALIBRATED_FACTOR * median(working), _MAX_UNCALIBRATED_ERROR) if working else 0.0
    )
    if not working and any(stated.pairs.values()):
        uncalibrated_error = _MAX_UNCALIBRATED_ERROR
    pairs = stated.pairs.keys() | modelled.pairs.keys() if None in stated.pairs else stated.pairs
    errors = {}
    for pair in pairs:
        # Either direction of a gate can be made from the other, so one rate serves for both.
        keys = (pair, pair and pair[::-1], None)
        stated_error = _first_known(stated.pairs, keys)
        modelled_error = _first_known(modelled.pairs, keys)
        if stated_error is None and modelled_error is None:
            errors[pair] = 0.0 if pair is None else uncalibrated_error
        else:
            errors[pair] = max(stated_error or 0.0, modelled_error or 0.0)
    return errors


def _first_known(rates: Mapping[Any, float | None], keys: Sequence[Any]) -> float | None:
    for key in keys:
        if (rate := rates.get(key)) is not None:
            return rate
    return None


def checked_target(target: Any) -> Target | None:
    """Return a ``target`` argument as a target; a backend stands for its own."""
    if isinstance(target, BackendV2):
        return target.target
    if target is None or isinstance(target, Target):
        return target
    raise TypeError(
        f"target must be a Target, such as backend.target, not a {type(target).__name__}."
    )


def _map_edges(coupling_map: Any) -> Edges:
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


def _usable(edges: Edges, num_qubits: int, support: Sequence[int]) -> Edges:
    """Return the register's working edges, or all of its edges if the support needs them."""
    inside = tuple(edge for edge in edges if max(edge[:2]) < num_qubits)
    working = tuple(edge for edge in inside if edge[2] < _BROKEN_GATE_ERROR)
    return working if Connectivity(num_qubits, working).connects(support) else inside
