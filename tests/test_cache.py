import pickle

import numpy as np

from qiskit_dense_grouping.cache import BoundedCache, digest


def test_the_least_recently_used_value_goes_first():
    cache = BoundedCache(5)
    cache.put("a", 1, weight=2)
    cache.put("b", 2, weight=2)
    assert cache.get("a") == 1
    cache.put("c", 3, weight=2)
    copy = pickle.loads(pickle.dumps(cache))
    assert [copy.get(key) for key in "abc"] == [1, None, 3]


def test_keys_follow_content():
    values = np.arange(6.0)
    assert digest(values, "x") == digest(values.copy(), "x")
    assert len({digest(values), digest(values.reshape(2, 3)), digest(values + 1e-15)}) == 3


def test_the_newest_value_is_kept_however_heavy():
    cache = BoundedCache(5)
    cache.put("a", 1)
    assert cache.fetch("b", lambda: 2, weight=9) == 2
    assert [cache.get("a"), cache.get("b"), len(cache)] == [None, 2, 1]
