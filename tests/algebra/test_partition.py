"""The dense partition, against the paper's printed example and Qiskit's commutation."""

import pickle
import tracemalloc

import numpy as np
import pytest
from qiskit.quantum_info import PauliList, random_pauli_list

from qiskit_dense_grouping.algebra.partition import DensePartition


def test_two_qubits_as_the_paper_prints_them():
    partition = DensePartition(2)
    assert partition.generating_matrix.tolist() == [[1, 1], [1, 0]]
    assert [family.to_labels() for family in partition] == [
        ["IZ", "ZI", "ZZ"],
        ["XZ", "YX", "ZY"],
        ["XY", "ZX", "YZ"],
        ["IY", "YI", "YY"],
        ["IX", "XI", "XX"],
    ]


@pytest.mark.parametrize("size", range(1, 6))
def test_families_commute_and_hold_every_string_once(size):
    partition = DensePartition(size)
    labels = []
    for index, family in enumerate(partition):
        assert len(family) == 2**size - 1
        assert len(family.commutes_with_all(family)) == len(family)
        assert (partition.family_of(family) == index).all()
        labels += family.to_labels()
    assert len(partition) == 2**size + 1
    assert len(set(labels) - {"I" * size}) == len(labels) == 4**size - 1


@pytest.mark.parametrize("size", [3, 8, 9, 12, 14, 16, 17, 24])
def test_lookup_solves_the_matrix_equation(size):
    partition = DensePartition(size)
    paulis = random_pauli_list(size, 30, seed=size)
    paulis = paulis[paulis.x.any(axis=1) & paulis.z.any(axis=1)]
    printed = partition.generating_matrix.astype(np.uint64)
    for pauli, index in zip(paulis, partition.family_of(paulis), strict=True):
        power = np.linalg.matrix_power(printed, index) % 2
        assert np.array_equal(power @ pauli.z[::-1] % 2, pauli.x[::-1])
        assert np.array_equal(partition.matrix(index) @ pauli.z % 2, pauli.x)


def test_the_identity_and_phases():
    paulis = PauliList(["II", "-iXZ", "-ZZ", "iXI"])
    assert DensePartition(2).family_of(paulis).tolist() == [0, 1, 0, 4]
    assert DensePartition(2).family_of(paulis[:0]).tolist() == []


def test_lookup_over_many_chunks_needs_little_memory():
    partition = DensePartition(9)
    z, x = np.divmod(np.arange(4**9), 2**9)
    paulis = PauliList.from_symplectic(*(part[:, None] >> np.arange(9) & 1 for part in (z, x)))
    tracemalloc.start()
    families = partition.family_of(paulis)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < paulis.x.nbytes + paulis.z.nbytes
    assert np.bincount(families).tolist() == [512] + [511] * 512
    assert np.array_equal(partition.family_of_packed(x.astype(np.uint64), z), families)


def test_indexing():
    partition = DensePartition(np.int64(3))
    assert partition[-1] == partition[8]
    assert partition[-9] == partition[np.int8(0)]
    for index in (9, -10):
        with pytest.raises(IndexError, match="families 0 to 8"):
            partition[index]
    with pytest.raises(TypeError):
        partition[1.0]
    assert not partition.matrix(0).any()
    with pytest.raises(ValueError, match="X family"):
        partition.matrix(8)


def test_it_is_a_value():
    partition = DensePartition(2)
    partition.generating_matrix[:] = 0
    partition.matrix(1)[:] = 0
    assert partition[1].to_labels() == ["XZ", "YX", "ZY"]
    assert pickle.loads(pickle.dumps(partition)) == partition


@pytest.mark.parametrize("size", [0, -1, 25])
def test_sizes_out_of_range(size):
    with pytest.raises(ValueError, match=f"1 to 24 qubits, not {size}"):
        DensePartition(size)


@pytest.mark.parametrize("size", [2.0, "2", None, True])
def test_sizes_that_are_no_integers(size):
    with pytest.raises(TypeError, match="must be an integer"):
        DensePartition(size)


def test_wrong_strings():
    with pytest.raises(ValueError, match="have 3 qubits and the partition has 2"):
        DensePartition(2).family_of(PauliList(["XYZ"]))
    with pytest.raises(TypeError, match="takes a PauliList, not list"):
        DensePartition(2).family_of(["XY"])
