"""Time whole estimates beside BackendEstimatorV2, and run VQE on Hamiltonians from files.

    python benchmarks/estimates.py [--vqe meson_2q.dat meson_4q.dat] [--plan H12_bk.json]

Times are the process's CPU time. Every timed call has a new operator and a new estimator.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from costs import in_new_process, seconds, timed
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2, StatevectorEstimator
from qiskit_aer import AerSimulator
from report import Row, print_table

from qiskit_dense_grouping import DenseEstimator, plan_measurements, read_operator, report_progress
from qiskit_dense_grouping.models import random_dense


def new_pub(num_qubits: int) -> tuple[Any, ...]:
    ansatz = efficient_su2(num_qubits)
    values = np.random.default_rng().uniform(0, 2 * np.pi, ansatz.num_parameters)
    return ansatz, random_dense(num_qubits), values


def one_estimate(make: Callable[[], Any], num_qubits: int, repeats: int) -> float:
    return seconds(lambda pub: make().run([pub]).result(), lambda: new_pub(num_qubits), repeats)


def qiskits() -> BackendEstimatorV2:
    return BackendEstimatorV2(backend=AerSimulator())


def speed_rows() -> Iterator[Row]:
    theirs = one_estimate(qiskits, 6, 3)
    for name, make, target in (
        ("wrapping BackendEstimatorV2", lambda: DenseEstimator(qiskits()), 10),
        ("given the AerSimulator", lambda: DenseEstimator(AerSimulator()), 20),
        ("built-in simulation", DenseEstimator, 200),
    ):
        ours = one_estimate(make, 6, 7)
        yield name, f"{1e3 * ours:,.0f}", f"{1e3 * theirs:,.0f}", f"{theirs / ours:.1f}", target


def growth_rows() -> Iterator[Row]:
    small, _ = in_new_process(one_estimate, DenseEstimator, 8, 7)
    large, megabytes = in_new_process(one_estimate, DenseEstimator, 10, 3)
    yield f"{1e3 * small:.0f}", f"{1e3 * large:.0f}", f"{large / small:.1f}", f"{megabytes:.0f}"


def repeat_rows() -> Iterator[Row]:
    estimator = DenseEstimator(AerSimulator())
    ansatz, operator, values = new_pub(6)
    for call in (1, 2):
        stages: set[str] = set()
        with report_progress(lambda stage, done, total, seen=stages: seen.add(stage)):
            pub = ansatz, operator, values + call
            _, spent = timed(lambda pub: estimator.run([pub]).result(), pub)
        yield call, f"{1e3 * spent:.0f}", ", ".join(stages) or "none"


def plan_seconds(path: Path) -> tuple[int, float]:
    return timed(lambda operator: len(plan_measurements(operator).groups), read_operator(path))


def qiskit_seconds(path: Path) -> tuple[int, float]:
    return timed(lambda operator: len(operator.group_commuting()), read_operator(path))


def plan_rows(path: Path) -> Iterator[Row]:
    for name, work in (("`auto` plan", plan_seconds), ("`group_commuting`", qiskit_seconds)):
        (groups, spent), megabytes = in_new_process(work, path)
        yield name, groups, f"{spent:.1f}", f"{megabytes:,.0f}"


def vqe_rows(paths: list[Path]) -> Iterator[Row]:
    from qiskit_algorithms import VQE
    from qiskit_algorithms.optimizers import L_BFGS_B, NFT

    for path in paths:
        operator = read_operator(path)
        lowest = np.linalg.eigvalsh(operator.to_matrix())[0]
        ansatz = real_amplitudes(operator.num_qubits, reps=operator.num_qubits)
        start = np.random.default_rng(1).uniform(-1, 1, ansatz.num_parameters)
        for name, estimator, optimizer in (
            ("StatevectorEstimator", DenseEstimator(StatevectorEstimator()), L_BFGS_B(maxiter=200)),
            (
                "built-in, 10^6 adaptive shots",
                DenseEstimator(total_shots=10**6, allocation="adaptive", seed=1),
                NFT(maxiter=2000, maxfev=4000),
            ),
        ):
            vqe = VQE(estimator, ansatz, optimizer, initial_point=start)
            point = vqe.compute_minimum_eigenvalue(operator).optimal_point
            result = estimator.run([(ansatz, operator, point)]).result()[0]
            energy = f"{result.data.evs:.6f} ± {result.data.stds:.6f}"
            yield path.stem, name, result.metadata["num_circuits"], energy, f"{lowest:.6f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vqe", nargs="+", type=Path, default=[], metavar="FILE")
    parser.add_argument("--plan", type=Path, metavar="FILE", help="Qiskit may need 20 GB for it")
    arguments = parser.parse_args()
    header = ["Estimator", "Ours, ms", "Unwrapped, ms", "Times faster", "Target"]
    print_table("One estimate, m = 6", header, speed_rows())
    header = ["m = 8, ms", "m = 10, ms", "Ratio (target 25)", "Process, MB (target 1,000)"]
    print_table("The built-in simulation", header, growth_rows())
    print_table("A repeated call", ["Call", "ms", "Planning stages"], repeat_rows())
    if arguments.plan:
        header = ["Work", "Groups", "Seconds", "Process, MB"]
        print_table(arguments.plan.stem, header, plan_rows(arguments.plan))
    if arguments.vqe:
        header = ["Hamiltonian", "Primitive", "Circuits", "Energy", "Lowest eigenvalue"]
        print_table("VQE", header, vqe_rows(arguments.vqe))


if __name__ == "__main__":
    main()
