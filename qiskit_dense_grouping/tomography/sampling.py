"""Measuring every family of a plan, and so the state: in a simulation, or in a job."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix

from ..algebra.bits import Floats, Words
from ..algebra.eigenbasis import eigenbases
from ..algebra.matrices import terms_of_matrix
from ..algebra.walsh import walsh_hadamard
from ..circuits.states import LightCone
from ..estimation.families import parity_means
from ..estimation.inversion import state_from_means
from ..estimation.runs import MAIN
from ..estimation.tasks import Task
from ..job import DenseJob
from ..job.resuming import needs_target
from ..plan.batch import Batch
from ..plan.plan import Plan
from ..primitives.adapter import Adapter
from ..primitives.looking import device_name
from ..primitives.simulation import SimulationAdapter, direct_cone
from ..record.ledger import Ledger


def measure_state(
    circuit: QuantumCircuit, plan: Plan, strings: Words, adapter: Adapter, shots: int
) -> DensityMatrix:
    """Return the state that a plan's shots show. ``strings`` are as in :func:`state_from_means`."""
    places = np.zeros((3, 1), dtype=np.intp)
    batch = Batch(
        0, circuit, np.zeros((1, 0)), np.zeros(1), places, plan.strategy, plan.num_circuits
    )
    if isinstance(adapter, SimulationAdapter):
        if cone := direct_cone(circuit, plan):
            return state_from_means(strings, _from_state(cone, plan, shots, adapter.rng))
        adapter, batch = adapter.stand_in(plan, batch)
    bits = batch.circuit.num_clbits
    tasks = [Task(0, MAIN, *circuit, shots, None, other_bits=bits) for circuit in plan.circuits]
    ledger = Ledger(adapter.kind, [], [batch], device_name(adapter.primitive), final=True)
    ledger.mitigation, ledger.state_strings = adapter.traits.mitigation, strings
    ledger.needs_target = needs_target(adapter)
    return DenseJob(ledger, [], adapter)._run_now(tasks)


def _from_state(cone: LightCone, plan: Plan, shots: int, rng: np.random.Generator) -> Floats:
    """Draw outcomes from the reduced state, so that the qubits traced out are paid for once."""
    amplitudes, terms = cone.state(np.zeros(0)), plan.grouped.terms
    size = amplitudes.shape[1]
    known = terms_of_matrix(amplitudes.T @ amplitudes.conj())
    exact = np.zeros((size, size))
    exact[known.x[:, 0], known.z[:, 0]] = known.coeffs * size
    bases = eigenbases(plan.grouped)
    masks = np.concatenate([basis.masks for basis in bases]).reshape(plan.num_circuits, -1)
    signs = np.concatenate([basis.signs for basis in bases]).reshape(masks.shape)
    parities = np.ones((plan.num_circuits, size))
    by_family = exact[terms.x[:, 0], terms.z[:, 0]].reshape(masks.shape)
    np.put_along_axis(parities, masks, signs * by_family, axis=1)
    weights = np.maximum(walsh_hadamard(parities), 0)
    counts = rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))
    return parity_means(counts, masks, signs)
