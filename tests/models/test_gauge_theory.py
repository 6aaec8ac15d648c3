import numpy as np
import pytest

from qiskit_dense_grouping.models import femtouniverse
from qiskit_dense_grouping.models.gauge_theory import Constants, hamiltonian_matrix


@pytest.mark.parametrize(
    ("num_qubits", "level", "circuits"),
    [
        (2, 2.752402, 5),
        (3, 2.638219, 14),
        (4, 2.623766, 41),
        (5, 2.600096, 122),
        (6, 2.593782, 365),
    ],
)
def test_lowest_level_and_qubit_wise_circuits(num_qubits, level, circuits):
    operator = femtouniverse(num_qubits)
    assert np.linalg.eigvalsh(operator.to_matrix())[0] == pytest.approx(level, abs=5e-7)
    assert len(operator.group_commuting(qubit_wise=True)) == circuits


@pytest.mark.parametrize(("coupling", "entry"), [(0.8, 2.827107), (0.85, 2.919035)])
def test_first_entry(coupling, entry):
    assert femtouniverse(3, coupling).to_matrix()[0, 0] == pytest.approx(entry, abs=5e-7)


def test_the_luescher_muenster_limit():
    matrix = hamiltonian_matrix(1024, 1.0, Constants(*[0.0] * 8))
    levels = [np.linalg.eigvalsh(matrix[:size, :size])[0] for size in (16, 64, 256, 1024)]
    assert levels[:3] == pytest.approx([4.1237518, 4.1169969, 4.1167254], abs=5e-8)
    assert 0 < levels[3] - 4.116719735 < 1e-7


def test_fewer_qubits_give_the_leading_block():
    wide = femtouniverse(7).to_matrix()
    for m in (1, 4):
        np.testing.assert_allclose(femtouniverse(m).to_matrix(), wide[: 2**m, : 2**m], atol=1e-11)


def test_only_strings_of_a_real_matrix_appear():
    operator = femtouniverse(6)
    assert not ((operator.paulis.x & operator.paulis.z).sum(axis=1) % 2).any()
    assert not operator.coeffs.imag.any()
    assert np.abs(operator.coeffs).min() > 1e-10


def test_cutoff_drops_only_smaller_terms():
    terms = femtouniverse(3).to_list()
    cutoff = sorted(abs(coeff) for _, coeff in terms)[10]
    kept = femtouniverse(3, cutoff=cutoff).to_list()
    assert kept == [term for term in terms if abs(term[1]) >= cutoff]
    assert len(kept) < len(terms)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"coupling": 1.2}, ValueError, "stronger coupling needs another basis"),
        ({"coupling": 0}, ValueError, "must be positive"),
        ({"coupling": float("nan")}, ValueError, "must be finite"),
        ({"coupling": "0.8"}, TypeError, "must be a real number"),
        ({"cutoff": -1}, ValueError, "zero or positive"),
        ({"cutoff": 1e3}, ValueError, "drops every term"),
        ({"num_qubits": 11}, ValueError, "from 1 to 10, not 11"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        femtouniverse(**{"num_qubits": 2, **arguments})
