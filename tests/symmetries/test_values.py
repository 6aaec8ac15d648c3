"""The value is that of the projected state, however the call is made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    pauli_basis,
    random_clifford,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator, available_strategies
from tests.support import (
    KINDS,
    ansatz_state,
    assert_close,
    circuits_in,
    exact,
    record,
    runtime,
    seeded,
)
from tests.symmetries.cases import (
    PARITIES,
    QUIET,
    XXZ,
    H,
    call,
    device_with,
    kept_share,
    leaky,
    on_chip,
    projected,
)

pytestmark = QUIET
STATE = leaky(0.4)
VALUE = projected(STATE)
SHOTS = {"total_shots": 40_000}


def test_the_projection_matters_in_these_tests():
    assert abs(VALUE - exact(STATE, H)) > 6 * call((STATE, H), **SHOTS).data.stds


def test_the_metadata_names_the_symmetries_and_the_share_that_kept_them():
    result = call((STATE, H), symmetries={"-IIZZ": 1, Pauli("ZZII"): -1.0, "ZZZZ": 1}, **SHOTS)
    assert result.metadata["symmetries"] == PARITIES
    assert result.metadata["kept_fraction"] == pytest.approx(kept_share(STATE), abs=0.006)
    for nothing in (None, {}):
        assert "symmetries" not in call((STATE, H), symmetries=nothing).metadata


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["auto", "qubit_wise", "dense"]))
def test_any_commuting_strings_with_any_signs(seed, count, strategy):
    rng, circuit = np.random.default_rng(seed), ansatz_state(3, seed)
    labels = random_clifford(3, seed).to_labels(mode="S")[:count]
    sectors = [dict.fromkeys(labels, 1), dict.fromkeys(labels, -1)]
    symmetries = max(sectors, key=lambda one: kept_share(circuit, one))
    terms = [one for one in pauli_basis(3) if all(one.commutes(label) for label in labels)]
    observable = SparsePauliOp(terms, rng.normal(size=len(terms)))
    result = call(
        (circuit, observable), symmetries=symmetries, strategy=strategy, total_shots=10**8
    )
    assert_close(result, projected(circuit, observable, symmetries), norm=200)


@pytest.mark.parametrize("mitigated", [False, True])
@pytest.mark.parametrize("symmetries", [{"XXXX": -1}, {"YYYY": -1, "ZZZZ": 1}])
def test_symmetries_that_are_no_z_strings_on_a_line(symmetries, mitigated):
    device = uniform_chip(4, gate=0.01 * mitigated, readout=0.02 * mitigated)
    state = Statevector(ansatz_state(4, 2))
    options = {"symmetries": symmetries, "rotation_mitigation": mitigated, "total_shots": 10**6}
    result = call((device.prepare(state), XXZ), device, **options)
    assert_close(result, projected(state, XXZ, symmetries))


@pytest.mark.parametrize("strategy", [*available_strategies(), "plugin"])
def test_every_strategy(strategy):
    if strategy == "plugin":

        def strategy(operator, context):
            return operator.group_commuting()

    strings = [one for one in pauli_basis(4) if one.commutes("IIZZ") and one.commutes("ZZII")]
    strings = [one for one in strings if one.to_label().count("Y") % 2 == 0]
    observable = SparsePauliOp(strings, np.linspace(-1, 1, len(strings)))
    if strategy == "blocks":
        observable = SparsePauliOp(["IIXX", "IIYY", "IIZZ", "IIXY", "IIYX", "IIZI", "IIIZ"])
    result = call((STATE, observable), strategy=strategy, **SHOTS)
    assert_close(result, projected(STATE, observable))


@pytest.mark.parametrize("symmetries", [PARITIES, "auto"], ids=["given", "auto"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_primitive_works_or_is_refused_with_the_way_out(kind, symmetries):
    primitive = KINDS[kind](3)
    if "estimator" not in kind or kind == "backend estimator":
        result = call((STATE, H), primitive, symmetries=symmetries, default_precision=0.04)
        assert_close(result, VALUE)
        assert result.metadata["kept_fraction"] == pytest.approx(kept_share(STATE), abs=0.04)
        return
    calls = record(primitive)
    with pytest.raises(ValueError, match="Wrap a sampler or a backend"):
        call((STATE, H), primitive, symmetries=symmetries)
    assert not calls


def test_runtimes_twirled_sampler():
    twirling = {"enable_gates": True, "enable_measure": True}
    sampler = runtime().SamplerV2(AerSimulator(), {"twirling": twirling, **seeded(1)})
    assert_close(call((STATE, H), sampler, total_shots=4000), VALUE)


@pytest.mark.parametrize("kind", ["built-in", "aer sampler"])
@pytest.mark.parametrize("strategy", ["auto", "dense", "tailored", "qubit_wise", "plugin"])
def test_a_symmetry_on_qubits_that_no_term_touches(kind, strategy):
    if strategy == "plugin":

        def strategy(operator, context):
            return operator.group_commuting()

    circuit, observable = ansatz_state(4, 5).decompose(), SparsePauliOp(["IXXI", "IZZI", "IYYI"])
    symmetries = {"XZZI": 1, "IIIY": -1}
    options = {"symmetries": symmetries, "strategy": strategy, "total_shots": 8000}
    result = call((circuit, observable), KINDS[kind](1), **options)
    assert_close(result, projected(circuit, observable, symmetries))


def laid_out(layout, width):
    line = CouplingMap.from_line(width)
    options = {"initial_layout": layout, "seed_transpiler": 1, "optimization_level": 0}
    circuit = transpile(STATE, coupling_map=line, basis_gates=["cx", "u"], **options)
    placed = {Pauli(k).apply_layout(circuit.layout).to_label(): v for k, v in PARITIES.items()}
    return (circuit, H.apply_layout(circuit.layout)), placed


@pytest.mark.parametrize("kind", ["built-in", "statevector sampler"])
@pytest.mark.parametrize(("layout", "width"), [([0, 2, 1, 3], 4), ([66, 63, 64, 62], 70)])
def test_labels_for_the_device_or_for_the_circuit_before_transpiling(layout, width, kind):
    pub, placed = laid_out(layout, width)
    for symmetries in (PARITIES, placed, "auto"):
        result = call(pub, KINDS[kind](1), symmetries=symmetries, total_shots=8000)
        assert_close(result, VALUE)
        assert result.metadata["symmetries"] == placed


def test_labels_that_fit_in_both_ways_are_read_on_the_device_with_a_warning():
    circuit = transpile(
        leaky(0), initial_layout=[2, 3, 0, 1], coupling_map=CouplingMap.from_full(4)
    )
    with pytest.warns(UserWarning, match="fit both.*'ZZII': -1"):
        result = call((circuit, H.apply_layout(circuit.layout)), symmetries={"IIZZ": -1})
    assert result.metadata["symmetries"] == {"IIZZ": -1}


def test_twenty_symmetries_on_forty_qubits_are_not_expanded():
    circuit, terms, symmetries = QuantumCircuit(40), [], {}
    for low in range(0, 40, 2):
        circuit.h(low)
        circuit.cx(low, low + 1)
        terms += [("XX", [low, low + 1], 1.0), ("YY", [low, low + 1], -0.5), ("Z", [low], 0.3)]
        symmetries["I" * (38 - low) + "ZZ" + "I" * low] = 1
    pub = (circuit, SparsePauliOp.from_sparse_list(terms, 40))
    result = call(pub, symmetries=symmetries, total_shots=600)
    assert_close(result, 30)
    assert result.metadata["kept_fraction"] == 1


@pytest.mark.parametrize(
    "options",
    [
        {"readout_mitigation": True},
        {"readout_mitigation": "full"},
        {"rotation_mitigation": True},
        {"rotation_mitigation": True, "readout_mitigation": "full"},
        {"rotation_mitigation": True, "strategy": "tailored", "symmetries": "auto"},
    ],
    ids=str,
)
def test_mitigation_gives_the_projected_state_as_it_was_prepared(options):
    device = uniform_chip(4, gate=0.02 * ("rotation_mitigation" in options), readout=(0.03, 0.08))
    pub, value = on_chip(device)
    result = call(pub, device, total_shots=4 * 10**6, **options)
    assert_close(result, value)
    assert result.metadata["symmetries"] == PARITIES
    assert result.data.stds < 0.01


def test_many_observables_parameter_sets_and_pubs():
    leak, angle = Parameter("a"), Parameter("b")
    values = np.array([[0.1, 0.5], [0.4, 1.5], [0.3, 2.5]])
    observables = [H, SparsePauliOp("IIIZ"), SparsePauliOp("IIII", 3), SparsePauliOp("ZZII", 2)]
    table = [[projected(leaky(*row), one) for row in values] for one in observables]
    pubs = [
        (leaky(leak, angle), [[one] for one in observables], values),
        (leaky(leak, angle), observables[:3], values),
        (STATE, observables[2]),
        (STATE, H),
    ]
    for symmetries in (PARITIES, "auto"):
        results = DenseEstimator(symmetries=symmetries, seed=1, **SHOTS).run(pubs).result()
        for result, expected in zip(results, [table, np.diag(table), 3, VALUE], strict=True):
            assert_close(result, expected)
        assert (results[0].data.stds[2] == 0).all()
        assert results[1].metadata["symmetries"] == PARITIES


def test_projectors_are_read_as_strings():
    observable = SparseObservable.from_list([("IIXX", 1.0), ("I1I0", 2.0), ("0IYY", 1.0)])
    expected = projected(STATE, SparsePauliOp.from_sparse_observable(observable))
    for symmetries in (PARITIES, "auto"):
        assert_close(call((STATE, observable), symmetries=symmetries, **SHOTS), expected)
    cancelling = SparseObservable.from_list([("III0", 1.0), ("III1", 1.0)])
    assert_close(call((STATE, cancelling), **SHOTS), 1)


def test_projectors_whose_strings_cancel_need_not_commute_one_by_one():
    observable = SparseObservable.from_list([("III+", 1.0), ("III-", 1.0), ("IIXX", 1.0)])
    assert_close(call((STATE, observable), **SHOTS), 1 + projected(STATE, "IIXX"))


@pytest.mark.parametrize("strategy", ["auto", "dense", "tailored", "qubit_wise"])
def test_no_rotation_exceeds_max_two_qubit_gates(strategy):
    sampler = KINDS["statevector sampler"](1)
    calls = record(sampler)
    result = call((STATE, H), sampler, max_two_qubit_gates=2, strategy=strategy, total_shots=4000)
    assert_close(result, VALUE)
    assert max(one.num_nonlocal_gates() for one in circuits_in(calls)) <= 3 + 2


@pytest.mark.parametrize("strategy", ["auto", "tailored", "dense", "qubit_wise"])
def test_a_device_in_two_pieces(strategy):
    device = device_with([(0, 1), (2, 3)])
    pub, value = on_chip(device)
    assert_close(call(pub, device, strategy=strategy, **SHOTS), value)


def test_a_broken_coupler_is_gone_around():
    device = device_with([(0, 1), (1, 2), (2, 3), (0, 3)])
    for pair in [(0, 1), (1, 0)]:
        device.target["cz"][pair].error = 1.0
    pub, value = on_chip(device)
    calls = record(device)
    assert_close(call(pub, device, **SHOTS), value)
    for circuit in circuits_in(calls):
        pairs = [{circuit.find_bit(q).index for q in step.qubits} for step in circuit.data]
        assert {0, 1} not in pairs
