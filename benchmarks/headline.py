"""The README's table: our bill beside Qiskit's at equal real error, with everything counted.

    python benchmarks/headline.py --molecules LiH.json H2O.json

Ours is a first call towards a target error, with no knowledge of the state. Qiskit's side has every
benefit: it is told for free how many shots that takes, it is billed for one job with each circuit
once, and its real error is taken to be no more than its ``stds``.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bill import (
    CASES,
    QISKIT,
    TWO_LISTS,
    Call,
    call,
    estimator_for,
    first_calls,
    on_chip,
    real_error,
    sent,
)
from chips import PUBLISHING_SEEDS
from report import Row, print_table

from qiskit_dense_grouping import plan_measurements, read_operator

# No other benchmark uses these chips.
SEEDS = PUBLISHING_SEEDS[500:]
OPERATORS = ["Femtouniverse, 5 qubits", "Dense, 5 qubits", "Heisenberg chain, 8 qubits"]
TRIAL_SHOTS, READOUT_CIRCUITS = 100_000, 2


def qiskits_call(name: str, seed: int) -> Call:
    """Run Qiskit's groups with the shots that an unbilled trial shows to be needed."""
    operator, target = CASES[name]
    device, pub = on_chip(name, seed)

    def run(shots: int) -> Call:
        return call(estimator_for(device, "IBM", total_shots=shots, **QISKIT), pub, target)

    circuits = plan_measurements(operator, "qubit_wise").num_circuits + READOUT_CIRCUITS
    shots = round(TRIAL_SHOTS * run(TRIAL_SHOTS).stds ** 2)
    return run(shots)._replace(jobs=1, circuits=circuits)


def rows(name: str, seeds: range) -> Iterator[Row]:
    theirs = [qiskits_call(name, seed) for seed in seeds]
    for prices in TWO_LISTS:
        ours = first_calls(name, prices, seeds)
        error = real_error(ours)
        their_bill = np.mean([one.cost(prices, (one.stds / error) ** 2) for one in theirs])
        our_bill = np.mean([one.cost(prices) for one in ours])
        yield (
            f"{name}; {prices}",
            sent(theirs),
            sent(ours),
            f"{real_error(theirs):.2f}, {error:.2f}",
            f"{their_bill:,.0f}",
            f"{our_bill:,.0f}",
            f"{our_bill / their_bill:.0%}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecules", type=Path, nargs="*", default=[])
    parser.add_argument("--chips", type=int, default=64)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    CASES.update({path.stem: (read_operator(path), 0.005) for path in options.molecules})
    names = [*(path.stem for path in options.molecules), *OPERATORS]
    header = ["Operator; prices", "Qiskit's jobs, circuits, shots", "Ours"]
    header += ["Real error over the target", "Qiskit's bill at our error", "Ours", "Share"]
    table = (row for name in names for row in rows(name, SEEDS[: options.chips]))
    print_table("The bill at equal real error", header, table)


if __name__ == "__main__":
    main()
