"""Which of a batch's circuits can be read for which terms, whether or not they were asked for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra import gf2
from ..algebra.bits import Floats, Indices, Words, flags, pack, row_keys, unpack
from ..algebra.projectors import AXIS, Letters
from ..algebra.terms import Terms
from ..estimation.data import Outcomes, StringMeans
from ..estimation.diagonal import Diagonal
from ..estimation.group_reading import by_group
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import HISTOGRAM, PILOT, Reading
from ..estimation.setting import Setting
from ..plan.projectors import read_in_product_basis
from ..synthesis.gates import bit_columns, conjugate, inverse
from .ledger import Results


class Match(NamedTuple):
    """The terms that one circuit reads: their numbers, their form there, and their signs."""

    numbers: Indices
    terms: Diagonal
    signs: Floats


@dataclass(frozen=True, eq=False)
class Source:
    """The runs of one rotation: its twirled copies, repeats and rounds.

    Attributes:
        readings: The runs, with the weights that were planned for them.
        noise: What corrects them.
        steers: Whether these are a pilot's shots.
    """

    readings: list[Reading]
    noise: NoiseModel
    steers: bool = False

    @property
    def setting(self) -> Setting:
        """The circuit, apart from its twirls."""
        return self.readings[0].run.setting

    @property
    def has_outcomes(self) -> bool:
        """Whether the primitive gave measured bits."""
        return isinstance(self.readings[0].run.data, Outcomes)

    @property
    def first_shots(self) -> int:
        """The shots of its first round. Unlike later ones, they do not depend on its own."""
        first = min(run.round for run, _ in self.readings)
        return sum(run.shots for run, _ in self.readings if run.round == first and run.start == 0)

    def basis(self) -> tuple[Terms, tuple[int, ...]]:
        """Return the string that each measured qubit reads, and the qubits that they act on."""
        setting = self.setting
        x: dict[int, int] = {}
        z = {qubit: 1 << row for row, qubit in enumerate(setting.qubits)}
        conjugate(x, z, inverse(setting.rotation))
        qubits, count = tuple(sorted(x.keys() | z.keys())), len(setting.qubits)
        x_words, z_words = (
            pack(flags([part.get(q, 0) for q in qubits], count).T) for part in (x, z)
        )
        return Terms(x_words, z_words, np.ones(count), len(qubits)), qubits

    def readable_strings(self) -> tuple[Terms, tuple[int, ...]]:
        """Return every string that it reads, without signs, and the qubits that they act on."""
        (basis, qubits), masks = self.basis(), self.readings[0].weights.terms.masks
        if self.has_outcomes:
            masks = np.arange(1, 1 << len(basis), dtype=np.uint64)[:, None]
            masks = masks[self.can_read(masks)]
        chosen = unpack(masks, len(basis)).astype(np.uint8)
        x, z = (
            pack(gf2.multiply(chosen, unpack(part, len(qubits)).astype(np.uint8)).astype(np.bool_))
            for part in (basis.x, basis.z)
        )
        return Terms(x, z, np.ones(len(masks)), len(qubits)), qubits

    def match_strings(self, x: dict[int, int], z: dict[int, int], count: int) -> Match:
        """Return those of some strings that it reads; each qubit has a bit for each string."""
        setting, x, z = self.setting, dict(x), dict(z)
        negative, hidden = conjugate(x, z, setting.rotation), 0
        for column in (*x.values(), *(z[qubit] for qubit in z.keys() - set(setting.qubits))):
            hidden |= column
        bits = flags([hidden, negative, *(z.get(qubit, 0) for qubit in setting.qubits)], count)
        numbers = np.flatnonzero(~bits[0])
        masks = pack(bits[2:, numbers].T)
        known = self.can_read(masks)
        numbers = numbers[known]
        terms = Diagonal(masks[known], len(setting.qubits))
        return Match(numbers, terms, 1.0 - 2.0 * bits[1, numbers])

    def match_projectors(self, letters: Letters, qubits: Sequence[int]) -> Match:
        """Return those of some projector terms that it reads whole, as only a product basis can."""
        setting = self.setting
        measured = np.zeros(len(qubits), dtype=np.uint8)
        columns = np.flatnonzero(np.isin(qubits, setting.qubits))
        places = np.searchsorted(setting.qubits, np.take(qubits, columns))
        if self.has_outcomes and not setting.num_two_qubit_gates and not setting.twirl:
            strings, on = self.basis()
            x, z = (unpack(part, len(on)) for part in (strings.x, strings.z))
            measured[columns] = (2 * x + z).max(axis=0)[
                np.searchsorted(on, np.take(qubits, columns))
            ]
        numbers = np.flatnonzero(((letters == 0) | (letters & AXIS == measured)).all(axis=1))
        placed = np.zeros((len(numbers), len(setting.qubits)), dtype=np.uint8)
        placed[:, places] = letters[np.ix_(numbers, columns)]
        if not len(numbers):
            return Match(numbers, Diagonal(pack(placed > 0), len(setting.qubits)), np.zeros(0))
        return Match(numbers, *read_in_product_basis(placed, setting))

    def can_read(self, masks: Words) -> NDArray[np.bool_]:
        """Return which Z strings its data give, with the mitigation that it had."""
        run, weights = self.readings[0]
        if not isinstance(run.data, Outcomes | StringMeans) or not len(masks):
            return np.zeros(len(masks), dtype=np.bool_)
        if self.has_outcomes:
            return self.noise.holds_for(run.setting, weights, masks)
        return np.isin(row_keys(masks), row_keys(weights.terms.masks))


def sources_of(results: Results, number: int) -> list[Source]:
    """Return the circuits of a batch: those of its estimate, and then its pilots'."""
    noise = results.noise_for(number)
    main = [reading.with_outcomes() for reading in results.counted(number)]
    sources = [Source(group, noise) for group in by_group(main)]
    corrects_readout = any(weights.corrects_readout for _, weights in main)
    # A pilot is not twirled, so the noise of its entangling gates cannot be divided out.
    takes_gate_noise = not corrects_readout and not any(w.corrects_rotation for _, w in main)
    takes_gate_noise |= any(
        r.setting.num_two_qubit_gates and not w.corrects_rotation for r, w in main
    )
    pilots = defaultdict(list)
    for reading in results.by_batch[number]:
        if reading.run.purpose in (PILOT, HISTOGRAM):
            run, weights = reading.with_outcomes()
            key = (
                run.purpose,
                weights.plan,
                weights.group,
                run.setting.rotation,
                run.setting.qubits,
            )
            pilots[key].append(Reading(run, replace(weights, corrects_readout=corrects_readout)))
    for readings in pilots.values():
        source = Source(readings, noise, steers=True)
        setting = source.setting
        is_calibrated = not corrects_readout or noise.readout.shots(setting.qubits) > 0
        is_alike = is_calibrated and (takes_gate_noise or not setting.num_two_qubit_gates)
        reads_checks = readings[0].weights.checks is not None or main[0].weights.checks is None
        if source.has_outcomes and is_alike and reads_checks:
            sources.append(source)
    return sources


def string_columns(strings: Terms, qubits: Sequence[int]) -> tuple[dict[int, int], dict[int, int]]:
    """Return strings as :meth:`Source.match_strings` takes them."""
    x, z = (bit_columns(unpack(part, strings.num_qubits)) for part in (strings.x, strings.z))
    return dict(zip(qubits, x, strict=True)), dict(zip(qubits, z, strict=True))
