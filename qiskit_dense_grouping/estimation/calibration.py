"""What calibration circuits have shown about a device, and the factors that follow from it.

A twirled circuit shrinks a string P by f[P] r[P], for its rotation and its readout. The rotation's
mirror circuit gives M[P] = f[P]^2 r[P], and reading known states gives r[P]. So the factor to
divide by is sqrt(M[P] r[P]). A probe gives f[P] r[P] at once.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra.bits import Floats, Indices, Words, unpack
from ..algebra.walsh import walsh_hadamard
from ..cache import digest
from ..limits import MAX_FULL_READOUT_QUBITS
from ..synthesis.gates import Rotation
from .data import Outcomes, StringMeans
from .diagonal import Diagonal, weight_table
from .rare import UNSEEN, imagined_shots
from .readout import (
    Corrected,
    contrasts,
    correct_each_qubit,
    correct_fully,
    is_hopeless,
    qubit_responses,
    table_responses,
)
from .runs import MIRROR, PROBE, Reading, Run
from .setting import Setting, ideal_values
from .weights import Weights

Qubits = tuple[int, ...]

Copies = list[tuple[Rotation, Words, Floats]]
"""For each twirled copy of a calibration circuit: its gates, its outcomes and their counts."""

LEAST_FACTOR = 0.05
"""A string that keeps less of its signal than this is not recovered."""

# Nor is one whose mirror circuit gave a mean within this many standard errors of zero.
_LEAST_SCORE = 2.5
# Unless this share of its group is clear of that, and it is within that many errors of them.
_MOSTLY, _CHANCE = 0.8, 4


def check_full_width(qubits: Sequence[int]) -> None:
    """Refuse a full calibration of too many qubits."""
    if len(qubits) > MAX_FULL_READOUT_QUBITS:
        raise ValueError(
            f"readout_mitigation='full' on {len(qubits)} measured qubits needs 2^{len(qubits)} "
            f"circuits, and the limit is {MAX_FULL_READOUT_QUBITS} qubits. Use "
            "readout_mitigation=True, which needs two circuits."
        )


def calibration_key(setting: Setting, masks: Words) -> str:
    """Return the digest under which the calibration of a rotation's Z strings is kept."""
    gates = [(name, list(map(int, qubits))) for name, qubits in setting.rotation]
    return digest(gates, list(map(int, setting.qubits)), masks)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The results of calibration circuits, as plain arrays that are never written to.

    Attributes:
        full: Whether a key of ``readout`` holds all of a batch's measured qubits, or one qubit.
        readout: For each key, how often each prepared state was read as each outcome.
        mirrors: For each :func:`calibration_key`, a row for each twirled copy of its mirror:
            the shots, and then each string's mean.
        probes: The same for its probes, with each mean divided by what it is without noise, and NaN
            for the strings that a probe says nothing about. They take the place of its mirrors.
        outcomes: Where there were any, the outcomes behind each key's rows. They give
            the factors of strings that were not asked for at the time.
        unreadable: Qubits whose readout has been given up, and with it their strings.
    """

    full: bool = False
    readout: dict[Qubits, Floats] = field(default_factory=dict)
    mirrors: dict[str, Floats] = field(default_factory=dict)
    probes: dict[str, Floats] = field(default_factory=dict)
    outcomes: dict[str, Copies] = field(default_factory=dict)
    unreadable: frozenset[int] = frozenset()

    @cached_property
    def tolerant(self) -> Calibration:
        """This calibration, giving up the qubits that cannot be corrected instead of raising."""
        tables = {} if self.full else self.readout
        ideal = {
            key: np.eye(2)
            for key, counts in tables.items()
            if counts.any(1).all() and is_hopeless(counts)
        }
        return replace(
            self, readout=self.readout | ideal, unreadable=frozenset(k[0] for k in ideal)
        )

    def unreadable_terms(self, setting: Setting, terms: Diagonal) -> NDArray[np.bool_]:
        """Return which of a setting's terms act on a qubit that has been given up."""
        given_up = [qubit in self.unreadable for qubit in setting.qubits]
        return np.asarray(terms.acts_on()[:, given_up].any(axis=1))

    def with_readings(self, readings: Iterable[Reading]) -> Calibration:
        """Return this calibration together with some more runs of calibration circuits."""
        readout, outcomes = dict(self.readout), dict(self.outcomes)
        rows: dict[str, dict[str, list[Floats]]] = {MIRROR: {}, PROBE: {}}
        for run, weights in readings:
            setting, strings = run.setting, weights.terms
            if run.purpose not in rows:
                for qubits, counts in zip(self._keys(setting.qubits), self._read(run), strict=True):
                    table = readout.get(qubits, np.zeros((len(counts),) * 2)).copy()
                    table[weights.group] += counts
                    readout[qubits] = table
                continue
            key, means = calibration_key(setting, strings.masks), run.string_means(strings)[0]
            if run.purpose == PROBE:
                gates = setting.preparation + setting.rotation
                means = _over_ideal(means, ideal_values(gates, setting.qubits, strings.masks))
            rows[run.purpose].setdefault(key, []).append(np.append(run.shots, means))
            if run.purpose == PROBE and key not in self.probes and len(rows[PROBE][key]) == 1:
                outcomes.pop(key, None)
            if isinstance(run.data, Outcomes):
                copy = (setting.gates, run.data.outcomes[0], run.data.counts[0])
                outcomes[key] = [*outcomes.get(key, ()), copy]
        mirrors, probes = (
            known | {key: np.vstack([*known.get(key, ()), *new]) for key, new in rows[kind].items()}
            for kind, known in ((MIRROR, self.mirrors), (PROBE, self.probes))
        )
        return Calibration(self.full, readout, mirrors, probes, outcomes)

    def merged(self, other: Calibration) -> Calibration:
        """Return, for each key, whichever of the two calibrations rests on more shots."""

        def better(old: dict[Any, Floats], new: dict[Any, Floats], shots: Any) -> dict[Any, Floats]:
            more = (k for k in new if k not in old or new[k][shots].sum() > old[k][shots].sum())
            return old | {key: new[key] for key in more}

        mirrors = better(self.mirrors, other.mirrors, np.s_[:, 0])
        probes = better(self.probes, other.probes, np.s_[:, 0])
        in_use, theirs = mirrors | probes, other.mirrors | other.probes
        outcomes = {key: rows for key, rows in other.outcomes.items() if in_use[key] is theirs[key]}
        readout = better(self.readout, other.readout, np.s_[:])
        return Calibration(self.full, readout, mirrors, probes, self.outcomes | outcomes)

    def of_rotations(self, keys: Container[str]) -> Calibration:
        """Return the calibration of the readout, and of just the rotations with these keys."""

        def kept(table: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in table.items() if key in keys}

        return replace(
            self, mirrors=kept(self.mirrors), probes=kept(self.probes), outcomes=kept(self.outcomes)
        )

    def rows_for(self, setting: Setting, calibrated: Words, wanted: Words) -> Floats | None:
        """Return the rows that the calibration of some Z strings has for others of its rotation.

        Where its outcomes were not kept, there are none.
        """
        copies = self.outcomes.get(calibration_key(setting, calibrated))
        if not copies:
            return None
        strings, rows = Diagonal(wanted, len(setting.qubits)), []
        for gates, outcomes, counts in copies:
            ideal = ideal_values(gates, setting.qubits, wanted)
            rows.append([counts.sum(), *_over_ideal(strings.means(outcomes, counts), ideal)])
        return np.array(rows)

    def extended(self, setting: Setting, calibrated: Words, wanted: Words) -> Calibration:
        """Return this calibration with the rows of :meth:`rows_for` entered."""
        rows = self.rows_for(setting, calibrated, wanted)
        assert rows is not None
        name = "probes" if calibration_key(setting, calibrated) in self.probes else "mirrors"
        return replace(
            self, **{name: getattr(self, name) | {calibration_key(setting, wanted): rows}}
        )

    def readout_shots(self, qubits: Qubits) -> float:
        """Return the fewest shots behind any prepared state of these qubits."""
        tables = [self.readout.get(key) for key in self._keys(qubits)]
        return min(0.0 if table is None else float(table.sum(axis=1).min()) for table in tables)

    def rotation_shots(self, key: str, probed: bool) -> float:
        """Return the shots that a rotation's probes, or else its mirror circuit, have had."""
        rows = (self.probes if probed else self.mirrors).get(key)
        return 0.0 if rows is None else float(rows[:, 0].sum())

    def readout_settings(self, qubits: Qubits) -> list[Setting]:
        """Return the states to prepare and read: every one, or just all 0 and all 1."""
        states = range(1 << len(qubits)) if self.full else (0, -1)
        return [
            Setting(tuple(("x", (q,)) for bit, q in enumerate(qubits) if state >> bit & 1), qubits)
            for state in states
        ]

    def correct_outcomes(
        self, qubits: Qubits, terms: Diagonal, coeffs: Floats, outcomes: Words, frequencies: Floats
    ) -> Corrected:
        """Return each outcome's value with readout errors undone, which needs no twirl."""
        correct = correct_fully if self.full else correct_each_qubit
        return correct(terms, coeffs, qubits, outcomes, frequencies, self._tables(qubits))

    def projector_gains(self, qubits: Qubits, terms: Diagonal) -> Floats | float:
        """Return about what an outcome inside each projector counts for, once corrected."""
        if self.full or terms.projected is None:
            return 1.0
        # Of a reading's two errors, one takes an outcome out of a projector.
        kept = (1 + contrasts(qubits, self._tables(qubits))) / 2
        return np.exp(-unpack(terms.projected, len(qubits)).astype(np.float64) @ np.log(kept))

    def factors(self, setting: Setting, weights: Weights) -> Floats:
        """Return what a twirled circuit shrinks each string by; infinity where that is unusable."""
        read = self._readout_factors(setting, weights)
        if not weights.corrects_rotation:
            return np.where(read >= LEAST_FACTOR, read, np.inf)
        power, means, shots, _ = self._rotation(calibration_key(setting, weights.terms.masks))
        noise = np.maximum(1 - means**2, 0) / shots
        usable = means > _LEAST_SCORE * np.sqrt(noise)
        if usable.mean() > _MOSTLY:
            # A string that is low, but within chance of the others, is raised and kept.
            usable |= (means > 0) & (np.median(means) - means < _CHANCE * np.sqrt(noise))
            means = np.maximum(means, _LEAST_SCORE / np.sqrt(shots + _LEAST_SCORE**2))
        means = np.where(usable, means, 1)
        factors = means**power
        if power < 1:
            factors = factors * np.sqrt(np.maximum(read, 0))
        # One over a noisy mean is too large on average, by this much.
        factors = factors * (1 + power * (power + 1) / 2 * noise / means**2)
        return np.where(usable & (factors >= LEAST_FACTOR), factors, np.inf)

    def responses(
        self, setting: Setting, weights: Weights, values: Floats
    ) -> dict[Hashable, Floats]:
        """Return how the calibration's noise moves a sum of corrected ``values[..., string]``."""
        qubits, masks, responses = setting.qubits, weights.terms.masks, dict[Hashable, Floats]()
        if weights.corrects_rotation:
            key = calibration_key(setting, masks)
            power, means, shots, spread = self._rotation(key)
            values = power * values
            slopes = values / np.maximum(means, 1 / np.sqrt(shots))
            responses["rotation", key] = slopes @ spread.T
            # An error flips about half of the strings that its circuit measures.
            moved = slopes / shots
            reach = np.abs(moved.sum(axis=-1)) * (power < 1) + 2 * np.linalg.norm(moved, axis=-1)
            events = imagined_shots(shots.max() * (1 - means.min()) / 2)
            responses[UNSEEN, key] = (np.sqrt(events) * reach)[..., None]
            if power == 1:
                return responses
        if not weights.corrects_readout:
            return responses
        tables = self._tables(qubits)
        if not self.full:
            slopes = values @ unpack(masks, len(qubits)) / contrasts(qubits, tables)
            return responses | qubit_responses(np.stack([slopes] * 2, axis=-1), qubits, tables)
        shrunk = np.maximum(self._readout_factors(setting, weights), LEAST_FACTOR**2)
        by_error = weight_table(masks, values / shrunk, len(qubits)) / len(tables)
        slopes = by_error[..., _differences(len(tables))]
        usual = (slopes * tables).sum(axis=-1, keepdims=True) / tables.sum(axis=1, keepdims=True)
        return responses | table_responses(usual - slopes, qubits, tables)

    def _rotation(self, key: str) -> tuple[float, Floats, Floats, Floats]:
        """Return the power of its calibration's means that is in a rotation's factors.

        With it come each string's mean, its shots, and how far each circuit has moved it.
        """
        probed = key in self.probes
        rows = (self.probes if probed else self.mirrors)[key]
        is_told = ~np.isnan(rows[:, 1:])
        weights, by_copy = rows[:, :1] * is_told, np.nan_to_num(rows[:, 1:])
        shots, copies = weights.sum(axis=0), is_told.sum(axis=0)
        means = (weights * by_copy).sum(axis=0) / shots
        spread = (by_copy - means) * weights / shots * np.sqrt(copies / np.maximum(copies - 1, 1))
        return 1.0 if probed else 0.5, means, shots, spread

    def _readout_factors(self, setting: Setting, weights: Weights) -> Floats:
        masks, qubits = weights.terms.masks, setting.qubits
        if not weights.corrects_readout:
            return np.ones(len(masks))
        tables = self._tables(qubits)
        if not self.full:
            return np.exp(unpack(masks, len(qubits)) @ np.log(contrasts(qubits, tables)))
        chances = tables / tables.sum(axis=1, keepdims=True)
        errors = np.bincount(_differences(len(tables)).ravel(), chances.ravel()) / len(tables)
        return np.asarray(walsh_hadamard(errors)[masks[:, 0]])

    def _keys(self, qubits: Qubits) -> list[Qubits]:
        return [qubits] if self.full else [(qubit,) for qubit in qubits]

    def _tables(self, qubits: Qubits) -> Floats:
        tables = [self.readout[key] for key in self._keys(qubits)]
        return tables[0] if self.full else np.stack(tables)

    def _read(self, run: Run) -> list[Floats]:
        """Return, for each key, how often a run that calibrates the readout gave each outcome."""
        data, width = run.data, len(run.setting.qubits)
        if isinstance(data, StringMeans):
            ones = (1 - np.clip(data.arrays["evs"][0, :width], -1, 1)) / 2
            return list(run.shots * np.stack([1 - ones, ones], axis=1))
        assert isinstance(data, Outcomes)
        readings = data.outcomes[0][:, :1] if self.full else unpack(data.outcomes[0], width)
        size = 1 << width if self.full else 2
        columns = readings.T.astype(np.intp)
        return [np.bincount(read, data.counts[0], size).astype(np.float64) for read in columns]


def _over_ideal(means: Floats, ideal: Floats) -> Floats:
    """Return means over what they are without noise, and NaN for those that are then 0."""
    return np.where(ideal, means * ideal, np.nan)


def _differences(size: int) -> Indices:
    """Return, for each prepared state and outcome, the bits in which they differ."""
    return np.arange(size)[:, None] ^ np.arange(size)
