"""Tables whose header names three or more columns."""

import pytest

TERMS = [("IZZ", 0.5), ("XII", -1.25)]


@pytest.mark.parametrize(
    ("text", "ignored"),
    [
        ("group,coeff,label\n1,0.5,IZZ\n2,-1.25,XII", "'group'"),
        (
            ',label,coeff,ok,note\n0,IZZ,(0.5+0j),True,"a, b..."\n1,XII,(-1.25+0j),,#1',
            "'ok', 'note'",
        ),
        ("Unnamed: 0,weight,Pauli string,Coefficient (Ha)\n0,2,IZZ,0.5\n1,1,XII,-1.25", "'weight'"),
        ("kind\tlabel\tvalue\tstd\nhop 1\tIZZ\t0.5\t\n\tXII\t-1.25\t0.1", "'kind', 'std'"),
        ("label;coeff;error\nIZZ;0,5;1.234,5\nXII;-1,25;0", "'error'"),
        ("  label  coeff  group note\n0   IZZ   0.50      1  a b\n1   XII  -1.25      2", "'note'"),
        ('"label","coeff","n"\n"1","IZZ",0.5,7\n"2","XII",-1.25,7', "'n'"),
        (
            "| label | coeff | group |\n|---|---|---|\n| IZZ | 0.5 | 1 |\n| XII | -1.25 | 2 |",
            "'group'",
        ),
        ("label,basis,coeff_re,coeff_im\nIZZ,ZZZ,0.5,0\n-XII,XZZ,1.25,0", "'basis'"),
        ("group,coeff,label,\n1,0.5,IZZ,0\n2,-1.25,XII,1", "'group'"),
        ("label\tcoeff\tgroup\n\t-\t-\nIZZ\t0.5\t1\nXII\t-1.25\t2", "'group'"),
        ("term,coeff,group\nZ0 Z1,0.5,1\nX2,-1.25,2", "'group'"),
        ('label,coeff,Notes\nIZZ,0.5,"hop (1, 2"\nXII,-1.25', "'Notes'"),
    ],
)
def test_extra_columns_are_named(read, text, ignored):
    assert read(text, f"line 1: The column.*{ignored} (is|are) ignored").to_list() == TERMS


@pytest.mark.parametrize(
    "text",
    [
        'pauli,qubits,coeff\nZZ,"[0, 1]",0.5\nX,[2],-1.25',
        "coeff;sites;op\n0.5;1 0;ZZ\n-1.25;2;X",
        "pauli,qubit1,qubit2,coeff\nZZ,0,1.0,0.5\nX,2,,-1.25",
        "  pauli  wires  coeff\n0    ZZ  [0, 1]   0.5\n1     X     [2] -1.25",
    ],
)
def test_columns_of_qubits(read, text):
    assert read(text, qubit_order="reversed").to_list() == TERMS


def test_the_advice_on_a_doubtful_column_works(read, refused):
    rows = ",pauli,coeff\n0,X,0.5\n1,Z,0.25"
    refused(f"i{rows}", 1, "under 'i' may be the qubits.*'qubit'.*'row'")
    assert read(f"qubit{rows}").to_list() == [("IX", 0.5), ("ZI", 0.25)]
    assert read(f"row{rows}").to_list() == [("X", 0.5), ("Z", 0.25)]


@pytest.mark.parametrize("names", [("R=0.5", "R=0.7"), ("0.5", "0.7")])
def test_a_key_chooses_a_column(read, refused, names):
    text = f"label,{names[0]},{names[1]}\nXZ,1,2\nZZ,3,4"
    refused(text, None, f"2 columns of numbers.*key='{names[0]}'")
    assert read(text, "is ignored", key=names[1]).to_list() == [("XZ", 2), ("ZZ", 4)]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("i,j,pauli,coeff\n0,1,ZZ,1\n1,2,XX,1", 1, "'i', 'j' may be the qubits"),
        ("label,coeff,sign\nXZ,1,-1", 1, "'sign' may change the operator"),
        ("label,coeff,coeff\nXZ,1,2", 1, "which of .* holds the coefficients"),
        ("label,coeff,group\nXZ,1,1\nZZ,,2", 3, "where a coefficient belongs"),
        ("label,coeff,group\nXZ,1,1\nZZ,0,5,2", 3, "columns differ"),
        ("label,coeff,note\nXZ,1,a\nZZ,0,5,b", 3, "columns differ"),
        ("label,coeff,group\nXQ,1,1\nZZ,1,2", 2, "'XQ' is not a label"),
        ("label,coeff,group\nXZ,1,1\nlabel,coeff,group\nZZ,1,1", 3, "second operator"),
        ("  label coeff group\n0 XZ 1 1\n.. ... ... ...\n9 ZZ 1 2", 3, "cut short"),
        ("label,coeff,group\n,1,1\n,2,2", 2, "'' is not a label"),
        ("qubit,pauli\n0,X\n1,Z", 1, "which of .* holds the coefficients"),
        ("row,col,value\n0,0,1\n1,1,-1", 1, "lists a matrix's entries"),
        ("pauli,qubit,coeff\nZZ,0,1", 2, "does not fit the qubits"),
        ("pauli,qubit,coeff\nZ,-1,1", 2, "not a list of qubits"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)


@pytest.mark.parametrize(
    "text",
    [
        'pauli,support,coeff\nXZ,"0 3",0.5\nYY,"1 2",0.25',
        'pauli,support,coeff\nXZ,"(0, 3)",0.5\nYY,"(1, 2)",0.25',
        '[{"pauli": "XZ", "support": [0, 3], "coeff": 0.5}, '
        '{"pauli": "YY", "support": [1, 2], "coeff": 0.25}]',
    ],
)
def test_a_number_for_each_letter_is_not_ignored_under_an_unknown_name(read, text):
    with pytest.raises(ValueError, match=r"'support' may be the qubits.*'qubits'.*'note'"):
        read(text)
    assert read(text.replace("support", "qubits")).to_list() == [("ZIIX", 0.5), ("IYYI", 0.25)]
    assert read(text.replace("support", "note"), "'note'").to_list() == [("XZ", 0.5), ("YY", 0.25)]


def test_a_column_that_says_where_whole_labels_act_is_skipped(read):
    text = 'pauli,support,coeff\nXZ,"0 1",0.5\nYY,"0 1",0.25'
    assert read(text, "'support'").to_list() == [("XZ", 0.5), ("YY", 0.25)]
