"""Sets of commuting Pauli strings with signs, and the groups that they generate.

A string is held here as one integer, with its x bits above its z bits, so that the product of two
is their exclusive or, but for a phase.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .bits import flags, pack, parity, row_integers, unpack
from .table import TermTable
from .terms import Terms


def as_integers(strings: Terms) -> list[int]:
    """Return each string as one integer."""
    x, z = (row_integers(part) for part in (strings.x, strings.z))
    return [high << strings.num_qubits | low for high, low in zip(x, z, strict=True)]


def from_integers(values: Sequence[int], width: int) -> Terms:
    """Undo :func:`as_integers`. The coefficients are 1."""
    bits = flags(values, 2 * width) if values else np.zeros((0, 2 * width), dtype=np.bool_)
    return Terms(pack(bits[:, width:]), pack(bits[:, :width]), np.ones(len(values)), width)


class Span:
    """The products of some strings, which are added one at a time."""

    def __init__(self, values: Iterable[int] = ()) -> None:
        # By its highest bit: a product, and the set of added strings that it is made of.
        self._rows: dict[int, tuple[int, int]] = {}
        for value in values:
            self.add(value)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, value: int) -> bool:
        """Add a string unless it is a product of the others, and return whether it was added."""
        rest, factors = self._reduced(value)
        if rest:
            self._rows[rest.bit_length()] = (rest, factors | 1 << len(self._rows))
        return bool(rest)

    def factors(self, value: int) -> int | None:
        """Return the set of added strings whose product this is, as bits; ``None`` if none is."""
        rest, factors = self._reduced(value)
        return None if rest else factors

    def canonical(self) -> list[int]:
        """Return generators that depend on the products alone: the reduced echelon form."""
        rows: list[int] = []
        for _, (row, _) in sorted(self._rows.items()):
            for lower in rows:
                row ^= lower * (row >> lower.bit_length() - 1 & 1)
            rows.append(row)
        return rows

    def _reduced(self, value: int) -> tuple[int, int]:
        factors = 0
        while value.bit_length() in self._rows:
            row, made_of = self._rows[value.bit_length()]
            value, factors = value ^ row, factors ^ made_of
        return value, factors


def commuting_z_strings(strings: Terms) -> list[int]:
    """Return generators of the Z strings that commute with all of these, the shortest first."""
    span, width = Span(row_integers(np.unique(strings.x, axis=0))), strings.num_qubits
    pivots = {row.bit_length() - 1: row for row in span.canonical()}
    generators = [
        sum([1 << free, *(1 << pivot for pivot, row in pivots.items() if row >> free & 1)])
        for free in range(width)
        if free not in pivots
    ]
    return _shortened(generators)


def first_anticommuting(strings: Terms, symmetries: Terms) -> tuple[int, int] | None:
    """Return the numbers of a string and a symmetry that do not commute, if there are any."""
    pairs = np.argwhere(anticommutes(strings, symmetries))
    return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) else None


def anticommutes(strings: Terms, symmetries: Terms) -> NDArray[np.bool_]:
    """Return, for each string and each symmetry, whether the two anticommute."""
    table = np.zeros((len(strings), len(symmetries)), dtype=np.bool_)
    for column, (x, z) in enumerate(zip(symmetries.x, symmetries.z, strict=True)):
        table[:, column] = parity(strings.x & z ^ strings.z & x)
    return table


def on_qubits(table: TermTable, qubits: Sequence[int]) -> TermTable:
    """Return a table on more qubits, in rising order, which include its own."""
    terms = table.terms
    if tuple(qubits) == table.qubits:
        return table
    x, z = np.zeros((2, len(terms), len(qubits)), dtype=np.bool_)
    columns = np.searchsorted(qubits, table.qubits)
    x[:, columns], z[:, columns] = (unpack(part, terms.num_qubits) for part in (terms.x, terms.z))
    wider = Terms(pack(x), pack(z), terms.coeffs, len(qubits))
    return TermTable(wider, tuple(qubits), table.num_qubits, table.entries)


def side_by_side(one: TermTable, other: TermTable) -> tuple[TermTable, TermTable]:
    """Return two tables on all the qubits that either has."""
    qubits = sorted({*one.qubits, *other.qubits})
    return on_qubits(one, qubits), on_qubits(other, qubits)


def signs_by_label(symmetries: TermTable) -> dict[str, int]:
    """Return each string's sign, by its label on the whole register."""
    terms = on_qubits(symmetries, range(symmetries.num_qubits)).terms
    return {terms.label(row): int(sign) for row, sign in enumerate(terms.coeffs)}


def _shortened(generators: list[int]) -> list[int]:
    """Return generators of the same group, none of which another one would make shorter."""
    is_changed = True
    while is_changed:
        is_changed = False
        for place, generator in enumerate(generators):
            products = (generator ^ other for other in generators if other != generator)
            shortest = min([generator, *products], key=int.bit_count)
            generators[place], is_changed = shortest, is_changed or shortest != generator
    return sorted(generators, key=int.bit_count)
