"""The bills that ``compare`` and ``estimate`` lead with, and the devices and prices behind them."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, Prices
from qiskit_dense_grouping.cli import compare
from qiskit_dense_grouping.cli.stated_device import UniformDevice
from qiskit_dense_grouping.plan.display import new_figure

PRICES = "--prices job=500,circuit=30,shot=2"
NOISE = "--error-rates gate=1%,readout=0.02"


def priced(bill):
    return 500 * bill["jobs"] + 30 * bill["circuits"] + 2 * bill["shots"]


def opening(text):
    return " ".join(text.split("\n\n")[0].split())


def test_compare_leads_with_both_bills(command):
    # With all outcomes equally likely, one Bell circuit takes 21 / error^2 shots, and Qiskit takes
    # as many for each of 3 circuits.
    line = f"compare bell.txt --error 1/4 {PRICES}"
    bill = command.json(line)["bill"]
    ours, theirs = bill["ours"], bill["qiskit"]
    assert (ours["jobs"], ours["circuits"], ours["shots"]) == (1, 1, pytest.approx(336, abs=1))
    assert (theirs["jobs"], theirs["circuits"], theirs["shots"]) == (1, 3, 1008)
    assert (ours["cost"], theirs["cost"]) == (priced(ours), 2606)
    text = command.text(line)
    assert opening(text).endswith(
        "at your prices. Qiskit's estimator would cost 2,606, which is 2.2 times as much."
    )
    assert "prices=Prices(per_job=500, per_circuit=30, per_shot=2)" in text


def test_qiskits_own_estimator_gets_the_error_for_its_bill(command, monkeypatch):
    Path("c.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; ry(1) q[1];')
    bill = command.json("compare bell.txt --circuit c.qasm --error 0.05")["bill"]["qiskit"]
    sent, run = [], AerSimulator.run
    monkeypatch.setattr(
        AerSimulator, "run", lambda *a, **k: sent.append((len(a[1]), k["shots"])) or run(*a, **k)
    )
    pub = (QuantumCircuit.from_qasm_file("c.qasm"), SparsePauliOp(["XX", "YY", "ZZ"], [1, 2, 4]))
    precision = (bill["shots"] / 3 - 0.5) ** -0.5
    BackendEstimatorV2(backend=AerSimulator()).run([pub], precision=precision).result()
    assert sent == [(bill["circuits"], bill["shots"] / 3)]
    # <XX> = sin 1, and the other two strings have the mean 0.
    assert (np.cos(1) ** 2 + 4 + 16) / (bill["shots"] / 3) == pytest.approx(0.05**2, rel=1e-3)


def test_qiskit_corrects_the_readout_only_where_the_device_misreads(command):
    Path("h.txt").write_text("X 1")

    def qiskit(rates):
        line = f"compare h.txt --state 0 --error-rates {rates} --no-rotation-mitigation"
        bill = command.json(line)["bill"]
        return bill["qiskit"]["circuits"], bill["qiskit"]["shots"] * bill["error"] ** 2

    assert qiskit("gate=0.1") == (1, pytest.approx(1, rel=0.01))
    # Undoing the readout divides each outcome by 1 - 2 x 0.1, and its calibration takes some more.
    circuits, variance = qiskit("readout=0.1")
    assert circuits == 3 and 1 / 0.8**2 < variance < 2 / 0.8**2


@pytest.mark.parametrize("device", ["", f"--line {NOISE} --rotation-mitigation"])
def test_the_predicted_bill_is_that_of_a_run(command, device):
    line = f"random:2 --state random --seed 3 --error 0.03 {PRICES} {device}"
    predicted = command.json(f"compare {line}")["bill"]
    options = f"--reference-state circuit --strategy {predicted['strategy']}"
    real = command.json(f"estimate {line} {options}")["bill"]
    assert predicted["ours"]["cost"] == pytest.approx(real["ours"]["cost"], rel=0.4)
    assert predicted["times_cheaper"] == pytest.approx(real["times_cheaper"], rel=0.4)


def test_the_line_of_python_makes_the_bill_and_gives_the_error(command):
    bill = command.json(f"compare bell.txt --state 01 --error 0.02 {PRICES}")["bill"]
    circuit = QuantumCircuit(2)
    circuit.x(0)
    names = {"DenseEstimator": DenseEstimator, "Prices": Prices, "backend": None}
    estimator = eval(bill["python"].replace("backend", "backend, seed=1"), names)
    job = estimator.run([(circuit, SparsePauliOp(["XX", "YY", "ZZ"], [1, 2, 4]))])
    assert job.result()[0].data.stds == pytest.approx(0.02, rel=0.15)
    assert job.spent().cost == pytest.approx(bill["ours"]["cost"], rel=0.02)


def test_estimate_counts_all_that_the_device_was_sent(command, monkeypatch):
    sent, run = [], UniformDevice.run
    monkeypatch.setattr(
        UniformDevice, "run", lambda *a, **k: sent.append((len(a[1]), k["shots"])) or run(*a, **k)
    )
    report = command.json(
        f"estimate bell.txt --strategy sorted_insertion --total-shots 2e4 --rotation-mitigation "
        f"--seed 1 {NOISE} {PRICES}"
    )
    circuits, shots = np.array(sent).T
    counted = {"jobs": len(sent), "circuits": circuits.sum(), "shots": circuits @ shots}
    assert report["bill"]["ours"].items() >= {**counted, "cost": priced(counted)}.items()
    assert circuits.sum() > report["num_circuits"] == 1


def test_a_gate_is_paid_for_in_every_shot(command):
    Path("c.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; cx q[0], q[1];')
    line = "estimate bell.txt --circuit c.qasm --strategy sorted_insertion --prices gates=1"
    bill = command.json(f"{line} --seed 1")["bill"]
    # The state has one, and the rotation to the Bell basis another.
    assert bill["ours"]["cost"] == 2 * 4096
    assert bill["qiskit"]["cost"] == bill["qiskit"]["shots"]


def test_it_says_where_qiskit_is_cheaper(command):
    # One group for each term, where Qiskit reads both from one circuit.
    line = "estimate order.txt --strategy naive --prices per_circuit=1 --seed 1"
    assert opening(command.text(line)).endswith(
        "would cost 1, so Qiskit is cheaper here: this package costs 2.0 times as much."
    )
    assert opening(command.text(line.replace("naive", "auto"))).endswith("about the same.")


def test_max_cost_is_a_budget_or_a_cap(command):
    line = f"estimate random:2 --seed 1 {PRICES} --max-cost 20000"
    assert 19_000 < priced(command.json(f"{line} --reference-state circuit")["bill"]["ours"]) <= 2e4
    assert priced(command.json(f"{line} --target-error 1e-3")["bill"]["ours"]) <= 2e4
    assert "was not reached within --max-cost 20000" in command.stderr


def test_default_prices_name_their_unit(command):
    assert "cost 4,096 shots." in opening(command.text("estimate order.txt"))
    assert "shots' worth" in opening(command.text(f"estimate order.txt {NOISE}"))
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    report = command.json("compare order.txt --backend manila")
    delay = fakes.FakeManilaV2().configuration().default_rep_delay
    assert report["unit"] == "seconds"
    assert report["prices"]["per_shot"] == pytest.approx(delay, rel=0.1)


@pytest.mark.parametrize("line", ["", "--line"])
def test_stated_error_rates_are_simulated(command, line):
    Path("h.txt").write_text("ZZ 1")
    Path("c.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0],q[1];'
    )
    report = command.json(
        f"estimate h.txt --circuit c.qasm --error-rates gate=6%,readout=0.05 {line} "
        "--no-rotation-mitigation --precision 0.005 --seed 1"
    )
    assert report["estimate"] == pytest.approx((1 - 4 / 3 * 0.06) * 0.9**2, abs=0.012)


def test_without_a_bill_it_says_why(command):
    text = command.text("compare bell.txt --error 1e-6")
    assert "needs 3.0 times fewer than Qiskit's" in opening(text)
    assert " ".join(text.split()).count("allow a larger --error") == 1
    Path("c.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; reset q[0];')
    bill = command.json("estimate order.txt --circuit c.qasm")["bill"]
    assert bill["qiskit"] is None and "branches" in bill["qiskit_reason"]


def test_the_plot_shows_cost_against_error(command):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    report = command.json(f"compare bell.txt {PRICES} --plot cost.svg")
    compare.draw(report, figure := new_figure())
    lines = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    pyplot.close(figure)
    for name, circuits in (("Qiskit", 3), (report["bill"]["strategy"], 1)):
        errors, costs = map(np.array, lines[name])
        assert errors.max() > 10 * errors.min()
        assert costs == pytest.approx(500 + circuits * (30 + 2 * 21 / errors**2), rel=0.02)
