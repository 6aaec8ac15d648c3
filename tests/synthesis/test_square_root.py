import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, Pauli
from scipy.linalg import expm

from qiskit_dense_grouping.algebra.partition import DensePartition
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import to_circuit
from qiskit_dense_grouping.synthesis.rotation import synthesize
from tests.synthesis.cases import checked, gates, random_graph, terms_of


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_circuit_is_the_exponential_of_the_square_roots_rows(width):
    partition = DensePartition(width)
    powers = [partition.matrix(family) for family in range(1, 2**width)]
    for family, matrix in enumerate(powers, start=1):
        (root,) = (power for power in powers if np.array_equal(power @ power % 2, matrix))
        strings = sum(Pauli((np.zeros(width), row)).to_matrix() for row in root)
        rotation = checked(terms_of(partition[family]), Connectivity(width), method="rotations")
        assert Operator(to_circuit(rotation, width)).equiv(expm(1j * np.pi / 4 * strings))


@pytest.mark.parametrize(("width", "total"), [(3, 30), (4, 136), (5, 490), (6, 1548)])
def test_the_totals_are_those_of_the_papers_own_package(width, total):
    families = map(terms_of, DensePartition(width))
    assert sum(gates(f, Connectivity(width), method="rotations") for f in families) == total


def test_the_z_family_gets_no_gates_and_the_x_family_one_layer():
    z, x = (terms_of(DensePartition(3)[family]) for family in (0, 8))
    assert checked(z, Connectivity(3), method="rotations") == ()
    assert checked(x, Connectivity(3), method="rotations") == tuple(("h", (q,)) for q in range(3))


@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(0, 8))
def test_part_of_a_family_is_routed_onto_any_graph(seed, width, spare):
    rng = np.random.default_rng(seed)
    family = terms_of(DensePartition(width)[int(rng.integers(1, 2**width - 1))])
    part = family[rng.permutation(len(family))[: rng.integers(1, len(family) + 1)]]
    place = (
        random_graph(width + spare, rng),
        tuple(rng.permutation(width + spare)[:width].tolist()),
    )
    assert gates(part, *place, method="rotations") == gates(family, *place, method="rotations")


@pytest.mark.parametrize("width", [2, 30])
def test_a_group_in_no_family_is_refused(width):
    terms = terms_of(["X" * width, "Z" * width])
    with pytest.raises(ValueError, match='Use strategy="dense" or synthesis="auto"'):
        synthesize(terms, tuple(range(width)), Connectivity(width), "rotations")
