"""What a call sends to IBM Runtime, beside the unwrapped estimator.

    python benchmarks/runtime.py

Runtime's own client-side estimator, with its default options, submits to the tests' stand-in for
the service. Nothing leaves the process and nothing is simulated, so the time is that of planning,
preparing and encoding. Each figure is the least of a few calls, each with a new estimator.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from chains import chain, layered_state
from costs import timed
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit_ibm_runtime import EstimatorV2
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import random_dense

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.service.standin import Service

Row = tuple[object, ...]


def dense_pub(device: Any, width: int) -> tuple[Any, ...]:
    layout = list(range(140, 140 + width))
    circuit = transpile(efficient_su2(width), device, initial_layout=layout, seed_transpiler=1)
    values = np.random.default_rng(1).uniform(0, 6, circuit.num_parameters)
    return circuit, random_dense(width, seed=1).apply_layout(circuit.layout), values


def chain_pub(device: Any, width: int) -> tuple[Any, ...]:
    graph = device.coupling_map.graph

    def extended(path: list[int]) -> list[int] | None:
        if len(path) == width:
            return path
        onward = sorted(set(graph.neighbors(path[-1])) - set(path))
        return next(filter(None, (extended([*path, qubit]) for qubit in onward)), None)

    circuit, values = layered_state(width)
    options = {"initial_layout": extended([0]), "optimization_level": 1, "seed_transpiler": 1}
    circuit = transpile(circuit, device, **options)
    return circuit, chain("Ising", width).apply_layout(circuit.layout), values


def submit(wrap: Callable[[Any], Any], pub: tuple[Any, ...]) -> tuple[float, Service]:
    """Return the time that ``run`` takes, and the service that has its jobs."""
    service = Service("FakeFez", hold=True)
    estimator = wrap(EstimatorV2(service.device))
    # The first look at a device's target builds it, with or without this package.
    assert service.device.target is not None
    return timed(estimator.run, [pub])[1], service


def rows(name: str, pub: tuple[Any, ...], repeats: int, **options: Any) -> Iterator[Row]:
    figures = []
    for label, wrap in (
        ("unwrapped", lambda x: x),
        ("wrapped", partial(DenseEstimator, **options)),
    ):
        times, services = zip(*(submit(wrap, pub) for _ in range(repeats)), strict=True)
        sent = services[0]
        figures.append(np.array([sent.executions, sent.payload_bytes, min(times)]))
        sizes = f"{sent.executions:,}", f"{sent.payload_bytes:,}"
        yield name, label, *sizes, f"{min(times):.2f}", f"{times[0]:.2f}"
    yield name, "ratio", *(f"{ratio:.3g}" for ratio in figures[1] / figures[0]), ""


def all_rows() -> Iterator[Row]:
    device = Service("FakeFez").device
    # Runtime's first call imports more of itself.
    submit(lambda estimator: estimator, dense_pub(device, 2))
    yield from rows("dense, m = 5", dense_pub(device, 5), 5, strategy="dense")
    yield from rows("dense, m = 6", dense_pub(device, 6), 2, strategy="dense")
    yield from rows("Ising chain, 100 qubits", chain_pub(device, 100), 5)


if __name__ == "__main__":
    header = ["Observable", "Estimator", "Executions", "Payload, bytes", "Seconds", "First call"]
    print_table("FakeFez, default options", header, all_rows())
