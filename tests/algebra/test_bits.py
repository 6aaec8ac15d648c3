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


@pytest.mark.parametrize("width", [1, 7, 10, 55, 57, 58])
@pytest.mark.parametrize("order", "CF")
def test_packing_many_rows(width, order):
    bits = np.asarray(np.random.default_rng(width).random((5003, width)) < 0.5, order=order)
    assert np.array_equal(pack(bits), bits @ (1 << np.arange(width, dtype=np.uint64))[:, None])


@pytest.mark.parametrize("scale", [1, 1 << 40])
@pytest.mark.parametrize(
    ("values", "first"), [([3, 0, 2], [0, 1, 2]), ([3, 3, 0], [0, 2]), ([], [])]
)
def test_distinct_rows_with_small_and_large_values(values, first, scale):
    rows = scale * np.array(values, dtype=np.uint64).reshape(-1, 1)
    assert distinct_rows(rows)[0].tolist() == first
