"""Bad input is refused before any shot, and what only shots can show is warned of."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

from benchmarks.chips import uniform_chip
from qiskit_dense_grouping import DenseEstimator
from tests.symmetries.cases import PARITIES, QUIET, H, call, device_with, leaky, on_chip

pytestmark = QUIET


@pytest.mark.parametrize(
    ("symmetries", "message"),
    [
        ("Auto", "must be a mapping"),
        (["IIZZ"], "must be a mapping"),
        (True, "must be a mapping"),
        ({"IIZQ": 1}, "no Pauli label"),
        ({"iIIZZ": 1}, "no Pauli label"),
        ({"": 1}, "no Pauli label"),
        ({3: 1}, "no Pauli label"),
        *(({"IIZZ": sign}, "must be 1 or -1") for sign in (0, True, "1", np.nan, None)),
        ({"ZZ": 1, "ZZZZ": 1}, r"widths \[2, 4\]"),
        ({"IIZZ": 1, "IXXI": 1}, "IIZZ and IXXI do not commute"),
        ({**PARITIES, "ZZZZ": -1}, "ZZZZ is IIZZ times ZZII"),
        ({"XX": 1, "ZZ": 1, "YY": 1}, "contradict"),
        ({"ZZ": 1, "-ZZ": 1}, "contradict"),
        ({"II": -1}, "the identity"),
    ],
    ids=str,
)
def test_the_constructor_refuses(symmetries, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DenseEstimator(symmetries=symmetries)


@pytest.mark.parametrize(
    ("options", "observable", "message"),
    [
        ({"symmetries": {"ZZ": 1}}, H, "have 2 letters. Give 4"),
        ({"symmetries": {"IZZI": 1}}, H, "IZZI does not commute with the term"),
        ({}, [H, "IXXI"], "does not commute with the term IXXI"),
        ({"symmetries": "auto"}, "IZIZ", "only I and Z"),
        ({"synthesis": "rotations", "strategy": "dense"}, H, "Leave it out"),
        ({"max_two_qubit_gates": 0}, "IIXX", "the term IIXX takes 1 two-qubit.*Raise it"),
        (
            {"max_two_qubit_gates": 1, "strategy": "tailored"},
            H,
            "term XXYY and the symmetries before it takes 2",
        ),
    ],
)
def test_a_call_refuses_before_any_shot(options, observable, message):
    device = uniform_chip(4)
    estimator = DenseEstimator(device, **{"symmetries": PARITIES, **options})
    for method in (estimator.quote, estimator.run):
        with pytest.raises(ValueError, match=message):
            method([(on_chip(device)[0][0], observable)])
    assert not device.sent.shots


@pytest.mark.parametrize("strategy", ["auto", "tailored", "dense", "qubit_wise"])
def test_a_symmetry_that_the_couplers_cannot_read(strategy):
    device = device_with([(0, 1), (1, 2)])
    with pytest.raises(ValueError, match=r"symmetr.*ZZII|ZZII.*symmetr"):
        call(on_chip(device)[0], device, strategy=strategy)
    assert not device.sent.shots


def nine_symmetries(device, **options):
    symmetries = {"I" * k + "Z" + "I" * (8 - k): 1 for k in range(9)}
    pub = (QuantumCircuit(9), SparsePauliOp("Z" * 9))
    return call(pub, device, symmetries=symmetries, total_shots=10_000, **options)


@pytest.mark.parametrize("option", ["readout_mitigation", "rotation_mitigation"])
def test_mitigation_beside_too_many_symmetries(option):
    device = uniform_chip(9)
    with pytest.raises(ValueError, match="8 independent symmetries, and these are 9"):
        nine_symmetries(device, **{option: True})
    assert not device.sent.shots


def test_mitigation_that_was_not_asked_for_gives_way_to_many_symmetries():
    result = nine_symmetries(uniform_chip(9))
    assert result.data.evs == pytest.approx(1)
    assert not result.metadata["readout_mitigation"]


def test_a_circuit_that_plainly_breaks_a_symmetry_is_warned_of_before_any_shot():
    circuit = leaky(0)
    circuit.rx(1.0, 3)
    with pytest.warns(UserWarning, match="ZZII = -1: its mean is -0.540 without noise") as caught:
        DenseEstimator(symmetries=PARITIES).quote([(circuit, H)])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("reference", [None, "circuit", "0110"])
@pytest.mark.parametrize("leak", [0.1, 0.7])
def test_a_string_that_auto_would_take_is_warned_of_if_the_state_lacks_it(reference, leak):
    estimator = DenseEstimator(symmetries="auto", reference_state=reference, total_shots=10**4)
    mean = np.cos(leak)
    with pytest.warns(UserWarning, match=f"is -{mean:.3f} without noise.*the Hamiltonian"):
        estimator.quote([(leaky(leak), H)])


def test_a_property_alone_in_its_pub_commutes_with_strings_that_the_state_lacks():
    # One electron hops between qubits 0 and 1, and is on qubit 2 with a chance of 1%.
    circuit = QuantumCircuit(3)
    circuit.prepare_state(np.sqrt([0, 0.495, 0.495, 0, 0.01, 0, 0, 0]))
    with pytest.warns(UserWarning, match="its mean is -?0.980 without noise"):
        call((circuit, {"IXX": 1, "IYY": 1, "ZII": 1}), symmetries="auto")


def test_a_loop_is_warned_once_when_its_angles_leave_the_sector():
    estimator, circuit = DenseEstimator(symmetries=PARITIES), leaky(Parameter("leak"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = [(estimator.quote([(circuit, H, [a])]), len(caught))[1] for a in (0, 0.3, 0.4)]
    assert counts == [0, 1, 1]


def test_the_shots_show_it_where_the_circuit_cannot_be_simulated():
    device = uniform_chip(4)
    with pytest.warns(UserWarning, match="breaks the symmetry IIZZ = \\+1: its mean in pub 0"):
        call(on_chip(device)[0], device, symmetries={"IIZZ": 1, "ZZII": -1})


def test_ordinary_noise_is_not_warned_of():
    warnings.simplefilter("error", UserWarning)
    call((leaky(0), H))
    device = uniform_chip(4, gate=0.02, readout=0.04)
    call(on_chip(device)[0], device, rotation_mitigation=True, total_shots=10**6)


@pytest.mark.parametrize("shots", [20, 10**5])
@pytest.mark.parametrize("options", [{}, {"strategy": "tailored"}])
def test_a_sector_without_a_shot_gives_all_that_the_value_could_be(shots, options):
    estimator = DenseEstimator(symmetries={"IIZZ": 1}, total_shots=shots, seed=1, **options)
    job = estimator.run([(leaky(0), [H, "IIII", "IIIZ"])])
    with pytest.warns(UserWarning, match="too little of the state"):
        (result,), record = job.result(), job.record(0)
    assert result.metadata["kept_fraction"] == 0
    assert result.data.evs.tolist() == [2, 1, 0]
    assert result.data.stds == pytest.approx([5.2, 0, 1], rel=0.3)
    assert np.isfinite(record.estimate().covariance).all()
