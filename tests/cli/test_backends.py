"""Backends by name, and their noise."""

import pytest
from qiskit import QuantumCircuit

from qiskit_dense_grouping.cli.backends import find_backend

fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")


@pytest.mark.parametrize(
    "name", ["quito", "Quito", "fake_quito", "fake-quito", "FakeQuito", "FakeQuitoV2", "ibmq_quito"]
)
def test_spellings(name):
    assert find_backend(name)[0].name == "fake_quito"


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'oslo'"):
        find_backend("ibm_osol")


def test_the_noise_is_the_fake_backends_own_as_more_qubits_come_into_use():
    ours, theirs, shots = find_backend("manila")[0], fakes.FakeManilaV2(), 200_000
    for pair in ((0, 1), (3, 4)):
        circuit = QuantumCircuit(5, 2)
        circuit.x(pair[0])
        circuit.cx([pair[0]] * 21, [pair[1]] * 21)
        circuit.measure(pair, [0, 1])
        found, expected = (
            backend.run([circuit], shots=shots, seed_simulator=1).result().get_counts()["11"]
            for backend in (ours, theirs)
        )
        assert found / shots == pytest.approx(expected / shots, abs=0.005)
        assert found < 0.9 * shots


def test_a_device_that_mixes_cx_and_ecr(command):
    report = command.json("estimate bell.txt --state ground --backend cairo --seed 1")
    assert report["exact"] == pytest.approx(-7)
    assert -7 < report["estimate"] < -6
