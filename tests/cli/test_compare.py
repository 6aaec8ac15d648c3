"""``dense-grouping compare``."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping import DenseEstimator, available_strategies, models, plan_measurements
from qiskit_dense_grouping.cli.preparation import add_preparation


def rows(report):
    return {row["strategy"]: row for row in report["strategies"]}


def test_a_dense_operator_has_the_known_counts(command):
    report = command.json("compare random:3 --seed 1")
    found = rows(report)
    assert set(found) == set(available_strategies()) - {"auto"}
    assert [found[name]["num_circuits"] for name in ("dense", "qubit_wise", "naive")] == [9, 27, 63]
    assert found["naive"]["two_qubit_gates"] == found["qubit_wise"]["two_qubit_gates"] == 0
    assert "even number of Y" in found["real"]["reason"]
    assert report["auto"]["uniform"] == "dense"


def test_shots_follow_from_the_coefficients(command):
    shots = rows(command.json("compare bell.txt --error 1/8"))["naive"]["shots"]
    assert shots["uniform"] == pytest.approx(3 * (1 + 4 + 16) * 64, abs=1)
    assert shots["weighted"] == pytest.approx((1 + 2 + 4) ** 2 * 64, abs=1)


@pytest.mark.parametrize("allocation", ["uniform", "weighted"])
@pytest.mark.parametrize("line", [False, True])
def test_every_row_is_that_of_the_plan(command, allocation, line):
    operator = models.femtouniverse(3)
    options = {
        "allocation": allocation,
        "reference_state": Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0]),
        "coupling_map": CouplingMap.from_line(3) if line else None,
    }
    report = command.json(
        f"compare femtouniverse:3 --error 0.1 --reference-state ground --allocation {allocation} "
        f"--time-limit inf {'--line' * line}"
    )
    assert report["auto"] == {allocation: plan_measurements(operator, **options).strategy}
    for name, row in rows(report).items():
        if name in ("real", "tailored"):
            continue  # One needs an even width. The other's circuits depend on the budget.
        plan = plan_measurements(operator, name, **options)
        assert row["num_circuits"] == len(plan.groups)
        assert row["two_qubit_gates"] == plan.num_two_qubit_gates
        assert row["shots"] == {allocation: pytest.approx(plan.variance / 0.01, abs=1.5)}


def test_the_table_names_both_choices_and_every_reason(command):
    text = command.text("compare femtouniverse:3 --reference-state ground")
    assert "with equal shots, and tailored with a weighted split." in " ".join(text.split())
    text = command.text("compare random:2 --seed 1")
    assert ["real", *["n/a"] * 5] in [line.split() for line in text.splitlines()]
    assert "needs an even number of Y" in text


def test_gates_that_were_not_all_counted_are_marked(command):
    exact = rows(
        command.json("compare random:4 --seed 1 --error 1 --allocation uniform --time-limit inf")
    )["dense"]
    rough = rows(
        command.json("compare random:4 --seed 1 --error 1 --allocation uniform --time-limit 0")
    )["dense"]
    assert exact["sampled_rotations"] is None
    assert rough["sampled_rotations"] == [8, 17]
    assert rough["two_qubit_gates"] == pytest.approx(exact["two_qubit_gates"], rel=0.5)
    text = command.text("compare random:4 --seed 1 --error 1 --allocation uniform --time-limit 0")
    assert f"~{rough['two_qubit_gates']}" in text
    assert "estimated from 8 of 17 rotations" in text


def test_a_reference_state_follows_the_operator_onto_a_device(command):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    Path("h.txt").write_text("IIX 1\nIZX 1\nZII 3\n")
    report = command.json(
        "compare h.txt --backend oslo --state 010 --error 1 --no-rotation-mitigation"
    )
    # IIX + IZX annihilates the state, and ZII is sharp in it.
    assert rows(report)["qubit_wise"]["shots"]["uniform"] <= 2  # Readout errors blur it.
    assert fakes.FakeOslo().coupling_map.reduce(report["qubits"]).is_connected()
    assert "has only 5" in command.error("compare femtouniverse:6 --backend manila")


def test_a_wide_operator(command):
    Path("wide.txt").write_text("1.0 [X0 X99] +\n1.0 [Z0 Z99]")
    found = rows(command.json("compare wide.txt --reference-state ground"))
    assert (found["dense"]["num_circuits"], found["sorted_insertion"]["num_circuits"]) == (2, 1)
    assert found["dense"]["shots"]["uniform"] <= 1


@pytest.mark.parametrize("option", ["--allocation weighted", "--max-circuits 1"])
def test_qiskits_cost_is_known_where_its_row_lacks_it(command, option):
    answer = command.json(f"compare bell.txt {option}")["answer"]
    assert (answer["times_fewer_shots"], answer["times_fewer_circuits"]) == pytest.approx(
        (3, 3), 0.01
    )


@pytest.mark.parametrize("state", ["ground", "000"])
def test_the_line_of_python_gives_the_error(command, state):
    operator, circuit = models.femtouniverse(3), QuantumCircuit(3)
    if state == "ground":
        add_preparation(circuit, np.linalg.eigh(operator.to_matrix())[1][:, 0], range(3))
    exact = Statevector(circuit).expectation_value(operator).real
    answer = command.json(f"compare femtouniverse:3 --state {state}")["answer"]
    names = {"DenseEstimator": DenseEstimator, "backend": None, "rng": np.random.default_rng(1)}
    estimator = eval(answer["python"].replace("backend", "backend, seed=rng"), names)
    values = [estimator.run([(circuit, operator)]).result()[0].data.evs for _ in range(100)]
    assert np.sqrt(np.mean((np.array(values) - exact) ** 2)) == pytest.approx(0.01, rel=0.25)


def test_the_state_gives_the_variance_and_the_reference_the_split(command):
    Path("h.txt").write_text("X 1\nZ 1")
    Path("plus.qasm").write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; h q[0];')

    def shots(options):
        return rows(command.json(f"compare h.txt --error 0.1 {options}"))["naive"]["shots"]

    right, wrong = shots("--state 0"), shots("--state 0 --reference-state plus.qasm")
    assert right["uniform"] == wrong["uniform"] == pytest.approx(200, abs=1)  # Z is sharp.
    assert right["weighted"] < 130
    assert wrong["weighted"] > 400
    assert shots("--circuit plus.qasm") == pytest.approx(right, abs=1)
    assert shots("--state 0 --reference-state circuit") == right


def test_counts_and_arrays_as_the_state(command):
    Path("counts.json").write_text(json.dumps({"00": 3, "01": 1}), "utf-16")
    np.save("vector.npy", [0.75**0.5, 0.5, 0, 0])
    np.save("matrix.npy", DensityMatrix(np.diag([0.75, 0.25, 0, 0])).data)
    for name in ("counts.json", "vector.npy", "matrix.npy"):
        report = command.json(f"compare order.txt --error 0.1 --reference-state {name}")
        assert rows(report)["qubit_wise"]["shots"]["uniform"] == pytest.approx(75, abs=1)
    Path("counts.json").write_text('{"00": ')
    assert "holds no state" in command.error("compare order.txt --reference-state counts.json")


def test_the_time_limit_stops_grouping(command, monkeypatch):
    clock = itertools.count(step=100)
    monkeypatch.setattr("qiskit_dense_grouping.cli.time_limit.process_time", lambda: next(clock))
    found = rows(command.json("compare random:3 --seed 1"))
    assert found["sorted_insertion"]["out_of_time"] and found["tailored"]["out_of_time"]
    assert found["dense"]["num_circuits"] == 9
    assert "Stopped after 3 s" in command.text("compare random:3 --seed 1")


def test_bias_and_mitigation_on_a_noisy_backend(command):
    pytest.importorskip("qiskit_ibm_runtime")
    line = "bell.txt --state ground --backend manila --seed 1"
    plain = rows(command.json(f"compare {line} --no-rotation-mitigation"))["sorted_insertion"]
    report = command.json(f"compare {line} --rotation-mitigation")
    mitigated = rows(report)["sorted_insertion"]
    assert (plain["rotation_mitigation"], mitigated["rotation_mitigation"]) == (False, True)
    assert mitigated["bias"] < plain["bias"] / 10
    assert mitigated["shots"]["uniform"] > plain["shots"]["uniform"]
    assert "rotation_mitigation=True" in report["answer"]["python"]
    assert "mitigated" in command.text(f"compare {line}")

    # What mitigation takes away from a simulated estimate is the predicted bias.
    line = f"estimate {line} --strategy sorted_insertion --total-shots 1e5"
    before, after = command.json(line), command.json(f"{line} --rotation-mitigation")
    assert before["bias"] == pytest.approx(after["unmitigated_bias"])
    # This state is read as 11, and a 1 is misread more often than the stated mean.
    assert 1 < (before["estimate"] - after["estimate"]) / before["bias"] < 2
    assert after["rotation_mitigation"] and after["calibration_shots"]
    assert ["mitigation", "none"] in [row.split() for row in command.text(line).splitlines()]
