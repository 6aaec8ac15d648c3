"""The root-mean-square error, bias included, at equal total shots on the noise of fake devices.

    python benchmarks/noise.py

Errors are measured from the noiseless value of the same circuit, in units of the 2-norm of the
operator's coefficients. Each device lends its noise model on a line of its qubits.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import Kraus, SparsePauliOp, Statevector
from qiskit.transpiler import QubitProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeManilaV2, FakeOslo
from report import print_table
from scipy.optimize import minimize

from qiskit_dense_grouping import DenseEstimator
from qiskit_dense_grouping.models import femtouniverse, random_dense

LINES = {FakeOslo: [0, 1, 3, 5], FakeManilaV2: [0, 1, 2, 3], FakeFez: [140, 141, 142, 143]}
WIDTH = 4


def small_copy(device: Any, qubits: list[int]) -> AerSimulator:
    """Return a simulator of just these qubits, since a wide noise model is slow to load."""
    whole = device.target
    properties: list[QubitProperties] = [whole.qubit_properties[qubit] for qubit in qubits]
    target = Target(num_qubits=len(qubits), dt=whole.dt, qubit_properties=properties)
    for name in {"rz", "sx", "x", "cx", "cz", "ecr", "measure"} & set(whole.operation_names):
        kept = {
            tuple(map(qubits.index, on)): entry
            for on, entry in whole[name].items()
            if set(on) <= set(qubits)
        }
        target.add_instruction(whole.operation_from_name(name), kept)
    noise = NoiseModel(basis_gates=list(target.operation_names))
    for on, error in basic_device_readout_errors(target=target):
        noise.add_readout_error(error, on)
    for name, on, error in basic_device_gate_errors(target=target):
        # One channel in place of a mixture of circuits loads many times faster.
        noise.add_quantum_error(QuantumError(Kraus(error.to_quantumchannel())), name, on)
    return AerSimulator(target=target, noise_model=noise, method="density_matrix")


def minimised(ansatz: QuantumCircuit, operator: SparsePauliOp) -> QuantumCircuit:
    matrix = operator.to_matrix()

    def energy(values: np.ndarray) -> float:
        state = Statevector(ansatz.assign_parameters(values)).data
        return float(np.vdot(state, matrix @ state).real)

    start = np.random.default_rng(0).uniform(-0.3, 0.3, ansatz.num_parameters)
    return ansatz.assign_parameters(minimize(energy, start, method="L-BFGS-B").x)


@cache
def cases() -> dict[str, tuple[QuantumCircuit, SparsePauliOp]]:
    dense, physical = random_dense(WIDTH, seed=0), femtouniverse(WIDTH)
    ansatz = efficient_su2(WIDTH, reps=1)
    values = np.random.default_rng(0).uniform(0, 6, ansatz.num_parameters)
    return {
        "dense, random state": (ansatz.assign_parameters(values), dense),
        "dense, VQE optimum": (minimised(ansatz, dense), dense),
        "femtouniverse, VQE optimum": (
            minimised(real_amplitudes(WIDTH, reps=1), physical),
            physical,
        ),
    }


def rows(shots: int, mitigated: bool, repeats: int) -> Iterator[tuple[object, ...]]:
    for device, line in LINES.items():
        backend = small_copy(device(), line)
        for name, (circuit, operator) in cases().items():
            exact = Statevector(circuit).expectation_value(operator).real
            norm = np.linalg.norm(
                operator.coeffs[(operator.paulis.x | operator.paulis.z).any(axis=1)]
            )
            pub = (transpile(circuit, target=backend.target, initial_layout=range(WIDTH)), operator)
            options = {"total_shots": shots, "readout_mitigation": mitigated}
            makers = [
                lambda seed, b=backend, own={**options, **more}: DenseEstimator(b, seed=seed, **own)
                for more in (
                    {"strategy": "qubit_wise"},
                    {"strategy": "dense"},
                    {},
                    {"reference_state": circuit},
                )
            ]
            if not mitigated:
                each = shots // len(operator.group_commuting(qubit_wise=True))
                own = {"default_precision": (each - 0.5) ** -0.5}
                makers.insert(
                    0,
                    lambda seed, b=backend, own=own: BackendEstimatorV2(
                        backend=b, options={**own, "seed_simulator": seed}
                    ),
                )
            cells = []
            for make in makers:
                results = [make(10**6 * k).run([pub]).result()[0] for k in range(repeats)]
                error = np.sqrt(np.mean([(result.data.evs - exact) ** 2 for result in results]))
                cells.append((f"{error / norm:.3f}", results[0].metadata.get("strategy")))
            shown = [text for text, _ in cells[:-2]] + [
                f"{text} `{who}`" for text, who in cells[-2:]
            ]
            yield device.__name__, name, *shown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--shots", type=int, nargs="+", default=[4000, 100_000])
    arguments = parser.parse_args()
    ours = ["`qubit_wise`", "`dense`", "`auto`", "`auto` with reference"]
    for shots in arguments.shots:
        for mitigated in (False, True):
            title = f"{shots:,} shots, {'readout' if mitigated else 'no'} mitigation"
            header = ["Noise", "Case", *["BackendEstimatorV2"] * (not mitigated), *ours]
            print_table(title, header, rows(shots, mitigated, arguments.repeats))


if __name__ == "__main__":
    main()
