"""What a dense 6-qubit operator sends to IBM Runtime, beside the unwrapped estimator.

    python benchmarks/runtime.py

Nothing is sent anywhere, or simulated. Each call stops where Runtime's client-side estimator would
hand its encoded program to the service, so the time is that of planning, preparing and encoding.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from costs import peak_megabytes, seconds
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.executor_estimator.prepare import prepare
from qiskit_ibm_runtime.fake_provider import FakeFez
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import random_dense


class Unsent(EstimatorV2):
    """Prepares and encodes each job as Runtime does, and keeps its size."""

    def __init__(self, backend: Any, encode: bool = True) -> None:
        super().__init__(backend)
        self.encode = encode
        self.executions = self.payload = self.jobs = 0

    def run(self, pubs: Any, *, precision: float | None = None) -> Any:
        if self.encode:
            program, options = prepare(pubs, self.options, precision, backend=self.backend())
            encoded = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].encoder(program, options)
            self.executions += program.shots * sum(item.size() for item in program.items)
            self.payload += len(encoded.model_dump_json())
        self.jobs += 1
        return StatevectorEstimator().run([])


def laid_out(backend: Any, layout: list[int]) -> tuple[Any, ...]:
    circuit = transpile(efficient_su2(6), backend, initial_layout=layout, seed_transpiler=1)
    values = np.random.default_rng().uniform(0, 6, circuit.num_parameters)
    return circuit, random_dense(6).apply_layout(circuit.layout), values


def submission_rows() -> Iterator[tuple[object, ...]]:
    backend = FakeFez()
    pub = laid_out(backend, list(range(140, 146)))
    plain, inner = Unsent(backend), Unsent(backend)
    wrapped = DenseEstimator(inner)
    for name, estimator, counter in (
        ("Runtime's estimator", plain, plain),
        ("wrapped, first call", wrapped, inner),
        ("wrapped, next call", wrapped, inner),
    ):
        counter.executions = counter.payload = counter.jobs = 0
        start = time.process_time()
        estimator.run([pub])
        spent = time.process_time() - start
        yield name, counter.jobs, f"{counter.executions:,}", f"{counter.payload:,}", f"{spent:.2f}"


def width_rows() -> Iterator[tuple[object, ...]]:
    for width in (6, 27, 156):
        line = CouplingMap.from_line(width)
        backend = GenericBackendV2(width, ["rz", "sx", "x", "cz"], coupling_map=line, seed=1)

        def submit(pub: Any, backend: Any = backend) -> None:
            DenseEstimator(Unsent(backend, encode=False), strategy="dense").run([pub])

        spent = seconds(submit, lambda backend=backend: laid_out(backend, list(range(6))), 3)
        megabytes = peak_megabytes(submit, laid_out(backend, list(range(6))))
        yield width, f"{1e3 * spent:.0f}", f"{megabytes:.1f}"


if __name__ == "__main__":
    header = ["Estimator", "Jobs", "Executions", "Payload, bytes", "Seconds to submit"]
    print_table("FakeFez, default options", header, submission_rows())
    print_table("Our own share, by the device's width", ["Qubits", "ms", "MB"], width_rows())
