"""Exact expectation values and ground states, for operators that are small enough."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ..algebra.bits import Indices
from ..algebra.observables import Observable
from ..algebra.symmetries import side_by_side
from ..algebra.table import TermTable
from ..algebra.terms import POWERS_OF_I, Terms
from ..algebra.walsh import walsh_hadamard
from ..circuits.deferral import NotDeferrableError, deferred
from ..circuits.states import branches, light_cone

MAX_EXACT_QUBITS = 16
"""Qubits that bear on the operator's, for an exact value."""

MAX_GROUND_QUBITS = 12
"""Qubits that the operator acts on, for a ground state."""

Amplitudes = NDArray[np.complex128]

# Up to this size a full diagonalisation is as quick as Lanczos.
_SMALL = 256
_ENTRIES_A_BLOCK = 1 << 18
# A smaller share of a state is rounding.
_LEAST_SHARE = 1e-14


class Exact(NamedTuple):
    """What a state gives without noise; ``None`` for what is out of reach or does not exist.

    Attributes:
        value: The expectation value in the state that is projected on the symmetries' sector.
        unprojected: That in the state itself.
        kept_fraction: The share of the state that lies in the sector.
    """

    value: float | None = None
    unprojected: float | None = None
    kept_fraction: float | None = None


def exact_values(
    observable: Observable, circuit: QuantumCircuit, symmetries: TermTable | None
) -> Exact:
    """Return the noiseless values of a circuit's state, given symmetries with their signs."""
    if not observable.qubits:
        return Exact(observable.offset, observable.offset, 1.0)
    table = TermTable.of([observable])
    if symmetries is not None:
        table, symmetries = side_by_side(table, symmetries)
    try:
        cone = light_cone(deferred(circuit) if branches(circuit) else circuit, table.qubits)
    except NotDeferrableError:
        return Exact()
    if cone is None or not cone.unitary or cone.circuit.num_qubits > MAX_EXACT_QUBITS:
        return Exact()
    state = cone.state(np.zeros(0))
    unprojected = observable.offset + _mean(table.terms, state)
    if symmetries is None:
        return Exact(unprojected, unprojected, 1.0)
    for row in range(len(symmetries.terms)):
        ((places, entries),) = _entries(symmetries.terms[row : row + 1])
        state = (state + (entries[0] * state)[:, places[0]]) / 2
    share = float(np.vdot(state, state).real)
    if share < _LEAST_SHARE:
        return Exact(None, unprojected, 0.0)
    return Exact(observable.offset + _mean(table.terms, state) / share, unprojected, min(share, 1))


def _mean(terms: Terms, state: Amplitudes) -> float:
    return sum(
        float(np.vdot(row[places], entries * row).real)
        for places, entries in _entries(terms)
        for row in state
    )


def ground_state(observable: Observable) -> Amplitudes:
    """Return a lowest eigenvector, on the qubits that the operator acts on."""
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    width = len(observable.qubits)
    if width > MAX_GROUND_QUBITS:
        raise ValueError(
            f"Ground states are found for up to {MAX_GROUND_QUBITS} qubits, and this operator "
            f"acts on {width}. Give a bit string or a circuit file instead."
        )
    size = 1 << width
    # Column k of each block belongs to column k of the matrix.
    rows, entries = (np.vstack(part).T for part in zip(*_entries(observable.terms), strict=True))
    scaled = entries.ravel() / np.abs(entries).max()
    scaled = scaled if scaled.imag.any() else scaled.real.copy()
    starts = np.arange(size + 1) * rows.shape[1]
    matrix = sparse.csc_array((scaled, rows.ravel(), starts), shape=(size, size))
    if size <= _SMALL:
        vector = np.linalg.eigh(matrix.toarray())[1][:, 0]
    else:
        start = np.random.default_rng(0).standard_normal(size)
        vector = eigsh(matrix, k=1, which="SA", v0=start)[1][:, 0]
    return np.asarray(vector / np.linalg.norm(vector), dtype=np.complex128)


def _entries(terms: Terms) -> Iterator[tuple[Indices, Amplitudes]]:
    """Yield blocks of k ^ x and of H[k ^ x, k], with a row for each X part x of the terms."""
    index = np.arange(1 << terms.num_qubits)
    x, z = terms.x[:, 0].astype(np.intp), terms.z[:, 0].astype(np.intp)
    coeffs = terms.coeffs * POWERS_OF_I[np.bitwise_count(x & z) & 3]
    parts, numbers = np.unique(x, return_inverse=True)
    step = max(1, _ENTRIES_A_BLOCK >> terms.num_qubits)
    for start in range(0, len(parts), step):
        own = parts[start : start + step]
        chosen = np.flatnonzero((numbers >= start) & (numbers < start + step))
        table = np.zeros((len(own), len(index)), dtype=np.complex128)
        table[numbers[chosen] - start, z[chosen]] = coeffs[chosen]
        yield own[:, None] ^ index, walsh_hadamard(table)
