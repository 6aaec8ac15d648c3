"""Commuting strings held qubit by qubit, without signs, and the moves that act on them.

A *letter* is 0, 1, 2 or 3 for I, X, Z or Y, so letters multiply by XOR. A *code* is a whole string
in one integer, with the letter of qubit q in bits 2q and 2q + 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..algebra.bits import unpack
from ..algebra.terms import Terms
from .gates import bit_columns

X, Z, Y = 1, 2, 3

Move = tuple[int, int, int, int]
"""``(a, P, b, Q)``: the letter Q on qubit b, controlled by the letter P on qubit a.

A string that anticommutes with one of the two is multiplied by the other. ``(a, Z, b, X)`` is CX,
and the nine moves on a pair are all that one CX can do between one-qubit Cliffords.
"""


class Tableau:
    """For each qubit, one integer of X bits and one of Z bits, with a bit for each string.

    A qubit is *active* while the strings hold two different letters there. Strings with no active
    qubit commute qubit-wise, and one layer of one-qubit gates makes them Z strings.
    """

    def __init__(self, qubits: Sequence[int], x: Iterable[int], z: Iterable[int]) -> None:
        self.x = defaultdict(int, zip(qubits, x, strict=True))
        self.z = defaultdict(int, zip(qubits, z, strict=True))

    @classmethod
    def from_terms(cls, terms: Terms, qubits: Sequence[int]) -> Tableau:
        """Return generators of the strings of terms whose qubit i is ``qubits[i]``."""
        x, z = (bit_columns(unpack(part, terms.num_qubits)) for part in (terms.x, terms.z))
        return cls(qubits, *_generators(zip(x, z, strict=True)))

    def after(self, moves: Iterable[Move]) -> Tableau:
        """Return a copy that the moves have acted on."""
        result = Tableau((), (), ())
        result.x, result.z = self.x.copy(), self.z.copy()
        for move in moves:
            result.apply(move)
        return result

    def apply(self, move: Move) -> None:
        """Let one move act, in place."""
        a, p, b, q = move
        x, z = self.x, self.z
        xa, za, xb, zb = x[a], z[a], x[b], z[b]
        against_p = za if p == X else xa if p == Z else xa ^ za
        against_q = zb if q == X else xb if q == Z else xb ^ zb
        x[a], z[a] = xa ^ against_q if p & X else xa, za ^ against_q if p & Z else za
        x[b], z[b] = xb ^ against_p if q & X else xb, zb ^ against_p if q & Z else zb

    def letter(self, qubit: int) -> int:
        """Return the one letter on a qubit that is not active; 0 if it is idle."""
        return bool(self.x[qubit]) * X | bool(self.z[qubit]) * Z

    def is_active(self, qubit: int) -> bool:
        """Return whether the strings hold two different letters on a qubit."""
        return 0 != self.x[qubit] != self.z[qubit] != 0

    def active(self) -> list[int]:
        """Return the active qubits in rising order."""
        z = self.z
        return sorted(q for q, x in self.x.items() if x and z[q] and x != z[q])

    def restricted(self, qubits: Sequence[int]) -> Tableau:
        """Return generators of the strings cut down to these qubits, renumbered in this order."""
        return Tableau(range(len(qubits)), *_generators((self.x[q], self.z[q]) for q in qubits))

    def commutant(self, qubits: Iterable[int]) -> Iterator[int]:
        """Yield a basis, as codes, of the strings on these qubits that commute with all strings.

        Each uses as short a prefix of ``qubits`` as it can. A qubit stops being active exactly
        when the commutant holds a string that acts on it alone.
        """
        return relations(
            pair for q in qubits for pair in ((self.z[q], X << 2 * q), (self.x[q], Z << 2 * q))
        )

    def commutes_on(self, qubits: Iterable[int]) -> bool:
        """Return whether the strings commute when cut down to these qubits."""
        clashes: defaultdict[int, int] = defaultdict(int)
        for q in qubits:
            for own, other in ((self.x[q], self.z[q]), (self.z[q], self.x[q])):
                for string in set_bits(own):
                    clashes[string] ^= other
        return not any(clashes.values())

    def factors(self, qubits: Sequence[int]) -> list[list[int]]:
        """Split qubits into the smallest sets over which the strings' span is a tensor product."""
        x_bits = ((1 << 2 * max(qubits, default=0) + 2) - 1) // 3
        parts: list[int] = []
        for code in self.commutant(qubits):
            joined = (code | code >> 1) & x_bits
            apart = [part for part in parts if not part & joined]
            for part in parts:
                if part & joined:
                    joined |= part
            parts = [*apart, joined]
        return sorted([bit // 2 for bit in set_bits(part)] for part in parts)


def _generators(pairs: Iterable[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """Return X and Z columns in reduced echelon form, which depends on the strings' span alone."""
    columns = [column for pair in pairs for column in pair]
    reduced = [1 << index for index in range(len(columns))]
    for relation in relations(zip(columns, reduced.copy(), strict=True)):
        reduced[relation.bit_length() - 1] ^= relation
    return reduced[::2], reduced[1::2]


def relations(tagged: Iterable[tuple[int, int]]) -> Iterator[int]:
    """For each vector that is a sum of earlier ones, yield the XOR of its tag and theirs."""
    basis: dict[int, tuple[int, int]] = {}
    for vector, tag in tagged:
        while (top := vector.bit_length()) in basis:
            other, other_tag = basis[top]
            vector ^= other
            tag ^= other_tag
        if vector:
            basis[top] = (vector, tag)
        else:
            yield tag


def set_bits(number: int) -> Iterator[int]:
    """Yield the positions of the set bits, lowest first."""
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest
