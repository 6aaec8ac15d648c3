"""Mitigation on chips that nothing was tuned on: circuits, coverage, drift and time.

    python benchmarks/calibration.py --molecules H4.json LiH.json H2O.json N2.json [--only ...]

Errors are measured from the value in the state that was really prepared.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from chips import PUBLISHING_SEEDS, TUNING_SEEDS, chip
from costs import seconds
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from quick_device import QuickDevice
from report import Row, print_table
from scipy.sparse.linalg import eigsh

from qiskit_dense_grouping import DenseEstimator, models, read_operator

Pub = tuple[QuantumCircuit, SparsePauliOp]
OPERATORS = {f"Dense, m = {width}": models.random_dense(width, seed=0) for width in range(3, 7)}


@cache
def ground_state(name: str) -> np.ndarray:
    matrix = OPERATORS[name].to_matrix(sparse=True)
    return eigsh(matrix, k=1, which="SA", v0=np.cos(np.arange(matrix.shape[0])))[1][:, 0]


def on_chip(name: str, seed: int) -> tuple[QuickDevice, Pub]:
    """Return a chip, and an operator's ground state on it; above 14 qubits, the zero state."""
    operator = OPERATORS[name]
    device = chip(seed, operator.num_qubits)
    if operator.num_qubits > 14:
        return device, (QuantumCircuit(operator.num_qubits), operator)
    return device, (device.prepare(ground_state(name), depolarizing=0.01), operator)


def span(values: Sequence[float], form: str = ",") -> str:
    low, high = (f"{value:{form}}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def circuit_rows(seeds: range) -> Iterator[Row]:
    for name, operator in OPERATORS.items():
        theirs, sent = len(operator.group_commuting(qubit_wise=True)), []
        for seed in seeds[: 4 if operator.num_qubits > 14 else 8]:
            device, pub = on_chip(name, seed)
            DenseEstimator(device, seed=seed).run([pub]).result()
            sent.append(device.sent)
        jobs, circuits = span([one.jobs for one in sent]), span([one.circuits for one in sent])
        yield name, theirs, circuits, span([one.shots / theirs / 4096 for one in sent], ".2f"), jobs


def tailored_rows(seeds: range) -> Iterator[Row]:
    for name in (name for name in OPERATORS if name in ("LiH", "H2O")):
        counts = []
        for seed in seeds[:4]:
            device, pub = on_chip(name, seed)
            job = DenseEstimator(device, strategy="tailored", total_shots=10**6, seed=seed).run(
                [pub]
            )
            counts.append(sum(one.parameter_set is None for one in job.record().counts()))
        yield name, span(counts)


def coverage_rows(seeds: range, cases: list[tuple[str, dict[str, Any], int]]) -> Iterator[Row]:
    """Make three calls on each chip. Before the third, its errors rise or fall by 30%."""
    every = []
    for name, options, count in cases:
        scores, stds, shares = np.zeros((3, count, 3))
        for row, seed in enumerate(seeds[:count]):
            device, pub = on_chip(name, seed)
            estimator = DenseEstimator(device, seed=seed, **options)
            for call in range(3):
                device.drift((1.3 if row // 4 % 2 else 0.7) if call == 2 else 1)
                (result,) = estimator.run([pub]).result()
                stds[row, call] = result.data.stds
                scores[row, call] = (result.data.evs - device.value(*pub)) / result.data.stds
                shares[row, call] = (
                    result.metadata["calibration_shots"] / result.metadata["executions"]
                )
        every.append(scores)
        budget = ", ".join(f"`{key}={value}`" for key, value in options.items()) or "No options"
        calibrating = " and ".join(f"{share:.0%}" for share in shares.mean(axis=0)[:2])
        growth = " and ".join(f"{one:.2f}" for one in np.mean(stds[:, 1:] / stds[:, :1], axis=0))
        yield name, budget, count, *covered(scores), calibrating, growth
    scores = np.vstack(every)
    beyond = f"{np.count_nonzero(np.abs(scores) > 4)} of {scores.size} beyond four `stds`"
    yield "All", beyond, len(scores), *covered(scores), "", ""


def covered(scores: np.ndarray) -> list[str]:
    return [f"{np.mean(abs(one) <= 1.96):.0%} ({np.sqrt(np.mean(one**2)):.2f})" for one in scores.T]


def time_rows() -> Iterator[Row]:
    terms = [("ZZ", [q, q + 1], 1) for q in range(7)] + [("X", [q], 1) for q in range(8)]
    operators = {"Ising chain, 8 qubits": SparsePauliOp.from_sparse_list(terms, 8)}
    operators |= {name: OPERATORS[name] for name in OPERATORS.keys() & {"H4"}}
    fake = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=1)
    ansatz = efficient_su2(8, reps=2, entanglement="linear")
    bound = ansatz.assign_parameters(np.random.default_rng(0).uniform(0, 1, ansatz.num_parameters))
    circuit = transpile(bound, fake, initial_layout=range(8), seed_transpiler=1)
    for name, operator in operators.items():

        def plain() -> BackendEstimatorV2:
            return BackendEstimatorV2(backend=AerSimulator.from_backend(fake))

        def estimate(estimator: Any, pub: Pub = (circuit, operator)) -> None:
            estimator.run([pub]).result()

        ours, theirs = (
            seconds(estimate, make, 3) for make in (lambda: DenseEstimator(plain()), plain)
        )
        yield name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"


def main() -> None:
    names = ["circuits", "tailored", "coverage", "time"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--molecules", type=Path, nargs="*", default=[])
    parser.add_argument("--chips", type=int, default=200, help="for the quickest cases")
    parser.add_argument("--tuning", action="store_true", help="use the chips that are for tuning")
    options = parser.parse_args()
    OPERATORS.update({path.stem: read_operator(path) for path in options.molecules})
    seeds, count = TUNING_SEEDS if options.tuning else PUBLISHING_SEEDS, options.chips
    cases: list[tuple[str, dict[str, Any], int]] = [
        ("Dense, m = 3", {}, count),
        ("Dense, m = 4", {"total_shots": 400_000}, count // 2),
        ("Dense, m = 4", {"target_error": 0.1}, count // 4),
        ("Dense, m = 5", {}, count // 2),
        ("H4", {"total_shots": 400_000}, count // 5),
        ("LiH", {"total_shots": 400_000}, count // 8),
    ]
    tables = {
        "circuits": (
            "A first call with no options",
            "Operator|Qiskit's circuits|Ours, all counted|Shots over Qiskit's|Jobs",
            circuit_rows(seeds),
        ),
        "tailored": ("Under `tailored`", "Operator|Calibration circuits", tailored_rows(seeds)),
        "coverage": (
            "The 95% interval, and the RMS error over `stds`",
            "Operator|Budget|Chips|First call|Second|After drift|Calibration's share|Later `stds`",
            coverage_rows(seeds, [case for case in cases if case[0] in OPERATORS]),
        ),
        "time": ("A noisy estimate on Aer", "Operator|Ours, s|Unwrapped, s|Ratio", time_rows()),
    }
    warnings.simplefilter("ignore")
    for name in options.only:
        title, header, rows = tables[name]
        print_table(title, header.split("|"), rows)


if __name__ == "__main__":
    main()
