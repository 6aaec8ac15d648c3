"""The real spread of repeated estimates over the ``stds`` that they report. 1 is right.

    python benchmarks/error_bars.py [--repeats 200]

The noise is 2% depolarising on each cx, and readout errors of 3% and 8%. PEC and PEA run on the
Pauli noise that they are told of instead of the gate noise.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BackendEstimatorV2, StatevectorSampler
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import random_dense

Pub = tuple[QuantumCircuit, SparsePauliOp, None, float]


def noisy(gates: bool = True) -> AerSimulator:
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    if gates:
        noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.08, 0.92]]))
    return AerSimulator(noise_model=noise)


def with_layer_noise(options: dict[str, Any], pub: Pub) -> DenseEstimator:
    inner = EstimatorV2(noisy(gates=False), options)
    estimator = DenseEstimator(inner)
    model = []
    for layer in estimator.find_unique_layers([pub]):
        width = len(layer.qubits)
        terms = [(letter, [qubit], 0.006) for qubit in range(width) for letter in "XYZ"]
        model.append((layer, PauliLindbladMap.from_sparse_list(terms, width)))
    inner.options.resilience.layer_noise_model = inner.options.simulator.layer_noise_model = model
    return estimator


MAKERS: dict[str, Callable[[int, Pub], DenseEstimator]] = {
    "built-in simulation": lambda seed, pub: DenseEstimator(seed=seed),
    "StatevectorSampler, seeded": lambda seed, pub: DenseEstimator(StatevectorSampler(seed=seed)),
    "BackendEstimatorV2, seeded": lambda seed, pub: DenseEstimator(
        BackendEstimatorV2(backend=noisy(), options={"seed_simulator": seed})
    ),
    "Runtime sampler, seeded": lambda seed, pub: DenseEstimator(
        SamplerV2(noisy(), {"simulator": {"seed_simulator": seed}})
    ),
    "backend, `readout_mitigation=True`": lambda seed, pub: DenseEstimator(
        noisy(), readout_mitigation=True, seed=seed
    ),
    "Runtime estimator, no mitigation": lambda seed, pub: DenseEstimator(
        EstimatorV2(noisy(), {"resilience_level": 0})
    ),
    "TREX": lambda seed, pub: DenseEstimator(EstimatorV2(noisy())),
    "ZNE": lambda seed, pub: DenseEstimator(EstimatorV2(noisy(), {"resilience_level": 2})),
    "PEA": lambda seed, pub: with_layer_noise(
        {"resilience_level": 2, "resilience": {"zne": {"amplifier": "pea"}}}, pub
    ),
    "PEC": lambda seed, pub: with_layer_noise({"resilience": {"pec_mitigation": True}}, pub),
}


def cases() -> list[Pub]:
    ghz = QuantumCircuit(3)
    ghz.h(0)
    ghz.cx([0, 1], [1, 2])
    stabilizers = ["XXX", "ZZI", "IZZ", "ZIZ", "-YYX", "-YXY", "-XYY"]
    state = efficient_su2(2, reps=1).assign_parameters(np.random.default_rng(0).uniform(0, 6, 8))
    operators = (random_dense(2, seed=0), SparsePauliOp(stabilizers))
    return [(state, operators[0], None, 1 / 32), (ghz, operators[1], None, 1 / 32)]


def rows(repeats: int) -> Iterator[tuple[object, ...]]:
    seeds = np.random.default_rng(0).integers(1 << 30, size=repeats).tolist()
    for name, make in MAKERS.items():
        cells = []
        for pub in cases():
            results = [make(seed, pub).run([pub]).result()[0] for seed in seeds]
            spread = np.std([result.data.evs for result in results], ddof=1)
            reported = np.sqrt(np.mean([result.data.stds**2 for result in results]))
            cells.append(f"{spread / reported:.2f}" if reported else "no noise")
        yield name, f"`{results[0].metadata['stds_method']}`", *cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=200)
    warnings.filterwarnings("ignore", "No noise found for tag")
    header = ["Primitive", "`stds_method`", "Dense, random state", "GHZ state's stabilizers"]
    print_table("Spread over `stds`", header, rows(parser.parse_args().repeats))
