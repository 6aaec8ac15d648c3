"""Several observables over one list of strings, before and after grouping."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .bits import Floats, Indices, pack, unpack
from .observables import Observable, check_size
from .terms import Terms, concatenate


@dataclass(frozen=True, eq=False)
class TermTable:
    """Observables that are measured together.

    Attributes:
        terms: Their distinct strings, on their joint support. One observable has its own
            coefficients here; for several it is each string's 2-norm over them.
        qubits: The register's qubit for each qubit of ``terms``.
        num_qubits: The width of the register.
        entries: For several observables, arrays (string, observable, coefficient), by string.
    """

    terms: Terms
    qubits: tuple[int, ...]
    num_qubits: int
    entries: tuple[Indices, Indices, Floats] | None = None

    @classmethod
    def of(cls, observables: Sequence[Observable]) -> TermTable:
        """Return the table of equally wide observables, without their offsets."""
        num_qubits = observables[0].num_qubits
        if len(observables) == 1:
            return cls(observables[0].terms, observables[0].qubits, num_qubits)
        sizes = [len(observable.terms) for observable in observables]
        check_size(sum(sizes))
        qubits = tuple(sorted({q for observable in observables for q in observable.qubits}))
        joined = concatenate([_widened(observable, qubits) for observable in observables])
        first, strings = joined.distinct()
        norms = np.zeros(len(first))
        np.hypot.at(norms, strings, joined.coeffs)
        order = np.argsort(strings, kind="stable")
        owners = np.repeat(np.arange(len(sizes)), sizes)
        terms = Terms(joined.x[first], joined.z[first], norms, len(qubits))
        return cls(terms, qubits, num_qubits, (strings[order], owners[order], joined.coeffs[order]))


def _widened(observable: Observable, qubits: tuple[int, ...]) -> Terms:
    terms = observable.terms
    if observable.qubits == qubits:
        return terms
    columns = np.searchsorted(qubits, observable.qubits)
    x, z = np.zeros((2, len(terms), len(qubits)), dtype=np.bool_)
    x[:, columns] = unpack(terms.x, terms.num_qubits)
    z[:, columns] = unpack(terms.z, terms.num_qubits)
    return Terms(pack(x), pack(z), terms.coeffs, len(qubits))


@dataclass(frozen=True, eq=False)
class Parts:
    """The observables of a table, cut up by group.

    A *part* is what one observable has in one group. Parts are ordered by group.

    Attributes:
        group: Each part's group.
        observable: Each part's observable.
        bounds: Part k owns the entries from ``bounds[k]`` to ``bounds[k + 1]``.
        term: Each entry's place among the grouped terms.
        coeffs: Each entry's coefficient.
    """

    group: Indices
    observable: Indices
    bounds: Indices
    term: Indices
    coeffs: Floats

    def of_groups(self, start: int, stop: int) -> slice:
        """Return the parts of a run of groups."""
        first, last = np.searchsorted(self.group, [start, stop]).tolist()
        return slice(first, last)

    def entries(self, parts: slice) -> tuple[slice, Indices]:
        """Return the entries of a run of parts, and each one's part counted from the first."""
        bounds = self.bounds[parts.start : parts.stop + 1]
        return slice(bounds[0], bounds[-1]), np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))

    @cached_property
    def squared_norms(self) -> Floats:
        """Each part's sum of squared coefficients: its variance in a maximally mixed state."""
        return np.add.reduceat(self.coeffs**2, self.bounds[:-1])


@dataclass(frozen=True, eq=False)
class GroupedTable:
    """A table's terms, sorted into groups.

    Attributes:
        table: What was grouped.
        terms: Group g is ``terms[bounds[g]:bounds[g + 1]]``.
        bounds: One more than there are groups.
        source: Each term's string in the table, or -1 for one that cancels between groups.
        weights: For several observables that are each split in their own way, every term's
            weight in each, of shape (terms, observables). Without it, all are split like
            ``terms.coeffs``.
    """

    table: TermTable
    terms: Terms
    bounds: Indices
    source: Indices
    weights: Floats | None = None

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, group: int) -> Terms:
        return self.terms[self.bounds[group] : self.bounds[group + 1]]

    @cached_property
    def parts(self) -> Parts:
        """Each observable's share of each group."""
        if self.weights is not None:
            term, owners = np.nonzero(self.weights)
            return self._parts(term, owners, self.weights[term, owners])
        if self.table.entries is None:
            groups = np.arange(len(self))
            every = np.arange(len(self.terms))
            return Parts(groups, np.zeros_like(groups), self.bounds, every, self.terms.coeffs)
        strings, owners, coeffs = self.table.entries
        starts = np.searchsorted(strings, self.source)
        counts = np.searchsorted(strings, self.source, side="right") - starts
        term = np.repeat(np.arange(len(self.terms)), counts)
        entry = np.arange(len(term)) + (starts + counts - np.cumsum(counts))[term]
        # A string that a strategy split over groups is split alike in every observable.
        share = self.terms.coeffs[term] / self.table.terms.coeffs[strings[entry]]
        return self._parts(term, owners[entry], share * coeffs[entry])

    def _parts(self, term: Indices, owners: Indices, coeffs: Floats) -> Parts:
        group = np.repeat(np.arange(len(self)), np.diff(self.bounds))[term]
        keys = group * (owners.max() + 1) + owners
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        leaders = order[firsts]
        bounds = np.append(firsts, len(order))
        return Parts(group[leaders], owners[leaders], bounds, term[order], coeffs[order])

    def sum_by_group(self, values: Floats) -> Floats:
        """Add up one value for each part into one for each group."""
        return np.asarray(np.bincount(self.parts.group, values, len(self)), dtype=np.float64)
