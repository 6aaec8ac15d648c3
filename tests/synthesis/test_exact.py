from itertools import combinations

import numpy as np
import pytest

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.synthesis.classes import classes
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates
from qiskit_dense_grouping.synthesis.rotation import synthesize
from tests.synthesis.cases import checked, depth, graph, line, ring, sparse_terms, terms_of

STAR = graph([(0, 1), (0, 2), (0, 3)])
PAW = graph([(0, 1), (1, 2), (0, 2), (2, 3)])


def brute_force(connectivity, rank):
    """Return the CX count of every commuting group of one rank, as sorted ``x | z << width``.

    The search starts from the groups of Z strings. H and S are free, and each CX costs one.
    """
    width = connectivity.num_qubits
    every = np.arange(4**width, dtype=np.uint16)
    x, z = [every >> q & 1 for q in range(width)], [every >> width + q & 1 for q in range(width)]
    free = [every ^ (x[q] ^ z[q]) * (1 << q | 1 << width + q) for q in range(width)]
    free += [every ^ x[q] << width + q for q in range(width)]
    paid = [every ^ x[a] << b ^ z[b] << width + a for a, b in connectivity.pairs]
    groups = {frozenset([0])}
    for _ in range(rank):
        groups = {
            group | {member ^ mask << width for member in group}
            for group in groups
            for mask in range(1 << width)
            if mask << width not in group
        }
    cost = {}

    def unseen(rows, gates, count):
        found = np.sort(np.concatenate([gate[rows] for gate in gates]), axis=1)
        keys = dict.fromkeys(found.view(f"V{2 << rank}")[:, 0].tolist())
        new = [key for key in keys if key not in cost]
        cost.update(dict.fromkeys(new, count))
        return np.frombuffer(b"".join(new), dtype=np.uint16).reshape(-1, 1 << rank)

    count, level = 0, [unseen(np.array([sorted(group) for group in groups]), [every], 0)]
    while len(level[0]):
        while len(level[-1]):
            level.append(unseen(level[-1], free, count))
        count += 1
        level = [unseen(np.concatenate(level), paid, count)]
    return cost


@pytest.mark.parametrize(
    ("connectivity", "rank"),
    [
        *((line(3), rank) for rank in (2, 3)),
        *((g, rank) for g in (line(4), ring(4), STAR, PAW, Connectivity(4)) for rank in (2, 3, 4)),
        (line(5), 2),
        (ring(5), 5),
    ],
)
def test_the_count_is_the_minimum_of_a_brute_force(connectivity, rank):
    width = connectivity.num_qubits
    cost = list(brute_force(connectivity, rank).items())
    for key, fewest in [*cost[:: -(-len(cost) // 150)], cost[-1]]:
        codes = np.frombuffer(key, dtype=np.uint16)[1:, None].astype(np.uint64)
        terms = Terms(codes % (1 << width), codes >> width, np.ones(len(codes)), width)
        rotation = synthesize(terms, tuple(range(width)), connectivity)
        assert count_two_qubit_gates(rotation) == fewest
    checked(terms, connectivity)


def test_the_keys_tell_all_classes_apart():
    # The numbers of labelled graph states up to local complementation.
    assert [len(classes(width).keys) for width in range(2, 7)] == [2, 5, 18, 93, 760]


@pytest.mark.parametrize(("connectivity", "layers"), [(Connectivity(6), 3), (line(6), 3)])
def test_a_ghz_state_is_undone_in_the_fewest_layers(connectivity, layers):
    ghz = sparse_terms([("X" * 6, range(6)), *(("ZZ", (q, q + 1)) for q in range(5))], 6)
    rotation = checked(ghz, connectivity)
    assert (count_two_qubit_gates(rotation), depth(rotation)) == (5, layers)


@pytest.mark.parametrize("bad", list(combinations(range(3), 2)))
def test_a_bad_edge_is_avoided_when_that_costs_no_gate(bad):
    pairs = list(combinations(range(3), 2))
    noisy = graph(pairs, {**dict.fromkeys(pairs, 0.01), bad: 0.05})
    rotation = checked(terms_of(["XXX", "ZZI", "IZZ"]), noisy)
    assert {tuple(sorted(wires)) for _, wires in rotation if len(wires) == 2} == set(pairs) - {bad}
