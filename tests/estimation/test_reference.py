import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, random_density_matrix

from qiskit_dense_grouping.algebra.bits import pack
from qiskit_dense_grouping.algebra.histogram import Histogram
from qiskit_dense_grouping.algebra.observables import read_observable
from qiskit_dense_grouping.algebra.table import GroupedTable, TermTable
from qiskit_dense_grouping.estimation.reference import Reference, checked_reference

GROUPS = [
    SparsePauliOp(["ZIIZ", "XIXX", "YIXY", "XIYY", "ZIZI"], [1, 2, 3, 4, 5]),
    SparsePauliOp(["YIII", "YIZI", "IIZX"], [0.5, -1, 2]),
]


def moments(state, groups=GROUPS):
    table = TermTable.of([read_observable(sum(groups))])
    bounds = np.cumsum([0, *map(len, groups)])
    grouped = GroupedTable(table, table.terms, bounds, np.arange(bounds[-1]))
    supports = {table.num_qubits: table.qubits}
    return np.array(Reference.on_support(checked_reference(state), supports).moments(grouped))


def expected(density):
    means = np.array([density.expectation_value(group).real for group in GROUPS])
    squares = np.array([density.expectation_value(group @ group).real for group in GROUPS])
    return np.array([means, squares - means**2])


def test_a_density_matrix_has_its_own_moments():
    density = random_density_matrix(16, rank=3, seed=0)
    assert moments(density) == pytest.approx(expected(density))


@pytest.mark.parametrize("scale", [1, 1000])
def test_counts_and_probabilities_are_a_mixture_of_basis_states(scale):
    density = DensityMatrix(np.diag(random_density_matrix(16, seed=1).probabilities()))
    counts = {f"{k[:1]} {k[1:]}": scale * p for k, p in density.probabilities_dict().items()}
    assert moments(counts) == pytest.approx(expected(density))


def test_counts_may_be_of_any_width():
    groups = [SparsePauliOp(["Z" * 100, "I" * 99 + "Z"], [1, 2]), SparsePauliOp("X" * 100, 3)]
    found = moments({"0" * 100: 3, "1" + "0" * 98 + "1": 1}, groups)
    assert found == pytest.approx(np.array([[2, 0], [3, 9]]))


@pytest.mark.parametrize(("width", "outcomes"), [(8, 1), (8, 200), (70, 50)])
def test_long_and_short_sums_have_the_mean_squares_of_their_values(width, outcomes):
    rng = np.random.default_rng(0)
    bits, z = rng.random((outcomes, width)) < 0.3, rng.random((110, width)) < 0.5
    coeffs, bounds = rng.normal(size=110), np.array([0, 3, 6, 10, 110])
    values = np.add.reduceat((-1.0) ** (bits @ z.T.astype(int)) * coeffs, bounds[:-1], axis=1)
    histogram = Histogram.of(pack(bits), np.ones(outcomes), width)
    found = histogram.mean_squares(pack(z), coeffs, bounds)
    assert found == pytest.approx((values**2).mean(axis=0))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({}, "no outcome"),
        ({"00": 0}, "no outcome"),
        ({3: 1}, "key 3"),
        ({"0x1": 1}, "key '0x1'"),
        ({"00": 1, "1": 1}, "different lengths"),
        ({"00": 1.1, "01": -0.1}, "-0.1"),
        ({"00": float("nan")}, "nan"),
        ({"00": 0.5j}, "real numbers"),
        ({"000": 1}, "has 3 qubits and the observable has 4"),
        (DensityMatrix(np.eye(16)), "trace 16"),
        (DensityMatrix(np.diag([1.5, -0.5])), "eigenvalue -0.5"),
        (DensityMatrix([[1, 1], [0, 0]]), "Hermitian"),
        (DensityMatrix(np.eye(3) / 3), "dimensions"),
    ],
)
def test_a_bad_reference_is_refused(state, message):
    with pytest.raises(ValueError, match=message):
        moments(state)
