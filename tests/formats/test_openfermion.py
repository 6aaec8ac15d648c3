import pytest
from qiskit.quantum_info import SparsePauliOp


@pytest.mark.parametrize("order", ["qiskit", "reversed"])
@pytest.mark.parametrize(
    "text",
    [
        "(-1.5+0j) [] +\n(0.17+0j) [X0 Z2] +\n2e-30 [Y1]",
        "QubitOperator:\n-1.5 [] +\n0.17 [Z2 X0] + # comment\n2D-30 [y1]\n",
        "- 1.5 [] + 0.17 [X0 Z2] + 1e-30 [Y1] + 1e-30 [Y1]",
        "  (-1.5) [I0]\n+ (0.17) [X0 Z2]\n+ (2e-30) [Y1]",
    ],
)
def test_indices_are_qubit_numbers(read, text, order):
    terms = [("", [], -1.5), ("XZ", [0, 2], 0.17), ("Y", [1], 2e-30)]
    expected = SparsePauliOp.from_sparse_list(terms, 3)
    assert read(text, qubit_order=order).to_list() == expected.to_list()


def test_the_identity_alone_has_one_qubit(read):
    assert read("2.0 []").to_list() == [("I", 2)]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1 [X0] +\n2 [Z1] +\n", 2, "cut short"),
        ("1 [X0] +\n2 [Z1", 2, "not an OpenFermion term"),
        ("[X0] +\n2 [Z1]", 1, "not an OpenFermion term"),
        ("1 [X0 Z0]", 1, "Qubit 0 appears twice"),
        ("1 [0^ 1]", 1, "jordan_wigner"),
        ("1 [Z0] +\n0.5j [X0]", 2, "not Hermitian"),
        ("1 [X999999999]", 1, "limit of 10,000 qubits"),
        pytest.param("1 [X9999]\n" + "1 []\n" * 14_000, 1, "terms times qubits", id="many"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)
