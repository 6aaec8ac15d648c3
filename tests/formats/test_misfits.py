"""Files that hold no qubit operator in a known format, which must not get a false cause."""

import pytest

BOTH = "terms with digits for letters, or a matrix"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("0.5 3 3\n0.25 1 0\n-1.5 0 0", 3, f"{BOTH}.*3 x 3 numbers are not Hermitian"),
        ("33,0.5\n10,0.25", 1, f"{BOTH}.*not Hermitian"),
        ("0.5 1 3 2 3\n0.25 1 1", 2, BOTH),
        ('{"terms": [[0.5, 3, 3], [0.25, 1, 0], [-1.5, 0, 0]]}', None, BOTH),
        ("[(0.5, [3, 3]), (0.25, [1, 0])]", 1, BOTH),
        ("{'33': 0.5, '10': 0.25}", 1, BOTH),
        ("(0.5,0)3^1^0 2", 1, "fermionic"),
        ("0.5 [0+ 1-]", 1, "fermionic"),
        ("0.5 a+_0 a_1", 1, "fermionic"),
        ("0.5 +-I\n0.5 -+I", 1, r"letters \+ and -"),
        ("0.5 _Z_X", 1, "fits no format: '_Z_X'"),
        ('[model]\nname = "Ising"', 1, "fits no format: 'model'"),
        ("(0.5, 0)0^ 0", 1, "fermionic"),
        ("(2,0) +\n(0.5,0) 3^ 1^ 0 2", 2, "fermionic"),
        ("0.5 c\u2020_0 c_1", 1, "fermionic"),
        (r"0.5 a_0^\dagger a_1", 1, "fermionic"),
        ("{((0, 1), (1, 0)): 0.5}", 1, "fermionic"),
        ('{"+-1": 0.5}', 1, r"letters \+ and -.*fermions"),
        ('[{"label": "1+", "coeff": 0.5}]', 1, r"letters \+ and -"),
        ('[[["+", "-", "1"], 0.5]]', 1, r"letters \+ and -"),
        ('[{"coeff": 0.5, "factors": [[0, "Z"], [1, "-"]]}]', 1, r"letters \+ and -"),
        ("IZ 1\n+- 0.5", 2, r"letters \+ and -"),
        ("0.5 sigmax(0) sigmaz(1)", 1, "fits no format: 'sigmax'"),
        ("- coeff: 0.5\n  label: XZ\n- coeff: 0.25\n  label: ZZ", 1, "fits no format: 'coeff'"),
        ('<term coeff="0.5">XZ</term>', 1, "fits no format: 'term'"),
        ("OPENQASM 2.0;\nqreg q[2];\nh q[0];", 1, "fits no format"),
        ("0.1 0.2\n0.3 0.4\n0.5 0.6", 3, "fits no format"),
        ("1 2 3\n4 5 6\n7 8 9", 3, "not Hermitian.*fits no format"),
        ('{"atoms": ["H", "H"], "distance": 0.7}', None, "fits no format"),
        ('{"33": 0.5}', None, "fits no format"),
        # One slip does not hide a format.
        ('[{"label": "X", "coeff": 1, "sign": "-"}]', None, "'sign' may change"),
        ('{"name": "-", "terms": {"XZ": 1, "Z": 2}}', 1, "mixed length"),
        ('{"labels": ["XZ", "ZZ"], "coeffs": [null, 1]}', None, "where a coefficient belongs"),
        ("0.5 Z0^2", 1, r"'\^2' is neither"),
    ],
)
def test_the_true_cause(refused, text, line, cause):
    refused(text, line, cause)


def test_a_column_of_numbers_has_no_digits_for_letters(read):
    with pytest.raises(ValueError, match=r"line 3: The 3 x 1 numbers are not square"):
        read("0.5\n-1.25\n2")
