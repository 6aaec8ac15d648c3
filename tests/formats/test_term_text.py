import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

TERMS = [("XZ", 0.5), ("IY", -1.25), ("ZZ", 2.0)]
OPERATOR = SparsePauliOp.from_list(TERMS)


@pytest.mark.parametrize(
    "text",
    [
        "XZ 0.5\nIY -1.25\nZZ 2",
        "0.5\tXZ\n-1.25\tIY\n+2\tZZ\n",
        "XZ .5\n-1.25 IY\nZZ: 2.",
        "xz,5E-1\niy,-0.125D+01\nZz,2d0",
        "0.5 * XZ\n- 1.25 * IY\n+ 2.0 * ZZ",
        "  0.5 * XZ,\n  -1.25 * IY,\n  2.0 * ZZ",
        "H = 0.5*XZ-1.25*IY+2*ZZ",
        "0.5XZ -\n1.25IY +\n2ZZ",
        "XZ*0.5 - IY*1.25 + ZZ*2",
        "(0.5+0j) * XZ\n- (1.25-0j) * IY\n+ (2) * ZZ",
        "XZ 0.5\n-IY 1.25\n+ZZ 2",
        "XZ\n0.5\nIY\n-1.25\nZZ\n2",
        "(0.5+0j)\nXZ\n\n(-1.25+0j)\nIY\n2\nZZ",
        "XZ,IY,ZZ\n0.5,-1.25,2",
        "My XY model, run 3\nOn 2024-01-05 12:30\n\nLabel,Coefficient\nXZ,0.5\n,\nIY,-1.25\nZZ,2",
        "H2 at equilibrium\n-----\nXZ 0.5 # first\n% two\nIY -1.25 ! second\nZZ 2 // third",
        'sep=;\n"label";"coeff"\n"XZ";0,5\n"IY";-1,25\n"ZZ";2',
        'label,coeff\nXZ,"0,5"\nIY,"-1,25"\nZZ,2',
        "XZ 0,5\nIY -1,25\nZZ 2",
        "XZ\u00a00.5\nIY \u22121.25\nZZ 2",
        ",label,coeff\n0,XZ,0.5\n1,IY,-1.25\n2,ZZ,2.0",
        "index,coeff,label\n1,0.5,XZ\n2,-1.25,IY\n5,2.0,ZZ",
        ",label,real,imag\n0,XZ,0.5,0\n1,IY,-1.25,0\n2,ZZ,2.0,0",
        "XZ 0.5 0\nIY -1.25 0.0\nZZ 2 1e-17",
        "imag,real,label\n0,0.5,XZ\n0,-1.25,IY\n0,2,ZZ",
        "XZ (0.5,0.0)\nIY (-1.25, -0.0)\nZZ (2.,0.)",
        "XZ 0.5 + 0i\nIY -1.25 - 0i\nZZ 2+0i",
        "| label | coeff |\n|---|---|\n| XZ | 0.5 |\n| IY | -1.25 |\n| ZZ | 2 |",
        "XZ 0.5 + 0.0im\nIY -125.*^-2\nZZ 2",
        "labels = ['XZ', 'IY', 'ZZ']\ncoeffs = [0.5, -1.25, 2]",
        "([0.5, -1.25, 2],\n ['XZ', 'IY', 'ZZ'])",
        "0.5 -1.25 2\nXZ IY ZZ",
        f"Hamiltonian: {OPERATOR}",
        "Number of qubits: 2\nXZ 0.5\nIY -1.25\nZZ 2",
        "label\nXZ    0.50\nIY   -1.25\nZZ    2.00\nName: coeff, dtype: float64",
        '[("XZ", 0.5), ("IY", -1.25),\n ("ZZ", 2+0j)]',
        "H = 0.5*XZ-1.25*IY\n+2*ZZ",
        "coeff,label\n-,\n0.5,XZ\n-1.25,IY\n\uff12,ZZ",
        "```csv\nlabel,coeff\nXZ,0.5\nIY,-1.25\nZZ,2\n```",
        str(OPERATOR),
        str(OPERATOR.to_list()),
        str(dict(TERMS)),
        str([(label, np.complex128(coeff)) for label, coeff in TERMS]),
        str([(np.str_(label), np.float64(coeff)) for label, coeff in TERMS]),
    ],
)
def test_spellings_of_one_operator(read, text):
    assert read(text).to_list() == TERMS


def test_no_term_is_dropped_for_being_small(read):
    assert read("X 1e9\nY 1e-300\nZ 0").to_list() == [("X", 1e9), ("Y", 1e-300), ("Z", 0)]


def test_labels_wider_than_a_word(read):
    label = "XYZI" * 40 + "Y"
    assert read(f"2 {label}").to_list() == [(label, 2)]


def test_the_label_i_is_not_the_imaginary_unit(read):
    assert read("0.5 I\n2 i\n3I\n1 X", "repeated").to_list() == [("I", 5.5), ("X", 1)]
    assert read("2 i").to_list() == [("I", 2)]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("XZ 1\n\nXZI 2", 3, "mixed length"),
        ("XZ 1\nXQ 2", 2, "'XQ' is neither"),
        ("XQ 2\nXZ 1", 1, "title or a mistyped term"),
        ("XQ 0.5\nXZ 1", 1, "'XQ' is neither"),
        ("XZ,n/a\nZZ,1", 1, "title or a mistyped term"),
        ("O.5 XZ\n1 ZZ", 1, "is neither"),
        ("offset = 0.7\nXZ 1", 1, "may be a constant"),
        ("Core energy = -7.8 Ha\nXZ 1", 1, "may be a constant"),
        ("XZ 1\nNuclear repulsion: 0.7", 2, "may be a constant"),
        ("XZ 1\nNumber operator\nZZ 1", 2, "may start a second operator"),
        ("H = 1 * XZ\nN = 1 * ZZ", 2, "may start a second operator"),
        ("1 * XZ +\n2 * ZZ\n-3 * XX +\n4 * YY", 3, "second operator"),
        ("1 * XZ + 2 * ZZ\n3 * XX + 4 * YY", 2, "second operator"),
        ("[('XZ', 1)]\n[('ZZ', 1)]", 2, "second operator"),
        ("{'XZ': 1}\n{'ZZ': 1}", 2, "second operator"),
        (f"{OPERATOR}\n{OPERATOR}", 3, "second operator"),
        ("XZ 0.5 1\nZZ 2 2", 1, "name the columns"),
        ("XZ 1\n#REF!,ZZ", 2, "spreadsheet's error"),
        ("H = 2\n+ 0.5 * XZ", 1, "'2' has no label"),
        ("label,coeff\nmass,1\nXZ,2", 2, "'mass' is neither"),
        ("1,XZ,-\n2,ZZ", 1, "single terms"),
        pytest.param("\n" * (2**22 + 1), None, "lines", id="long"),
        ("XZ 1\nZZ nan", 2, "'nan' is neither"),
        ("XZ 1\nZZ 5%", 2, "'%' is neither"),
        ("XZ 1\nZZ 1.2.3", 2, "is neither"),
        ("XZ 1e999", 1, "too large"),
        ("XZ 1e308\nXZ 1e308", 1, "not finite"),
        ("XZ 1\nZZ 1+0.1j", 2, "not Hermitian"),
        ("XZ 1e-20j", 1, "not Hermitian"),
        ("XZ 1 2j", 1, "not both real"),
        ("0.5 * XZ + 0.3", 1, "'0.3' has no label"),
        ("iXZ 1", 1, "put any phase"),
        ("XZ 1\nZZ,", 2, "'ZZ' has no coefficient"),
        ("XZ\n1\nZZ\nXX\n2", 3, "'ZZ' has no coefficient"),
        ("XZ\n1\nZZ", 3, "'ZZ' has no coefficient"),
        ("XZ 1\n...\nZZ 2", 2, "cut short"),
        ("[('XZ', 1),\n('ZZ', 2)", 1, "never closed"),
        ("1 * XZ +\n2 * ZZ +", 2, "cut short"),
        ("-(1 * XZ + 2 * ZZ)", 1, "single terms"),
        ("2 * (1 * XZ + 2 * ZZ)", 1, "single terms"),
        ("1 * XZ * 2 * ZZ", 1, "may or may not"),
        ("XZ 1-\nZZ 2", 1, "single terms"),
        ("XZ - 0.5", 1, "may or may not"),
        ("- XZ: 0.5", 1, "may or may not"),
        ("XZ,(0.5)", 1, "negative number"),
        ("XZ\t1,234", 1, "decimals or thousands"),
        ("XZ;1.234\nZZ;0,5", 2, "may mark thousands"),
        ("XZ;1.234,5", 1, "several separators"),
        ("XZ,1,000", 1, "may be one number"),
        ("0,XZ,1\n1,ZZ,2", 1, "needs a header"),
        ("XZ,1,0\nZZ,2", 2, "columns differ"),
        ("{'XZ': 1,\n'XZ': 2}", 2, "repeated"),
        ("SparsePauliOp(['XZ', 'ZZ'], coeffs=[1.+0.j])", 1, "2 labels and 1 coeff"),
        pytest.param("X" * 10_001 + " 1", 1, "limit of 10,000 qubits", id="wide"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("XZ 0.25+1j\nIY -1.25\nxz 0.25-1j\nZZ 2", "line 3: 1 label is repeated, first 'XZ'"),
        ("XZ 1\nIY -1\n# R = 2\nXZ -0.5\nIY -0.25\nZZ 2", "line 4: 2 labels are repeated"),
        ("Femtouniverse, g = 0.8\nXZ 0.5\nIY -1.25\nZZ 2", "line 1: .*g = 0.8' is skipped"),
        ("Energy: 7 Ha\nXZ 0.5\nIY -1.25\nZZ 2", "line 1: .*is skipped as a title"),
        ("[0.5+0j] XZ\n[-1.25+0j] IY\n[2+0j] ZZ", "CUDA-Q writes qubit 0 first"),
    ],
)
def test_nothing_passes_in_silence(read, text, warning):
    assert read(text, warning).to_list() == TERMS
