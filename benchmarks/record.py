"""What a record gives and costs: later questions, covariances, wide projectors, time and memory.

python benchmarks/record.py --molecule H4.json --release PATH

PATH is a checkout of another release, whose time and memory are measured beside this one's.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from costs import seconds
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import SparseObservable, Statevector, random_statevector
from qiskit_aer import AerSimulator
from report import Row, print_rows

from qiskit_dense_grouping import DenseEstimator, models, read_operator

_ONE_ESTIMATE = """
import json, sys, time, tracemalloc
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator
from qiskit_dense_grouping import DenseEstimator, models

def estimate(seed):
    pub = (efficient_su2(8, reps=1), models.random_dense(8, seed=seed), [0.3] * 32)
    primitive = AerSimulator() if sys.argv[1] == "Aer" else None
    start = time.process_time()
    job = DenseEstimator(primitive, seed=1).run([pub])
    job.result()
    return time.process_time() - start, job

seconds = min(estimate(seed)[0] for seed in range(4 if sys.argv[1] == "Aer" else 30))
tracemalloc.start()
job = estimate(0)[1]
print(json.dumps([seconds, tracemalloc.get_traced_memory()[1]]))
"""


def prepared(state: Statevector) -> QuantumCircuit:
    circuit = QuantumCircuit(state.num_qubits)
    circuit.prepare_state(state)
    return circuit


def later_questions() -> Iterator[Row]:
    yield ("100 other dense operators, m = 5", "Seconds", "RMS error over stds")
    state = random_statevector(32, seed=0)
    others = [models.random_dense(5, seed=seed) for seed in range(1, 101)]
    exact = np.array([state.expectation_value(other).real for other in others])
    job = DenseEstimator(seed=1).run([(prepared(state), models.random_dense(5, seed=0))])
    for name, questions in (("In one call", [others]), ("One at a time", others)):
        start, record = time.process_time(), job.record()
        estimates = [record.estimate(question) for question in questions]
        taken = time.process_time() - start
        evs, stds = (np.ravel([getattr(one, key) for one in estimates]) for key in ("evs", "stds"))
        yield (name, f"{taken:.2f}", f"{np.sqrt(np.mean(((evs - exact) / stds) ** 2)):.2f}")


def covariance(path: Path, runs: int = 2000) -> Iterator[Row]:
    yield (f"{path.stem}, over {runs} runs", "Var(H)", "Cov(H, H^2)", "Var(H^2)")
    operator = read_operator(path)
    pair = [operator, (operator @ operator).simplify(atol=1e-12)]
    circuit = prepared(Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0].copy()))
    estimator = DenseEstimator(seed=np.random.default_rng(1))
    sweep = estimator.run([(circuit, [[one] for one in pair], np.zeros((runs, 0)))]).result()
    real, entries = np.cov(sweep[0].data.evs), np.triu_indices(2)
    given = [estimator.run([(circuit, pair)]).record().estimate().covariance for _ in range(20)]
    ratios = np.array([(one / real)[entries] for one in given]).T
    yield (
        "The record's over the real one, 20 runs",
        *(f"{r.min():.2f} to {r.max():.2f}" for r in ratios),
    )


def projector(width: int = 100) -> Iterator[Row]:
    yield (f"A projector on {width} qubits", "Ours, ms", "The sampler's, ms", "Ratio")
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    backend, observable = AerSimulator(method="stabilizer"), SparseObservable("0" * width)
    sampler, measured = BackendSamplerV2(backend=backend), circuit.measure_all(inplace=False)
    theirs = seconds(lambda one: one.run([measured], shots=4096).result(), lambda: sampler, 5)
    for name, primitive in (("Wrapping the sampler", sampler), ("Wrapping its backend", backend)):
        ours = seconds(
            lambda one: one.run([(circuit, observable)]).result(),
            partial(DenseEstimator, primitive),
            5,
        )
        yield (name, f"{1000 * ours:.0f}", f"{1000 * theirs:.0f}", f"{ours / theirs:.2f}")


def keeping(release: Path) -> Iterator[Row]:
    yield ("Dense, m = 8", "ms", "Over the other release's", "Peak MB", "Over the other release's")
    for primitive in ("Built-in", "Aer"):
        measured = []
        for root in (Path(__file__).parent.parent, release):
            command = [sys.executable, "-c", _ONE_ESTIMATE, primitive]
            environment = {**os.environ, "PYTHONPATH": str(root)}
            measured.append(json.loads(subprocess.check_output(command, cwd=root, env=environment)))
        (taken, memory), ratios = measured[0], np.divide(*measured)
        yield (
            primitive,
            f"{1000 * taken:.0f}",
            f"{ratios[0]:.2f}",
            f"{memory / 1e6:.0f}",
            f"{ratios[1]:.2f}",
        )


def show(rows: Iterator[Row]) -> None:
    print()
    print_rows(list(map(str, next(rows))), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--molecule", type=Path, help="a Hamiltonian of about 8 qubits")
    parser.add_argument("--release", type=Path, help="a checkout to compare time and memory with")
    options = parser.parse_args()
    show(later_questions())
    show(projector())
    if options.release:
        show(keeping(options.release))
    if options.molecule:
        show(covariance(options.molecule))


if __name__ == "__main__":
    main()
