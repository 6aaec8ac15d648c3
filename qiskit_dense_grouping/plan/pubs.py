"""Reading estimator pubs into private copies, without Qiskit's slow and lossy coercion."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import PauliList

from ..algebra.bits import Floats, Indices
from ..algebra.observables import Observable, read_observable
from ..cache import digest
from ..circuits.fingerprint import fingerprint
from ..circuits.parameters import parameter_array
from ..circuits.tags import TAG, original_qubits, without_final_measurements
from .budget import checked_precision

_FORM = "(circuit, observables[, parameter values[, precision]])"


@dataclass(frozen=True, eq=False)
class Pub:
    """A checked pub.

    Attributes:
        circuit: A copy, without final measurements or metadata.
        metadata: A copy of the circuit's.
        layout: Where a transpiled circuit's original qubits end.
        observables: The distinct ones.
        values: One row for each parameter set.
        pairs: For each element of the result, flattened: its parameter set and its observable.
    """

    circuit: QuantumCircuit
    metadata: dict[Any, Any]
    layout: list[int] | None
    observables: list[Observable]
    values: Floats
    precision: float | None
    shape: tuple[int, ...]
    pairs: tuple[Indices, Indices]

    def fingerprint(self) -> str:
        """Return a digest that tells pubs apart well enough to seed them, in any process."""
        return digest(self.values, fingerprint(self.circuit), [one.key for one in self.observables])

    def batches(self) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Yield the parameter sets that have the same observables, and so share a plan.

        With them come those observables, and rows (element of the result, set, observable) that
        count sets and observables within the batch.
        """
        sets, observables = self.pairs
        if not len(sets):
            return
        # Broadcasting gives every set equally many elements.
        elements = np.argsort(sets, kind="stable").reshape(len(self.values), -1)
        members: dict[bytes, list[int]] = {}
        for index, row in enumerate(observables[elements]):
            members.setdefault(np.unique(row).tobytes(), []).append(index)
        for chosen in members.values():
            places = elements[chosen]
            own, columns = np.unique(observables[places].reshape(-1), return_inverse=True)
            rows = np.repeat(np.arange(len(chosen)), places.shape[1])
            yield np.array(chosen), own, np.stack([places.reshape(-1), rows, columns])


def read_pubs(pubs: Iterable[Any], precision: float | None) -> list[Pub]:
    """Return checked copies of pubs; ``precision`` is for those that have none."""
    if isinstance(pubs, EstimatorPub | QuantumCircuit):
        raise ValueError(f"run() takes a list of pubs, each {_FORM}. Put this one in a list.")
    seen: dict[int, tuple[Any, Observable]] = {}
    # A generator may yield one operator again and again, changing it in between.
    reuse = isinstance(pubs, list | tuple)
    read = []
    for pub in pubs:
        read.append(_read_pub(pub, precision, seen if reuse else {}))
    return read


def _read_pub(pub: Any, precision: float | None, seen: dict[int, tuple[Any, Observable]]) -> Pub:
    if isinstance(pub, EstimatorPub):
        pub = (pub.circuit, pub.observables, pub.parameter_values, pub.precision)
    if not isinstance(pub, tuple | list) or not 2 <= len(pub) <= 4:
        raise ValueError(
            f"A pub is {_FORM}, and run() takes a list of them, as in "
            f"run([(circuit, observable)]). Got a {type(pub).__name__} in the place of one."
        )
    circuit, given, values, own_precision = (*pub, None, None)[:4]
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"A pub is {_FORM}, but this starts with a {type(circuit).__name__}.")
    if TAG in circuit.metadata:
        raise ValueError(
            f"Circuit {circuit.name!r} was tagged by a plan. Give DenseEstimator the original "
            "circuit, and run plan.pubs(...) on an ordinary estimator."
        )
    array = _object_array(given)
    numbers: dict[str, int] = {}
    observables: list[Observable] = []
    numbering = np.empty(array.size, dtype=np.intp)
    for index, item in enumerate(array.flat):
        # Gradients pass one operator in many pubs. Keeping it alive keeps its id its own.
        if id(item) not in seen:
            seen[id(item)] = (item, read_observable(item))
        observable = seen[id(item)][1]
        _check_width(observable, circuit)
        numbering[index] = numbers.setdefault(observable.key, len(numbers))
        if numbering[index] == len(observables):
            observables.append(observable)
    values = parameter_array([parameter.name for parameter in circuit.parameters], values)
    sets = np.arange(int(np.prod(values.shape[:-1]))).reshape(values.shape[:-1])
    try:
        pairs = np.broadcast_arrays(sets, numbering.reshape(array.shape))
    except ValueError:
        raise ValueError(
            f"Observables of shape {array.shape} and parameter sets of shape {sets.shape} do not "
            "broadcast. For every pairing, give the observables as a column: [[a], [b], ...]."
        ) from None
    own = without_final_measurements(circuit, stacklevel=5)
    own.metadata = {}
    return Pub(
        own,
        _copied(circuit.metadata),
        original_qubits(circuit),
        observables,
        values.reshape(sets.size, values.shape[-1]),
        precision if own_precision is None else checked_precision(own_precision, "precision"),
        pairs[0].shape,
        (pairs[0].reshape(-1), pairs[1].reshape(-1)),
    )


def _copied(metadata: dict[Any, Any]) -> dict[Any, Any]:
    try:
        return copy.deepcopy(metadata)
    except TypeError:
        return dict(metadata)


def _check_width(observable: Observable, circuit: QuantumCircuit) -> None:
    if observable.num_qubits != circuit.num_qubits:
        raise ValueError(
            f"The observable has {observable.num_qubits} qubits and the circuit has "
            f"{circuit.num_qubits}. If the circuit was transpiled, pass "
            "observable.apply_layout(circuit.layout)."
        )


def _object_array(given: Any) -> NDArray[np.object_]:
    if isinstance(given, ObservablesArray):
        return np.asarray(given.sparse_observables_array(), dtype=object)
    if isinstance(given, np.ndarray) and given.dtype.kind in "OU":
        return given.astype(object)
    if not isinstance(given, list | tuple | PauliList):
        single = np.empty((), dtype=object)
        single.fill(given)
        return single
    rows = [_object_array(item) for item in given]
    if len({row.shape for row in rows}) > 1:
        raise ValueError("The nested lists of observables are not all equally long.")
    return np.stack(rows) if rows else np.empty(0, dtype=object)
