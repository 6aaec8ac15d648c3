"""The bill of a whole noisy VQE, really run with Qiskit's grouping and with ours.

    python benchmarks/bill_vqe.py --molecule H4.json

Both sides run the same SPSA, from the same start and to the same ``target_error`` in each call. The
ansatz turns the lowest basis state towards each of those that weigh most in the ground state.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bill import LISTS, QISKIT, TWO_LISTS, estimator_for
from chips import PUBLISHING_SEEDS, TUNING_SEEDS, chip
from qiskit.quantum_info import SparsePauliOp
from report import Row, print_table

from qiskit_dense_grouping import Prices, models, read_operator

ANGLES, STEPS, PERTURBATION = 8, 25, 0.1


class Ansatz:
    """Givens rotations between a ground state's largest basis state and its next largest ones."""

    def __init__(self, operator: SparsePauliOp) -> None:
        self.matrix = operator.to_matrix().real
        energies, states = np.linalg.eigh(self.matrix)
        self.first, *self.others = np.argsort(-np.abs(states[:, 0]))[: ANGLES + 1]
        self.ground_energy = energies[0]
        # Each angle's step is scaled by its curvature, as a chemist's would be by orbital energies.
        self.gaps = self.matrix.diagonal()[self.others] - self.matrix[self.first, self.first]

    def state(self, angles: np.ndarray) -> np.ndarray:
        state = np.eye(len(self.matrix))[self.first]
        for other, angle in zip(self.others, angles, strict=True):
            cos, sin = np.cos(angle / 2), np.sin(angle / 2)
            pair = [self.first, other]
            state[pair] = np.array([[cos, -sin], [sin, cos]]) @ state[pair]
        return state

    def above_ground(self, angles: np.ndarray) -> float:
        state = self.state(angles)
        return float(state @ self.matrix @ state - self.ground_energy)


class Outcome(NamedTuple):
    cost: float
    jobs_a_call: float
    energy: float


def vqe(operator: SparsePauliOp, target: float, prices: str, seed: int, **options: Any) -> Outcome:
    """Run SPSA with one call for each of its points, and average its last steps' angles."""
    ansatz, device = Ansatz(operator), chip(seed, operator.num_qubits)
    estimator = estimator_for(device, prices, target_error=target, **options)
    rng, path = np.random.default_rng(seed), [np.zeros(ANGLES)]
    scales = np.sqrt(ansatz.gaps.mean() / ansatz.gaps)

    def energy(angles: np.ndarray) -> float:
        circuit = device.prepare(ansatz.state(angles), depolarizing=0.01, angles=angles)
        return float(estimator.run([(circuit, operator)]).result()[0].data.evs)

    for _ in range(STEPS):
        direction = scales * rng.choice([-1, 1], ANGLES)
        ahead, behind = (energy(path[-1] + sign * PERTURBATION * direction) for sign in (1, -1))
        slope = (ahead - behind) / (2 * PERTURBATION)
        path.append(path[-1] - 1.5 / ANGLES / ansatz.gaps.mean() * slope * direction)
    sent = device.sent
    cost = Prices(**LISTS[prices]).bill(sent.jobs, sent.circuits, sent.shots).cost
    return Outcome(cost, sent.jobs / (2 * STEPS), ansatz.above_ground(np.mean(path[-5:], axis=0)))


def rows(cases: dict[str, tuple[SparsePauliOp, float]], seeds: range) -> Iterator[Row]:
    for name, (operator, target) in cases.items():
        start = Ansatz(operator).above_ground(np.zeros(ANGLES))
        for prices in TWO_LISTS:
            theirs, ours = (
                Outcome(*np.mean([vqe(operator, target, prices, s, **one) for s in seeds], axis=0))
                for one in (QISKIT, {})
            )
            yield (
                f"{name}, {target}; {prices}",
                f"{theirs.cost:,.0f}",
                f"{ours.cost:,.0f}",
                f"{ours.cost / theirs.cost:.0%}",
                f"{start:.3f}; {theirs.energy:.4f}, {ours.energy:.4f}",
                f"{ours.jobs_a_call:.1f}",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecule", type=Path)
    parser.add_argument("--chips", type=int, default=4)
    parser.add_argument("--tuning", action="store_true", help="use the chips for tuning")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = {"Femtouniverse, 4 qubits": (models.femtouniverse(4), 0.03)}
    if options.molecule:
        cases[options.molecule.stem] = (read_operator(options.molecule), 0.003)
    seeds = (TUNING_SEEDS if options.tuning else PUBLISHING_SEEDS)[: options.chips]
    header = ["Operator, target; prices", "Qiskit's", "Ours", "Share"]
    header += ["Above the ground state: at first; Qiskit's, ours", "Our jobs a call"]
    print_table("A whole VQE", header, rows(cases, seeds))


if __name__ == "__main__":
    main()
