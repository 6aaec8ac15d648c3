"""Small problems with symmetries, and their values from matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp, Statevector

from benchmarks.quick_device import Noise, QuickDevice
from qiskit_dense_grouping import DenseEstimator

# Two electrons that hop between two sites each. The symmetries are their parities.
H = SparsePauliOp(
    ["IIXX", "IIYY", "XXII", "YYII", "IZIZ", "ZIZI", "IIIZ", "XXYY", "IIII"],
    [0.9, 0.7, -0.6, -0.8, 0.5, 0.4, -1.0, 0.3, 2.0],
)
PARITIES = {"IIZZ": -1, "ZZII": -1}
XXZ = SparsePauliOp.from_sparse_list(
    [(2 * p, [q, q + 1], c) for q in range(3) for p, c in zip("XYZ", (1, 0.8, 0.5), strict=True)], 4
)

QUIET = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore:The circuit breaks"
)
"""Makes a fault of any warning that is not expected. Many states here leak on purpose."""


def leaky(leak=0.3, angle=0.9):
    """Return a circuit whose state has each of ``PARITIES`` with the mean -cos(leak)."""
    circuit = QuantumCircuit(4)
    circuit.ry(angle, 0)
    circuit.ry(-2.0, 2)
    circuit.cx(0, 2)
    for low in (0, 2):
        circuit.x(low + 1)
        circuit.cx(low, low + 1)
        circuit.ry(leak, low)
    return circuit


def repeated(circuit, observable, count):
    """Return a pub that measures the same state many times."""
    circuit = circuit.copy()
    circuit.rz(Parameter("zero"), 0)
    return circuit, observable, np.zeros((count, 1))


def projector(symmetries):
    size = 2 ** Pauli(next(iter(symmetries))).num_qubits
    matrix = np.eye(size)
    for label, sign in symmetries.items():
        matrix = matrix @ (np.eye(size) + sign * Pauli(label).to_matrix()) / 2
    return matrix


def kept_share(state, symmetries=PARITIES):
    return np.trace(projector(symmetries) @ DensityMatrix(state).data).real


def projected(state, observable=H, symmetries=PARITIES):
    """Return Tr(Q rho Q H) / Tr(Q rho)."""
    q, rho = projector(symmetries), DensityMatrix(state).data
    matrix = SparsePauliOp(observable).to_matrix()
    return np.trace(q @ rho @ q @ matrix).real / np.trace(q @ rho).real


def depolarized(state, chance):
    """Return a state after each qubit is replaced by a mixed one with this chance."""
    rho = DensityMatrix(state)
    for qubit in range(rho.num_qubits):
        others = sum(rho.evolve(Pauli(p), [qubit]).data for p in "XYZ")
        rho = DensityMatrix((1 - 0.75 * chance) * rho.data + chance / 4 * others)
    return rho


def on_chip(device, chance=0.08, observable=H):
    """Return a pub with a noisy state, and the value of that state projected."""
    state = Statevector(leaky(0))
    circuit = device.prepare(state, depolarizing=chance)
    return (circuit, observable), projected(depolarized(state, chance), observable)


def call(pub, primitive=None, **options):
    options = {"symmetries": PARITIES, "seed": 1, **options}
    return DenseEstimator(primitive, **options).run([pub]).result()[0]


def same_sector(found, expected=PARITIES):
    return bool(found) and np.allclose(projector(found), projector(expected))


def device_with(couplers):
    """Return four qubits without noise."""
    return QuickDevice(Noise(dict.fromkeys(couplers, 0.0), [0] * 4, [0] * 4, [(0, 0)] * 4))
