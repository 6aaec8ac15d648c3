import itertools

import numpy as np
import pytest

from qiskit_dense_grouping.algebra.bits import pack, unpack
from qiskit_dense_grouping.algebra.products import pair_products, second_moment


@pytest.mark.parametrize(("width", "count"), [(1, 1), (4, 9), (12, 6), (70, 6)])
def test_the_second_moment_is_that_of_the_shots(width, count):
    rng = np.random.default_rng(width)
    bits = np.unique(rng.random((8 * count, width)) < 0.5, axis=0)[-count:]
    products = pair_products(pack(bits), width)
    expected = {tuple(a ^ b) for a, b in itertools.combinations(bits, 2)}
    assert sorted(map(tuple, unpack(products, width))) == sorted(expected)
    shots = (rng.random((50, width)) < 0.3).astype(int)
    coeffs = rng.normal(size=count)
    values = ((-1) ** (shots @ unpack(products, width).T)).mean(axis=0)
    square = (((-1) ** (shots @ bits.T) @ coeffs) ** 2).mean()
    assert second_moment(pack(bits), coeffs, products, values, width) == pytest.approx(square)
