"""Circuits that Aer simulates shot by shot share jobs, and still share no random numbers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_dense_grouping import DenseEstimator, models
from tests.support import assert_close, exact


def steered(width):
    """Return a circuit whose outcome is undone by feedback, and the same state without that."""
    circuit, plain = QuantumCircuit(width, 1), QuantumCircuit(width)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    for one in (circuit, plain):
        one.ry(0.7, range(width))
        for qubit in range(1, width):
            one.cx(qubit - 1, qubit)
    return circuit, plain


def test_a_round_takes_a_few_jobs():
    (circuit, plain), operator = steered(4), models.random_dense(4, seed=0)
    job = DenseEstimator(AerSimulator(), target_error=0.3, seed=1).run([(circuit, operator)])
    assert_close(job.result()[0], exact(plain, operator), norm=20)
    assert len(job.inner_jobs) <= 12


@pytest.mark.parametrize("limits", [{}, {"min_shots_per_circuit": 3000}])
def test_no_two_shots_have_the_same_seed(limits):
    estimator = DenseEstimator(AerSimulator(), strategy="dense", seed=1, **limits)
    job = estimator.run([(steered(1)[0], {"X": 1, "Y": 1, "Z": 1})], precision=0.015)
    assert job.result()[0].metadata["total_shots"] > 3 * 4440
    # Aer gives a circuit's shots the seeds that follow its own.
    runs = [one for result in job.inner_results for one in result.results]
    seeds = np.concatenate([one.seed_simulator + np.arange(one.shots) for one in runs])
    assert len(np.unique(seeds)) == len(seeds)
    assert len(job.inner_jobs) == (3 if limits else 1)
