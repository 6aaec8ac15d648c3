"""The bill for a given error, at two price lists, on chips that nothing was tuned on.

    python benchmarks/bill.py --molecules H4.json LiH.json [--release CHECKOUT] [--only ...]

CHECKOUT holds release 0.2.0. Errors are measured from the value in the state that was prepared.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from chains import chain
from chips import PUBLISHING_SEEDS, TUNING_SEEDS, chip
from qiskit.quantum_info import SparsePauliOp
from quick_device import QuickDevice, Sent
from report import Row, print_table
from scipy.sparse.linalg import eigsh

import qiskit_dense_grouping as package
from qiskit_dense_grouping import DenseEstimator, models, read_operator

LISTS = {
    "IBM": {"per_job": 3.2, "per_shot": 0.00056},
    "Task fee": {"per_circuit": 0.3, "per_shot": 0.000425},
    "Gate fee": {"per_circuit": 5.0, "per_shot": 0.004, "per_two_qubit_gate": 0.002},
}
TWO_LISTS = ("IBM", "Task fee")
QISKIT = {"strategy": "qubit_wise", "allocation": "uniform", "readout_mitigation": True}
STRATEGIES = ("qubit_wise", "dense", "x_pattern", "sorted_insertion", "tailored")


def dense(width: int) -> SparsePauliOp:
    rng = np.random.default_rng(width)
    matrix = rng.normal(size=(2**width,) * 2) + 1j * rng.normal(size=(2**width,) * 2)
    return SparsePauliOp.from_operator((matrix + matrix.conj().T) / 2 ** (width / 2), 0, 0)


CASES = {
    "Dense, 4 qubits": (dense(4), 0.03),
    "Dense, 5 qubits": (dense(5), 0.05),
    "Femtouniverse, 5 qubits": (models.femtouniverse(5), 0.05),
    "Ising chain, 8 qubits": (chain("Ising", 8), 0.02),
    "Heisenberg chain, 8 qubits": (chain("Heisenberg", 8), 0.05),
}
FOUR = (*list(CASES)[:3], "LiH")


class Call(NamedTuple):
    """What one call sent, its errors in units of the target, and the client's seconds in it."""

    jobs: int
    circuits: int
    shots: int
    gates: int
    stds: float
    error: float
    between: float

    def cost(self, name: str, scale: float = 1.0) -> float:
        """Return the bill at a price list, with so many times the shots."""
        prices = LISTS[name]
        shots = prices["per_shot"] * self.shots + prices.get("per_two_qubit_gate", 0) * self.gates
        sending = prices.get("per_job", 0) * self.jobs
        return sending + prices.get("per_circuit", 0) * self.circuits + scale * shots


@cache
def ground_state(name: str) -> np.ndarray:
    matrix = CASES[name][0].to_matrix(sparse=True)
    return eigsh(matrix, k=1, which="SA", v0=np.cos(np.arange(matrix.shape[0])))[1][:, 0]


def on_chip(name: str, seed: int) -> tuple[QuickDevice, tuple[Any, SparsePauliOp]]:
    operator = CASES[name][0]
    device = chip(seed, operator.num_qubits)
    return device, (device.prepare(ground_state(name), depolarizing=0.01), operator)


def estimator_for(device: QuickDevice, prices: str | None, **options: Any) -> DenseEstimator:
    if prices is not None:
        options["prices"] = package.Prices(**LISTS[prices])
    return DenseEstimator(device, seed=1, **options)


def call(estimator: DenseEstimator, pub: tuple[Any, SparsePauliOp], target: float) -> Call:
    """Run one pub, and time the client from the end of each job to the start of the next."""
    device = estimator.primitive
    device.sent, times = Sent(), device.timed()
    data, sent = estimator.run([pub]).result()[0].data, device.sent
    counts = (sent.jobs, sent.circuits, sent.shots, sent.two_qubit_gates)
    error = float(data.evs - device.value(*pub))
    between = float(np.diff(times)[1::2].sum())
    return Call(*counts, float(data.stds) / target, error / target, between)


def first_calls(name: str, prices: str | None, seeds: range, **options: Any) -> list[Call]:
    target, calls = CASES[name][1], []
    for seed in seeds:
        device, pub = on_chip(name, seed)
        calls.append(
            call(estimator_for(device, prices, target_error=target, **options), pub, target)
        )
    return calls


def mean_cost(calls: list[Call], prices: str) -> float:
    """Return the mean bill, with each call's shots scaled to where its ``stds`` is the target."""
    return float(np.mean([one.cost(prices, one.stds**2) for one in calls]))


def real_error(calls: list[Call]) -> float:
    """Return the root mean square of the real errors, over the target."""
    return float(np.sqrt(np.mean([one.error**2 for one in calls])))


def sent(calls: list[Call]) -> str:
    jobs, circuits, shots = np.mean([one[:3] for one in calls], axis=0)
    return f"{jobs:.1f}, {circuits:,.0f}, {round(shots, -3):,.0f}"


def release_rows(release: Path, seeds: range) -> Iterator[Row]:
    """Compare first calls with the release's, which runs this file in a process of its own."""
    environment = {**os.environ, "PYTHONPATH": str(release.resolve())}
    command = [sys.executable, *sys.argv, "--as-release"]
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    for name, rows in json.loads(output).items():
        old = [Call(*row) for row in rows]
        for prices in TWO_LISTS:
            new = first_calls(name, prices, seeds)
            qiskit = first_calls(name, prices, seeds[:4], **QISKIT)
            costs = [np.mean([one.cost(prices) for one in calls]) for calls in (qiskit, old, new)]
            between = np.mean([[one.between for one in calls] for calls in (old, new)], axis=1)
            yield (
                f"{name}; {prices}",
                *(f"{cost:,.0f}" for cost in costs),
                f"{costs[2] / costs[1]:.0%}",
                sent(new),
                f"{real_error(old):.2f}, {real_error(new):.2f}",
                f"{between[0]:.2f}, {between[1]:.2f}",
            )


def choice_rows(seeds: range) -> Iterator[Row]:
    """Compare ``auto`` with Qiskit's grouping and each strategy, all with noise divided out."""
    for name, (operator, _) in CASES.items():
        rivals = {"Qiskit's": QISKIT}
        for strategy in STRATEGIES:
            if strategy != "dense" or operator.num_qubits <= 5:
                rivals[f"`{strategy}`"] = {"strategy": strategy, "rotation_mitigation": True}
        cells = []
        for prices in LISTS:
            costs = {
                rival: mean_cost(first_calls(name, prices, seeds, **options), prices)
                for rival, options in rivals.items()
            }
            own, best = (
                mean_cost(first_calls(name, prices, seeds), prices),
                min(costs, key=costs.get),
            )
            cells.append(f"{own / costs[best]:.2f} ({best})")
        yield name, *cells


def quote_rows(seeds: range) -> Iterator[Row]:
    """Give the quotes over the bills: under ``total_shots``, and for a target's second call."""
    for name, (_, target) in CASES.items():
        cells = []
        for options, earlier in (({"total_shots": 200_000}, 0), ({"target_error": target}, 1)):
            for prices in TWO_LISTS:
                ratios = []
                for seed in seeds:
                    device, pub = on_chip(name, seed)
                    estimator = estimator_for(device, prices, **options)
                    for _ in range(earlier):
                        call(estimator, pub, target)
                    quote = estimator.quote([pub])
                    ratios.append(quote.cost / call(estimator, pub, target).cost(prices))
                cells.append(f"{np.mean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
        yield name, *cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecules", type=Path, nargs="*", default=[])
    parser.add_argument("--release", type=Path, help="a checkout of release 0.2.0")
    parser.add_argument("--only", nargs="*", default=["release", "choice", "quotes"])
    parser.add_argument("--cases", nargs="*", help="the beginnings of the operators' names")
    parser.add_argument("--chips", type=int, default=8)
    parser.add_argument("--tuning", action="store_true", help="use the chips for tuning")
    parser.add_argument("--as-release", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    CASES.update({path.stem: (read_operator(path), 0.005) for path in options.molecules})
    for name in [one for one in CASES if not one.startswith(tuple(options.cases or [""]))]:
        del CASES[name]
    seeds = (TUNING_SEEDS if options.tuning else PUBLISHING_SEEDS)[: options.chips]
    if options.as_release:
        print(json.dumps({name: first_calls(name, None, seeds) for name in FOUR if name in CASES}))
        return
    if "release" in options.only and options.release:
        header = ["Operator; prices", "Qiskit's", "0.2.0", "Now", "Of 0.2.0's"]
        header += ["Jobs, circuits, shots", "Real error over the target", "Seconds between jobs"]
        print_table("A first call", header, release_rows(options.release, seeds))
    if "choice" in options.only:
        print_table("`auto` over the best rival", ["Operator", *LISTS], choice_rows(seeds))
    if "quotes" in options.only:
        header = [
            f"`{one}`, {name}" for one in ("total_shots", "target_error") for name in TWO_LISTS
        ]
        print_table("The quote over the bill", ["Operator", *header], quote_rows(seeds))


if __name__ == "__main__":
    main()
