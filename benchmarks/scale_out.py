"""Spread one estimate's circuits over a Dask cluster on this machine's loopback address.

python benchmarks/scale_out.py [--workers 2]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator

import numpy as np
from dask.distributed import Client, LocalCluster, get_task_stream
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import random_dense

WIDTH, SUPPORT = 18, 5


def rows(workers: int) -> Iterator[tuple[object, ...]]:
    ansatz = efficient_su2(WIDTH, reps=6)
    values = np.random.default_rng(0).uniform(0, 6, ansatz.num_parameters)
    operator = random_dense(SUPPORT, seed=0).apply_layout(list(range(SUPPORT)), WIDTH)
    exact = Statevector(ansatz.assign_parameters(values)).expectation_value(operator).real

    def timed(simulator: AerSimulator) -> tuple[str, ...]:
        start = time.perf_counter()
        result = DenseEstimator(simulator).run([(ansatz, operator, values)]).result()[0]
        spent = time.perf_counter() - start
        return f"{spent:.1f}", f"{result.data.evs:.3f} ± {result.data.stds:.3f}", f"{exact:.3f}"

    yield "one process", "", *timed(AerSimulator(max_parallel_threads=1))
    cluster = LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        simulator = AerSimulator(executor=client, max_job_size=3, max_parallel_threads=1)
        timed(simulator)
        with get_task_stream(client) as stream:
            figures = timed(simulator)
        used = len({task["worker"] for task in stream.data})
        yield "Dask", f"{len(stream.data)} on {used} workers", *figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    header = ["Executor", "Tasks", "Wall seconds", "Estimate", "Exact"]
    title = f"A dense {SUPPORT}-qubit operator on {WIDTH} qubits"
    print_table(title, header, rows(parser.parse_args().workers))
