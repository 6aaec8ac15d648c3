"""``symmetries="auto"`` takes the signs that are clear, and keeps to them."""

import pickle

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_dense_grouping import DenseEstimator
from tests.support import assert_close, exact, runtime
from tests.symmetries.cases import (
    QUIET,
    H,
    call,
    device_with,
    leaky,
    on_chip,
    projected,
    same_sector,
)

pytestmark = QUIET
STATE = leaky()
AUTO = {"symmetries": "auto", "total_shots": 20_000, "seed": 1}
REFERENCES = {
    "pilot": None,
    "statevector": Statevector(STATE),
    "density matrix": DensityMatrix(STATE),
    "circuit": STATE,
    "own circuit": "circuit",
    "bits": "0110",
    "counts": {"0110": 600, "1001": 380, "0000": 20},
}


def flipped(qubit=0):
    circuit = leaky()
    circuit.x(qubit)
    return circuit


def chosen(estimator, circuit):
    return estimator.run([(circuit, H)]).result()[0].metadata["symmetries"]


@pytest.mark.parametrize("name", REFERENCES)
def test_signs_come_from_the_reference_or_else_from_a_pilot(name):
    result = call((STATE, H), reference_state=REFERENCES[name], **AUTO)
    assert same_sector(result.metadata["symmetries"])
    assert_close(result, projected(STATE))
    assert (result.metadata["pilot_shots"] > 0) == (name == "pilot")


def test_a_reference_that_only_gives_signs_is_not_called_useless():
    result = call((STATE, H), symmetries="auto", reference_state="0110")
    assert same_sector(result.metadata["symmetries"])


@pytest.mark.parametrize("reference", [None, "circuit"])
def test_a_sign_that_is_unclear_is_left_out(reference):
    one, product, none = leaky(0), leaky(0), leaky(0)
    one.rx(1.3, 0)
    product.rxx(1.3, 0, 2)
    none.rx(1.3, [0, 2])
    for circuit, clear in [(one, {"ZZII": -1}), (product, {"ZZZZ": 1})]:
        result = call((circuit, H), reference_state=reference, **AUTO)
        assert result.metadata["symmetries"] == clear
        assert_close(result, projected(circuit, H, clear))
    with pytest.warns(UserWarning, match="found no Z string"):
        result = call((none, H), reference_state=reference, **AUTO)
    assert (result.metadata["symmetries"], result.metadata["kept_fraction"]) == ({}, 1)
    assert_close(result, exact(none, H))


def test_a_few_shots_that_agree_by_chance_give_no_sign():
    with pytest.warns(UserWarning, match="found no Z string"):
        call((STATE, H), reference_state={"0110": 3}, **AUTO)


def test_an_observable_without_symmetries_is_measured_as_it_is():
    with pytest.warns(UserWarning, match="found no Z string"):
        result = call((QuantumCircuit(2), {"IX": 1, "XI": 1, "ZZ": 1}), **AUTO)
    assert_close(result, 1)


@pytest.mark.parametrize("reference", [None, "circuit"])
def test_the_choice_stays_fixed_across_calls_and_pickles(reference):
    estimator = DenseEstimator(reference_state=reference, **AUTO)
    assert same_sector(chosen(estimator, STATE))
    for later in (estimator, pickle.loads(pickle.dumps(estimator))):
        (result,) = later.run([(flipped(), H)]).result()
        assert same_sector(result.metadata["symmetries"])
        assert abs(result.data.evs - projected(flipped())) < 4 * result.data.stds


@pytest.mark.parametrize("reference", [None, "circuit"])
def test_neither_a_quote_nor_a_refused_call_fixes_the_choice(reference):
    estimator = DenseEstimator(reference_state=reference, **AUTO)
    estimator.quote([(flipped(), H)])
    with pytest.raises(ValueError, match="only I and Z"):
        estimator.run([(flipped(), H), (STATE, "ZZZZ")])
    assert same_sector(chosen(estimator, STATE))


def test_later_calls_need_no_pilot():
    estimator = DenseEstimator(allocation="weighted", **AUTO)
    first, second = (estimator.run([(STATE, H)]).result()[0].metadata for _ in range(2))
    assert first["pilot_shots"] > second["pilot_shots"] == 0


def test_calls_that_overlap_get_the_same_sector():
    estimator = DenseEstimator(**AUTO)
    jobs = [estimator.run([(circuit, H)]) for circuit in (STATE, flipped())]
    first, second = (job.result()[0].metadata["symmetries"] for job in jobs)
    assert first == second


def test_one_that_the_gates_cannot_read_is_left_out():
    device = device_with([(0, 1), (1, 2)])
    pub, _ = on_chip(device)
    assert call(pub, device, **AUTO).metadata["symmetries"] == {"IIZZ": -1}
    with pytest.warns(UserWarning, match="found no Z string"):
        assert_close(call((STATE, H), max_two_qubit_gates=0, **AUTO), exact(STATE, H))


def test_a_dry_run_fixes_nothing():
    ibm = runtime()
    from tests.service.test_as_runtimes_estimator import giving_random_bits

    service = giving_random_bits()
    circuit = transpile(STATE, service.device, seed_transpiler=1)
    estimator = DenseEstimator(ibm.SamplerV2(service.device), **AUTO)
    job = estimator.run([(circuit, H.apply_layout(circuit.layout))], dry_run=True)
    service.finish()
    with pytest.warns(UserWarning, match="found no Z string"):
        job.result(timeout=60)
    assert not estimator._sectors


def test_a_call_that_is_refused_chooses_nothing():
    pub = (QuantumCircuit(2), {"XX": 1, "ZI": 1})
    estimator = DenseEstimator(symmetries="auto", reference_state="00", max_cost=1)
    with pytest.raises(ValueError, match="too small"):
        estimator.run([pub])
    assert not estimator._sectors
