"""New weights for the runs of a batch, by which they estimate other observables.

Each term is the mean over all circuits that read it. A circuit counts by its shots and by the
square of what noise leaves of the term there. Neither depends on its outcomes, so the value is
unbiased. But a pilot's outcomes chose the later shots, so it counts only for what nothing else
reads.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, distinct_rows, unpack
from ..algebra.observables import Observable
from ..algebra.projectors import AXIS, Letters, can_expand, label_of
from ..algebra.table import TermTable
from ..cache import BoundedCache, digest
from ..estimation.diagonal import Diagonal
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import Reading
from ..plan.projectors import ProjectorTable
from .coverage import Match, Source, string_columns

# The circuits' matches are kept for about this many strings.
_STRINGS_KEPT = 1 << 22


@dataclass(frozen=True, eq=False)
class _Use:
    """How one source is read for a list of terms.

    Attributes:
        terms: Those that it was planned for, followed by the new ones.
        numbers: The listed terms that it reads.
        columns: The place of each of them in ``terms``.
        shares: The part of each that it carries, with the sign that the term has there.
    """

    terms: Diagonal
    numbers: Indices
    columns: Indices
    shares: Floats


@dataclass(frozen=True, eq=False)
class _Uses:
    """Each source's use, and which terms any of them reads."""

    by_source: list[_Use]
    is_read: NDArray[np.bool_]


class Questions:
    """Puts observables to the circuits of one batch.

    Args:
        sources: Those circuits.
        noise: What corrects them.
        moved_qubits: Where the pub's qubits are in them, unless they stayed where they were.
    """

    def __init__(
        self, sources: list[Source], noise: NoiseModel, moved_qubits: dict[int, int] | None
    ) -> None:
        self.sources, self._noise, self._moved_qubits = sources, noise, moved_qubits
        self._known: BoundedCache[_Uses] = BoundedCache(_STRINGS_KEPT)

    def unread_term(self, observable: Observable) -> str | None:
        """Return the label of a term that no circuit reads, if the observable has one."""
        readable = self._readable([observable])
        table, projectors = TermTable.of(readable), ProjectorTable.of(readable)
        unread = np.flatnonzero(~self._uses(table, projectors).is_read)
        if not len(unread):
            return None
        if (term := unread[0] - len(table.terms)) >= 0:
            assert projectors is not None
            return label_of(projectors.letters[term], projectors.qubits, table.num_qubits)
        string = table.terms[unread[:1]]
        x, z = (unpack(part, string.num_qubits)[0] for part in (string.x, string.z))
        return _term_with(observable, (2 * x + z).astype(np.uint8), table.qubits)

    def readings(
        self, observables: Sequence[Observable], planned: dict[int, tuple[int, float]]
    ) -> tuple[list[Reading], Floats, NoiseModel] | None:
        """Return the runs with weights for some observables, their offsets and their calibration.

        Args:
            observables: What is asked. If any term is not read, the answer is ``None``.
            planned: For those that are to keep their planned weights: their number in the batch,
                and what they were scaled by there.
        """
        observables = self._readable(observables)
        table, projectors = TermTable.of(observables), ProjectorTable.of(observables)
        uses = self._uses(table, projectors)
        if not uses.is_read.all():
            return None
        terms, owners, coeffs = _entries(table, projectors)
        bounds = np.searchsorted(terms, np.arange(len(uses.is_read) + 1))
        readings = []
        for group, (source, use) in enumerate(zip(self.sources, uses.by_source, strict=True)):
            counts = np.diff(bounds)[use.numbers]
            which = np.repeat(np.arange(len(counts)), counts)
            entries = np.arange(len(which)) + (bounds[use.numbers + 1] - np.cumsum(counts))[which]
            rows = np.zeros((len(observables), len(use.terms)))
            rows[owners[entries], use.columns[which]] = coeffs[entries] * use.shares[which]
            before = source.readings[0].weights
            for row, (number, scale) in planned.items():
                rows[row] = 0
                if not source.steers:
                    kept = before.coeffs[before.observables == number].sum(axis=0)
                    rows[row, : len(before.terms)] = kept / scale
            if len(having := np.flatnonzero(rows.any(axis=1))):
                new = {"terms": use.terms, "observables": having, "coeffs": rows[having]}
                readings += [
                    Reading(run, replace(weights, group=group, **new))  # type: ignore[arg-type]
                    for run, weights in source.readings
                ]
        return readings, np.array([one.offset for one in observables]), self._noise

    def _readable(self, observables: Sequence[Observable]) -> list[Observable]:
        """Return the observables, in strings where no circuit reads a projector of theirs whole."""
        return [
            one.expanded() if one.projectors and self._must_expand(one) else one
            for one in observables
        ]

    def _must_expand(self, observable: Observable) -> bool:
        projectors = observable.projectors
        assert projectors is not None
        is_read, qubits = np.zeros(len(projectors), dtype=np.bool_), self._placed(projectors.qubits)
        for source in self.sources:
            is_read[source.match_projectors(projectors.letters, qubits).numbers] = True
        return not is_read.all() and can_expand(projectors.letters)

    def _placed(self, qubits: Sequence[int]) -> list[int]:
        """Return where some of the pub's qubits ran. One that was taken out gets a place apart."""
        moved = self._moved_qubits
        return list(qubits) if moved is None else [moved.get(qubit, -1 - qubit) for qubit in qubits]

    def _uses(self, table: TermTable, projectors: ProjectorTable | None) -> _Uses:
        more = (projectors.letters, projectors.qubits) if projectors else ()
        key = digest(table.terms.x, table.terms.z, table.qubits, *more)
        return self._known.fetch(key, lambda: self._find_uses(table, projectors), len(table.terms))

    def _find_uses(self, table: TermTable, projectors: ProjectorTable | None) -> _Uses:
        num_strings = len(table.terms)
        count = num_strings + (len(projectors.letters) if projectors else 0)
        x, z = string_columns(table.terms, self._placed(table.qubits))
        uses, worths = [], []
        for source in self.sources:
            matches = [source.match_strings(x, z, num_strings)]
            if projectors is not None:
                whole = source.match_projectors(projectors.letters, self._placed(projectors.qubits))
                matches.append(whole._replace(numbers=whole.numbers + num_strings))
            use, (run, weights) = _use_of(source, matches), source.readings[0]
            worth = np.full(len(use.numbers), float(source.first_shots))
            if weights.corrects_rotation and len(use.numbers):
                factors = self._noise.factors(run, replace(weights, terms=use.terms))
                worth *= np.where(np.isinf(factors), 0, factors**2)[use.columns]
            uses.append(use)
            worths.append(worth)
        # A term goes to the best rank that reads it: main shots, a pilot's, or shots that lost it.
        ranks = [
            np.where(w > 0, int(s.steers), 2) for s, w in zip(self.sources, worths, strict=True)
        ]
        best, totals = np.full(count, 3), np.zeros(count)
        for use, rank in zip(uses, ranks, strict=True):
            best[use.numbers] = np.minimum(best[use.numbers], rank)
        for use, rank, worth in zip(uses, ranks, worths, strict=True):
            worth[:] = np.where(worth > 0, worth, 1) * (rank == best[use.numbers])
            totals[use.numbers] += worth
        shared = [
            replace(use, shares=use.shares * worth / totals[use.numbers])
            for use, worth in zip(uses, worths, strict=True)
        ]
        return _Uses(shared, best < 3)


def _term_with(observable: Observable, string: Letters, qubits: Sequence[int]) -> str:
    """Return the label of a projector term that expands to a string, or else the string's own."""
    if observable.projectors is not None:
        support = observable.support
        letters = observable.projectors.on_qubits(support)
        wanted = np.zeros(len(support), dtype=np.uint8)
        wanted[np.searchsorted(support, qubits)] = string
        fits = (letters & AXIS == wanted) | ((letters > AXIS) & (wanted == 0))
        if len(terms := np.flatnonzero(fits.all(axis=1))):
            return label_of(letters[terms[0]], support, observable.num_qubits)
    return label_of(string, qubits, observable.num_qubits)


def _use_of(source: Source, matches: list[Match]) -> _Use:
    """Return how a source reads its matches, as if it were the only one to."""
    planned = source.readings[0].weights.terms
    rows = np.vstack([planned.rows(), *(match.terms.rows() for match in matches)])
    first, columns = distinct_rows(rows)
    terms = planned if len(first) == len(planned) else Diagonal.of_rows(rows[first], planned.width)
    numbers = np.concatenate([match.numbers for match in matches])
    signs = np.concatenate([match.signs for match in matches])
    return _Use(terms, numbers, columns[len(planned) :], signs)


def _entries(
    table: TermTable, projectors: ProjectorTable | None
) -> tuple[Indices, Indices, Floats]:
    """Return arrays (term, observable, coefficient), by term. The projector terms come last."""
    count = len(table.terms)
    entries = table.entries or (
        np.arange(count),
        np.zeros(count, dtype=np.intp),
        table.terms.coeffs,
    )
    if projectors is None:
        return entries
    terms, owners, coeffs = (part[np.argsort(projectors.entries[0])] for part in projectors.entries)
    return (
        np.append(entries[0], terms + count),
        np.append(entries[1], owners),
        np.append(entries[2], coeffs),
    )
