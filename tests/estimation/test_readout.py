import functools

import numpy as np
import pytest

from qiskit_dense_grouping.estimation.diagonal import Diagonal
from qiskit_dense_grouping.estimation.noise.readout_weights import (
    BY_ALL_ERRORS,
    correct_each_qubit,
    correct_fully,
)

MASKS = np.array([[1], [3], [6], [7]], dtype=np.uint64)
COEFFS = np.array([[0.5, -1.0, 2.0, 0.7]])
OUTCOMES = np.arange(8, dtype=np.uint64)[:, None]
COUNTS = np.array([[[950.0, 50], [120, 880]], [[900, 100], [30, 970]], [[990, 10], [200, 800]]])
JOINT = functools.reduce(np.kron, COUNTS[::-1] / 1000) * 1000
STATE = np.random.default_rng(0).dirichlet(np.ones(8))
READ = STATE @ JOINT / 1000
EACH_CORRECTION = pytest.mark.parametrize(
    ("correct", "counts"), [(correct_each_qubit, COUNTS), (correct_fully, JOINT)]
)


@EACH_CORRECTION
def test_the_value_is_restored_and_its_response_is_the_spread_over_calibrations(correct, counts):
    signs = [[(-1) ** (int(mask) & k).bit_count() for k in range(8)] for mask in MASKS[:, 0]]
    values, responses = correct(Diagonal(MASKS, 3), COEFFS, (0, 1, 2), OUTCOMES, READ, counts)
    assert values @ READ == pytest.approx(COEFFS @ signs @ STATE)
    rng = np.random.default_rng(1)
    redrawn = [
        correct(
            Diagonal(MASKS, 3),
            COEFFS,
            (0, 1, 2),
            OUTCOMES,
            READ,
            rng.multinomial(1000, counts / 1000),
        )[0]
        @ READ
        for _ in range(1500)
    ]
    del responses[BY_ALL_ERRORS]
    predicted = np.sqrt(sum((response**2).sum() for response in responses.values()))
    assert np.std(redrawn) == pytest.approx(predicted, rel=0.06)


@EACH_CORRECTION
def test_the_slope_by_all_errors_is_that_of_a_calibration_with_more_of_each(correct, counts):
    right, step = np.eye(counts.shape[-1]), 1e-6
    more = counts * (1 - right) * (1 + step)
    more += right * (1000 - more.sum(axis=-1, keepdims=True))
    (before, responses), (after, _) = (
        correct(Diagonal(MASKS, 3), COEFFS, (0, 1, 2), OUTCOMES, READ, one)
        for one in (counts, more)
    )
    assert responses[BY_ALL_ERRORS][:, 0] == pytest.approx((after - before) @ READ / step, rel=1e-4)
