import json

import pytest

TERMS = [("XZ", 0.5), ("IY", -2)]
RECORDS = [{"label": label, "coeff": {"real": coeff, "imag": 0.0}} for label, coeff in TERMS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(dict(TERMS), indent=2),
        json.dumps(TERMS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"hamiltonian": {"XZ": [0.5, 0], "IY": [-2, 0]}, "data": {"n_qubits": 2}}),
        json.dumps({"labels": ["XZ", "IY"], "coeffs": [0.5, -2]}),
        str({"labels": ["XZ", "IY"], "coeffs": [0.5, -2]}),
        json.dumps({"H": {"paulis": ["XZ", "IY"], "real": [0.5, -2], "imag": [0, 0]}}),
        json.dumps([["XZ", "IY"], [0.5, -2]]),
        json.dumps([[0.5, -2], ["XZ", "IY"]]),
        json.dumps({"Z0 X1": 0.5, "Y0": -2}),
        json.dumps([["ZX", [0, 1], 0.5], ["Y", [0], -2]]),
        '[{"op": "XZ", "qubits": [1, 0], "coeff": 0.5}, {"op": "Y", "qubits": [0], "coeff": -2}]',
        # pandas' to_json, oriented by columns, index and split.
        '{"label":{"0":"XZ","1":"IY"},"coeff":{"1":-2,"0":0.5}}',
        '{"0":{"label":"XZ","coeff":0.5},"1":{"label":"IY","coeff":-2}}',
        '{"columns":["label","coeff"],"index":[0,1],"data":[["XZ",0.5],["IY",-2]]}',
        '// a comment\n{"name": "run #1", "terms": {"XZ": ["0.5", "0"], "IY": ["-2", "0"]}}',
        # pytket's to_list.
        '[{"string": [[["q", [0]], "Z"], [["q", [1]], "X"]], "coefficient": [0.5, 0.0]}, '
        '{"string": [[["q", [0]], "Y"]], "coefficient": [-2.0, 0.0]}]',
        json.dumps({"paulis": RECORDS}),
        json.dumps({"name": "run # 3", "num_qubits": 2, "metadata": {"g": 1}, "Paulis": RECORDS}),
        '[[0.5, "XZ"], ["iy", -2, 0]]',
        '{"XZ": "(0.5+0j)", "IY": "\u22122"}',
        '// a comment\n{"XZ": 0.5, // another\n "IY": -2,\n}',
        '[{"label": "XZ", "real": 0.5, "imag": 0}, {"label": "IY", "coefficient": -2}]',
    ],
)
def test_spellings_of_one_operator(read, text):
    assert read(text).to_list() == TERMS


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('{"XZ": 1,\n"ZZ": 1,\n"XZ": 2}', 3, "'XZ' is repeated"),
        ('{"XZ": 1,\n"ZZZ": 1}', 2, "mixed length"),
        ('{"XZ": 1,\n"ZQ": 1}', 2, "not a label"),
        ('{"XZ": 1,\n"ZZ": true}', 2, "where a coefficient belongs"),
        ('{"XZ": 1,\n"ZZ": NaN}', 2, "not finite"),
        ('{"XZ": "1 2"}', 1, "not a finite number"),
        ('{"XZ": {"real": 1, "imag": 1}}', 1, "not Hermitian"),
        ('{"XZ": {"real": 1, "img": 1}}', 1, "where a coefficient belongs"),
        ('{"XZ": 1,\n"ZZ": 2', 2, "JSON is broken"),
        ('{"paulis": [["X", 1]],\n"offset": 2}', 2, "may change the operator"),
        ('{"paulis": [["X", 1]], "num_qubits": 2}', None, "Make them agree"),
        ('{"paulis": []}', None, "no terms"),
        ('[["X", 1], ["Z"]]', None, "Entry 2"),
        ('{"labels": ["X", "Z"], "coeffs": [1]}', None, "differ in length"),
        ('{"X": 1}\n{"Z": 1}', 2, "second operator"),
        ('{"Z0": 1,\n"XX": 1}', 2, "other terms number their qubits"),
        ('[{"label": "X", "coeff": 1, "sign": -1}]', None, "'sign' may change the operator"),
        ('[{"string": [[["anc", [0]], "Z"]], "coefficient": [1, 0]}]', None, "register q"),
        ('[{"string": [[["q", [0]], "Z"]], "coefficient": "a"}]', None, "not a finite number"),
        ('{"0^ 1": 1, "1^ 0": 1}', 1, "fermionic"),
        pytest.param("[" * 200_000 + '"X"', 1, "nested too deeply", id="deep"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)


def test_pytkets_identity_and_a_stated_width(read):
    terms = [{"string": [], "coefficient": [2, 0]}, {"string": [[["q", [1]], "X"]], "coeff": 1}]
    assert read(json.dumps(terms), qubit_order="reversed").to_list() == [("II", 2), ("XI", 1)]
    assert read(json.dumps({"terms": terms, "n_qubits": 3})).to_list() == [("III", 2), ("IXI", 1)]


def test_cirqs_own_json(read):
    factor = [{"cirq_type": "LineQubit", "x": 1}, {"cirq_type": "_PauliY", "exponent": 1.0}]
    number = {"cirq_type": "complex", "real": 0.5, "imag": 0.0}
    text = json.dumps({"cirq_type": "PauliSum", "items": [[[], number], [[factor], number]]})
    assert read(text).to_list() == [("II", 0.5), ("YI", 0.5)]


def test_a_key_chooses_among_operators(read, refused):
    text = json.dumps({"0.5": {"Z": 1}, "0.7": {"terms": [["Z", 2]]}})
    refused(text, None, "2 operators.*key='0.5'.*'0.5', '0.7/terms'")
    assert read(text, key="0.7/terms").to_list() == [("Z", 2)]
    assert read('[{"Z": 1}, {"Z": 2}]', key="1").to_list() == [("Z", 2)]
    refused('{"Z": 1}', None, "nothing to choose from", key="Z")


def test_symmers_other_operators_and_its_qubit_order(read):
    data = {"hf_array": [1, 0], "charge": 1, "auxiliary_operators": {"number": {"ZI": [1, 0]}}}
    text = json.dumps({"hamiltonian": {"XZ": [0.5, 0]}, "data": data})
    found = read(text, "also holds 'data/auxiliary_operators/number'", qubit_order="reversed")
    assert found.to_list() == [("ZX", 0.5)]
    assert read(text, "Symmer writes qubit 0 first", key="hamiltonian").to_list() == [("XZ", 0.5)]
    found = read(text, key="data/auxiliary_operators/number", qubit_order="reversed")
    assert found.to_list() == [("IZ", 1)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('{"paulis": [["Z", 1]], "energy": -1}', "numbers under 'energy' are ignored"),
        ('{"hamiltonian": {"Z": 1}, "data": {"nuclear_repulsion": 1}}', "data/nuclear_repulsion"),
        ('[{"label": "Z", "coeff": 1, "group": 3}]', "column 'group' is ignored"),
        ('{"labels": ["Z"], "coeffs": [1], "errors": [0.1]}', "column 'errors' is ignored"),
        ('[["Z", 0.5], ["Z", [0.5, 0]]]', "1 label is repeated"),
    ],
)
def test_nothing_passes_in_silence(read, text, warning):
    assert read(text, warning).to_list() == [("Z", 1)]
