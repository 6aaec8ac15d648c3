"""What is known about the readout: how often each prepared state was read as each outcome."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...algebra.bits import Floats, Indices, Words, unpack
from ...algebra.walsh import walsh_hadamard
from ...limits import MAX_FULL_READOUT_QUBITS
from ..data import Outcomes, StringMeans
from ..diagonal import Diagonal, weight_table
from ..runs import Reading, Run
from ..setting import Setting
from .readout_weights import (
    Corrected,
    contrasts,
    correct_each_qubit,
    correct_fully,
    is_hopeless,
    qubit_responses,
    table_responses,
)

Qubits = tuple[int, ...]

LEAST_FACTOR = 0.05
"""A string that keeps less of its signal than this is not recovered."""


def check_full_width(qubits: Sequence[int]) -> None:
    """Refuse a full calibration of too many qubits."""
    if len(qubits) > MAX_FULL_READOUT_QUBITS:
        raise ValueError(
            f"readout_mitigation='full' on {len(qubits)} measured qubits needs 2^{len(qubits)} "
            f"circuits, and the limit is {MAX_FULL_READOUT_QUBITS} qubits. Use "
            "readout_mitigation=True, which needs two circuits."
        )


@dataclass(frozen=True, eq=False)
class Readout:
    """Counts from the readout's calibration, in arrays that are never written to.

    Attributes:
        full: Whether a key of ``tables`` holds all of a batch's measured qubits, or one qubit.
        tables: For each key, ``counts[prepared, read]``.
        unreadable: Qubits whose readout has been given up, and with it their strings.
        flips: The stated error of each qubit's X. The counts of a prepared 1 include it, and so
            overstate the readout's own, by enough to move a molecule's energy by a millihartree.
    """

    full: bool = False
    tables: dict[Qubits, Floats] = field(default_factory=dict)
    unreadable: frozenset[int] = frozenset()
    flips: Mapping[int, float] = field(default_factory=dict)

    def settings(self, qubits: Qubits) -> list[Setting]:
        """Return the states to prepare and read: every one, or just all 0 and all 1."""
        states = range(1 << len(qubits)) if self.full else (0, -1)
        return [
            Setting(tuple(("x", (q,)) for bit, q in enumerate(qubits) if state >> bit & 1), qubits)
            for state in states
        ]

    def with_readings(self, readings: Iterable[Reading]) -> Readout:
        """Return these counts together with those of some runs of :meth:`settings`."""
        tables = dict(self.tables)
        for run, weights in readings:
            for key, counts in zip(self._keys(run.setting.qubits), self._read(run), strict=True):
                tables[key] = tables.get(key, np.zeros((len(counts),) * 2)).copy()
                tables[key][weights.group] += counts
        return Readout(self.full, tables)

    def scaled(self, factor: float) -> Readout:
        """Return the counts as they would be if every error were so many times as likely."""
        if factor == 1:
            return self
        tables = {}
        for key, counts in self.tables.items():
            shots, right = counts.sum(axis=1), counts.diagonal()
            # No drift is taken to leave a state less than half of its right readings.
            most = (shots - right / 2) / np.maximum(shots - right, 1e-300)
            wrong = (counts - np.diag(right)) * np.clip(factor, 0, most)[:, None]
            tables[key] = wrong + np.diag(shots - wrong.sum(axis=1))
        return replace(self, tables=tables)

    def tolerant(self) -> Readout:
        """Return the same, giving up the qubits that cannot be corrected instead of raising."""
        tables = {} if self.full else self.tables
        hopeless = [
            key for key, one in tables.items() if one.any(axis=1).all() and is_hopeless(one)
        ]
        ideal = dict.fromkeys(hopeless, np.eye(2))
        unreadable = self.unreadable.union(*hopeless)
        return replace(self, tables=self.tables | ideal, unreadable=unreadable)

    def errors_beside(self, pooled: Readout) -> Floats:
        """Return a row for each key and state: its errors, and those that ``pooled`` expects."""
        rows = [np.zeros((0, 2))]
        for key, counts in self.tables.items():
            shots, every = counts.sum(axis=1), pooled.tables[key]
            rates = 1 - every.diagonal() / np.maximum(every.sum(axis=1), 1)
            rows.append(np.stack([shots - counts.diagonal(), shots * rates], axis=1))
        return np.vstack(rows)

    def shots(self, qubits: Qubits) -> float:
        """Return the fewest shots behind any prepared state of these qubits."""
        tables = [self.tables.get(key) for key in self._keys(qubits)]
        return min(0.0 if table is None else float(table.sum(axis=1).min()) for table in tables)

    def unreadable_terms(self, qubits: Qubits, terms: Diagonal) -> NDArray[np.bool_]:
        """Return which terms act on a qubit that has been given up."""
        return np.asarray(terms.acts_on()[:, [q in self.unreadable for q in qubits]].any(axis=1))

    def is_readable(self, qubits: Qubits, strings: Diagonal, kept: Floats) -> NDArray[np.bool_]:
        """Return which strings keep enough of their signal, if they keep this much."""
        return (kept > LEAST_FACTOR) & ~self.unreadable_terms(qubits, strings)

    def kept(self, qubits: Qubits, strings: Diagonal, ones: NDArray[np.bool_]) -> Floats:
        """Return the share of its signal that each string keeps in the state with these ones."""
        tables = self._tables(qubits)
        chances = tables / tables.sum(axis=-1, keepdims=True)
        if self.full:
            state = int(ones @ (1 << np.arange(len(qubits))))
            errors = chances[state, state ^ np.arange(len(chances))]
            return np.asarray(walsh_hadamard(errors)[strings.masks[:, 0]])
        right = chances[np.arange(len(qubits)), ones.astype(np.intp), ones.astype(np.intp)]
        return np.exp(strings.acts_on() @ np.log(np.maximum(2 * right - 1, 1e-9)))

    def correct_outcomes(
        self, qubits: Qubits, terms: Diagonal, coeffs: Floats, outcomes: Words, frequencies: Floats
    ) -> Corrected:
        """Return each outcome's value with readout errors undone, which needs no twirl."""
        arguments = (terms, coeffs, qubits, outcomes, frequencies, self._tables(qubits))
        if self.full:
            return correct_fully(*arguments)
        return correct_each_qubit(*arguments, self._failed_flips(qubits))

    def projector_gains(self, qubits: Qubits, terms: Diagonal) -> Floats | float:
        """Return about what an outcome inside each projector counts for, once corrected."""
        if self.full or terms.projected is None:
            return 1.0
        # Of a reading's two errors, one takes an outcome out of a projector.
        kept = (1 + contrasts(qubits, self._tables(qubits))) / 2
        return np.exp(-unpack(terms.projected, len(qubits)).astype(np.float64) @ np.log(kept))

    def factors(self, qubits: Qubits, masks: Words) -> Floats:
        """Return what the readout shrinks each Z string by, if qubits are flipped at random."""
        tables = self._tables(qubits)
        if not self.full:
            return np.exp(unpack(masks, len(qubits)) @ np.log(contrasts(qubits, tables)))
        chances = tables / tables.sum(axis=1, keepdims=True)
        errors = np.bincount(_differences(len(tables)).ravel(), chances.ravel()) / len(tables)
        return np.asarray(walsh_hadamard(errors)[masks[:, 0]])

    def responses(self, qubits: Qubits, masks: Words, values: Floats) -> dict[Hashable, Floats]:
        """Return how the noise of :meth:`factors` moves a sum of ``values[..., string]``."""
        tables = self._tables(qubits)
        if not self.full:
            slopes = values @ unpack(masks, len(qubits)) / contrasts(qubits, tables)
            return qubit_responses(np.stack([slopes] * 2, axis=-1), qubits, tables)
        shrunk = np.maximum(self.factors(qubits, masks), LEAST_FACTOR**2)
        by_error = weight_table(masks, values / shrunk, len(qubits)) / len(tables)
        slopes = by_error[..., _differences(len(tables))]
        usual = (slopes * tables).sum(axis=-1, keepdims=True) / tables.sum(axis=1, keepdims=True)
        return table_responses(usual - slopes, qubits, tables)

    def _keys(self, qubits: Qubits) -> list[Qubits]:
        return [qubits] if self.full else [(qubit,) for qubit in qubits]

    def _tables(self, qubits: Qubits) -> Floats:
        """Return the counts; of single qubits, without the errors in preparing 1."""
        if self.full:
            return self.tables[qubits]
        tables = np.stack([self.tables[qubit,] for qubit in qubits])
        if self.flips:
            tables[:, 1] += np.outer(self._failed_flips(qubits) * tables[:, 1].sum(axis=1), [-1, 1])
        return np.maximum(tables, 0)

    def _failed_flips(self, qubits: Qubits) -> Floats:
        """Return the chance that each qubit's X fails: as stated, or as often as 0 was read."""
        if not self.flips:
            return np.zeros(len(qubits))
        ones = np.array([self.tables[qubit,][1] for qubit in qubits])
        stated = [self.flips.get(qubit, 0.0) for qubit in qubits]
        return np.asarray(np.minimum(stated, ones[:, 0] / np.maximum(ones.sum(axis=1), 1)))

    def _read(self, run: Run) -> list[Floats]:
        """Return, for each key, how often a run gave each outcome."""
        data, width = run.data, len(run.setting.qubits)
        if isinstance(data, StringMeans):
            ones = (1 - np.clip(data.arrays["evs"][0, :width], -1, 1)) / 2
            return list(run.shots * np.stack([1 - ones, ones], axis=1))
        assert isinstance(data, Outcomes)
        readings = data.outcomes[0][:, :1] if self.full else unpack(data.outcomes[0], width)
        size = 1 << width if self.full else 2
        columns = readings.T.astype(np.intp)
        return [np.bincount(read, data.counts[0], size).astype(np.float64) for read in columns]


def _differences(size: int) -> Indices:
    """Return, for each prepared state and outcome, the bits in which they differ."""
    return np.arange(size)[:, None] ^ np.arange(size)
