import numpy as np
from qiskit.quantum_info import Operator, Pauli

from qiskit_dense_grouping.synthesis import scoring


def test_a_move_is_the_controlled_pauli_that_it_names():
    def matrix(first, second):
        return Pauli("IXZY"[second] + "IXZY"[first]).to_matrix()

    for _, p, _, q in scoring.move_table([(0, 1)]):
        gate = (matrix(0, 0) + matrix(p, 0) + matrix(0, q) - matrix(p, q)) / 2
        letters = scoring.to_letters(range(16), 2)
        after = letters[None].copy()
        scoring.apply_moves(after, np.array([[0, p, 1, q]]))
        for old, new in zip(letters.T, after[0].T, strict=True):
            assert Operator(gate @ matrix(*old) @ gate).equiv(matrix(*new))


def test_gains_equal_the_change_from_making_each_move():
    rng = np.random.default_rng(0)
    letters = rng.integers(4, size=(4, 50), dtype=np.uint8)
    table = rng.integers(1000, size=16).astype(float)
    moves = scoring.move_table([(0, 1), (3, 1), (2, 3)])
    after = np.repeat(letters[None], len(moves), axis=0)
    scoring.apply_moves(after, moves)
    support = scoring.supports(letters)
    gains = scoring.gains(letters, scoring.toggles(table)[:, support])
    expected = table[scoring.supports(after)].sum(axis=1) - table[support].sum()
    assert np.array_equal(gains.take(scoring.gain_positions(moves, 4)), expected)
