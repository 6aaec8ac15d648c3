import numpy as np
import pytest

from qiskit_dense_grouping.algebra.bits import distinct_rows, pack, parity, unpack, weight


@pytest.mark.parametrize("width", [0, 1, 7, 8, 63, 64, 65, 156])
def test_packing_matches_python_integers(width):
    bits = np.random.default_rng(width).random((20, width)) < 0.5
    words = pack(bits)
    for row, packed in zip(bits, words, strict=True):
        value = sum(int(word) << 64 * k for k, word in enumerate(packed))
        assert value == sum(1 << q for q in range(width) if row[q])
    assert np.array_equal(unpack(words, width), bits)
    assert np.array_equal(weight(words), bits.sum(axis=1))
    assert np.array_equal(parity(words), bits.sum(axis=1) % 2)


@pytest.mark.parametrize("words", [1, 3])
def test_distinct_rows_keep_the_order_of_first_appearance(words):
    rows = np.repeat(np.array([[9], [2], [9], [5], [2]], dtype=np.uint64), words, axis=1)
    first, numbers = distinct_rows(rows)
    assert first.tolist() == [0, 1, 3]
    assert numbers.tolist() == [0, 1, 0, 2, 1]
