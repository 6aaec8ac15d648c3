import numpy as np
import pytest
from qiskit.quantum_info import PauliList, SparsePauliOp, random_clifford, random_statevector

from qiskit_dense_grouping.algebra.bits import pack
from qiskit_dense_grouping.algebra.table import GroupedTable, TermTable
from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.estimation.draws import draw_shots


def commuting(width, count, seed):
    rng = np.random.default_rng(seed)
    z = rng.choice(np.arange(1, 1 << width), count, replace=False)[:, None] >> np.arange(width) & 1
    paulis = PauliList.from_symplectic(z, 0 * z).evolve(random_clifford(width, seed=seed))
    paulis.phase = 0
    return SparsePauliOp(paulis, rng.normal(size=count))


def sampled_moments(*arguments):
    draw = draw_shots(*arguments)
    return draw.means, draw.variances, draw.reaches


def table_of(groups):
    whole = sum(groups[1:], groups[0])
    width = whole.num_qubits
    terms = Terms(pack(whole.paulis.x), pack(whole.paulis.z), whole.coeffs.real, width)
    bounds = np.cumsum([0, *map(len, groups)])
    table = TermTable(terms, tuple(range(width)), width)
    return GroupedTable(table, terms, bounds, np.arange(len(terms)))


@pytest.mark.parametrize("rest", [0, 2])
def test_many_shots_give_the_moments_of_the_matrix(rest):
    groups = [commuting(4, count, seed) for seed, count in enumerate([1, 3, 7, 15])]
    state = random_statevector(16 << rest, seed=1).data.reshape(-1, 16)
    shots, done = np.array([10**10, 0, 10**10, 10**10]), []
    found = sampled_moments(table_of(groups), state, shots, np.random.default_rng(1), done.append)
    assert sum(done) == 3
    for group, count, moments in zip(groups, shots, np.transpose(found), strict=True):
        matrix = group.to_matrix()
        mean = np.vdot(state, state @ matrix.T).real
        variance = np.linalg.norm(state @ matrix.T) ** 2 - mean**2
        reach = np.abs(np.linalg.eigvalsh(matrix) - mean).max()
        assert moments == pytest.approx([mean, variance, reach] if count else [0] * 3, abs=1e-3)


def test_few_shots_of_a_wide_state():
    groups = [commuting(15, 3, seed) for seed in range(2)]
    state = random_statevector(2**15, seed=1).data
    for group in groups:
        state = state + group.to_matrix(sparse=True) @ state
    state /= np.linalg.norm(state)
    shots = np.array([10000, 10000])
    found = sampled_moments(table_of(groups), state[None], shots, np.random.default_rng(1))
    for group, (mean, variance, reach) in zip(groups, np.transpose(found), strict=True):
        image = group.to_matrix(sparse=True) @ state
        expected = np.vdot(state, image).real
        assert abs(mean - expected) < 4 * np.sqrt(variance / 10000) < abs(expected) / 5
        assert variance == pytest.approx(np.vdot(image, image).real - expected**2, rel=0.1)
        assert reach == pytest.approx(np.abs(group.coeffs).sum() + abs(mean))
