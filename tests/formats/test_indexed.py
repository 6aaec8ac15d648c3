"""Sums and lists whose strings number their qubits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparseObservable, SparsePauliOp

SPARSE = [("", [], -0.25), ("ZY", [0, 2], 0.5), ("X", [1], -1.0)]
OPERATOR = SparsePauliOp.from_sparse_list(SPARSE, 3)
TERMS = dict(OPERATOR.to_list())

# As printed by PennyLane 0.45, Cirq 1.7, tequila 1.9, CUDA-Q 0.16, OpenFermion 1.8, pytket 2.18
# and Qulacs 0.6.
PRINTED = [
    "-0.25 * I([0, 1, 2]) + 0.5 * (Z(0) @ Y(2)) + -1.0 * X(1)",
    "(\n    -0.25 * I(0)\n  + 0.5 * (Z(0) @ Y(2))\n  + -1.0 * X(1)\n)",
    "-0.25 * I\n+ 0.5 * Z(0) @ Y(2)\n+ -1.0 * X(1)",
    "([-0.25, 0.5, -1.0], [I(0), Z(0) @ Y(2), X(1)])",
    "-0.25*I+0.5*Z(q(0))*Y(q(2))-1*X(q(1))",
    "(-0.25+0j)*I\n(0.5+0j)*Z(q(0))*Y(q(2))\n-X(q(1))",
    "cirq.PauliSum(cirq.LinearDict({frozenset(): (-0.25+0j), frozenset({(cirq.LineQubit(2), "
    "cirq.Y), (cirq.LineQubit(0), cirq.Z)}): (0.5+0j), frozenset({(cirq.LineQubit(1), cirq.X)}): "
    "(-1+0j)}))",
    "[((-0.25+0j)*cirq.PauliString()), ((0.5+0j)*cirq.Z(cirq.LineQubit(0))*cirq.Y("
    "cirq.LineQubit(2))), -cirq.X(cirq.LineQubit(1))]",
    "-0.2500+0.5000Z(0)Y(2)-1.0000X(1)",
    "[-0.2500, +0.5000Z(0)Y(2), -1.0000X(1)]",
    "(-0.25+0i) + (0.5+0i) * Z0Y2 + (-1+0i) * X1",
    "QubitOperator:\n(-0.25+0j) [] +\n0.5 [Z0 Y2] +\n-1.0 [X1]",
    "{(): -0.25, ((0, 'Z'), (2, 'Y')): 0.5, ((1, 'X'),): -1.0}",
    "{(): -0.250000000000000, (Zq[0], Yq[2]): 0.500000000000000, (Xq[1]): -1.00000000000000}",
    "-0.25  + 0.5 Z 0 Y 2 + -1 X 1",
    str(OPERATOR.to_sparse_list()),
    str(SparseObservable(OPERATOR)),
]
TYPED = [
    "H = 0.5 Z0Y2 - X1 - 1/4",
    "Hamiltonian: Z_0 Y_{2} / 2 - X_1 - 0.25",
    "-(0.25 + X1) + 0.5 * Z\u2080 \u2297 Y\u2082",
    "0.5 * (qml.PauliZ(wires=[0]) @ qml.PauliY(2) - 2 * qml.X(1)) - 0.25 * qml.Identity(0)",
    "0.5 * spin.z(0) * spin.y(2) -\n spin.x(1) - 0.25",
    "  (-0.25) [I0]\n+ (0.5) [Y2 z0] # a comment\n+ (-1D0) [X1]",
    "-0.25 []\n0.5 [Z0 Y2]\n-1 [X1]",
    "My model\n-0.25 I\n0.5 Z0 Y2\n-1 X1",
    "Z0 Y2 0.5\nI -0.25\nX1 -1",
    "Z(0) Y(2): 0.5\nI: -0.25\nX(1): -1",
    "X(1) = -1\nZ(0) Y(2) = 0.5\nI = -0.25",
    "row term coeff\n0 Z0 Y2 0.5\n1 X1 -1\n2 I -0.25",
    "0.5 * (Z0 Y2 - 0.5)\n-1 X1",
    "0.5*Z0*Y2 \\\n - X1 - 0.25",
    '{"name": "a", "hamiltonian": "-0.25 [] +\\n0.5 [Z0 Y2] +\\n-1 [X1]"}',
    "X1 -1\nZ0 Y2 0.5\nI -0.25",
    "term;coefficient\nZ0 Y2;0,5\nI;-0,25\nX1;-1",
    "0,5 Z0 Y2\n-0,25 I\n-1 X1",
    "0.5\nZ0 Y2\n-0.25\nI\n-1\nX1",
    "(0.5,0) Z0 Y2 + (-0.25,0) + (-1,0) X1",
    "{'': -0.25, 'Z0 Y2': 0.5, 'X1': -1}",
    "[('', [], -0.25),\n ('YZ',\n  (2, 0), 0.5), ('X', [1], -1)]",
    '[("", [], -0.25), ("ZY", [0, 2], 0.5), ("X", [1], -1)]',
]


@pytest.mark.parametrize("text", PRINTED + TYPED)
def test_spellings_of_one_operator(read, text):
    assert dict(read(text).to_list()) == TERMS
    assert dict(read(text, qubit_order="reversed").to_list()) == TERMS


@given(
    st.dictionaries(
        st.text("IXYZ", min_size=12, max_size=12).map(lambda rest: f"Z{rest}"),
        st.floats(-1e20, 1e20),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["{}{}", "{}({})", "{}_{}", "qml.Pauli{}(wires={})", "{}(q({}))"]),
    st.sampled_from(["", " ", "*", " @ "]),
    st.sampled_from(["{} {}", "{}{}", "({}) * ({})"]),
    st.sampled_from([" + ", " +\n", "\n+ ", "\n"]),
)
def test_any_mixture_of_spellings(read, terms, factor, times, term, plus):
    def spelled(label):
        return times.join(factor.format(p, q) for q, p in enumerate(label[::-1]) if p != "I")

    text = plus.join(term.format(coeff, spelled(label)) for label, coeff in terms.items())
    assert dict(read(text).to_list()) == terms


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("2.0 []", [("I", 2)]),
        ("Z(0)", [("Z", 1)]),
        ("2e-30 [Y1]", [("YI", 2e-30)]),
        ("1 * X(0) @ I(2)", [("IIX", 1)]),
        ("(X0 + 2 Z0) @ (Z1 - 3)", [("ZX", 1), ("IX", -3), ("ZZ", 2), ("IZ", -6)]),
        ("Z0 - 0.5", [("Z", 1), ("I", -0.5)]),
        ("-0.2500+0.0000iZ(0)", [("I", -0.25), ("Z", 0)]),
        ("+2.0000e^(+0.0000\u03c0i)Z(0)", [("Z", 2)]),
        ("SparsePauliOp.from_sparse_list([('X', [0], 2)], num_qubits=3)", [("IIX", 2)]),
        (str(SparseObservable.from_label("IIX")), [("IIX", 1)]),
        (str(SparseObservable.zero(2)), [("II", 0)]),
    ],
)
def test_small_operators(read, text, terms):
    assert read(text).to_list() == terms


@pytest.mark.parametrize(
    ("text", "terms", "warning"),
    [
        ("1 [Z0] + 2 [Z0]", [("Z", 3)], "1 label is repeated"),
        ("-0.5\n1 Z0\n2 X0", [("I", -0.5), ("Z", 1), ("X", 2)], "taken as a constant"),
        ("-0.250*I+0.500*Z(q(0))", [("I", -0.25), ("Z", 0.5)], r"three decimals.*repr\(H\)"),
        ("H (in units of 1e-3): 2 Z0", [("Z", 2)], "1e-3.* is skipped"),
        ("+0.1234Z(0)", [("Z", 0.1234)], "tequila prints four decimals"),
    ],
)
def test_nothing_passes_in_silence(read, text, terms, warning):
    assert read(text, warning).to_list() == terms


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1 [Z0] +\n2 [X0]\n3 [Z1] +\n4 [X1]", 3, "Line 2 has no .*second operator"),
        ("1 [Z0] +\n2 [X0]\n-3 [Z1]", 3, "second operator"),
        ("1 * Z(0) + -2 * X(0)\n-3 * Z(1) + 4 * X(1)", 2, "second operator"),
        ("(\n1 * Z(0)\n+ 2 * X(0)\n)\n(\n3 * Z(1)\n)", 5, "second operator"),
        ("QubitOperator:\n1 [Z0]\nQubitOperator:\n1 [X0]", 3, "second operator"),
        ("[('Z', [0], 1)]\n[('X', [0], 1)]", 2, "second operator"),
        ("g = 0.8\n1 Z0", 1, "may be a constant"),
        ("2\n1 Z0\n2 X0", 1, "may be a count"),
        ("1 [X0] +\n2 [Z1] +\n", 2, "cut short"),
        ("1 [X0] +\n2 [Z1", 2, "cut short"),
        ("1 [X0] +\n0.2", 2, "cut short"),
        ("1 Z0 2 X1", 1, "where a sign or . belongs"),
        ("1 Z0 +\ntheta * X1", 2, "'theta' is neither"),
        ("1 Z0 + 2 XX", 1, "'XX' is not a string like X0 Z2"),
        ("Z0,1\nX,1", 2, "'X' is not a string like X0 Z2"),
        ("Z0 W1 2\n1 X0", 1, "'W1' is neither"),
        ("term,coeff\nZ0 Z1,\nX1,", 2, "no coefficients"),
        ("Z0 -0.5", 1, "coefficient or a constant"),
        ("Z0 / 0", 1, "other than 0"),
        ("1 [X0 Z0]", 1, "Qubit 0 appears twice"),
        ("[('ZZ', [0], 1)]", None, "2 letters and 1 qubits"),
        ("X('a') + Z('b')", 1, "not a number.*map_wires"),
        ("0.500*Z(q(0, 1))", 1, "not a number.*LineQubit"),
        (str(SparseObservable.from_label("+Z")), 1, "as_paulis"),
        ("1 [Z0] +\n0.5j [X0]", 2, "not Hermitian"),
        ("(\n1 * Z(0)\n+ 1j * X(0)\n)", 3, "not Hermitian"),
        ("1e200 * (1e200 * Z0)", 1, "not finite"),
        ("1 [X999999999]", 1, "limit of 10,000 qubits"),
        pytest.param("1 [X9999]\n" + "1 []\n" * 14_000, 1, "terms times qubits", id="many"),
        pytest.param("*".join(f"(X{q} + Z{q})" for q in range(60)), 1, "limit", id="product"),
        pytest.param("(" * 5000 + "Z0" + ")" * 5000, 1, "nested too deeply", id="deep"),
        (" &FCI NORB=1,NELEC=2,\n &END\n 0.5 1 1 1 1", 1, "FCIDUMP.*jordan_wigner"),
        ("2 [] +\n1 [0^ 1]", 2, "fermionic.*jordan_wigner"),
        ("FermionOperator:\n1 [0^ 1]", 1, "fermionic.*load_operator"),
        ("BosonOperator:\n1 [0^ 0]", 1, "bosonic"),
        ("0.5 * a\u207a(0) a(1)", 1, "fermionic.*PennyLane"),
        ("Fermionic Operator\n  0.5 * ( +_0 -_1 )", 2, "fermionic.*JordanWignerMapper"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)
