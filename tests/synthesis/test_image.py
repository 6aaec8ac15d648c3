import importlib.util
from pathlib import Path

import numpy as np
import pytest
import rustworkx

from qiskit_dense_grouping.algebra.partition import DensePartition
from qiskit_dense_grouping.synthesis.connectivity import Connectivity
from qiskit_dense_grouping.synthesis.image import dense_labels, graph_name, stored_images
from tests.synthesis.cases import (
    checked,
    dense_groups,
    dense_total,
    every_string,
    graph,
    heavy_hex,
    line,
    random_graph,
    random_group,
    renumber,
    sparse_terms,
)


def named(name):
    return graph([(int(a), int(b)) for a, b in name.split()])


def papers_labels(terms):
    return DensePartition(terms.num_qubits).family_of(terms.to_operator().paulis)


@pytest.mark.parametrize(
    ("width", "all_to_all", "on_a_line"),
    [(3, 10, 12), (4, 38, 51), (5, 115, 168), (6, 324, 510), (8, 2250, 4800)],
)
def test_totals_meet_their_targets(width, all_to_all, on_a_line):
    assert dense_total(Connectivity(width)) <= all_to_all
    assert dense_total(line(width)) <= on_a_line


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("01 02 03", 43),
        ("01 02 03 04", 123),
        ("01 04 12 23 34", 136),
        ("01 02 03 34", 146),
        ("01 12 14 23 34", 135),
        ("01 02 03 04 05", 338),
        ("01 05 12 14 23 34 45", 372),
        ("01 03 12 14 25", 452),
        ("01 12 14 34 45", 406),
        ("01 12 23 25 34 45", 421),
    ],
)
def test_totals_are_no_higher_than_htstabilizers(name, published):
    assert dense_total(named(name)) <= published


def test_the_table_has_every_connected_graph():
    widths = [named(name).num_qubits for name in stored_images()]
    assert np.bincount(widths).tolist() == [0, 0, 1, 2, 6, 21, 112]


def test_each_stored_image_gives_its_total_however_the_graph_is_numbered():
    rng = np.random.default_rng(0)
    for name, entry in stored_images().items():
        connectivity = named(name)
        shuffled = renumber(connectivity, rng.permutation(connectivity.num_qubits))
        assert dense_total(shuffled) == entry["total"], name


def test_the_script_regenerates_the_table_up_to_five_qubits():
    path = Path(__file__).parents[2] / "benchmarks" / "dense_images.py"
    spec = importlib.util.spec_from_file_location("dense_images", path)
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    for width in range(2, 6):
        for pairs in script.connected_graphs(width):
            total, columns = script.cheapest_image(width, pairs)
            assert stored_images()[graph_name(pairs)] == {"total": total, "columns": columns}


def test_numbering_does_not_matter_above_the_table_either():
    tree = named("01 12 23 34 25 56")
    assert dense_total(tree) == dense_total(renumber(tree, [4, 0, 6, 2, 5, 1, 3]))


def test_a_line_within_a_device_costs_what_a_line_costs():
    device = heavy_hex()
    network = rustworkx.PyGraph()
    network.extend_from_edge_list(list(device.pairs))
    path = list(rustworkx.dijkstra_shortest_paths(network, 3, 100)[100])[:5]
    assert dense_total(device, tuple(sorted(path))) == dense_total(line(5))


@pytest.mark.parametrize(("width", "spare"), [(1, 1), (2, 3), (3, 0), (4, 6), (5, 2), (7, 0)])
def test_an_image_is_a_partition_into_families_that_keeps_the_z_family(width, spare):
    rng = np.random.default_rng(width)
    connectivity = random_graph(width + spare, rng)
    qubits = tuple(rng.permutation(width + spare)[:width].tolist())
    groups = dense_groups(qubits, connectivity)
    assert [len(group) for group in groups] == [2**width - 1] * (2**width + 1)
    assert [bool(checked(group, connectivity, qubits)) for group in groups] == [False] + [
        True
    ] * 2**width


@pytest.mark.parametrize("width", [4, 6, 9])
def test_an_ising_model_keeps_its_two_groups(width):
    strings = [("X", [q]) for q in range(width)] + [("ZZ", (q, q + 1)) for q in range(width - 1)]
    labels = dense_labels(sparse_terms(strings, width), tuple(range(width)), line(width))
    assert len(set(labels)) == 2


@pytest.mark.parametrize(
    ("terms", "connectivity"),
    [
        (random_group(16, 9, np.random.default_rng(1)), line(16)),
        (every_string(4), graph([(0, 1), (2, 3)])),
        (every_string(4), line(3)),
    ],
)
def test_the_papers_partition_stands_where_no_image_applies(terms, connectivity):
    labels = dense_labels(terms, tuple(range(terms.num_qubits)), connectivity)
    assert np.array_equal(labels, papers_labels(terms))
