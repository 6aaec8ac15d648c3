"""One whole VQE with tailored measurement and with Qiskit's estimator, for ``tailored.py``.

The ansatz starts from the basis state that weighs most in the ground state, and has one Pauli
rotation towards each of the next heaviest. COBYLA minimises the energy, of which every estimate has
the same standard error in both runs.

Qiskit's run would take 10^10 shots and more. So its estimates are the exact energy plus Gaussian
noise, and each is charged the shots that its groups need for that error in the state at hand.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp, Statevector
from report import Row
from scipy import sparse
from scipy.optimize import minimize
from shots import ground_state

from qiskit_dense_grouping import DenseEstimator, read_operator
from qiskit_dense_grouping.models import femtouniverse

ANGLES, ESTIMATES = 8, 80


def qiskit_groups(operator: SparsePauliOp) -> list[SparsePauliOp]:
    """Return the groups of BackendEstimatorV2, which takes the terms in order of label."""
    terms = SparsePauliOp.from_list(sorted(t for t in operator.to_list() if t[0].strip("I")))
    return list(terms.group_commuting(qubit_wise=True))


def ansatz_for(ground: Statevector) -> QuantumCircuit:
    start, *others = np.argsort(-ground.probabilities())[: ANGLES + 1].tolist()
    circuit = QuantumCircuit(ground.num_qubits)
    for qubit in range(ground.num_qubits):
        if start >> qubit & 1:
            circuit.x(qubit)
    for angle, other in zip(ParameterVector("angle", ANGLES), others, strict=True):
        first, *rest = [q for q in range(ground.num_qubits) if (start ^ other) >> q & 1]
        for qubit in rest:
            circuit.cx(first, qubit)
        circuit.ry(angle, first)
        for qubit in rest:
            circuit.cx(first, qubit)
    return circuit


def compare(name: str, operator: SparsePauliOp, error: float) -> Iterator[Row]:
    ground, matrix = ground_state(operator), operator.to_matrix(sparse=True)
    ansatz, groups = ansatz_for(ground), qiskit_groups(operator)
    stacked = sparse.vstack([group.to_matrix(sparse=True) for group in groups], format="csr")
    estimator = DenseEstimator(target_error=error, max_shots=10**9, seed=1)
    rng, spent = np.random.default_rng(1), []

    def state(angles: np.ndarray) -> np.ndarray:
        return Statevector(ansatz.assign_parameters(angles)).data

    def energy(vector: np.ndarray) -> float:
        return np.vdot(vector, matrix @ vector).real

    def ours(angles: np.ndarray) -> float:
        (result,) = estimator.run([(ansatz, operator, angles)]).result()
        spent.append(result.metadata["total_shots"])
        return float(result.data.evs)

    def theirs(angles: np.ndarray) -> float:
        vector = state(angles)
        images = (stacked @ vector).reshape(len(groups), -1)
        variance = (np.abs(images) ** 2).sum() - ((images @ vector.conj()).real ** 2).sum()
        spent.append(len(groups) * variance / error**2)
        return energy(vector) + rng.normal(0, error)

    lowest = energy(ground.data)
    first = energy(state(np.zeros(ANGLES))) - lowest
    for label, estimate in (("Qiskit's", theirs), (f"`target_error={error}`", ours)):
        spent.clear()
        start, options = time.process_time(), {"rhobeg": 0.2, "tol": 0.01, "maxiter": ESTIMATES}
        found = minimize(estimate, np.zeros(ANGLES), method="COBYLA", options=options)
        seconds = f"{time.process_time() - start:.0f}" if estimate is ours else ""
        above = f"{first:.2g} to {energy(state(found.x)) - lowest:.2g}"
        yield name, label, len(spent), above, f"{sum(spent):.2g}", seconds


def vqe_rows(molecule: Path | None) -> Iterator[Row]:
    """Yield a header, and two rows for each operator."""
    yield "Operator", "Estimator", "Estimates", "Above the ground state", "Shots", "CPU seconds"
    if molecule is not None:
        yield from compare(molecule.stem.split("_")[0], read_operator(molecule), 0.0002)
    yield from compare("Femtouniverse", femtouniverse(6), 0.002)
