import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_dense_grouping.algebra.terms import Terms
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.gates import diagonalize
from qiskit_dense_grouping.synthesis.rotation import synthesize
from tests.synthesis.cases import (
    checked,
    gates,
    graph,
    heavy_hex,
    line,
    random_graph,
    random_group,
    ring,
    terms_of,
)

BELL = terms_of(["XX", "ZZ"])
seeds = st.integers(0, 2**32)


@settings(max_examples=200)
@given(seeds, st.integers(1, 14), st.integers(0, 8), st.sampled_from(["auto", "auto", "direct"]))
def test_random_groups_on_random_graphs_are_diagonalised(seed, width, spare, method):
    rng = np.random.default_rng(seed)
    terms = random_group(width, int(rng.integers(1, width + 1)), rng, extra=6)
    qubits = tuple(rng.permutation(width + spare)[:width].tolist())
    for connectivity in (random_graph(width + spare, rng), Connectivity(width + spare)):
        rotation = checked(terms, connectivity, qubits, method)
        for qubit in range(width + spare):
            sizes = "".join(str(len(wires)) for _, wires in rotation if qubit in wires)
            assert "11" not in sizes


@given(seeds)
def test_no_wire_ends_with_a_gate_that_could_be_left_out(seed):
    rng = np.random.default_rng(seed)
    terms = random_group(4, int(rng.integers(1, 5)), rng)
    rotation = checked(terms, random_graph(4, rng))
    for index, (_, wires) in enumerate(rotation):
        if len(wires) == 1 and not any(wires[0] in later for _, later in rotation[index + 1 :]):
            with pytest.raises(RuntimeError, match="undiagonalised"):
                diagonalize(terms, range(4), rotation[:index] + rotation[index + 1 :])


@pytest.mark.parametrize("method", ["auto", "direct", "rotations"])
def test_a_qubit_wise_group_gets_one_layer_even_without_edges(method):
    terms = terms_of(["XYZI", "XIII", "IYZI"])
    assert checked(terms, Connectivity(4, ()), method=method) == (("sx", (2,)), ("h", (3,)))
    assert checked(terms_of(["ZZIZ", "IZZI"]), Connectivity(4, ()), method=method) == ()


def test_a_one_way_edge_is_used_in_its_direction():
    for way in [(0, 1), (1, 0)]:
        rotation = checked(BELL, Connectivity(2, ((*way, 0.0),)))
        assert [wires for _, wires in rotation if len(wires) == 2] == [way]


def test_the_better_direction_of_an_edge_is_used():
    rotation = checked(BELL, Connectivity(2, ((0, 1, 0.1), (1, 0, 0.01))))
    assert [wires for _, wires in rotation if len(wires) == 2] == [(1, 0)]


@pytest.mark.parametrize("distance", [1, 2, 5, 6, 11, 40])
def test_a_bridge_costs_two_gates(distance):
    assert gates(BELL, line(distance + 3), (1, distance + 1)) == 2 * (distance - 1) + 1


def test_a_path_outside_the_support_is_taken_when_it_is_shorter():
    assert gates(terms_of(["XIIIIX", "ZIIIIZ"]), ring(7)) == 3


@pytest.mark.parametrize("bad", [(0, 1), (2, 3)])
def test_of_two_equal_paths_the_one_with_less_error_is_taken(bad):
    pairs = [(0, 1), (1, 2), (2, 3), (0, 3)]
    noisy = graph(pairs, {**dict.fromkeys(pairs, 0.01), bad: 0.2})
    assert {bad, bad[::-1]}.isdisjoint(wires for _, wires in checked(BELL, noisy, (0, 2)))


def test_scattered_qubits_of_a_large_device():
    terms = random_group(5, 5, np.random.default_rng(1))
    place = (heavy_hex(), (3, 100, 47, 20, 71))
    assert gates(terms, *place) < gates(terms, *place, method="direct")


@pytest.mark.parametrize("method", ["auto", "direct", "rotations"])
def test_qubits_that_no_path_joins_are_refused(method):
    terms = terms_of(["XZ", "ZY"]) if method == "rotations" else BELL
    with pytest.raises(ValueError, match=r"qubits [13] and [13], but no path.*qubit_wise") as error:
        synthesize(terms, (1, 3), graph([(0, 1), (2, 3)]), method)
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_split_graph_serves_strings_that_commute_on_each_part(method):
    assert gates(terms_of(["XXXX", "ZZZZ"]), graph([(0, 2), (1, 3)]), method=method) == 2


@pytest.mark.parametrize(
    ("terms", "qubits", "method", "message"),
    [
        (BELL, (0, 5), "auto", "qubit 5, but the coupling map has only 3 qubits"),
        (BELL, (0, 1), "best", "'best' is unknown"),
        (terms_of(["XI", "ZZ"]), (0, 1), "auto", "anticommute"),
    ],
)
def test_bad_input_is_refused(terms, qubits, method, message):
    with pytest.raises(ValueError, match=message):
        synthesize(terms, qubits, line(3), method)


def test_the_same_strings_with_new_coefficients_reuse_the_rotation():
    terms = random_group(7, 7, np.random.default_rng(2))
    again = Terms(terms.x.copy(), terms.z.copy(), 2 * terms.coeffs, 7)
    assert checked(terms, line(7)) is checked(again, line(7))


def test_another_process_finds_the_same_rotations_in_the_opposite_order():
    rng = np.random.default_rng(3)
    cases = [
        (random_group(width, width - 1, rng), tuple(range(width)), connectivity)
        for width in (5, 8, 20)
        for connectivity in (Connectivity(width), random_graph(width + 3, rng))
    ]
    script = (
        "import pickle, sys; from qiskit_dense_grouping.synthesis.rotation import synthesize;"
        "print([synthesize(*case) for case in pickle.load(sys.stdin.buffer)[::-1]][::-1])"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps(cases),
        env={**os.environ, "PYTHONHASHSEED": "7"},
    )
    assert output.decode().strip() == repr([synthesize(*case) for case in cases])
