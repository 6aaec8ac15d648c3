"""Tomography from 2^m + 1 dense families beside 3^m Pauli bases, as a Markdown table.

    python benchmarks/tomography.py [--max-qubits 6] [--repeats 100] [--total-shots 100000]

Both get the same total of noiseless shots, linear inversion and the same projection. In the Pauli
bases, a string's value is the mean over every basis that measures it. Pure states are Haar-random,
and mixed ones are what is left of a Haar-random state after two more qubits are traced out.
"""

import argparse
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, partial_trace, random_statevector, state_fidelity
from report import Row, print_rows

from qiskit_dense_grouping import estimate_density_matrix
from qiskit_dense_grouping.estimation.inversion import nearest_state

# Indexed by basis (X, Y, Z), outcome, row and column.
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PROJECTORS = (np.eye(2) + np.array([1, -1])[:, None, None] * PAULIS[:, None]) / 2


def on_each_qubit(matrix: NDArray[Any], tensor: NDArray[Any]) -> NDArray[Any]:
    """Apply a matrix along every axis."""
    return reduce(lambda done, _: np.tensordot(done, matrix, (0, 1)), range(tensor.ndim), tensor)


def pauli_tomography(state: DensityMatrix, shots: int, rng: np.random.Generator) -> DensityMatrix:
    """Return the estimate from this many shots in each of the 3^m bases."""
    m = state.num_qubits
    paired = np.arange(2 * m).reshape(2, m).T.ravel()
    apart = np.argsort(paired)
    entries = state.data.reshape([2] * 2 * m).transpose(paired).reshape([4] * m)
    chances = on_each_qubit(PROJECTORS.conj().reshape(6, 4), entries).real.clip(0)
    chances = chances.reshape([3, 2] * m).transpose(apart).reshape(3**m, 2**m)
    frequencies = rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True)) / shots
    frequencies = frequencies.reshape([3] * m + [2] * m).transpose(paired).reshape([6] * m)
    matrix = on_each_qubit((PROJECTORS - np.eye(2) / 3).reshape(6, 4).T, frequencies)
    matrix = matrix.reshape([2] * 2 * m).transpose(apart).reshape(2**m, 2**m)
    return DensityMatrix(nearest_state(matrix))


def fidelities(m: int, hidden: int, total: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return both methods' fidelity for one random state."""
    vector = random_statevector(2 ** (m + hidden), seed=rng)
    circuit = QuantumCircuit(m + hidden)
    circuit.prepare_state(vector)
    state = partial_trace(vector, range(m, m + hidden)) if hidden else DensityMatrix(vector)
    # Rounding favours the Pauli bases.
    dense = estimate_density_matrix(circuit, qubits=range(m), shots=total // (2**m + 1), seed=rng)
    pauli = pauli_tomography(state, -(-total // 3**m), rng)
    return state_fidelity(dense, state), state_fidelity(pauli, state)


def fidelity_rows(max_qubits: int, repeats: int, total: int) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for name, hidden in (("pure", 0), ("mixed", 2)):
        for m in range(2, max_qubits + 1):
            runs = [fidelities(m, hidden, total, rng) for _ in range(repeats)]
            means, errors = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(repeats)
            cells = (f"{a:.4f} ± {b:.4f}" for a, b in zip(means, errors, strict=True))
            yield name, m, 2**m + 1, 3**m, *cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--max-qubits", type=int, default=6)
    parser.add_argument("--repeats", type=int, default=100, help="random states a row")
    parser.add_argument("--total-shots", type=int, default=100_000)
    options = parser.parse_args()
    print(
        f"{options.total_shots:,} shots in all. Mean fidelity over {options.repeats} states, "
        "with its standard error.\n"
    )
    print_rows(
        ["State", "m", "Circuits, dense", "Circuits, Pauli", "Fidelity, dense", "Fidelity, Pauli"],
        fidelity_rows(options.max_qubits, options.repeats, options.total_shots),
    )


if __name__ == "__main__":
    main()
