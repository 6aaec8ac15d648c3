"""A model that is fitted to a few circuits gives the losses of rotations that it has not seen."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp

from benchmarks.chips import chip, uniform_chip
from qiskit_dense_grouping import DenseEstimator, models
from qiskit_dense_grouping.estimation.noise.experiments import Experiment
from qiskit_dense_grouping.estimation.noise.exposure import EVERY_GATE, StatedErrors, exposure
from qiskit_dense_grouping.estimation.noise.gates import GateModel
from qiskit_dense_grouping.estimation.setting import Setting
from tests.estimation.test_twirling import ROTATIONS, circuit_of

QUBITS, MASKS = (0, 1, 2), np.arange(1, 8, dtype=np.uint64)[:, None]
STATED = StatedErrors(others=0.01)


def gates_met(rotation, mask):
    """Return at how many two-qubit gates a measured Z string is not the identity."""
    string, met = Pauli(([bool(mask >> q & 1) for q in QUBITS], [False] * 3)), 0
    for gate in reversed(rotation):
        met += len(gate[1]) == 2 and bool((string.x | string.z)[list(gate[1])].any())
        string = string.evolve(Clifford(circuit_of([gate])), frame="h")
    return met


@given(ROTATIONS, st.integers(1, 7))
def test_a_string_is_exposed_to_the_gates_that_it_meets(rotation, mask):
    sources, matrix = exposure(rotation, QUBITS, MASKS, STATED)
    exposed = dict(zip(sources, matrix[mask - 1], strict=True)).get(EVERY_GATE, 0)
    assert exposed == pytest.approx(-np.log(1 - 0.04 / 3) * gates_met(rotation, mask))


def random_rotation(rng):
    pairs = [(0, 1), (1, 2)]
    return tuple(
        gate
        for _ in range(4)
        for gate in (("h", (int(rng.integers(3)),)), ("cz", pairs[rng.integers(2)]))
    )


def losses_of(rotation, rate=0.03):
    return rate * np.array([gates_met(rotation, mask) for mask in range(1, 8)])


def experiments(count, missed, seed):
    """Return probes without shot noise, whose losses are each off by a share of their own."""
    rng, made = np.random.default_rng(seed), []
    for _ in range(count):
        rotation = random_rotation(rng)
        kept = np.exp(-losses_of(rotation) * rng.normal(1, missed))
        made.append(Experiment(rotation, False, QUBITS, MASKS, kept, np.zeros((7, 7)), 10**6))
    return made


def test_the_fit_serves_other_rotations():
    model, other = (
        GateModel(experiments(12, 0, 0), STATED),
        random_rotation(np.random.default_rng(1)),
    )
    losses, _ = model.losses(Setting(other, QUBITS), MASKS)
    assert losses == pytest.approx(losses_of(other), rel=0.03, abs=0.002)


@pytest.mark.parametrize("missed", [0.1, 0.3])
def test_what_it_misses_is_measured(missed):
    found = [GateModel(experiments(20, missed, k), STATED).missed_by_rotation for k in range(5)]
    assert np.mean(found) == pytest.approx(missed, rel=0.25)


def test_a_rotation_that_departs_from_the_model_goes_by_its_own_mirror():
    made = experiments(20, 0.3, 0)
    rotation = random_rotation(np.random.default_rng(1))
    true = 1.6 * losses_of(rotation)
    mirror = replace(made[0], rotation=rotation, is_mirror=True, kept=np.exp(-2 * true))
    without, steady, lucky = (
        GateModel([*made, *own], STATED).losses(Setting(rotation, QUBITS), MASKS)[0].sum()
        for own in ([], [mirror], [replace(mirror, scatter=1.0)])
    )
    assert without < 0.75 * true.sum()
    assert steady == pytest.approx(true.sum(), rel=0.1)
    # Copies that disagree with each other show only the luck of their twirls.
    assert lucky < 0.85 * true.sum()


@pytest.mark.parametrize("seed", range(4))
def test_little_bias_is_left_on_a_chip_with_unequal_biased_and_idle_errors(seed):
    device, operator = chip(seed, 4), models.random_dense(4, seed=0)
    energies, states = np.linalg.eigh(operator.to_matrix())
    device.rng, pub = None, (device.prepare(states[:, 0]), operator)
    options = {"strategy": "dense", "readout_mitigation": True, "total_shots": 200_000, "seed": 1}
    raw, mitigated = (
        DenseEstimator(device, rotation_mitigation=mode, **options).run([pub]).result()[0].data
        for mode in (False, True)
    )
    assert abs(mitigated.evs - energies[0]) < min(abs(raw.evs - energies[0]) / 5, mitigated.stds)


def test_a_factor_of_a_half_is_not_given_up_for_lack_of_shots():
    operator = SparsePauliOp(["XX", "YY", "ZZ"], [1, -1, 1])
    for seed in range(40):
        device = uniform_chip(2, gate=0.35, readout=0.01, seed=seed)
        pub = (device.prepare(np.array([1, 0, 0, 1]) / 2**0.5), operator, None, 0.1)
        options = {"strategy": "sorted_insertion", "rotation_mitigation": True, "seed": seed}
        assert (
            "lost_strings" not in DenseEstimator(device, **options).run([pub]).result()[0].metadata
        )
