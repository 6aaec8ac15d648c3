"""Circuits, two-qubit gates and shots for equal error, without device noise.

    python benchmarks/shots.py [--every-strategy] [FILE ...]

A cost is the variance times the total shots. Up to 12 qubits it is computed in the ground state.
Above that it is the cost in a state with no preference, which the coefficients alone give.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector
from report import Row, print_table
from scipy.sparse.linalg import eigsh

from qiskit_dense_grouping import (
    DenseEstimator,
    NotApplicableError,
    group_paulis,
    plan_measurements,
    read_operator,
)
from qiskit_dense_grouping.models import femtouniverse, random_dense

STRATEGIES = (
    "qubit_wise",
    "dense",
    "real",
    "x_pattern",
    "blocks",
    "sorted_insertion",
    "largest_first",
    "tailored",
    "auto",
)
MAX_STATE_QUBITS = 12
# Qiskit's graph takes several bytes for each qubit of each pair of terms.
QISKIT_MAX_TERMS = 5000


def ground_state(operator: SparsePauliOp) -> Statevector:
    matrix = operator.to_matrix(sparse=True)
    if operator.num_qubits <= 8:
        return Statevector(np.linalg.eigh(matrix.toarray())[1][:, 0])
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return Statevector(eigsh(matrix.real, k=1, which="SA", v0=start)[1][:, 0])


def variances(groups: Sequence[SparsePauliOp], state: Statevector | None) -> np.ndarray:
    """Return each group's variance, from its matrix alone."""
    if state is None:
        return np.array([np.linalg.norm(group.coeffs) ** 2 for group in groups])
    images = (group.to_matrix(sparse=True) @ state.data for group in groups)
    return np.array([np.vdot(one, one).real - np.vdot(state.data, one).real ** 2 for one in images])


def qiskit_cost(operator: SparsePauliOp, state: Statevector | None) -> tuple[int, float]:
    """Return the circuits and cost of BackendEstimatorV2, which groups terms in order of label."""
    terms = SparsePauliOp.from_list(sorted(t for t in operator.to_list() if t[0].strip("I")))
    groups = terms.group_commuting(qubit_wise=True)
    return len(groups), len(groups) * variances(groups, state).sum()


def strategy_rows(operator: SparsePauliOp, strategies: Sequence[str]) -> Iterator[Row]:
    state = ground_state(operator) if operator.num_qubits <= MAX_STATE_QUBITS else None
    if operator.size <= QISKIT_MAX_TERMS:
        circuits, baseline = qiskit_cost(operator, state)
        yield "Qiskit", circuits, 0, "1", "", ""
    else:
        plan = plan_measurements(operator, "qubit_wise")
        baseline = plan.variance
        yield "`qubit_wise`", len(plan.groups), 0, "1", "", ""

    def saving(strategy: str, allocation: str, reference: Statevector | None) -> tuple[str, Row]:
        plan = plan_measurements(
            operator, strategy, allocation=allocation, reference_state=reference
        )
        own = variances([group.operator for group in plan.groups], state)
        cost = (own / plan.shot_fractions).sum()
        text = f"{baseline / cost:.3g}" if cost > 1e-12 * baseline else "exact"
        text += f" ({plan.strategy})" * (strategy == "auto")
        return text, (len(plan.groups), plan.num_two_qubit_gates)

    for strategy in strategies:
        try:
            circuits = len(group_paulis(operator, strategy))
        except NotApplicableError:
            continue
        if circuits > operator.size / 3 > 100:
            # Hardly any terms share a circuit, so synthesis would be slow and show nothing.
            yield f"`{strategy}`", circuits, "not run", "", "", ""
            continue
        equal, sizes = saving(strategy, "uniform", None)
        weighted = saving(strategy, "weighted", None)[0]
        informed = "" if state is None else saving(strategy, "weighted", state)[0]
        yield f"`{strategy}`", *sizes, equal, weighted, informed


def target_rows(repeats: int, strategy: str) -> Iterator[Row]:
    operator, ansatz = random_dense(3, seed=0), efficient_su2(3)
    circuit = ansatz.assign_parameters(np.random.default_rng(0).uniform(0, 6, 24))
    state = Statevector(circuit)
    groups = [group.operator for group in plan_measurements(operator, "dense").groups]
    oracle = np.sqrt(variances(groups, state)).sum() ** 2
    for target in (0.3, 0.1, 0.01):
        results = [
            DenseEstimator(strategy=strategy, target_error=target, seed=seed)
            .run([(circuit, operator)])
            .result()[0]
            for seed in range(repeats)
        ]
        errors = [result.data.evs - state.expectation_value(operator).real for result in results]
        shots = np.mean([result.metadata["total_shots"] for result in results])
        real = np.sqrt(np.mean(np.square(errors)))
        yield target, f"{real:.3g}", f"{shots:,.0f}", f"{shots * target**2 / oracle:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--every-strategy", action="store_true")
    parser.add_argument("--repeats", type=int, default=100)
    arguments = parser.parse_args()
    header = ["`target_error`", "Real error", "Shots", "Over an oracle's (target 1.5)"]
    for strategy in ("dense", "auto"):
        rows = target_rows(arguments.repeats, strategy)
        print_table(f"A dense 3-qubit operator, `{strategy}`", header, rows)
    operators = {f"femtouniverse, m = {m}": femtouniverse(m) for m in (4, 5, 6)}
    operators["dense, m = 6"] = random_dense(6, seed=0)
    operators |= {path.stem: read_operator(path) for path in arguments.files}
    strategies = STRATEGIES if arguments.every_strategy else ["auto"]
    header = "Operator|Strategy|Circuits|Two-qubit gates|Equal shots|Weighted|With reference"
    rows = (
        (name, *row) for name, one in operators.items() for row in strategy_rows(one, strategies)
    )
    print_table("Times fewer shots", header.split("|"), rows)


if __name__ == "__main__":
    main()
