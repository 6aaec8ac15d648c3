"""Readout calibrations: the circuits that make them, and keeping them between calls."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..algebra.bits import Floats, Words, unpack
from ..estimation.readout import Corrected, correct_each_qubit, correct_fully
from ..limits import MAX_FULL_READOUT_QUBITS
from .tasks import Measurement

Qubits = tuple[int, ...]


def check_readout_option(option: object) -> None:
    """Refuse an unknown ``readout_mitigation``."""
    if not isinstance(option, bool | np.bool_) and not (
        isinstance(option, str) and option == "full"
    ):
        raise ValueError(f"readout_mitigation={option!r} is unknown. Choose False, True or 'full'.")


def joint_qubits(measurements: Iterable[Measurement]) -> Qubits:
    """Return all the qubits that some of these measurements read."""
    return tuple(sorted({qubit for one in measurements for qubit in one.qubits}))


def check_full_width(qubits: Sequence[int]) -> None:
    """Refuse a full calibration of too many qubits."""
    if len(qubits) > MAX_FULL_READOUT_QUBITS:
        raise ValueError(
            f"readout_mitigation='full' on {len(qubits)} measured qubits needs 2^{len(qubits)} "
            f"circuits, and the limit is {MAX_FULL_READOUT_QUBITS} qubits. Use "
            "readout_mitigation=True, which needs two circuits."
        )


@dataclass(eq=False)
class Calibration:
    """How often each prepared state was read as each outcome.

    Attributes:
        full: Whether a key holds all of a batch's measured qubits, or one qubit.
        counts: For each key, a table [prepared, read]. Tables are replaced, never written to.
    """

    full: bool
    counts: dict[Qubits, Floats] = field(default_factory=dict)

    def copy(self) -> Calibration:
        """Return a calibration that starts from this one and goes its own way."""
        return Calibration(self.full, dict(self.counts))

    def keys_for(self, qubits: Qubits) -> list[Qubits]:
        """Return the keys that correct these qubits."""
        return [qubits] if self.full else [(qubit,) for qubit in qubits]

    def shots(self, qubits: Qubits) -> float:
        """Return the fewest shots behind any prepared state of these qubits."""
        tables = [self.counts.get(key) for key in self.keys_for(qubits)]
        return min(0.0 if table is None else float(table.sum(axis=1).min()) for table in tables)

    def circuits(self, qubits: Qubits) -> list[Measurement]:
        """Return the states to prepare and read: every one, or just all 0 and all 1."""
        states = range(1 << len(qubits)) if self.full else (0, -1)
        return [
            Measurement(
                np.zeros(0, dtype=np.intp),
                tuple(("x", (qubit,)) for k, qubit in enumerate(qubits) if state >> k & 1),
                qubits,
            )
            for state in states
        ]

    def add(self, qubits: Qubits, prepared: int, outcomes: Words, counts: Floats) -> None:
        """Take in the outcomes of ``circuits(qubits)[prepared]``."""
        readings = outcomes[:, :1] if self.full else unpack(outcomes, len(qubits))
        for key, read in zip(self.keys_for(qubits), readings.T.astype(np.intp), strict=True):
            size = 1 << len(key)
            table = self.counts.get(key, np.zeros((size, size))).copy()
            table[prepared] += np.bincount(read, counts, size)
            self.counts[key] = table

    def adopt(self, other: Calibration) -> None:
        """Take over each of another's tables that rests on more shots than this one's."""
        for key, table in other.counts.items():
            if key not in self.counts or table.sum() > self.counts[key].sum():
                self.counts[key] = table

    def corrected(
        self, measurement: Measurement, outcomes: Words, frequencies: Floats
    ) -> Corrected:
        """Return the corrected value of each outcome, and the responses to calibration noise."""
        tables = [self.counts[key] for key in self.keys_for(measurement.qubits)]
        correct = correct_fully if self.full else correct_each_qubit
        counts = tables[0] if self.full else np.stack(tables)
        masks, coeffs = measurement.masks, measurement.coeffs
        return correct(masks, coeffs, measurement.qubits, outcomes, frequencies, counts)
