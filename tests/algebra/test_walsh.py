import numpy as np
import pytest
from scipy.linalg import hadamard

from qiskit_dense_grouping.algebra.walsh import walsh_hadamard


@pytest.mark.parametrize("bits", [0, 1, 5, 6, 11])
@pytest.mark.parametrize("inner", [1, 2, 3])
def test_matches_the_hadamard_matrix(bits, inner):
    rng = np.random.default_rng(bits)
    real = rng.normal(size=(2, 1 << bits, inner))
    for values in (real, real + 1j * rng.normal(size=real.shape)):
        expected = hadamard(1 << bits) @ values
        np.testing.assert_allclose(walsh_hadamard(values, 1), expected, atol=1e-9)
        np.testing.assert_allclose(walsh_hadamard(values[..., 0]), expected[..., 0], atol=1e-9)
