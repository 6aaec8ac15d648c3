"""The command that redoes the paper's experiments, and its stand-in for FakeOslo."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from scipy.stats import chisquare

from benchmarks.paper_experiments.replay import ReplayBackend

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "paper.py"


def test_the_command_finds_the_papers_group_counts(tmp_path: Path) -> None:
    pytest.importorskip("matplotlib")
    name = "femtouniverse_groups"
    command = [sys.executable, str(SCRIPT), "--quick", "--only", name, "--out", str(tmp_path)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout

    rows = json.loads((tmp_path / f"{name}.json").read_text())["rows"]
    assert {row["m"] for row in rows} == {2, 3, 4}
    for row in rows:
        size = 2 ** row["m"]
        assert row["terms"] == size * (size + 1) // 2  # The entries of a real symmetric matrix.
        assert (row["dense"], row["largest_first"]) == (size + 1, size)
    assert "| 2 | 10 | 62.5% | 5 (5) | 5 (5) | 4 (4) |" in printed
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_replayed_outcomes_are_distributed_as_the_fake_devices() -> None:
    device = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeOslo()
    circuit = QuantumCircuit(device.num_qubits, 3)
    circuit.x(1)
    circuit.sx(0)
    for _ in range(5):
        circuit.cx(1, 3)
    circuit.cx(0, 1)
    circuit.measure([3, 0, 1], [0, 1, 2])
    shots = 50_000

    (expected,) = ReplayBackend(device).distributions([circuit])
    counts = device.run(circuit, shots=shots, seed_simulator=1).result().get_counts()

    seen = [counts.get(f"{outcome:03b}", 0) for outcome in range(8)]
    assert chisquare(seen, shots * expected).pvalue > 1e-3
