"""What ``auto`` makes of a molecule where gates are noisy or dear."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, DenseJob, Prices
from qiskit_dense_grouping.grouping import clusters
from qiskit_dense_grouping.rounds.step import next_round


@cache
def molecule(width):
    """Return the Jordan-Wigner strings of random excitations, and their Z terms."""
    rng = np.random.default_rng(0)
    terms = [("Z", [q], rng.normal()) for q in range(width)]
    terms += [("ZZ", pair, rng.normal(0, 0.1)) for pair in combinations(range(width), 2)]
    for a, b, c, d in combinations(range(width), 4):
        if rng.random() < 0.05:
            qubits = [a, b, c, d, *range(a + 1, b), *range(c + 1, d)]
            for letters in ("XXYY", "YYXX", "XYYX", "YXXY"):
                terms.append((letters.ljust(len(qubits), "Z"), qubits, rng.normal(0, 0.05)))
    return SparsePauliOp.from_sparse_list(terms, width)


def first_round(backend, operator, **options):
    """Return the leading plan and the circuits that would be sent, without running any."""
    estimator = DenseEstimator(backend, seed=0, **options)
    adapter, ledger, schedules = estimator._prepare(
        [(QuantumCircuit(operator.num_qubits), operator)], None
    )
    return schedules[0].candidates[0], next_round(ledger, schedules, adapter.traits).tasks


def test_a_molecule_on_torino_takes_fewer_circuits_than_in_qiskit():
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeTorino()
    layout = [60, 61, 54, 43, 44, 25, 35, 45, 46, 55, 42, 62, 63, 64, 65, 66]
    operator = molecule(16).apply_layout(layout, backend.num_qubits)
    qiskits = len(molecule(16).group_commuting(qubit_wise=True))
    assert len(first_round(backend, operator)[1]) < qiskits

    plan, _ = first_round(backend, operator, total_shots=10**7)
    whole, _ = first_round(backend, operator, strategy="sorted_insertion")
    assert plan.strategy == "clusters"
    assert plan.num_circuits < qiskits / 2
    assert plan.gate_counts.mean() < whole.gate_counts.mean() / 2


def test_clusters_give_the_value_and_survive_a_job_file(tmp_path):
    chip, operator = uniform_chip(12, gate=0.01), molecule(12)
    circuit = chip.prepare(random_statevector(2**12, seed=0))
    job = DenseEstimator(chip, total_shots=100_000, allocation="weighted", seed=0).run(
        [(circuit, operator)]
    )
    result = job.result()[0]
    assert result.metadata["strategy"] == "clusters"
    assert abs(result.data.evs - chip.value(circuit, operator)) < 4 * result.data.stds < 0.5
    job.save(tmp_path / "job.json")
    assert DenseJob.load(tmp_path / "job.json").result()[0].data.evs == result.data.evs


def test_clusters_keep_to_the_limits():
    chip, options = uniform_chip(12, gate=0.01), {"total_shots": 10**6}
    free, _ = first_round(chip, molecule(12), **options)
    assert free.strategy == "clusters"
    cap, most = int(free.gate_counts.max()) - 1, free.num_circuits - 1
    capped, _ = first_round(chip, molecule(12), max_two_qubit_gates=cap, **options)
    assert capped.strategy == "clusters"
    assert capped.gate_counts.max() <= cap
    assert first_round(chip, molecule(12), max_circuits=most, **options)[0].num_circuits <= most


def test_clusters_are_tried_only_where_gates_both_cost_and_save(monkeypatch):
    sizes, partition = [], clusters.cluster_partition

    def watched(*arguments):
        sizes.append(arguments[-1])
        return partition(*arguments)

    monkeypatch.setattr(clusters, "cluster_partition", watched)
    bonds = [(letters, [q, q + 1], 1) for letters in ("XX", "YY", "ZZ") for q in range(7)]
    first_round(uniform_chip(8), SparsePauliOp.from_sparse_list(bonds, 8), total_shots=10**5)
    perfect = uniform_chip(8, gate=0, readout=0)
    first_round(perfect, molecule(8), total_shots=10**5)
    assert not sizes
    prices = Prices(per_shot=1, per_two_qubit_gate=1)
    first_round(perfect, molecule(8), total_shots=10**5, prices=prices)
    assert sizes
