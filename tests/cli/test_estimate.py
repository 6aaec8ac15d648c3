"""``dense-grouping estimate``, and the states, circuits and backends that it takes."""

import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qpy, transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import models

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
BELL = HEADER + "h q[0];\ncx q[0], q[1];\n"


def agrees(report, value):
    close = abs(report["estimate"] - value) <= 4 * report["error"] + 1e-9
    return close and report["exact"] == pytest.approx(value)


def save_qpy(circuits):
    with open("c.qpy", "wb") as stream:
        qpy.dump(circuits, stream)


@pytest.fixture
def fakes():
    return pytest.importorskip("qiskit_ibm_runtime.fake_provider")


def test_a_random_operator_in_a_random_state(command):
    report = command.json("estimate random:4 --seed 1")
    assert agrees(report, report["exact"])
    assert (report["num_circuits"], report["num_qubit_wise_circuits"]) == (17, 81)
    assert report["total_shots"] == 17 * 4096
    text = command.text("estimate random:4 --seed 1")
    assert f"{report['estimate']:.2f} +/- {report['error']:.2f}" in text
    assert f"{report['exact']:.2f}" in text
    assert "17 (qubit-wise, as in Qiskit: 3^4 = 81" in text


def test_the_printed_seed_repeats_a_run(command):
    report = command.json("estimate random:2")
    assert command.json(f"estimate random:2 --seed {report['seed']}") == report


@pytest.mark.parametrize("backend", ["", "--backend aer"])
def test_the_ground_state_of_a_complex_operator(command, backend):
    lowest = np.linalg.eigvalsh(models.random_dense(3, seed=2).to_matrix())[0]
    assert agrees(command.json(f"estimate random:3 --seed 2 --state ground {backend}"), lowest)


def test_the_ground_state_of_an_ising_ring(command):
    size = 10
    terms = [f"-1.0 [Z{q} Z{(q + 1) % size}] +\n-1.0 [X{q}]" for q in range(size)]
    Path("ring.txt").write_text(" +\n".join(terms))
    report = command.json("estimate ring.txt --state ground --seed 1")
    assert agrees(report, -2 / np.sin(np.pi / (2 * size)))


def test_large_operators_have_no_exact_value_or_ground_state(command):
    Path("wide.txt").write_text("Z" * 40 + " 2")
    line = f"estimate wide.txt --state {'0' * 39}1 --precision 0.5"
    report = command.json(line)
    assert (report["estimate"], report["exact"], report["num_qubit_wise_circuits"]) == (-2, None, 1)
    assert "not computed" in command.text(line)
    assert "up to 12 qubits" in command.error("estimate wide.txt --state ground")


@pytest.mark.parametrize(
    ("term", "printed"), [("II 2.5", "2.5 +/- 0\n"), ("XI 1e-30", "e-32\n"), ("XI 1e30", "e+28\n")]
)
def test_constants_and_extreme_scales_are_printed(command, term, printed):
    Path("h.txt").write_text(term)
    assert printed in command.text("estimate h.txt --state 00 --seed 1")


def test_qubit_order(command):
    assert agrees(command.json("estimate order.txt --state 01"), 9)
    assert "assuming that qubit 0 is a label's last letter" in command.stderr
    assert agrees(command.json("estimate order.txt --state 01 --qubit-order reversed"), -9)
    assert "assuming" not in command.stderr
    assert "--state follows Qiskit's order" in command.stderr
    assert "qiskit: qubit 0 is a label's last letter" in command.text("estimate order.txt")


@pytest.mark.parametrize(
    "line", ["order.txt", "order.txt --state ground", "order.txt --state 11", "bell.txt --state 01"]
)
def test_no_note_where_the_order_cannot_matter(command, line):
    command.text(f"estimate {line}")
    assert not command.stderr


def test_a_file_that_numbers_its_qubits_has_no_order(command):
    Path("h.txt").write_text("Z0 + 10 Z1")
    assert "qubit order" not in command.text("estimate h.txt")
    assert agrees(command.json("estimate h.txt --state 01"), 9)
    assert "assuming" not in command.stderr
    assert agrees(command.json("estimate h.txt --state 01 --qubit-order reversed"), 9)
    assert "changes nothing" in command.stderr


def test_a_key_chooses_the_operator(command):
    Path("h.json").write_text('{"a": {"Z": 1}, "b": {"Z": 2}}')
    assert "as in --key 'a'. The keys are 'a', 'b'" in command.error("estimate h.json")
    assert agrees(command.json("estimate h.json --key b --state 1"), -2)
    assert "--key is for files" in command.error("estimate random:2 --key b")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_openqasm_2_with_final_measurements(command, encoding):
    Path("c.qasm").write_text(BELL + "measure q -> c;\n", encoding)
    assert agrees(command.json("estimate bell.txt --circuit c.qasm --seed 1"), 3)
    assert "final measurements" in command.stderr


def test_a_reset(command):
    Path("c.qasm").write_text(BELL + "reset q[0];\n")
    assert agrees(command.json("estimate order.txt --circuit c.qasm --seed 1"), 1)


def test_the_exact_value_is_qiskits(command):
    circuit = QuantumCircuit(3)
    for qubit, angles in enumerate(np.random.default_rng(1).uniform(0, 3, (3, 3))):
        circuit.u(*angles, qubit)
        circuit.rxx(0.7, qubit, (qubit + 1) % 3)
    qasm2.dump(circuit, "c.qasm")
    value = Statevector(circuit).expectation_value(models.random_dense(3, seed=1)).real
    assert agrees(command.json("estimate random:3 --circuit c.qasm --seed 1"), value)


@pytest.mark.parametrize("gates", ["qubit[2] q; h q[0]; cx q[0], q[1];", "h $0; cx $0, $1;"])
def test_openqasm_3(command, gates):
    pytest.importorskip("qiskit_qasm3_import")
    Path("c.qasm").write_text(f'OPENQASM 3.0;\ninclude "stdgates.inc";\n{gates}')
    assert agrees(command.json("estimate bell.txt --circuit c.qasm --seed 1"), 3)


@pytest.mark.parametrize(("width", "layout"), [(2, [1, 0]), (30, [21, 4])])
def test_the_operator_follows_a_layout(command, width, layout):
    circuit = QuantumCircuit(2)
    circuit.x(0)
    backend = GenericBackendV2(width, noise_info=False, seed=1)
    save_qpy(transpile(circuit, backend, initial_layout=layout))
    assert agrees(command.json("estimate order.txt --circuit c.qpy"), 9)


def test_bad_circuits(command):
    line = "estimate bell.txt --circuit c.qpy"
    assert "c.qpy: No such file" in command.error(line)
    save_qpy(QuantumCircuit(3))
    assert "operator has 2 qubits and the circuit has 3" in command.error(line)
    circuit = QuantumCircuit(2)
    save_qpy([circuit, circuit])
    assert "holds 2 circuits" in command.error(line)
    circuit.rx(Parameter("theta"), 0)
    save_qpy(circuit)
    assert "unbound parameters, such as theta" in command.error(line)
    for content in (Path("c.qpy").read_bytes()[:40], b"", b"\x00\xff", (HEADER + "h r;").encode()):
        Path("c.qpy").write_bytes(content)
        assert "cannot be read as OpenQASM or QPY" in command.error(line)


def test_budgets(command):
    line = "estimate random:2 --seed 1 --strategy dense"
    assert command.json(f"{line} --precision 1/8")["total_shots"] == 5 * 64
    assert command.json(f"{line} --total-shots 1e4")["total_shots"] == 10_000
    assert 0.01 < command.json(f"{line} --target-error 0.02")["error"] <= 0.02
    assert command.json(f"{line} --target-error 1e-4 --max-shots 5000")["total_shots"] <= 5000
    assert "warning: --target-error 0.0001 was not reached within --max-shots" in command.stderr


def test_a_reference_state_steers_the_shots(command):
    line = "estimate femtouniverse:4 --state ground --total-shots 1e5 --seed 1"
    steered = command.json(f"{line} --reference-state ground")
    assert steered["error"] < command.json(f"{line} --allocation uniform")["error"] / 2


def test_a_cap_of_no_gates_gives_the_pauli_bases(command):
    assert command.json("estimate random:2 --max-two-qubit-gates 0")["num_circuits"] == 9


def test_readout_mitigation_on_a_fake_backend(command, fakes):
    line = "estimate order.txt --state 01 --backend FakeManilaV2 --total-shots 1e5 --seed 1"
    line += " --strategy qubit_wise"
    plain, mitigated = command.json(line), command.json(f"{line} --readout-mitigation")
    assert abs(plain["estimate"] - 9) > 6 * plain["error"]
    assert agrees(mitigated, 9)
    assert mitigated["calibration_shots"] > 0


def test_a_wide_fake_backend(command, fakes):
    Path("c.qasm").write_text(BELL)
    report = command.json("estimate bell.txt --circuit c.qasm --backend sherbrooke --seed 1")
    assert report["backend"] == "fake_sherbrooke"
    assert (report["estimate"], report["exact"]) == (pytest.approx(3, abs=0.6), pytest.approx(3))


def test_a_circuit_transpiled_for_the_backend_keeps_its_qubits(command, fakes):
    backend, circuit = fakes.FakeManilaV2(), QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    save_qpy(transpile(circuit, backend, initial_layout=[4, 3], seed_transpiler=1))
    report = command.json("estimate bell.txt --circuit c.qpy --backend manila --seed 1")
    assert (report["estimate"], report["exact"]) == (pytest.approx(3, abs=0.6), pytest.approx(3))
    assert "placed on its qubits [4, 3]" in command.stderr
    assert "lacks some of its gates" in command.error(
        "estimate bell.txt --circuit c.qpy --backend oslo"
    )


def test_a_missing_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    assert "extra 'ibm'" in command.error("estimate random:2 --backend oslo")


def test_caps_on_circuits_and_on_their_shots(command, monkeypatch):
    line = "estimate femtouniverse:3 --state ground --total-shots 1e4 --seed 1"
    report = command.json(f"{line} --reference-state circuit --max-circuits 8")
    assert report["num_circuits"] <= 8 and agrees(report, report["exact"])
    sent, run = [], AerSimulator.run
    monkeypatch.setattr(
        AerSimulator, "run", lambda *a, **k: sent.append(k["shots"]) or run(*a, **k)
    )
    report = command.json("estimate bell.txt --backend aer --max-shots-per-circuit 1024 --seed 1")
    assert max(sent) <= 1024 and report["total_shots"] == 4096


def test_a_wide_shallow_state_is_not_held_as_a_vector(command, monkeypatch):
    Path("h.txt").write_text(" + ".join(f"Z{q} Z{q + 1}" for q in range(25)))
    Path("c.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[26]; ry(1) q;')
    run = AerSimulator.run

    def checked_run(self, *arguments, **options):
        assert self.options.method == "matrix_product_state"
        return run(self, *arguments, **options)

    monkeypatch.setattr(AerSimulator, "run", checked_run)
    report = command.json("estimate h.txt --circuit c.qasm --total-shots 400 --seed 1")
    assert report["estimate"] == pytest.approx(25 * np.cos(1) ** 2, abs=4 * report["error"])


def test_a_corrected_readout_leaves_no_bias_without_gates(command):
    report = command.json(
        "estimate order.txt --state 00 --error-rates readout=2% --total-shots 1e5 --seed 1"
    )
    assert report["readout_mitigation"]
    assert report["unmitigated_bias"] == pytest.approx(11 * 0.04, rel=0.1)
    assert report["bias"] == 0
