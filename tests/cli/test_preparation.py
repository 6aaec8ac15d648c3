"""Circuits for given states."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_dense_grouping.cli.preparation import add_preparation


@pytest.mark.parametrize("width", [1, 2, 6])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("decades", [0, 20])
def test_the_state_is_reached(width, real, decades):
    rng = np.random.default_rng(width)
    state = rng.normal(size=(2**width, 2)) @ [1, 0j if real else 1j]
    state *= 10 ** (-decades * rng.random(2**width))
    state /= np.linalg.norm(state)
    circuit = QuantumCircuit(width)
    add_preparation(circuit, state, range(width))
    assert Statevector(circuit).equiv(Statevector(state), atol=1e-12)
    assert circuit.count_ops().get("cx", 0) == (2**width - 2) * (1 if real else 2)
