"""The search under prices, judged by bills that are worked out from matrices."""

import numpy as np
import pytest
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_dense_grouping import plan_measurements
from qiskit_dense_grouping.grouping.tailored.search import followed, started
from qiskit_dense_grouping.prices import ShotPrices
from qiskit_dense_grouping.synthesis.gates import count_two_qubit_gates, to_circuit

from .test_search import (
    FEMTO,
    GROUND,
    assert_measures,
    cost,
    line,
    model,
    problem_of,
    pure,
    random_operator,
    tailored,
)

COUNTS = GROUND.probabilities_dict()
DENSITY = np.diag(GROUND.probabilities())
NEAR_HALF_FILLED = {"00001111": 90, "00010111": 5, "10001101": 5}
CHEAP, DEAR = ShotPrices(), ShotPrices(circuit=700)


def rotations(found):
    return [found.problem.price.rotation(found.grouped[group]) for group in range(len(found))]


def gates(found):
    return np.array([count_two_qubit_gates(rotation) for rotation in rotations(found)])


def hopping(width):
    """Return a molecule in miniature: large Z terms, and small hops between all sites."""
    rng = np.random.default_rng(0)
    terms = [("Z", [site], 1 + rng.random()) for site in range(width)]
    for a in range(width):
        for b in range(a + 1, width):
            for extra in set(range(width)) - set(range(a, b + 1)):
                size, between = 0.002 * rng.normal(), "Z" * (b - a - 1)
                sites = [*range(a, b + 1), extra]
                terms += [(f"{end}{between}{end}Z", sites, size) for end in "XY"]
    return SparsePauliOp.from_sparse_list(terms, width)


def test_each_price_list_gets_the_plan_that_is_cheaper_by_it():
    def bill(found, prices):
        return cost(found, DENSITY) * (20_000 + prices.circuit * len(found))

    cheap, dear = (tailored(COUNTS, FEMTO, shots=20_000, prices=one) for one in (CHEAP, DEAR))
    assert bill(cheap, CHEAP) < 0.95 * bill(dear, CHEAP)
    assert bill(dear, DEAR) < 0.95 * bill(cheap, DEAR)
    assert_measures(dear, FEMTO)


def test_a_tighter_target_pays_for_more_circuits_in_any_units():
    counts = [
        [
            len(tailored(COUNTS, unit * FEMTO, target_error=unit * target, prices=DEAR))
            for target in (0.05, 0.002)
        ]
        for unit in (1.0, 2.0**-200)
    ]
    assert counts[0] == counts[1] and 2 * counts[0][0] < counts[0][1]


def test_the_observable_that_is_furthest_from_the_target_sets_the_shots():
    operators = [FEMTO, 1e-3 * random_operator(4, 20, 0), 3 * FEMTO]
    found = tailored(COUNTS, *operators, target_error=0.01)
    problem = found.problem
    design = problem.design(problem.information(model(problem, COUNTS), found.groups), found.shares)
    density = (1 - 5e-4) * DENSITY + 5e-4 * np.eye(16) / 16
    assert problem.shots_of(design) == pytest.approx(cost(found, density, 2) / 0.01**2, rel=1e-3)


@pytest.mark.parametrize("strategy", ["x_pattern", "dense", "sorted_insertion", "qubit_wise"])
def test_no_plain_partition_with_its_ideal_split_is_cheaper(strategy):
    target, circuit = 0.05, 1.5 * DEAR.circuit
    matrices = [group.operator.to_matrix() for group in plan_measurements(FEMTO, strategy).groups]
    squares = [np.trace(DENSITY @ one @ one) - np.trace(DENSITY @ one) ** 2 for one in matrices]
    plain = np.sqrt(squares).real.sum() ** 2 / target**2 + circuit * len(matrices)
    found = tailored(COUNTS, FEMTO, target_error=target, prices=DEAR)
    assert cost(found, DENSITY) / target**2 + circuit * len(found) < plain


def test_small_strings_are_covered_by_fewer_circuits_than_any_partition_has():
    operator = hopping(8)
    found = tailored(NEAR_HALF_FILLED, operator, target_error=0.02, prices=DEAR)
    names = ["x_pattern", "sorted_insertion", "largest_first"]
    assert len(found) < min(plan_measurements(operator, name).num_circuits for name in names)
    assert_measures(found, operator)


@pytest.mark.parametrize(("error", "copies"), [(0.0, 1), (0.01, 2)])
@pytest.mark.parametrize(("target", "rounds"), [(None, 1), (1e-6, 1.5)])
def test_spending_counts_shots_gates_rounds_and_twirled_copies(error, copies, target, rounds):
    prices = ShotPrices(circuit=700, gate=0.01)
    problem = problem_of(
        FEMTO, graph=line(4, error), shots=10**6, target_error=target, prices=prices
    )
    found = started(problem, model(problem, COUNTS))
    design = problem.design(problem.information(model(problem, COUNTS), found.groups), found.shares)
    sent = rounds * np.where(gates(found), copies, 1).sum()
    shots = 10**6 * (1 + 0.01 * found.shares @ gates(found))
    assert gates(found).any() and problem.spending(design) == pytest.approx(shots + 700 * sent)


def test_a_price_on_gates_moves_shots_away_from_them():
    def bill(found):
        return cost(found, DENSITY) * (found.shares @ (1 + gates(found)))

    blind, priced = (tailored(COUNTS, FEMTO, prices=ShotPrices(gate=gate)) for gate in (0, 1))
    assert bill(priced) < 0.8 * bill(blind)
    assert cost(priced, pure(GROUND)) > cost(blind, pure(GROUND))


def test_a_loop_sheds_circuits_when_they_become_dear():
    first = tailored(COUNTS, FEMTO, shots=20_000)
    problem = problem_of(FEMTO, shots=5000, prices=DEAR)
    later = followed(first, problem, model(problem, COUNTS))
    assert len(later) < 0.6 * len(first)
    assert_measures(later, FEMTO)


def test_strings_that_commute_on_distant_pairs_need_no_gate_between_them():
    operator = SparsePauliOp(["XXZZZZZZXX", "YYZZZZZZYY", "XXIIIIIIYY", "IIZZZZZZII"])
    problem = problem_of(operator, graph=line(10, 0.004))
    rotation = problem.price.rotation(problem.strings.terms)
    assert sorted(sorted(qubits) for _, qubits in rotation if len(qubits) == 2) == [[0, 1], [8, 9]]
    assert not operator.paulis.evolve(Clifford(to_circuit(rotation, 10)), frame="s").x.any()


@pytest.mark.parametrize("cap", [None, 3])
def test_wide_rotations_diagonalise_their_groups_on_the_graph(cap):
    operator = hopping(8) + 0.01 * random_operator(8, 30, 0)
    found = tailored("00001111", operator, graph=line(8, 0.001), cap=cap, shots=10**4)
    assert 0 < gates(found).max() <= (cap or np.inf)
    for group, rotation in enumerate(rotations(found)):
        paulis = found.grouped[group].to_operator().paulis
        assert not paulis.evolve(to_circuit(rotation, 8), frame="s").x.any()
        assert all(max(qubits) - min(qubits) <= 1 for _, qubits in rotation)


def test_many_observables_are_searched_for_together():
    operators = [random_operator(3, 6, seed) for seed in range(40)]
    found = tailored({"000": 9, "011": 1}, *operators, target_error=0.01)
    assert_measures(found, *operators)
    density = np.diag(np.bincount([0, 3], [0.9, 0.1], 8))
    few = tailored({"000": 9, "011": 1}, *operators, target_error=0.01, max_circuits=9)
    total, plain = (sum(cost(one, density, k) for k in range(40)) for one in (found, few))
    assert total < 0.95 * plain
