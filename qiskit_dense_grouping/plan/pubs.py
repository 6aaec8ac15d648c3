"""Reading estimator pubs into private copies, without Qiskit's slow and lossy coercion."""

from __future__ import annotations

import copy
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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
from ..caller import warn_the_caller
from ..circuits.fingerprint import fingerprint
from ..circuits.parameters import parameter_array
from ..circuits.tags import TAG, original_qubits, without_final_measurements
from .budget import checked_precision

_FORM = "(circuit, observables[, parameter values[, precision]])"
# From this many pubs on, joining them is worth a warning.
_MANY_PUBS = 8


@dataclass(frozen=True, eq=False)
class Pub:
    """A checked pub.

    Attributes:
        circuit: A copy, without final measurements or metadata.
        metadata: A copy of the circuit's.
        layout: Where a transpiled circuit's original qubits end.
        observables: The distinct ones.
        values: One row for each parameter set.
        set_numbers: Each parameter set's row, in the shape that the sets were given in.
        observable_numbers: Each observable's place among the distinct ones, in the same way.
    """

    circuit: QuantumCircuit
    metadata: dict[Any, Any]
    layout: list[int] | None
    observables: list[Observable]
    values: Floats
    precision: float | None
    set_numbers: Indices
    observable_numbers: Indices

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its result."""
        return np.broadcast_shapes(self.set_numbers.shape, self.observable_numbers.shape)

    @property
    def support(self) -> list[int]:
        """The qubits that any observable acts on."""
        return sorted({qubit for one in self.observables for qubit in one.support})

    def tightest_targets(self, targets: Floats) -> Floats:
        """Return the error that is wanted of each distinct observable, from an array of them."""
        numbers = self.observable_numbers
        try:
            # Leading axes of length 1 say nothing, as in [0.1] for a single observable.
            extra = tuple(range(max(targets.ndim - numbers.ndim, 0)))
            wanted = np.broadcast_to(targets.squeeze(extra), numbers.shape)
        except ValueError:
            raise ValueError(
                f"target_error has the shape {targets.shape}, which does not broadcast to that of "
                f"a pub's observables, {numbers.shape}. Give one number, or one for each."
            ) from None
        tightest = np.full(len(self.observables), np.inf)
        np.minimum.at(tightest, numbers, wanted)
        return tightest

    def fingerprint(self) -> str:
        """Return a digest that tells pubs apart well enough to seed them, in any process."""
        return digest(self.values, fingerprint(self.circuit), [one.key for one in self.observables])

    def batches(self) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Yield the parameter sets that have the same observables, and so share a plan.

        With them come those observables, and rows (element of the result, set, observable) that
        count sets and observables within the batch.
        """
        sets, observables = paired(self.set_numbers, self.observable_numbers)
        if not len(sets):
            return
        # Broadcasting gives every set equally many elements.
        elements = np.argsort(sets, kind="stable").reshape(len(self.values), -1)
        members: dict[bytes, list[int]] = {}
        for index, row in enumerate(observables[elements]):
            members.setdefault(np.unique(row).tobytes(), []).append(index)
        for chosen in members.values():
            places = elements[chosen]
            distinct, columns = np.unique(observables[places].reshape(-1), return_inverse=True)
            rows = np.repeat(np.arange(len(chosen)), places.shape[1])
            yield np.array(chosen), distinct, np.stack([places.reshape(-1), rows, columns])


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
    observables, observable_numbers = read_observables(given, circuit.num_qubits, seen)
    values = parameter_array([parameter.name for parameter in circuit.parameters], values)
    set_numbers = np.arange(int(np.prod(values.shape[:-1]))).reshape(values.shape[:-1])
    paired(set_numbers, observable_numbers)
    private = without_final_measurements(circuit, stacklevel=5)
    private.metadata = {}
    pub = Pub(
        private,
        _copied(circuit.metadata),
        original_qubits(circuit),
        observables,
        values.reshape(set_numbers.size, values.shape[-1]),
        precision if own_precision is None else checked_precision(own_precision, "precision"),
        set_numbers,
        observable_numbers,
    )
    if pub.layout is not None and (idle := sorted({*pub.support} - {*pub.layout})):
        warn_the_caller(
            f"Circuit {circuit.name!r} was transpiled onto the qubits {pub.layout}, but an "
            f"observable acts on {idle}, which hold none of its state. Unless that is meant, pass "
            "observable.apply_layout(circuit.layout) with the layout of this very circuit."
        )
    return pub


def read_observables(
    given: Any, num_qubits: int | None, seen: dict[int, tuple[Any, Observable]]
) -> tuple[list[Observable], Indices]:
    """Return the distinct observables of an array, and each one's number in the array's shape.

    Args:
        given: What a pub has as its observables.
        num_qubits: How wide they must be, if that is known.
        seen: Those that have been read already, by their ids. New ones are entered.
    """
    array = _object_array(given)
    known: dict[str, int] = {}
    observables: list[Observable] = []
    numbers = np.empty(array.size, dtype=np.intp)
    for index, item in enumerate(array.flat):
        # Gradients pass one operator in many pubs. Keeping it alive keeps its id its own.
        if id(item) not in seen:
            seen[id(item)] = (item, _read_element(item, index, array.shape))
        observable = seen[id(item)][1]
        num_qubits = observable.num_qubits if num_qubits is None else num_qubits
        _check_width(observable, num_qubits)
        numbers[index] = known.setdefault(observable.key, len(known))
        if numbers[index] == len(observables):
            observables.append(observable)
    return observables, numbers.reshape(array.shape)


def _read_element(item: Any, index: int, shape: tuple[int, ...]) -> Observable:
    """Return one observable of an array. An error says which it is."""
    try:
        return read_observable(item, keep_projectors=True)
    except (TypeError, ValueError) as error:
        if np.prod(shape) > 1:
            place = [int(number) for number in np.unravel_index(index, shape)]
            error.args = (f"{error} This is about the observable at {place}.",)
        raise


def paired(sets: Indices, observables: Indices) -> tuple[Indices, Indices]:
    """Return the parameter set and the observable of each element of a result, flattened."""
    try:
        pairs = np.broadcast_arrays(sets, observables)
    except ValueError:
        raise ValueError(
            f"Observables of shape {observables.shape} and parameter sets of shape {sets.shape} do "
            "not broadcast. For every pairing, give the observables as a column: [[a], [b], ...]."
        ) from None
    return pairs[0].reshape(-1), pairs[1].reshape(-1)


def warn_of_separate_pubs(pubs: Sequence[Pub]) -> None:
    """Warn once if many pubs differ only in their observables, and so could share their shots."""
    if len(pubs) < _MANY_PUBS:
        return
    by_values = defaultdict(list)
    for pub in pubs:
        if pub.support:
            by_values[digest(pub.values), len(pub.circuit.data)].append(pub)
    observables: dict[Any, set[tuple[str, ...]]] = defaultdict(set)
    # Only now are circuits compared, which takes longer.
    for key, alike in by_values.items():
        keys = [tuple(one.key for one in pub.observables) for pub in alike]
        if len(set(keys)) >= _MANY_PUBS:
            for pub, own_keys in zip(alike, keys, strict=True):
                observables[key, fingerprint(pub.circuit)].add(own_keys)
    if (count := max(map(len, observables.values()), default=0)) >= _MANY_PUBS:
        warnings.warn(
            f"{count} pubs of this call differ only in their observables, and each gets shots of "
            "its own. Join them in one pub, run([(circuit, [a, b, ...], values)]), and they will "
            "share circuits and shots. With several parameter sets, write [[a], [b], ...].",
            stacklevel=4,
        )


def _copied(metadata: dict[Any, Any]) -> dict[Any, Any]:
    try:
        return copy.deepcopy(metadata)
    except TypeError:
        return dict(metadata)


def _check_width(observable: Observable, num_qubits: int) -> None:
    if observable.num_qubits != num_qubits:
        raise ValueError(
            f"The observable has {observable.num_qubits} qubits and the circuit has "
            f"{num_qubits}. If the circuit was transpiled, pass "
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
