"""From checked pubs to batches, each with plans that are made once and kept."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import rustworkx
from qiskit import QuantumCircuit

from ..algebra.bits import Floats
from ..algebra.table import TermTable
from ..cache import BoundedCache, digest
from ..circuits.fingerprint import fingerprint
from ..circuits.parameters import values_for
from ..estimation.reference import Reference, is_own_circuit
from ..limits import MAX_CIRCUITS
from ..plan.batch import Batch
from ..plan.budget import Budget, shots_for
from ..plan.layering import with_few_layers
from ..plan.layouts import reference_supports
from ..plan.measurement_plan import MeasurementPlan
from ..plan.planner import Planner, check_circuits
from ..plan.pubs import Pub
from ..plan.tailoring import Tailor
from ..primitives.adapter import Adapter
from ..primitives.fitting import fitted
from ..primitives.layer_noise import count_layers

RACE_SIZE = 4
"""How many of ``auto``'s leading plans an adaptive pilot tries."""

Plans = BoundedCache[tuple[list[MeasurementPlan], Tailor | None]]


def make_batches(
    pubs: list[Pub], planner: Planner, budget: Budget, adapter: Adapter, cache: Plans
) -> list[Batch]:
    """Return all batches of some pubs."""
    batches: list[Batch] = []
    check_circuits(sum(len(pub.values) for pub in pubs if any(o.qubits for o in pub.observables)))
    circuits, repeats, traits = 0, 0, adapter.traits
    for number, pub in enumerate(pubs):
        precision = budget.precision_of(pub.precision, traits.default_precision)
        counted = adapter.samples and not budget.overall and (precision or not traits.may_be_exact)
        own = budget.for_pub(
            pub.precision, shots_for(precision or 0) if counted else None, traits.rule
        )
        support = sorted({qubit for one in pub.observables for qubit in one.qubits})
        circuit, place, values = pub.circuit, None, pub.values
        if support:
            circuit, place = fitted(circuit, support, adapter, planner.device.edges is not None)
        own_planner = planner if traits.entangles_measured else _sparing(planner, circuit, support)
        if circuit is not pub.circuit:
            values = values_for(circuit, [p.name for p in pub.circuit.parameters], values)
        for sets, chosen, places in pub.batches():
            observables = [pub.observables[index] for index in chosen]
            offsets = np.array([observable.offset for observable in observables])
            batch = Batch(number, circuit, values[sets], offsets, places, planner.idle_name, 0)
            batches.append(batch)
            if any(observable.qubits for observable in observables):
                batch.budget = own
                batch.key = _key(pub, chosen.tolist(), circuit.num_qubits, place, own_planner, own)
                _plan(batch, pub, pub.values[sets], chosen.tolist(), place, own_planner, cache)
                if traits.models_layers:
                    _layer(batch, traits.max_layers, cache)
                batch.strategy, batch.num_groups = (
                    batch.plans[0].strategy,
                    batch.plans[0].num_circuits,
                )
                circuits += len(sets) * batch.num_groups
                check_circuits(circuits)
                if traits.max_shots and own.target_error is None:
                    repeats += len(sets) * batch.allowed // traits.max_shots
                    _check_repeats(repeats, traits.max_shots)
    return batches


def _sparing(planner: Planner, circuit: QuantumCircuit, support: list[int]) -> Planner:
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


def _layer(batch: Batch, max_layers: int | None, cache: Plans) -> None:
    """Give a batch's plans the rotations that are cheapest to learn, beside its circuit's own."""
    room = None if max_layers is None else max_layers - count_layers(batch.circuit)
    batch.key = digest(batch.key, "layers", batch.budget.shots, room)
    batch.plans, _ = cache.fetch(
        batch.key,
        lambda: ([with_few_layers(plan, batch.budget, room) for plan in batch.plans], None),
        _weight(batch.plans),
    )


def _weight(plans: list[MeasurementPlan]) -> int:
    """Return plans' size in the cache: a group's objects are about a hundred packed terms."""
    return sum(len(plan.grouped.terms) + 100 * plan.num_circuits for plan in plans)


def _check_repeats(count: int, max_shots: int) -> None:
    if count > MAX_CIRCUITS:
        raise ValueError(
            f"At {max_shots:,} shots a circuit this needs {count:,} circuits, and the limit is "
            f"{MAX_CIRCUITS:,} a run. Ask for fewer shots, or run fewer parameter sets at a time."
        )


def _key(
    pub: Pub,
    chosen: list[int],
    width: int,
    place: dict[int, int] | None,
    planner: Planner,
    budget: Budget,
) -> str:
    """Return a digest of all that shapes a batch's plans and may differ between calls."""
    # Only equal shots on a noiseless device make the same plans at every precision.
    noiseless = not planner.device.noisy and planner.rotation_mitigation is not True
    shots = None if noiseless and budget.allocation == "uniform" else budget.shots
    return digest(
        [pub.observables[index].key for index in chosen],
        (width, place, None if planner.reference_state is None else pub.layout, shots, budget.rule),
        (planner.device.key, planner.max_two_qubit_gates),
        (
            planner.rotation_mitigation,
            planner.readout_bias,
            planner.gate_bias,
            planner.shared_paths,
        ),
    )


def _plan(
    batch: Batch,
    pub: Pub,
    values: Floats,
    chosen: list[int],
    place: dict[int, int] | None,
    planner: Planner,
    cache: Plans,
) -> None:
    """Give a batch its plans, from the cache if they are there."""
    # Plans for a pub's own state are also kept under the plain key, for the next to start from.
    keys = [batch.key]
    if own_state := is_own_circuit(planner.reference_state):
        batch.key = digest(batch.key, fingerprint(pub.circuit), values)
        keys.append(batch.key)
    found = cache.get(batch.key)
    if found is None:
        table, budget = TermTable.of([pub.observables[index] for index in chosen]), batch.budget
        supports = reference_supports(planner.reference_state, table, pub)
        if own_state:
            reference = Reference.of_circuit(pub.circuit, table.qubits, values)
            planner = replace(planner, reference=reference)
        qubits = table.qubits if place is None else tuple(place[qubit] for qubit in table.qubits)
        table = replace(table, qubits=qubits, num_qubits=batch.circuit.num_qubits)
        count, last = RACE_SIZE if budget.allocation == "adaptive" else 1, cache.get(keys[0])
        plans, tailor = planner.choices(
            table, budget, count, supports, last[0][0].tailoring if last else None
        )
        if budget.overall:
            plans = [p for p in plans if p.num_circuits * budget.rule.least <= budget.allowed(0)]
        found = plans or planner.plans(table, Budget(total_shots=1), 1, supports), tailor
    batch.plans, batch.tailor = found
    weight = _weight(batch.plans) + (1 << batch.plans[0].grouped.terms.num_qubits) * own_state
    for key in keys:
        cache.put(key, found, weight)
