from itertools import product

import numpy as np
import pytest
from scipy.stats import kstest

from qiskit_dense_grouping.models import random_dense


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("num_qubits", [1, 2, 4])
def test_every_string_appears_once(num_qubits, real):
    operator = random_dense(num_qubits, real=real, seed=0)
    labels = map("".join, product("IXYZ", repeat=num_qubits))
    expected = [label for label in labels if not (real and label.count("Y") % 2)]
    assert sorted(operator.paulis.to_labels()) == expected
    assert not operator.coeffs.imag.any()
    assert np.allclose(operator.to_matrix().imag, 0) == real


def test_coefficients_are_standard_normal():
    assert kstest(random_dense(6, seed=1).coeffs.real, "norm").pvalue > 0.01


def test_a_seed_repeats_the_operator():
    assert random_dense(2, seed=5) == random_dense(np.int64(2), seed=np.random.default_rng(5))
    assert random_dense(2, seed=5) != random_dense(2, seed=6)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"num_qubits": 0}, ValueError, "from 1 to 12, not 0"),
        ({"num_qubits": 13}, ValueError, "from 1 to 12, not 13.*gigabytes"),
        ({"num_qubits": 2.0}, TypeError, "must be an integer"),
        ({"num_qubits": True}, TypeError, "must be an integer"),
        ({"num_qubits": 2, "seed": -1}, ValueError, "seed must be"),
        ({"num_qubits": 2, "seed": "a"}, TypeError, "seed must be"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        random_dense(**arguments)
