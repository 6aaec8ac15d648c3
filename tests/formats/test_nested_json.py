"""JSON whose terms hold lists, which must never be taken for the operator."""

import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_dense_grouping.formats import read_operator

FACTORS = [
    lambda pairs: [[qubit, letter] for qubit, letter in pairs],
    lambda pairs: [[letter.lower(), qubit] for qubit, letter in pairs],
    lambda pairs: [{"qubit": qubit, "pauli": letter} for qubit, letter in pairs],
    lambda pairs: {str(qubit): letter for qubit, letter in pairs},
    lambda pairs: ",".join(f"{letter}{qubit}" for qubit, letter in pairs),
    lambda pairs: " ".join(f"{letter} {qubit}" for qubit, letter in pairs),
    lambda pairs: [[letter, [qubit]] for qubit, letter in pairs],
    lambda pairs: [[str(qubit), letter] for qubit, letter in pairs],
    lambda pairs: [{"name": f"Pauli{letter}", "wires": [qubit]} for qubit, letter in pairs],
    lambda pairs: {f"q{qubit}": letter for qubit, letter in pairs},
    lambda pairs: [f"{letter}{qubit}" for qubit, letter in pairs],
    lambda pairs: str(tuple(pairs)),
]
DOCUMENTS = [
    lambda terms: {"terms": [{"coeff": coeff, "factors": string} for coeff, string in terms]},
    lambda terms: [{"paulis": string, "weight": coeff} for coeff, string in terms],
    lambda terms: {"data": [[coeff, string] for coeff, string in terms]},
    lambda terms: [[string, {"real": coeff, "imag": 0}] for coeff, string in terms],
    lambda terms: [{"c": {"re": coeff, "im": 0}, "ops": string} for coeff, string in terms],
    lambda terms: {"coeffs": [term[0] for term in terms], "ops": [term[1] for term in terms]},
]
TERMS = st.lists(
    st.tuples(
        st.floats(-9, 9) | st.integers(-2, 2),
        st.dictionaries(st.integers(0, 11), st.sampled_from("XYZ"), min_size=1, max_size=3),
    ),
    min_size=1,
    max_size=4,
    unique_by=lambda term: frozenset(term[1].items()),
)


def expected(terms):
    sparse = [("".join(string.values()), list(string), coeff) for coeff, string in terms]
    width = 1 + max(max(string) for _, string in terms)
    return SparsePauliOp.from_sparse_list(sparse, width).to_list()


@pytest.mark.parametrize("spell", FACTORS)
@settings(max_examples=20)
@given(terms=TERMS, arrange=st.sampled_from(DOCUMENTS))
def test_any_spelling_of_factors_in_any_document(read, terms, spell, arrange):
    document = arrange([(coeff, spell(string.items())) for coeff, string in terms])
    assert read(json.dumps(document)).to_list() == expected(terms)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda coeff, letters, qubits: [coeff, letters, qubits],
        lambda coeff, letters, qubits: [coeff, qubits, letters],
        lambda coeff, letters, qubits: [qubits, letters, coeff],
        lambda coeff, letters, qubits: [letters, list(map(float, qubits)), coeff],
        lambda coeff, letters, qubits: [list(letters), qubits, coeff],
        lambda coeff, letters, qubits: [coeff, [letters, qubits]],
        lambda coeff, letters, qubits: [coeff, *zip(letters, qubits, strict=True)],
        lambda coeff, letters, qubits: {"coeff": coeff, "paulis": list(letters), "qubits": qubits},
        lambda coeff, letters, qubits: {"coeff": coeff, "label": letters, "qargs": qubits},
        lambda coeff, letters, qubits: {"coeff": coeff, "label": letters, "index": qubits},
    ],
)
@settings(max_examples=15)
@given(terms=TERMS)
def test_letters_and_qubits_apart(read, terms, arrange):
    document = [arrange(coeff, "".join(string.values()), list(string)) for coeff, string in terms]
    assert read(json.dumps(document)).to_list() == expected(terms)


@given(
    TERMS,
    st.sampled_from(
        [
            *FACTORS,
            lambda pairs: {letter: qubit for qubit, letter in pairs},
            lambda pairs: {"letters": [p[1] for p in pairs], "at": [p[0] for p in pairs]},
            lambda pairs: {"product": list(pairs)},
        ]
    ),
    st.sampled_from(["coeff", "w", "value", "J"]),
    st.sampled_from(["factors", "terms", "paulis", "operator"]),
    st.sampled_from(["terms", "data", "model"]),
)
def test_an_unknown_layout_is_right_or_refused(tmp_path, terms, spell, number, inner, outer):
    entries = [{number: coeff, inner: spell(string.items())} for coeff, string in terms]
    (tmp_path / "h.json").write_text(json.dumps({outer: entries}))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            operator = read_operator(tmp_path / "h.json")
    except ValueError:
        return
    assert operator.to_list() == expected(terms)


@pytest.mark.parametrize(
    "text",
    [
        '{"terms": [{"coeff": 0.5, "factors": [[1, "X"], [2, "Z"]]}]}',
        '{"coeff": 0.5, "factors": [[1, "X"], [2, "Z"]]}',
        '[[0.5, [["X", 1], ["Z", 2]]]]',
        "[(0.5, [(1, 'X'), (2, 'Z')])]",
        "[(((1, 'X'), (2, 'Z')), 0.5)]",
        "{'name': None, 'terms': [{'coeff': 0.5, 'factors': ((1, 'X'), (2, 'Z'))}]}",
        "[(((1, 'X'), (2, 'Z')), (0.5+0j))]",
        "[(np.complex128(0.5+0j), {1: 'X', 2: 'Z'})]",
        'terms = [(0.5, [(1, "X"), (2, "Z")])]  # from a script',
        "[(0.5, 'XZ', [1, 2])]",
        '[[0.5, "X", 1, "Z", 2]]',
    ],
)
def test_one_term(read, text):
    assert read(text).to_list() == [("ZXI", 0.5)]


def test_no_factors_are_the_identity(read):
    assert read('[[2, []], [0.5, [[1, "X"]]]]').to_list() == [("II", 2), ("XI", 0.5)]
    text = '[{"coeff": 2, "factors": []}, {"coeff": 0.5, "factors": [[1, "X"]]}]'
    assert read(text).to_list() == [("II", 2), ("XI", 0.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"J": 0.5, "f": [[1, "X"]]}, {"J": 0, "f": [[2, "Z"]]}]', "factors of one term.*'0/J'"),
        ('{"paulis": [[1, "X"], [2, "Z"]], "w": 0.5}', "factors of one term.*'w'"),
        ('{"data": {"w": 0.5, "f": [[1, "X"]]}}', "factors of one term.*'data/w'"),
        ('{"terms": [{"factors": [[1, "X"], [2, "Z"]]}]}', "factors of one term"),
        ('{"0.5": [[1, "X"], [2, "Z"]]}', "factors of one term"),
        ('[{"coeff": 0.5, "op": {"X": 1, "Z": 2}}]', "factors of one term.*'0/coeff'"),
        ('{"coeff": 0.5, "terms": [["X", 1], ["Z", 2]]}', "whole operator.*'coeff'"),
        ('{"coeff": 0, "op": [["X", 1.0], ["Z", 2.0]]}', "only a part.*'coeff'"),
        ('[{"c": 0.5, "terms": [["XZ", [1, 0]]]}]', "factors of one term.*'0/c'"),
        ('[{"g": 0.5, "f": {"X": 1}}]', "factors of one term.*'0/g'"),
        ('[-1.5, {"XZ": 0.5}]', "only a part.*'0'"),
        ('[{"op": {"X": 0.5}, "site": 3}]', "only a part.*'0/site'"),
        ('{"terms": [[0.5, [3, 3]]], "means": {"ZZ": 0.9}}', "only a part.*'terms'"),
        ('{"terms": {"XZ": 0.5}, "sign": -1}', "only a part.*'sign'"),
        ('[{"weight": 0.5, "terms": {"XZ": 1}}]', "only a part.*'0/weight'"),
        ('{"w": 0.5, "paulis": ["X", "Z"], "on": [1, 2]}', "factors of one term.*'w'.*metadata"),
        ('{"h": [[1, 0], [0, 2]], "g": [[[[0.5]]]]}', "only a part.*'g'"),
        ('[[0, "X", 0.5], [1, "Z", 0.25]]', "fits no format"),
        ('{"coeff": "theta", "factors": [[1, "X"]]}', "'theta' is not a finite number"),
        ('[{"coeff": 1, "factors": [[1, "X"], [1, "Z"]]}]', "Qubit 1 appears twice"),
        ('{"terms": [[0.5, [3, 3]]], "metadata": {"ZZ": 0.9}}', "fits no format"),
    ],
)
def test_a_part_is_not_taken_for_the_whole(refused, text, cause):
    refused(text, None, cause)


def test_a_list_named_like_a_coefficient_is_still_the_operator(read):
    assert read('{"coefficients": [["X", 1], ["Z", 2]]}').to_list() == [("X", 1), ("Z", 2)]


def test_a_key_settles_the_doubt(read, refused):
    text = '[[0.7, {"XZ": 0.5}]]'
    refused(text, None, "key='0/1'")
    assert read(text, "'0/0' are ignored", key="0/1").to_list() == [("XZ", 0.5)]


@pytest.mark.parametrize(
    "text",
    [
        '{"hamiltonian": [[1, "X"], [2, "Z"]], "g": 0.8}',
        '{"op": [[1.0, "X"], [2.0, "Z"]], "g": 0.8}',
        '[{"R": 0.7, "hamiltonian": {"X": 1.0, "Z": 2.0}}]',
        '{"hamiltonian": "X0 + 2 Z0", "basis": "Z", "energy": -1}',
        '{"matrix": [[2, 1], [1, -2]], "basis": "Z", "energy": -1}',
        '[{"R": 0.7, "op": {"X": 1.0, "Z": 2.0}, "g": 0.8}]',
        '{"scan": [{"bond_length": 0.7, "energy": -1, "paulis": [["X", 1], ["Z", 2]]}]}',
        '[{"labels": ["X", "Z"], "coeffs": [1, 2], "amplitude": 0.3}]',
        '[{"qubits": [0], "terms": [{"label": "X", "coeff": 1}, {"label": "Z", "coeff": 2}]}]',
        '{"paulis": [["X", 1], ["Z", 2]], "g": 0.8}',
        '{"op": {"X": 1, "Z": 2}, "weight": 18, "hamiltonian": {"R": 0.7}}',
        '{"hamiltonian": {"X": 1, "Z": 2}, "strength": 0.3, "coefficients": [0.99, -0.1]}',
        '{"terms": {"X": 1, "Z": 2}, "coeff": 1}',
    ],
)
def test_parameters_beside_a_whole_operator(read, text):
    assert dict(read(text, "are ignored").to_list()) == {"X": 1, "Z": 2}


@pytest.mark.parametrize(
    "text",
    [
        '{"metadata": {"a": 1, "a": 2}, "terms": [["XZ", 0.5]]}',
        '{"//": "one", "//": "two", "labels": ["XZ"], "coeffs": [0.5]}',
        '{"hamiltonian": {"XZ": 0.5}, "data": {"basis": "a", "basis": "b"}}',
    ],
)
def test_a_repeated_key_elsewhere_is_harmless(read, text):
    assert read(text).to_list() == [("XZ", 0.5)]


def test_a_repeated_key_in_another_operator(read):
    assert read('{"a": {"X": 1, "X": 2}, "b": {"Z": 3}}', key="b").to_list() == [("Z", 3)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"terms": {"XZ": 1}, "terms": {"ZZ": 1}}', "'terms' is repeated"),
        ('{"terms": {"XZ": 1}, "terms": null}', "'terms' is repeated"),
        ('{"terms": null, "terms": {"XZ": 1}}', "'terms' is repeated"),
        ('{"labels": ["X"], "coeffs": [1], "coeffs": [2]}', "'coeffs' is repeated"),
        ('[{"label": "X", "coeff": {"real": 1, "real": 2}}]', "'real' is repeated"),
        ('{"terms": {"X0": 1}, "n_qubits": 2, "n_qubits": 3}', "'n_qubits' is repeated"),
        ('{"h": {"X0": 1}, "data": {"n_qubits": 2, "n_qubits": 3}}', "'n_qubits' is repeated"),
        ('{"terms": {"XZ": 1}, "offset": 2, "offset": 0}', "'offset' may change"),
    ],
)
def test_a_repeated_key_that_matters(refused, text, cause):
    refused(text, 1, cause)
