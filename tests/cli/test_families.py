"""``dense-grouping families``."""

from itertools import product

import pytest
from qiskit.quantum_info import PauliList


def test_two_qubits_give_the_papers_table(command):
    lines = command.text("families 2").splitlines()[-5:]
    assert {frozenset(line.split()[2:]) for line in lines} == {
        frozenset(family.split())
        for family in ("IZ ZI ZZ", "IX XI XX", "IY YI YY", "XZ YX ZY", "XY ZX YZ")
    }


@pytest.mark.parametrize("size", [1, 3, 4])
def test_the_families_commute_and_hold_every_string_once(command, size):
    families = command.json(f"families {size}")["families"]
    assert len(families) == 2**size + 1
    every = ["".join(letters) for letters in product("IXYZ", repeat=size)]
    assert sorted(label for family in families for label in family) == every[1:]
    for paulis in map(PauliList, families):
        assert len(paulis.commutes_with_all(paulis)) == len(paulis)


@pytest.mark.parametrize("size", ["0", "11", "two", "2.5", "nan", "1e999"])
def test_other_sizes_are_refused(command, size):
    assert "a whole number from 1 to 10" in command.error(f"families {size}")
