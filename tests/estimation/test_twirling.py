"""Twirls, mirror circuits and probes do what they say, by Qiskit's own Clifford algebra."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, StabilizerState

from qiskit_dense_grouping import models, plan_measurements
from qiskit_dense_grouping.estimation.setting import ideal_values
from qiskit_dense_grouping.estimation.twirling import draw_twirls, mirrored, twirled
from qiskit_dense_grouping.plan.probes import draw_probes

ONE = st.tuples(st.sampled_from(["h", "s", "sdg", "sx", "sxdg", "x"]), st.tuples(st.integers(0, 2)))
TWO = st.tuples(
    st.sampled_from(["cx", "cz"]), st.permutations(range(3)).map(lambda p: tuple(p[:2]))
)
ROTATIONS = st.lists(ONE | TWO, min_size=1, max_size=12).map(tuple)


def circuit_of(gates):
    circuit = QuantumCircuit(3)
    for name, qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit


@given(ROTATIONS, st.integers(0, 2**16))
def test_a_twirl_changes_nothing_but_its_flips(rotation, seed):
    count = sum(len(qubits) == 2 for _, qubits in rotation)
    (twirl,) = draw_twirls(np.random.default_rng(seed), 1, 1, count, 3)
    flips = [("x", (qubit,)) for qubit in range(3) if twirl[count + qubit]]
    found = twirled(rotation, (0, 1, 2), twirl)
    assert Clifford(circuit_of(found)) == Clifford(circuit_of([*rotation, *flips]))
    assert Clifford(circuit_of(mirrored(rotation))) == Clifford(QuantumCircuit(3))


def test_a_block_of_twirls_is_balanced():
    twirls = np.array(draw_twirls(np.random.default_rng(0), 32, 16, 5, 3)).reshape(2, 16, 8)
    assert (np.sort(twirls[:, :, :5], axis=1) == np.arange(16)[:, None]).all()
    assert (twirls[:, ::2, 5:] + twirls[:, 1::2, 5:] == 1).all()


def test_probes_cover_every_string_with_the_right_signs():
    plan = plan_measurements(models.random_dense(3, seed=0), "dense")
    assert len(plan.probe_bases) > 4
    for number, bases in plan.probe_bases.items():
        group, rng = plan.groups[number], np.random.default_rng(number)
        masks, told = plan.circuits[number][0].masks, []
        for gates in draw_probes((0, 1, 2), bases, rng):
            state = StabilizerState(circuit_of(gates + group.gates))
            values = [state.expectation_value(z) for z in group.diagonal.paulis]
            assert (
                ideal_values(gates + group.gates, group.measured_qubits, masks).tolist() == values
            )
            told.append(values)
        assert np.any(told, axis=0).all()
