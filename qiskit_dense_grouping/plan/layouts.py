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
_MAX_SIMULATED_QUBITS = 16
_MAX_COMPARED_STRINGS = 256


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
    state_layout = original_qubits(state) if is_circuit else None
    width = len(pub.layout or range(table.num_qubits))
    if state_layout is not None and len(state_layout) == width:
        return {state.num_qubits: [state_layout[qubit] for qubit in original]}
    if width == table.num_qubits and original != as_given:
        candidates = [original, as_given] if is_circuit else [as_given, original]
        return {width: _closest(state, candidates, table, pub)}
    return {width: original, **supports}


def _closest(state: Any, candidates: list[list[int]], table: TermTable, pub: Pub) -> list[int]:
    """Return the first list of qubits, unless the second fits the pub's state clearly better."""
    cone = light_cone(pub.circuit, table.qubits)
    if cone is None or not cone.unitary or cone.circuit.num_qubits > _MAX_SIMULATED_QUBITS:
        return candidates[0]
    largest = np.argsort(-np.abs(table.terms.coeffs), kind="stable")[:_MAX_COMPARED_STRINGS]
    alone = TermTable(table.terms, table.qubits, table.num_qubits)
    grouped = GroupedTable(alone, table.terms[largest], np.arange(len(largest) + 1), largest)
    actual_means = Reference(cone.state(pub.values[0])).moments(grouped)[0]
    references = (Reference.on_support(state, {table.num_qubits: qubits}) for qubits in candidates)
    first, second = (
        np.linalg.norm(reference.moments(grouped)[0] - actual_means) for reference in references
    )
    return candidates[int(second < 0.7 * first)]
