"""Operators for the strategies' tests, and checks that rest on Qiskit alone."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_dense_grouping.algebra.terms import Terms


def from_letters(letters, seed=0):
    """Return the distinct strings other than I among rows of 0 to 3, with random coefficients."""
    rng = np.random.default_rng(seed)
    letters = rng.permutation(np.unique(letters[letters.any(axis=1)], axis=0))
    paulis = PauliList.from_symplectic(letters >> 1, letters & 1)
    return SparsePauliOp(paulis, rng.normal(size=len(letters)))


def block_operator(blocks, width, *, real=False, density=1.0, max_weight=None, seed=0):
    """Return an operator that is dense on each of the given sets of qubits."""
    rng = np.random.default_rng(seed)
    parts = []
    for block in map(list, blocks):
        letters = np.zeros((4 ** len(block), width), dtype=np.uint8)
        letters[:, block] = np.arange(len(letters))[:, None] >> 2 * np.arange(len(block)) & 3
        kept = rng.random(len(letters)) < density
        if real:
            kept &= (letters == 3).sum(axis=1) % 2 == 0
        if max_weight:
            kept &= (letters > 0).sum(axis=1) <= max_weight
        parts.append(letters[kept])
    return from_letters(np.concatenate(parts), seed)


def dense_operator(width, **options):
    return block_operator([range(width)], width, **options)


def molecular_operator(modes, seed=0):
    """Return random one- and two-body fermion terms under the Jordan-Wigner mapping."""
    rng = np.random.default_rng(seed)
    lower = [
        SparsePauliOp(["I" * (modes - k - 1) + letter + "Z" * k for letter in "XY"], [0.5, 0.5j])
        for k in range(modes)
    ]
    pairs = [lower[p] @ lower[q] for p, q in combinations(range(modes), 2)]
    parts = [
        rng.normal() * (left.adjoint() @ right)
        for factors in (lower, pairs)
        for index, left in enumerate(factors)
        for right in factors[index:]
        if rng.random() < 0.4
    ]
    total = SparsePauliOp.sum(parts)
    total = (total + total.adjoint()).simplify()
    return total[(total.paulis.x | total.paulis.z).any(axis=1)]


@st.composite
def operators(draw, widths=(1, 2, 3, 4, 5, 9, 33, 64, 65, 130), real=False):
    """Draw operators that act on every qubit, from nearly commuting to thoroughly mixed."""
    width = draw(st.sampled_from(widths))
    count = draw(st.integers(1, 70))
    filled = draw(st.sampled_from([min(1, 1.5 / width), 0.4, 1]))
    seed = draw(st.integers(0, 2**16))
    rng = np.random.default_rng(seed)
    letters = rng.integers(1, 4, size=(count, width)) * (rng.random((count, width)) < filled)
    if real:
        letters = letters[(letters == 3).sum(axis=1) % 2 == 0]
    return from_letters(np.vstack([letters, 2 * ~letters.any(axis=0)]), seed)


def terms_of(operator):
    return Terms.from_operator(operator)


def as_sets(groups):
    return {frozenset(group.paulis.to_labels()) for group in groups}


def assert_grouping(groups, operator, qubit_wise=False):
    """Assert that the groups hold the operator's terms, each once, and commute inside."""
    total = SparsePauliOp.sum(groups)
    assert total.size == operator.size
    assert total.sort() == operator.sort()
    for group in groups:
        x, z = group.paulis.x.astype(float), group.paulis.z.astype(float)
        if qubit_wise:
            assert (sum(letter.any(axis=0) * 1 for letter in (x > z, x < z, x * z)) <= 1).all()
        elif group.size <= 16:
            assert len(group.paulis.commutes_with_all(group.paulis)) == group.size
        else:
            assert not ((x @ z.T + z @ x.T) % 2).any()
