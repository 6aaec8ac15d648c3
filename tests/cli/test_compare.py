"""``dense-grouping compare``."""

from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

from qiskit_dense_grouping import available_strategies, models, plan_measurements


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
    operator = models.femtouniverse(4)
    options = {
        "allocation": allocation,
        "reference_state": Statevector(np.linalg.eigh(operator.to_matrix())[1][:, 0]),
        "coupling_map": CouplingMap.from_line(4) if line else None,
    }
    report = command.json(
        f"compare femtouniverse:4 --error 0.1 --reference-state ground --allocation {allocation} "
        f"--time-limit inf {'--line' * line}"
    )
    assert report["auto"] == {allocation: plan_measurements(operator, **options).strategy}
    for name, row in rows(report).items():
        plan = plan_measurements(operator, name, **options)
        assert row["num_circuits"] == len(plan.groups)
        assert row["two_qubit_gates"] == plan.num_two_qubit_gates
        assert row["shots"] == {allocation: pytest.approx(plan.variance / 0.01, abs=1.5)}


def test_the_table_names_both_choices_and_every_reason(command):
    text = command.text("compare femtouniverse:4 --reference-state ground")
    assert "auto takes real with equal shots, and x_pattern with a weighted split." in text
    text = command.text("compare random:2 --seed 1")
    assert ["real", *["n/a"] * 4] in [line.split() for line in text.splitlines()]
    assert "needs an even number of Y" in text


def test_gates_that_were_not_all_counted_are_marked(command):
    exact = rows(command.json("compare random:4 --seed 1 --time-limit inf"))["dense"]
    rough = rows(command.json("compare random:4 --seed 1 --time-limit 0"))["dense"]
    assert exact["sampled_rotations"] is None
    assert rough["sampled_rotations"] == [8, 17]
    assert rough["two_qubit_gates"] == pytest.approx(exact["two_qubit_gates"], rel=0.5)
    text = command.text("compare random:4 --seed 1 --time-limit 0")
    assert f"~{rough['two_qubit_gates']}" in text
    assert "estimated from 8 of 17 rotations" in text


def test_a_reference_state_follows_the_operator_onto_a_device(command):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    Path("h.txt").write_text("IIX 1\nIZX 1\nZII 3\n")
    report = command.json("compare h.txt --backend oslo --reference-state 010 --error 1")
    # IIX + IZX annihilates the state, and ZII is sharp in it.
    assert rows(report)["qubit_wise"]["shots"]["uniform"] == 0
    assert fakes.FakeOslo().coupling_map.reduce(report["qubits"]).is_connected()
    assert "has only 5" in command.error("compare femtouniverse:6 --backend manila")


def test_a_wide_operator(command):
    Path("wide.txt").write_text("1.0 [X0 X99] +\n1.0 [Z0 Z99]")
    found = rows(command.json("compare wide.txt --reference-state ground"))
    assert (found["dense"]["num_circuits"], found["sorted_insertion"]["num_circuits"]) == (2, 1)
    assert found["dense"]["shots"]["uniform"] <= 1
