"""The tables of powers and logarithms."""

import numpy as np
import pytest

from qiskit_dense_grouping.algebra import field


@pytest.mark.parametrize("degree", [1, 2, 5, 8, 16, 18])
def test_the_tables_follow_the_matrix_and_invert_each_other(degree):
    powers, logarithms = field.powers(degree), field.logarithms(degree)
    assert np.array_equal(logarithms[powers], np.arange((1 << degree) - 1))
    steps = np.random.default_rng(degree).integers(len(powers), size=200)
    before, after = (
        powers.take(steps + k, mode="wrap")[:, None] >> np.arange(degree) & 1 for k in (0, 1)
    )
    assert np.array_equal(before @ field.primitive_element(degree).T % 2, after)


@pytest.mark.parametrize("degree", range(1, 8))
def test_the_dot_product_is_the_trace_of_the_product(degree):
    powers = field.powers(degree)
    logs = np.arange(len(powers))
    products = logs[:, None] + logs
    trace = np.bitwise_xor.reduce([powers[(products << k) % len(powers)] for k in range(degree)])
    assert np.array_equal(trace, powers[0] * (np.bitwise_count(powers[:, None] & powers) & 1))
