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
from costs import peak_megabytes, seconds, timed
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import EstimatorV2
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import random_dense

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.service.standin import Service

Row = tuple[object, ...]


def dense_pub(device: Any, width: int, first: int = 140) -> tuple[Any, ...]:
    layout = list(range(first, first + width))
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


def rows(name: str, pub: tuple[Any, ...], repeats: int, *strategies: str) -> Iterator[Row]:
    plain = None
    for strategy in (None, *strategies):
        wrap = partial(DenseEstimator, strategy=strategy) if strategy else lambda inner: inner
        times, services = zip(*(submit(wrap, pub) for _ in range(repeats)), strict=True)
        figures = np.array([services[0].executions, services[0].payload_bytes, min(times)])
        cells = [f"{figures[0]:,.0f}", f"{figures[1]:,.0f}", f"{figures[2]:.2f}"]
        if plain is None:
            plain = figures
        else:
            cells = [
                f"{cell} ({ratio:.2f})" for cell, ratio in zip(cells, figures / plain, strict=True)
            ]
        yield name, f"`{strategy}`" if strategy else "unwrapped", len(services[0].jobs), *cells


def submission_rows() -> Iterator[Row]:
    device = Service("FakeFez").device
    # Runtime's first call imports more of itself.
    submit(lambda estimator: estimator, dense_pub(device, 2))
    yield from rows("dense, m = 5", dense_pub(device, 5), 3, "dense", "auto")
    yield from rows("dense, m = 6", dense_pub(device, 6), 2, "dense", "auto")
    yield from rows("Ising chain, 100 qubits", chain_pub(device, 100), 5, "auto")


class Idle(EstimatorV2):
    """Takes pubs and does nothing with them, which leaves this package's own work."""

    def run(self, pubs: Any, *, precision: float | None = None) -> Any:
        return StatevectorEstimator().run([])


def width_rows() -> Iterator[Row]:
    for width in (6, 27, 156):
        line = CouplingMap.from_line(width)
        backend = GenericBackendV2(width, ["rz", "sx", "x", "cz"], coupling_map=line, seed=1)

        def run(pub: Any, backend: Any = backend) -> None:
            DenseEstimator(Idle(backend), strategy="dense").run([pub])

        make = partial(dense_pub, backend, 6, 0)
        yield width, f"{1e3 * seconds(run, make, 3):.0f}", f"{peak_megabytes(run, make()):.1f}"


if __name__ == "__main__":
    header = ["Observable", "Strategy", "Jobs", "Executions", "Payload, bytes", "Seconds to submit"]
    print_table("FakeFez, default options", header, submission_rows())
    print_table("Our own share, by the device's width", ["Qubits", "ms", "MB"], width_rows())
