"""The Kerdock families of real strings."""

import numpy as np
import pytest
from qiskit.quantum_info import PauliList

from qiskit_dense_grouping.algebra.kerdock import kerdock_family_of


def real_only(x, z):
    kept = (np.bitwise_count(x & z) % 2 == 0) & (x | z != 0)
    return x[kept], z[kept]


def commute(x, z, size):
    paulis = PauliList.from_symplectic(*(part[:, None] >> np.arange(size) & 1 for part in (z, x)))
    return len(paulis.commutes_with_all(paulis)) == len(paulis)


@pytest.mark.parametrize("size", [2, 4, 6])
def test_real_strings_split_into_full_families(size):
    x, z = real_only(*np.divmod(np.arange(4**size), 2**size))
    families = kerdock_family_of(x, z, size)
    assert np.bincount(families).tolist() == [2**size - 1] * (2 ** (size - 1) + 1)
    assert not x[families == 0].any()
    for family in np.unique(families):
        assert commute(x[families == family], z[families == family], size)


def test_families_commute_on_many_qubits():
    x, z = real_only(*np.random.default_rng(0).integers(2**14, size=(2, 200_000)))
    families = kerdock_family_of(x, z, 14)
    assert families.max() == 2**13
    for family in range(0, 2**13, 500):
        assert commute(x[families == family], z[families == family], 14)


def test_an_odd_size_is_refused():
    with pytest.raises(ValueError, match="even number of qubits, not 3"):
        kerdock_family_of(np.array([1]), np.array([0]), 3)
