"""A term on each line, with its letters and qubits as fields, or below a line of counts."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

PADDLE = [("II", -1.5), ("ZZ", 0.5), ("IX", 0.25)]
IQCC = [("II", -1.5), ("ZZ", 0.5)]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("-1.5 I\n0.5 Z0, Z1\n0.25 X0", PADDLE),
        ("-1,5 I\n0,5 Z0, Z1\n0,25 X0", PADDLE),
        ("-1.5,I,\n0.5,z0,z1\n0.25,x0,", PADDLE),
        ("-1.5 I + 0.5 Z0, Z1 + 0.25 X0", PADDLE),
        ('term,coeff\nI,-1.5\n"Z0, Z1",0.5\nX0,0.25', PADDLE),
        ("[[-1.5, 'I'], [0.5, 'Z0, Z1'], [0.25, 'X0']]", PADDLE),
        ('[[-1.5, "I"], [0.5, "z0,z1"], [0.25, "x0"]]', PADDLE),
        ("-1.5 * I\n0.5 * Z0, Z1\n0.25 * X0", PADDLE),
        ("-1.5 []\n0.5 [Z0, Z1]\n0.25 [X0]", PADDLE),
        ("I: -1.5\nZ0,Z1: 0.5\nX0: 0.25", PADDLE),
        ("() -1.5\n((0, 'Z'), (1, 'Z')) (0.5+0j)\n((0, 'X'),) 0.25", PADDLE),
        ("-1.5 I\n0.5 ZZ 0 1\n0.25 X 0", PADDLE),
        ("I [] -1.5\nZZ [0, 1] 0.5\nX [0] 0.25", PADDLE),
        ("0.5 1 Z 2 Z\n0.25 1 X", [("ZZI", 0.5), ("IXI", 0.25)]),
        ("1 1 Z 2 Z\n2 1 X", [("ZZI", 1), ("IXI", 2)]),
        ("0.5 0 Z\n0.25 1 X", [("IZ", 0.5), ("XI", 0.25)]),
        ("0.5 Z 0\n- X 1", [("IZ", 0.5), ("XI", -1)]),
        ("2 2 real\nee -1.5\nzz 0.5", IQCC),
        ("Water\n2 2 complex\nee (-1.5,0)\nzz (5D-1,0)", IQCC),
        ("2 2\n-1.5 II\n0.5 ZZ", IQCC),
        ("-1.5*ee + 0.5*zz", IQCC),
        ("ee 2\nez 0.5", [("II", 2), ("IZ", 0.5)]),
        ("label,coeff,\nee,-1.5,\nzz,0.5,", IQCC),
        ("3 1\n0.5 Z0 Z1", [("IZZ", 0.5)]),
        # These only look alike.
        ("Z0, Z1\n0.5, 0.25", [("IZ", 0.5), ("ZI", 0.25)]),
        ("[0.5*Z0, Z1]", [("IZ", 0.5), ("ZI", 1)]),
        ("Z;2;X;0,5", [("Z", 2), ("X", 0.5)]),
        ("0,5 Z 1 X", [("Z", 0.5), ("X", 1)]),
        ("0.5 0 Z\n0.25 0 X", [("Z", 0.5), ("X", 0.25)]),
        ("2 2\nXZ ZZ", [("XZ", 2), ("ZZ", 2)]),
        ("g 1 0\ne 0 -1", [("Z", 1)]),
    ],
)
def test_rows(read, text, terms):
    assert read(text).to_list() == terms


@given(
    st.dictionaries(
        st.text("IXYZ", min_size=10, max_size=10).map(lambda rest: f"ZX{rest}"),
        st.floats(-1e20, 1e20),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["{letter}{qubit}", "{letter}{gap}{qubit}", "{qubit}{gap}{letter}"]),
    st.sampled_from([" ", "\t", ", ", ",", ";"]),
    st.booleans(),
)
def test_any_order_of_fields(read, terms, factor, gap, coefficient_first):
    rows = []
    for label, coeff in terms.items():
        letters, qubits, _ = SparsePauliOp(label).to_sparse_list()[0]
        pairs = zip(letters, qubits, strict=True)
        cells = [factor.format(letter=letter, qubit=qubit, gap=gap) for letter, qubit in pairs]
        cells.insert(0 if coefficient_first else len(cells), f"{coeff:.17e}")
        rows.append(gap.join(cells))
    rows.append(f"1.0{gap}I" if coefficient_first else f"I{gap}1.0")
    assert dict(read("\n".join(rows)).to_list()) == {**terms, "I" * 12: 1}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("2 Z 0 Z 1", None, "first number.*or the last"),
        ("0.5 1 Z 2 Z\n0.25 1", 2, "'0.25 1' is not a term like those above it"),
        ("0.5 ZZ 0 1\n0.25 XX 1 2", 1, "needs a header.*qubit1"),
        ("Z0,Z1,(0.5)", 1, "negative number"),
        ("(0.5),Z0,Z1", 1, "negative number"),
        ("0.5 [Z0, Z1]\n0.25 [X0", 2, "cut short"),
        ("0.5 1 Z 1 X", 1, "Qubit 1 appears twice"),
        ("2 3 real\nee -1.5\nzz 0.5", 1, "count the qubits and the terms.*number 2"),
        ("3 2 real\nee -1.5\nzz 0.5", None, "states 3 qubits"),
        ("X2,1\nZ0 Z1,", 2, "'Z0 Z1' has no coefficient"),
        ("X2,1\nZ0-1.5", 2, "may or may not belong"),
        ("[[1,-i2],[i2,1]]", 1, "'-?i2' is n"),
        ("n/a,I\n0.5,Z0", 1, "'n/a' is neither"),
        ("Z0 Z1,missing\nX0,0.5", 1, "'missing' is neither"),
        ("theta * Z0 Z1\n0.5 * X0", 1, "'theta' is neither"),
        ("ee,NaN\nzz,0.5", 1, "'NaN' is neither"),
        ("ZZ;1\u00a0234,5", 1, "has a space in it.*thousands"),
        ("<SparseObservable with 0 terms on 2 qubits: >", 1, "no terms"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)


def test_a_title_that_may_be_a_term_is_named(read):
    assert read("theta Z0\n0.5 X0", "'theta Z0' is skipped").to_list() == [("X", 0.5)]
