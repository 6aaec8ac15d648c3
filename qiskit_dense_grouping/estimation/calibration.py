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

from ..algebra.bits import Floats, Indices, Words, pack, unpack
from ..algebra.walsh import walsh_hadamard
from ..limits import MAX_FULL_READOUT_QUBITS
from .data import Outcomes, StringMeans
from .outcomes import string_means, weight_table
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
from .tasks import MIRROR, PROBE, Measurement, Task

Qubits = tuple[int, ...]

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


def means_of_strings(task: Task) -> Floats:
    """Return the raw mean of each of a finished task's strings, in each parameter set."""
    data, masks, width = task.data, task.measurement.masks, len(task.measurement.qubits)
    if isinstance(data, StringMeans):
        return data.arrays["evs"][:, : len(masks)] * task.signs
    assert isinstance(data, Outcomes)
    pairs = zip(data.outcomes, data.counts, strict=True)
    return np.array([string_means(masks, width, *pair) for pair in pairs]) * task.signs


@dataclass(frozen=True, eq=False)
class Calibration:
    """The results of calibration circuits, as plain arrays that are never written to.

    Attributes:
        full: Whether a key of ``readout`` holds all of a batch's measured qubits, or one qubit.
        readout: For each key, how often each prepared state was read as each outcome.
        mirrors: For each measurement's key, one row for each twirled copy of its mirror circuit:
            the shots, and then each string's mean.
        probes: The same for its probes, with each mean divided by what it is without noise, and NaN
            for the strings that a probe says nothing about. They take the place of its mirrors.
        unreadable: Qubits whose readout has been given up, and with it their strings.
    """

    full: bool = False
    readout: dict[Qubits, Floats] = field(default_factory=dict)
    mirrors: dict[str, Floats] = field(default_factory=dict)
    probes: dict[str, Floats] = field(default_factory=dict)
    unreadable: frozenset[int] = frozenset()

    @cached_property
    def tolerant(self) -> Calibration:
        """This calibration, giving up the qubits that cannot be corrected instead of raising."""
        tables = {} if self.full else self.readout
        ideal = {k: np.eye(2) for k, own in tables.items() if own.any(1).all() and is_hopeless(own)}
        return replace(
            self, readout=self.readout | ideal, unreadable=frozenset(k[0] for k in ideal)
        )

    def unreadable_strings(self, measurement: Measurement) -> NDArray[np.bool_]:
        """Return which of a measurement's strings act on a qubit that has been given up."""
        given_up = [qubit in self.unreadable for qubit in measurement.qubits]
        return np.asarray(unpack(measurement.masks, len(given_up))[:, given_up].any(axis=1))

    def with_tasks(self, tasks: Iterable[Task]) -> Calibration:
        """Return this calibration together with some finished calibration tasks."""
        readout = dict(self.readout)
        rows: dict[str, dict[str, list[Floats]]] = {MIRROR: {}, PROBE: {}}
        for task in tasks:
            assert task.data is not None
            if task.role in rows:
                means = means_of_strings(task)[0]
                if task.role == PROBE:
                    means = np.where(task.expected, means * task.expected, np.nan)
                row = np.append(task.data.shots or task.shots or 1, means)
                rows[task.role].setdefault(task.measurement.key, []).append(row)
                continue
            for key, counts in zip(
                self._keys(task.measurement.qubits), self._readings(task), strict=True
            ):
                table = readout.get(key, np.zeros((len(counts),) * 2)).copy()
                table[task.group] += counts
                readout[key] = table
        mirrors, probes = (
            known | {key: np.vstack([*known.get(key, ()), *new]) for key, new in rows[role].items()}
            for role, known in ((MIRROR, self.mirrors), (PROBE, self.probes))
        )
        return Calibration(self.full, readout, mirrors, probes)

    def merged(self, other: Calibration) -> Calibration:
        """Return, for each key, whichever of the two calibrations rests on more shots."""

        def better(own: dict[Any, Floats], new: dict[Any, Floats], shots: Any) -> dict[Any, Floats]:
            more = (k for k in new if k not in own or new[k][shots].sum() > own[k][shots].sum())
            return own | {key: new[key] for key in more}

        return Calibration(
            self.full,
            better(self.readout, other.readout, np.s_[:]),
            better(self.mirrors, other.mirrors, np.s_[:, 0]),
            better(self.probes, other.probes, np.s_[:, 0]),
        )

    def of_rotations(self, keys: Container[str]) -> Calibration:
        """Return the calibration of the readout, and of just these measurements."""
        mirrors, probes = (
            {k: v for k, v in own.items() if k in keys} for own in (self.mirrors, self.probes)
        )
        return Calibration(self.full, self.readout, mirrors, probes)

    def readout_shots(self, qubits: Qubits) -> float:
        """Return the fewest shots behind any prepared state of these qubits."""
        tables = [self.readout.get(key) for key in self._keys(qubits)]
        return min(0.0 if table is None else float(table.sum(axis=1).min()) for table in tables)

    def rotation_shots(self, measurement: Measurement, probed: bool) -> float:
        """Return the shots that a rotation's probes, or else its mirror circuit, have had."""
        rows = (self.probes if probed else self.mirrors).get(measurement.key)
        return 0.0 if rows is None else float(rows[:, 0].sum())

    def readout_circuits(self, qubits: Qubits) -> list[Measurement]:
        """Return the states to prepare and read: every one, or just all 0 and all 1."""
        states = range(1 << len(qubits)) if self.full else (0, -1)
        singles = pack(np.eye(len(qubits), dtype=np.bool_))
        return [
            Measurement(
                tuple(("x", (qubit,)) for k, qubit in enumerate(qubits) if state >> k & 1),
                qubits,
                singles,
            )
            for state in states
        ]

    def correct_outcomes(
        self, measurement: Measurement, weights: Floats, outcomes: Words, frequencies: Floats
    ) -> Corrected:
        """Return each outcome's value with readout errors undone, which needs no twirl."""
        correct = correct_fully if self.full else correct_each_qubit
        masks, qubits = measurement.masks, measurement.qubits
        return correct(masks, weights, qubits, outcomes, frequencies, self._tables(qubits))

    def factors(self, task: Task) -> Floats:
        """Return what a twirled task shrinks each string by; infinity where that is unusable."""
        if not task.corrects_rotation:
            factors = self._readout_factors(task)
            return np.where(factors >= LEAST_FACTOR, factors, np.inf)
        power, means, shots, _ = self._rotation(task.measurement)
        noise = np.maximum(1 - means**2, 0) / shots
        usable = means > _LEAST_SCORE * np.sqrt(noise)
        if usable.mean() > _MOSTLY:
            # A string that is low, but within chance of the others, is raised and kept.
            usable |= (means > 0) & (np.median(means) - means < _CHANCE * np.sqrt(noise))
            means = np.maximum(means, _LEAST_SCORE / np.sqrt(shots + _LEAST_SCORE**2))
        means = np.where(usable, means, 1)
        factors = means**power
        if power < 1:
            factors = factors * np.sqrt(np.maximum(self._readout_factors(task), 0))
        # One over a noisy mean is too large on average, by this much.
        factors = factors * (1 + power * (power + 1) / 2 * noise / means**2)
        return np.where(usable & (factors >= LEAST_FACTOR), factors, np.inf)

    def responses(self, task: Task, values: Floats) -> dict[Hashable, Floats]:
        """Return how the calibration's noise moves a sum of corrected ``values[..., string]``."""
        measurement = task.measurement
        qubits, found = measurement.qubits, dict[Hashable, Floats]()
        if task.corrects_rotation:
            power, means, shots, spread = self._rotation(measurement)
            values = power * values
            slopes = values / np.maximum(means, 1 / np.sqrt(shots))
            found["rotation", measurement.key] = slopes @ spread.T
            # An error flips about half of the strings that its circuit measures.
            moved = slopes / shots
            reach = np.abs(moved.sum(axis=-1)) * (power < 1) + 2 * np.linalg.norm(moved, axis=-1)
            events = imagined_shots(shots.max() * (1 - means.min()) / 2)
            found[UNSEEN, measurement.key] = (np.sqrt(events) * reach)[..., None]
            if power == 1:
                return found
        if not task.corrects_readout:
            return found
        tables = self._tables(qubits)
        if not self.full:
            slopes = values @ unpack(measurement.masks, len(qubits)) / contrasts(qubits, tables)
            return found | qubit_responses(np.stack([slopes] * 2, axis=-1), qubits, tables)
        shrunk = np.maximum(self._readout_factors(task), LEAST_FACTOR**2)
        by_error = weight_table(measurement.masks, values / shrunk, len(qubits)) / len(tables)
        slopes = by_error[..., _differences(len(tables))]
        usual = (slopes * tables).sum(axis=-1, keepdims=True) / tables.sum(axis=1, keepdims=True)
        return found | table_responses(usual - slopes, qubits, tables)

    def _rotation(self, measurement: Measurement) -> tuple[float, Floats, Floats, Floats]:
        """Return the power of its calibration's means that is in a rotation's factors.

        With it come each string's mean, its shots, and how far each circuit has moved it.
        """
        probed = measurement.key in self.probes
        rows = (self.probes if probed else self.mirrors)[measurement.key]
        told = ~np.isnan(rows[:, 1:])
        weights, found = rows[:, :1] * told, np.nan_to_num(rows[:, 1:])
        shots, copies = weights.sum(axis=0), told.sum(axis=0)
        means = (weights * found).sum(axis=0) / shots
        spread = (found - means) * weights / shots * np.sqrt(copies / np.maximum(copies - 1, 1))
        return 1.0 if probed else 0.5, means, shots, spread

    def _readout_factors(self, task: Task) -> Floats:
        masks, qubits = task.measurement.masks, task.measurement.qubits
        if not task.corrects_readout:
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

    def _readings(self, task: Task) -> list[Floats]:
        """Return, for each key, how often a readout task gave each outcome."""
        data, width = task.data, len(task.measurement.qubits)
        if isinstance(data, StringMeans):
            ones = (1 - np.clip(data.arrays["evs"][0, :width], -1, 1)) / 2
            return list((data.shots or task.shots or 1) * np.stack([1 - ones, ones], axis=1))
        assert isinstance(data, Outcomes)
        readings = data.outcomes[0][:, :1] if self.full else unpack(data.outcomes[0], width)
        size = 1 << width if self.full else 2
        columns = readings.T.astype(np.intp)
        return [np.bincount(read, data.counts[0], size).astype(np.float64) for read in columns]


def _differences(size: int) -> Indices:
    """Return, for each prepared state and outcome, the bits in which they differ."""
    return np.arange(size)[:, None] ^ np.arange(size)
