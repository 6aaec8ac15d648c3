import json

import pytest

TERMS = [("XZ", 0.5), ("IY", -2)]
RECORDS = [{"label": label, "coeff": {"real": coeff, "imag": 0.0}} for label, coeff in TERMS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(dict(TERMS), indent=2),
        json.dumps(TERMS, indent=2),
        json.dumps([{**record, "note": "checked"} for record in RECORDS]),
        json.dumps({"paulis": RECORDS}),
        json.dumps({"name": "run # 3", "num_qubits": 2, "metadata": {"g": 1}, "Paulis": RECORDS}),
        '[[0.25, "XZ"], ["iy", -2, 0], ["XZ", [0.25, 0]]]',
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
        pytest.param("[" * 200_000 + '"X"', 1, "nested too deeply", id="deep"),
    ],
)
def test_refusals(refused, text, line, cause):
    refused(text, line, cause)
