"""Twirls, mirror circuits and probes do what they say, by Qiskit's own Clifford algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, StabilizerState

from qiskit_dense_grouping.estimation.noise.circuits import probe_of
from qiskit_dense_grouping.estimation.twirling import draw_twirls, mirrored, twirled

ONE = st.tuples(st.sampled_from(["h", "s", "sdg", "sx", "sxdg", "x"]), st.tuples(st.integers(0, 2)))
TWO = st.tuples(
    st.sampled_from(["cx", "cz"]), st.permutations(range(3)).map(lambda p: tuple(p[:2]))
)
ROTATIONS = st.lists(ONE | TWO, min_size=1, max_size=12).map(tuple)
CHAIN = (("cz", (0, 1)),) * 5


def circuit_of(gates):
    circuit = QuantumCircuit(3)
    for name, qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit


@given(ROTATIONS, st.integers(0, 2**16))
def test_a_twirl_changes_nothing_but_its_flips(rotation, seed):
    count = sum(len(qubits) == 2 for _, qubits in rotation)
    (twirl,) = draw_twirls(np.random.default_rng(seed), 1, 2, rotation, 3)
    flips = [("x", (qubit,)) for qubit in range(3) if twirl[count + qubit]]
    found = twirled(rotation, (0, 1, 2), twirl)
    assert Clifford(circuit_of(found)) == Clifford(circuit_of([*rotation, *flips]))
    assert Clifford(circuit_of(mirrored(rotation))) == Clifford(QuantumCircuit(3))


def test_a_block_of_twirls_is_balanced():
    twirls = np.array(draw_twirls(np.random.default_rng(0), 32, 16, CHAIN, 3)).reshape(2, 16, 8)
    assert (np.sort(twirls[:, :, :5], axis=1) == np.arange(16)[:, None]).all()
    assert (twirls[:, ::2, 5:] + twirls[:, 1::2, 5:] == 1).all()


@pytest.mark.parametrize("name", ["cz", "cx"])
@pytest.mark.parametrize("error", ["IZ", "ZI", "ZZ", "XZ", "XI"])
def test_four_twirls_cancel_phase_errors_and_those_of_cross_resonance(name, error):
    rotation, signs = ((name, (0, 1)),), []
    for twirl in draw_twirls(np.random.default_rng(0), 40, 4, rotation, 1):
        gates = twirled(rotation, (0, 1), (twirl[0], 0, 0))
        behind = Clifford(circuit_of(gates[gates.index(rotation[0]) + 1 :]))
        signs.append(Pauli("I" + error).evolve(behind) == Pauli("I" + error))
    assert (np.reshape(signs, (10, 4)).sum(axis=1) == 2).all()


@given(ROTATIONS, st.integers(0, 2**16))
def test_a_probe_has_the_same_two_qubit_gates_and_a_known_outcome(rotation, seed):
    probe = probe_of(rotation, np.random.default_rng(seed))
    assert [one for one in probe if len(one[1]) == 2] == [g for g in rotation if len(g[1]) == 2]
    assert len(StabilizerState(circuit_of([("x", (0,)), *probe])).probabilities_dict()) == 1
