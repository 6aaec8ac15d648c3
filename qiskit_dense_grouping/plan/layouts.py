"""Which qubits of a reference state an observable acts on, once circuits have been transpiled."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..algebra.table import GroupedTable, TermTable
from ..circuits.states import light_cone
from ..circuits.tags import original_qubits
from ..estimation.reference import Reference, is_own_circuit
from .pubs import Pub

# Up to this many qubits, a pub's circuit is simulated to tell how a reference state is meant.
_MOST_SIMULATED = 16
_MOST_COMPARED = 256


def reference_supports(state: Any, table: TermTable, pub: Pub) -> dict[int, list[int]]:
    """Return the table's qubits within the reference state, for each width that it may have.

    A reference may be written for the device's qubits or for the original circuit's. Its width
    tells which, unless the two are equally many. Then the reading that is closer to the pub's own
    state is taken; where that cannot be told, a circuit is read as it was before transpiling.
    """
    as_given = list(table.qubits)
    supports = {table.num_qubits: as_given}
    if state is None or is_own_circuit(state) or not set(as_given) <= set(pub.layout or as_given):
        return supports
    original = as_given if pub.layout is None else [pub.layout.index(qubit) for qubit in as_given]
    is_circuit = isinstance(state, QuantumCircuit)
    own = original_qubits(state) if is_circuit else None
    width = len(pub.layout or range(table.num_qubits))
    if own is not None and len(own) == width:
        return {state.num_qubits: [own[qubit] for qubit in original]}
    if width == table.num_qubits and original != as_given:
        readings = [original, as_given] if is_circuit else [as_given, original]
        return {width: _closest(state, readings, table, pub)}
    return {width: original, **supports}


def _closest(state: Any, readings: list[list[int]], table: TermTable, pub: Pub) -> list[int]:
    cone = light_cone(pub.circuit, table.qubits)
    if cone is None or not cone.unitary or cone.circuit.num_qubits > _MOST_SIMULATED:
        return readings[0]
    largest = np.argsort(-np.abs(table.terms.coeffs), kind="stable")[:_MOST_COMPARED]
    alone = TermTable(table.terms, table.qubits, table.num_qubits)
    grouped = GroupedTable(alone, table.terms[largest], np.arange(len(largest) + 1), largest)
    real = Reference(cone.state(pub.values[0])).moments(grouped)[0]
    references = (Reference.on_support(state, {table.num_qubits: one}) for one in readings)
    first, second = (np.linalg.norm(one.moments(grouped)[0] - real) for one in references)
    return readings[int(second < 0.7 * first)]
