import itertools
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qpy, transpile
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping import DenseEstimator, Prices, plan_measurements

# Its one Z symmetry is IZZ, which reads differently backwards.
TERMS = {"IIZ": 1, "IZI": 0.4, "IXX": 0.7, "XYY": 0.5, "ZZI": -0.8, "XII": 0.3}
H = SparsePauliOp.from_list(TERMS.items())
GROUND = Statevector(np.linalg.eigh(H.to_matrix())[1][:, 0].copy())
SIGN = round(GROUND.expectation_value(Pauli("IZZ")).real)
NOISE = "--error-rates gate=0.4%,readout=1%"


@pytest.fixture(autouse=True)
def files(command, monkeypatch):
    for name, write in (("h", str), ("back", lambda s: s[::-1]), ("idle", lambda s: f"I{s}")):
        Path(f"{name}.txt").write_text("".join(f"{write(k)} {v}\n" for k, v in TERMS.items()))
    # Fewer rows keep these tests quick.
    monkeypatch.setattr(
        "qiskit_dense_grouping.cli.compare.available_strategies",
        lambda: ["qubit_wise", "x_pattern"],
    )


def outside_the_sector(width=3):
    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.ry(0.5 + 0.4 * qubit, qubit)
    circuit.cx(2, 0)
    return circuit


def projected(circuit, label, sign):
    """Return H's value in the projected state, and the sector's share."""
    state = Statevector(circuit).data
    vector = (state + sign * Pauli(label).to_matrix() @ state) / 2
    matrix, share = np.kron(np.eye(len(state) // 8), H.to_matrix()), np.vdot(vector, vector).real
    return np.vdot(vector, matrix @ vector).real / share, share


@pytest.mark.parametrize(
    ("operator", "written", "label"),
    [
        ("h.txt", "IZZ", "IZZ"),
        ("back.txt --qubit-order reversed --line", "ZZI", "IZZ"),
        ("idle.txt", "YIZZ", "YIZZ"),
    ],
)
def test_the_exact_value_is_that_of_the_projected_state(command, operator, written, label):
    circuit = outside_the_sector(len(label))
    if "Y" in label:
        circuit.s(3)
    qasm2.dump(circuit, "state.qasm")
    report = command.json(
        f"estimate {operator} --circuit state.qasm --symmetries {written}=-1 --seed 1"
    )
    value, share = projected(circuit, label, -1)
    assert f"breaks the symmetry {written} = -1" in command.stderr
    assert report["symmetries"] == {written: -1}
    assert (report["exact"], report["exact_kept_fraction"]) == pytest.approx((value, share))
    own = Statevector(circuit).expectation_value(H, range(3)).real
    assert report["exact_unprojected"] == pytest.approx(own)
    assert abs(report["estimate"] - value) < 4 * report["error"] < abs(own - value)
    assert report["kept_fraction"] == pytest.approx(share, abs=0.03)


def test_labels_follow_a_transpiled_circuit(command):
    circuit = outside_the_sector()
    laid_out = transpile(
        circuit, coupling_map=CouplingMap.from_line(3), initial_layout=[2, 1, 0], seed_transpiler=0
    )
    with Path("state.qpy").open("wb") as file:
        qpy.dump(laid_out, file)
    report = command.json("estimate h.txt --circuit state.qpy --symmetries IZZ=1 --seed 1")
    assert report["symmetries"] == {"IZZ": 1}
    assert report["exact"] == pytest.approx(projected(circuit, "IZZ", 1)[0])
    assert abs(report["estimate"] - report["exact"]) < 4 * report["error"]


def test_labels_stay_the_operators_on_a_backend(command):
    pytest.importorskip("qiskit_ibm_runtime")
    report = command.json(
        "estimate idle.txt --state 1001 --backend oslo --symmetries ZIZZ=1 --precision 0.1 --seed 1"
    )
    assert report["symmetries"] == {"ZIZZ": 1}
    assert 0.8 < report["kept_fraction"] < 1
    assert report["exact"] == pytest.approx(Statevector.from_label("001").expectation_value(H).real)


def test_estimate_names_what_auto_found(command):
    text = command.text(
        "estimate h.txt --state ground --symmetries auto --reference-state ground --seed 1"
    )
    assert f"symmetries   IZZ={SIGN}\nkept         100% of the shots\n" in text
    assert "in the projected state" in text


def test_an_empty_sector_has_no_exact_value(command):
    text = command.text("estimate h.txt --state 000 --symmetries IZZ=-1 --seed 1")
    assert "none: no part of the state has these symmetries" in text


def test_compare_bills_the_circuits_that_check(command):
    line = "compare back.txt --qubit-order reversed --state 001 --prices shot=1,gate=0.5"
    report, plain = command.json(f"{line} --symmetries auto"), command.json(line)
    assert plain["symmetries"] is None
    assert report["symmetries"]["signs"] == {"ZZI": -1}
    assert report["bill"]["qiskit"] == plain["bill"]["qiskit"]
    for row in report["strategies"]:
        plan = plan_measurements(H, row["strategy"], symmetries={"IZZ": -1})
        assert row["two_qubit_gates"] == plan.num_two_qubit_gates > 0
    names = {"DenseEstimator": DenseEstimator, "Prices": Prices, "backend": None}
    circuit = QuantumCircuit(3)
    circuit.x(0)
    assert 'symmetries={"IZZ": -1}' in report["bill"]["python"]
    quote = eval(report["bill"]["python"], names).quote([(circuit, H)])
    assert quote.cost == pytest.approx(report["bill"]["ours"]["cost"])


def test_compare_offers_them_on_a_noisy_device(command):
    line = f"compare h.txt --state ground {NOISE}"
    offer = command.json(line)["symmetries"]
    assert (offer["checked"], offer["signs"]) == (False, {"IZZ": SIGN})
    assert (
        offer["example"] | {"bill_reason": None}
        in command.json(f"{line} --symmetries auto")["strategies"]
    )
    shifts, is_detected = [], []
    for letter, qubit in itertools.product("XYZ", range(3)):
        state = GROUND.evolve(Pauli(letter), [qubit])
        shifts.append((state.expectation_value(H) - GROUND.expectation_value(H)).real)
        is_detected.append(state.expectation_value(Pauli("IZZ")).real * SIGN < 0)
    assert offer["detected_errors"] == pytest.approx(np.mean(is_detected))
    assert offer["detected_harm"] == pytest.approx(np.dot(shifts, is_detected) / sum(shifts))
    assert f"IZZ={SIGN} detects 44% of the Pauli errors" in command.text(line)


def test_compare_without_a_clear_sign(command):
    assert "commutes with IZZ, but" in command.text(
        f"compare h.txt --state random --seed 3 {NOISE}"
    )
    report = command.json("compare h.txt --symmetries auto")
    assert report["symmetries"]["signs"] == {"IZZ": None}
    assert 'symmetries="auto"' in report["bill"]["python"]


def test_compare_warns_of_a_state_outside_the_sector(command):
    command.text("compare idle.txt --state 1000 --reference-state 0000 --symmetries ZIZZ=1")
    assert "breaks the symmetry ZIZZ = +1: its mean is -1.00" in command.stderr


@pytest.mark.parametrize("name", ["compare", "estimate"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("h.txt --symmetries IZZ", "such as IIZZ=-1,ZZII=-1"),
        ("h.txt --symmetries IZZ=1,IZZ=-1", "given twice"),
        ("h.txt --symmetries ZZ=1", "ZZ has 2 letters and the operator has 3 qubits"),
        (
            "back.txt --qubit-order reversed --symmetries ZII=1",
            "ZII does not commute with the term XXI",
        ),
        ("order.txt --symmetries auto", "as in --symmetries ZZ=1."),
    ],
)
def test_refusals(command, name, arguments, message):
    assert message in command.error(f"{name} {arguments}")
