"""How often the 95% interval covers the truth, and the real spread over the reported ``stds``.

    python benchmarks/error_bars.py [--only coverage spread] [--repeats 200]

Coverage is without noise. For the spread, the noise is 2% depolarising on each cx, and readout
errors of 3% and 8%. PEC and PEA run on the Pauli noise that they are told of instead.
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
from qiskit.quantum_info import PauliLindbladMap, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from report import print_table

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import femtouniverse, random_dense

Pub = tuple[QuantumCircuit, SparsePauliOp, None, float]


def noisy(gates: bool = True) -> AerSimulator:
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    if gates:
        noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.08, 0.92]]))
    return AerSimulator(noise_model=noise)


def with_layer_noise(options: dict[str, Any], pub: Pub) -> DenseEstimator:
    inner = EstimatorV2(noisy(gates=False), options)
    estimator = grouped(inner)
    model = []
    for layer in estimator.find_unique_layers([pub]):
        width = len(layer.qubits)
        terms = [(letter, [qubit], 0.006) for qubit in range(width) for letter in "XYZ"]
        model.append((layer, PauliLindbladMap.from_sparse_list(terms, width)))
    inner.options.resilience.layer_noise_model = inner.options.simulator.layer_noise_model = model
    return estimator


def grouped(primitive: Any, **options: Any) -> DenseEstimator:
    """Return an estimator that keeps to the fewest circuits, and mitigates only when told to."""
    return DenseEstimator(primitive, strategy="sorted_insertion", **options)


MAKERS: dict[str, Callable[[int, Pub], DenseEstimator]] = {
    "built-in simulation": lambda seed, pub: DenseEstimator(seed=seed),
    "StatevectorSampler, seeded": lambda seed, pub: DenseEstimator(StatevectorSampler(seed=seed)),
    "BackendEstimatorV2, seeded": lambda seed, pub: grouped(
        BackendEstimatorV2(backend=noisy(), options={"seed_simulator": seed})
    ),
    "Runtime sampler, seeded": lambda seed, pub: grouped(
        SamplerV2(noisy(), {"simulator": {"seed_simulator": seed}})
    ),
    "backend, `readout_mitigation=True`": lambda seed, pub: grouped(
        noisy(), readout_mitigation=True, seed=seed
    ),
    "backend, `rotation_mitigation=True`": lambda seed, pub: grouped(
        noisy(), rotation_mitigation=True, seed=seed
    ),
    "Runtime estimator, no mitigation": lambda seed, pub: grouped(
        EstimatorV2(noisy(), {"resilience_level": 0})
    ),
    "TREX": lambda seed, pub: grouped(EstimatorV2(noisy())),
    "ZNE": lambda seed, pub: grouped(EstimatorV2(noisy(), {"resilience_level": 2})),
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
            cells.append(f"{spread / reported:.2f}" if spread > 1e-12 else "no noise")
        yield name, f"`{results[0].metadata['stds_method']}`", *cells


def ground(operator: SparsePauliOp) -> QuantumCircuit:
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.prepare_state(np.linalg.eigh(operator.to_matrix())[1][:, 0])
    return circuit


def hard_cases() -> dict[str, tuple[QuantumCircuit, SparsePauliOp, Any]]:
    h2 = SparsePauliOp(["IZ", "ZI", "ZZ", "XX"], [0.398, -0.398, -0.011, 0.181])
    nearly_zero, dense = QuantumCircuit(1), random_dense(3, seed=0)
    nearly_zero.ry(0.1, 0)
    spread = efficient_su2(3, reps=1).assign_parameters(np.random.default_rng(0).uniform(0, 6, 12))
    return {
        "H2, Hartree-Fock reference": (ground(h2), h2, "01"),
        "H2, a wrong reference": (ground(h2), h2, Statevector.from_label("++")),
        "Z, one shot in 400 differs": (nearly_zero, SparsePauliOp("Z"), None),
        "femtouniverse, m = 3, ground state": (ground(femtouniverse(3)), femtouniverse(3), None),
        "dense, m = 3, random state": (spread, dense, None),
    }


def coverage_rows(repeats: int) -> Iterator[tuple[object, ...]]:
    for name, (circuit, operator, reference) in hard_cases().items():
        truth, cells = Statevector(circuit).expectation_value(operator).real, []
        for shots, allocation in ((1000, "weighted"), (4000, "weighted"), (4000, "adaptive")):
            options = {"total_shots": shots, "allocation": allocation, "reference_state": reference}
            # Equal parameter sets get independent shots, but would share one pilot.
            calls, sets = (2 * repeats, 1) if allocation == "adaptive" else (1, 20 * repeats)
            pub = (circuit, operator, np.zeros((sets, 0)))
            estimators = (DenseEstimator(seed=seed, **options) for seed in range(calls))
            data = [one.run([pub]).result()[0].data for one in estimators]
            errors, stds = np.hstack([(one.evs - truth, one.stds) for one in data])
            scores, ratio = abs(errors) / stds, np.sqrt((errors**2).sum() / (stds**2).sum())
            cells.append(f"{np.mean(scores <= 1.96):.1%}, {np.mean(scores > 4):.2%}, {ratio:.2f}")
        yield name, *cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", default=["coverage", "spread"])
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "No noise found for tag")
    if "coverage" in arguments.only:
        header = ["Case", "1,000 shots", "4,000 shots", "4,000 shots, adaptive"]
        title = "Covered, off by four `stds`, and the real error over `stds`"
        print_table(title, header, coverage_rows(arguments.repeats))
    if "spread" in arguments.only:
        header = ["Primitive", "`stds_method`", "Dense, random state", "GHZ state's stabilizers"]
        print_table("Spread over `stds`", header, rows(arguments.repeats))
