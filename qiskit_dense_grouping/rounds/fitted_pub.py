"""A pub as one primitive runs it: its circuit, its planner and its sector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import rustworkx
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..algebra.symmetries import side_by_side
from ..algebra.table import TermTable
from ..algebra.terms import Terms
from ..circuits.parameters import values_for
from ..estimation.reference import Reference, is_own_circuit
from ..estimation.sector import Sector
from ..plan.finding_symmetries import found_symmetries
from ..plan.layouts import reference_supports
from ..plan.planner import Planner
from ..plan.pubs import Pub
from ..plan.symmetries import beside, check_checkable
from ..prices import Prices, ShotPrices
from ..primitives.adapter import Adapter
from ..primitives.billing import state_gates
from ..primitives.fitting import fitted
from .sectors import Sectors, warn_once_if_broken


@dataclass(frozen=True, eq=False)
class FittedPub:
    """A pub as one primitive runs it.

    Attributes:
        circuit: What the primitive is given.
        values: The parameter sets, in that circuit's order.
        moved_qubits: Where the pub's qubits are in it, unless they stayed where they were.
        planner: What plans for this circuit.
        sector: The symmetries that its circuits check, if any.
    """

    pub: Pub
    circuit: QuantumCircuit
    values: Floats
    moved_qubits: dict[int, int] | None
    planner: Planner
    sector: Sector | None = None

    def placed(self, qubits: Sequence[int]) -> tuple[int, ...]:
        """Return where some of the pub's qubits run."""
        moved = self.moved_qubits
        return tuple(qubits if moved is None else (moved[qubit] for qubit in qubits))


def fit_pub(
    pub: Pub, planner: Planner, adapter: Adapter, sectors: Sectors, prices: Prices
) -> FittedPub:
    """Return a pub as the adapter runs it, or say why its symmetries cannot be checked."""
    circuit, moved, values = pub.circuit, None, pub.values
    sector = sectors.given(pub)
    if support := sorted({*pub.support, *(sector.checked.qubits if sector else ())}):
        circuit, moved = fitted(circuit, support, adapter, planner.device.edges is not None)
    if not adapter.traits.entangles_measured:
        planner = _sparing_measured_qubits(planner, circuit, support)
    if circuit is not pub.circuit:
        values = values_for(circuit, [p.name for p in pub.circuit.parameters], values)
    fitted_pub = FittedPub(pub, circuit, values, moved, planner)
    sector = sector or sectors.found(pub, partial(_find_symmetries, fitted_pub, adapter, prices))
    if sector is not None:
        warn_once_if_broken(pub, sector, adapter.cache)
        check_checkable(sector, planner)
        planner = beside(sector, planner)
    return replace(fitted_pub, planner=planner, sector=sector)


def _find_symmetries(
    pub: FittedPub, adapter: Adapter, prices: Prices, table: TermTable
) -> tuple[Terms, bool]:
    planner, placed, supports = planner_of_table(pub, pub.pub.values, table)
    context = planner.context(placed, supports)
    gates = state_gates(pub.circuit, adapter.target)
    price = ShotPrices.of(prices, gates).gate
    return found_symmetries(placed, context, price), context.reference is not None


def planner_of_table(
    pub: FittedPub, values: Floats, table: TermTable
) -> tuple[Planner, TermTable, dict[int, list[int]] | None]:
    """Return a table's planner, the table where it runs, and its qubits in the reference state."""
    planner, supports = pub.planner, None
    if pub.sector is not None:
        table, checked = side_by_side(table, pub.sector.checked)
        planner = replace(planner, checks=checked.terms)
    if len(table.terms):
        supports = reference_supports(planner.reference_state, table, pub.pub)
        if is_own_circuit(planner.reference_state):
            reference = Reference.of_circuit(pub.pub.circuit, table.qubits, values)
            planner = replace(planner, reference=reference)
    placed = replace(table, qubits=pub.placed(table.qubits), num_qubits=pub.circuit.num_qubits)
    return planner, placed, supports


def _sparing_measured_qubits(
    planner: Planner, circuit: QuantumCircuit, support: list[int]
) -> Planner:
    """Return a planner whose rotations entangle no qubit that the circuit has measured."""
    steps = circuit.get_instructions("measure")
    measured = {circuit.find_bit(step.qubits[0]).index for step in steps}
    if not measured or not support:
        return planner
    graph = planner.device.connectivity(circuit.num_qubits, support)
    # Where the support is not joined up by itself, rotations pass through other qubits.
    joined = graph.edges is None or rustworkx.is_connected(graph.network.subgraph(support))
    spared = joined and measured.isdisjoint(support)
    return planner if spared else replace(planner, max_two_qubit_gates=0)
