"""What wrapping costs where grouping saves little, beside ``BackendEstimatorV2`` on Aer.

    python benchmarks/chains.py

Each time is the median of a few calls, each with a new estimator, at the default 4,096 shots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from costs import seconds_within
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from report import print_table

from qiskit_dense_grouping import DenseEstimator


def chain(model: str, width: int) -> SparsePauliOp:
    """Return an open transverse-field Ising chain, or a Heisenberg one."""
    couplings = ["ZZ"] if model == "Ising" else ["XX", "YY", "ZZ"]
    terms = [(pair, [q, q + 1], 1.0) for pair in couplings for q in range(width - 1)]
    terms += [("X", [q], 0.7) for q in range(width) if model == "Ising"]
    return SparsePauliOp.from_sparse_list(terms, width)


def local_strings(width: int, count: int) -> SparsePauliOp:
    """Return random strings on three qubits each, which mostly commute qubit-wise."""
    rng = np.random.default_rng(1)
    terms = [
        ("".join(rng.choice(list("XYZ"), 3)), rng.choice(width, 3, replace=False), rng.normal())
        for _ in range(count)
    ]
    return SparsePauliOp.from_sparse_list(terms, width)


def layered_state(width: int) -> tuple[QuantumCircuit, Any]:
    """Return an ansatz of two layers of bricks, and random angles for it."""
    circuit = efficient_su2(width, reps=2, entanglement="pairwise")
    return circuit, np.random.default_rng(1).uniform(0, 6, circuit.num_parameters)


def on_aer(method: str) -> BackendEstimatorV2:
    return BackendEstimatorV2(backend=AerSimulator(method=method))


def compared(pub: tuple[Any, ...], *makers: Callable[[], Any]) -> tuple[str, ...]:
    ours, theirs = (
        seconds_within(3, lambda estimator: estimator.run([pub]).result(), make, 5)
        for make in makers
    )
    return f"{1e3 * ours:,.0f}", f"{1e3 * theirs:,.0f}", f"{ours / theirs:.2f}"


def chain_rows() -> Iterator[tuple[object, ...]]:
    for model in ("Ising", "Heisenberg"):
        for width in (12, 30, 60):
            method = "statevector" if width < 20 else "matrix_product_state"
            circuit, values = layered_state(width)
            makers = (lambda m=method: DenseEstimator(on_aer(m)), lambda m=method: on_aer(m))
            yield model, width, *compared((circuit, chain(model, width), values), *makers)


def built_in_rows() -> Iterator[tuple[object, ...]]:
    circuit, values = layered_state(20)
    strings = local_strings(20, 60)
    for name, observables in (
        ("Heisenberg chain, 57 strings", chain("Heisenberg", 20)),
        ("60 random strings on three qubits each", strings),
        ("The same, as 60 observables", list(strings.paulis)),
    ):
        pub = (circuit, observables, values)
        yield name, *compared(pub, DenseEstimator, lambda: on_aer("automatic"))


if __name__ == "__main__":
    header = ["Ours, ms", "Unwrapped, ms", "Ratio"]
    print_table("Wrapping BackendEstimatorV2", ["Chain", "Qubits", *header], chain_rows())
    print_table("The built-in simulation on 20 qubits", ["Observable", *header], built_in_rows())
