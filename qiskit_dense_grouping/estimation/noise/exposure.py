"""How often a string meets each of a device's sources of error on its way through some gates.

Under twirled noise, a circuit shrinks a string by exp(-loss), and the loss is a sum over the gates:

    loss[P] = sum over sources s of  exposure[P, s] rate[s]

A source is a coupler, a pattern of letters at a gate, or a qubit that waits. Its rate is in units
of the stated error, and what is expected of it before any calibration depends on its kind.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, product
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ...algebra.bits import Floats, Words, flags, unpack
from ...cache import BoundedCache, digest
from ...synthesis.connectivity import UNSTATED_ERROR
from ...synthesis.gates import Rotation, bit_columns, conjugate, inverse

Source = tuple[Any, ...]
"""A kind of source, followed by what tells it from others of its kind."""

REAL_OVER_STATED = (0.5, 3.0)
"""Real errors are taken to lie between these multiples of the stated ones, on a log scale."""

_LOW, _HIGH = REAL_OVER_STATED
MEAN_EXCESS = (_HIGH - _LOW) / math.log(_HIGH / _LOW)
"""The mean of that multiple."""
RMS_EXCESS = math.sqrt(MEAN_EXCESS * (_HIGH + _LOW) / 2)
"""Its root mean square, which is what a bias grows by."""

EVERY_GATE: Source = ("every gate",)
"""The one source that has a rate before any calibration. The others are departures from it."""

# The more sources a kind has, the less each is expected to depart, in units of the spread above.
_DOUBTS = {
    "every gate": 1.0,
    "letters": 0.5,
    "ordered letters": 0.35,
    "flip": 0.7,
    "gate": 0.7,
    "coupler": 0.7,
    "end of a coupler": 0.35,
    "waiting": 0.35,
    "waiting qubit": 0.2,
}
_exposures: BoundedCache[Exposure] = BoundedCache(1 << 23)


def prior_deviation(source: Source) -> float:
    """Return how far a source's rate is expected to be from its value before any calibration."""
    return _DOUBTS[source[0]] * math.sqrt(RMS_EXCESS**2 - MEAN_EXCESS**2)


@dataclass(frozen=True, eq=False)
class StatedErrors:
    """The errors that a device states for its gates.

    Attributes:
        pairs: By coupler, with the lower qubit first.
        others: That of any other pair, or 0 if it is unknown.
        flips: That of X, by qubit.
    """

    pairs: Mapping[tuple[int, int], float] = field(default_factory=dict)
    others: float = 0.0
    flips: Mapping[int, float] = field(default_factory=dict)

    @property
    def is_noisy(self) -> bool:
        """Whether any error is stated."""
        return self.others > 0 or any(self.pairs.values())

    @cached_property
    def usual(self) -> float:
        """The error of a typical coupler."""
        known = [error for error in (*self.pairs.values(), self.others) if error > 0]
        return median(known) if known else UNSTATED_ERROR

    @cached_property
    def key(self) -> str:
        """A digest of the content."""
        return digest(sorted(self.pairs.items()), self.others)

    def loss(self, pair: tuple[int, int] | None = None) -> float:
        """Return the loss of a coupler's gate, or a typical one's. It shrinks strings by 4e/3."""
        error = (pair and self.pairs.get(pair, self.others)) or self.usual
        return -math.log(max(1 - 4 / 3 * error, 1e-3))


class Exposure(NamedTuple):
    """Some sources, and a matrix with a row for each string and a column for each of them."""

    sources: list[Source]
    matrix: Floats


def exposure(
    gates: Rotation, qubits: tuple[int, ...], masks: Words, stated: StatedErrors
) -> Exposure:
    """Return the exposure of the strings that some gates turn into these measured Z strings."""
    key = (gates, qubits, digest(masks), stated.key)
    if (known := _exposures.get(key)) is None:
        known = _traced(gates, qubits, masks, stated)
        _exposures.put(key, known, known.matrix.size + len(gates))
    return known


def _traced(
    gates: Rotation, qubits: tuple[int, ...], masks: Words, stated: StatedErrors
) -> Exposure:
    """Carry the strings back from the measurement. Each integer has a bit for every string."""
    x: dict[int, int] = defaultdict(int)
    z = defaultdict(int, zip(qubits, bit_columns(unpack(masks, len(qubits))), strict=True))
    events: list[tuple[Source, float, int]] = []
    # Gates run in layers and as late as they can. These count layers back from the end.
    busy_from: dict[int, int] = defaultdict(int)
    flipping_next: dict[int, int] = defaultdict(int)

    def wait(qubit: int, layer: int, flipping: int) -> None:
        """Enter a wait. Whether it dephases a string depends on when one-qubit gates run."""
        if (length := (layer - busy_from[qubit]) * stated.loss()) > 0:
            events.append((("waiting", "any letter"), length, x[qubit] | z[qubit]))
            events.append((("waiting", "before its one-qubit gates"), length, flipping))
            events.append((("waiting", "after them"), length, flipping_next[qubit]))
            events.append((("waiting qubit", qubit), length, flipping))
        busy_from[qubit] = layer

    def align() -> None:
        layer = max(busy_from.values(), default=0)
        for qubit in {*x, *z}:
            wait(qubit, layer, x[qubit])
            flipping_next[qubit] = x[qubit]

    for name, on in inverse(gates):
        if name == "barrier":
            align()
        elif name in ("cx", "cz"):
            # The letters' X and Z parts, as they would be if the gate were a CZ.
            flips = {on[0]: x[on[0]], on[1]: (z if name == "cx" else x)[on[1]]}
            phases = {on[0]: z[on[0]], on[1]: (x if name == "cx" else z)[on[1]]}
            events += _of_gate(name, flips, phases, stated)
            layer = max(busy_from[qubit] for qubit in on)
            for qubit in on:
                wait(qubit, layer, flips[qubit])
                busy_from[qubit], flipping_next[qubit] = layer + 1, flips[qubit]
        conjugate(x, z, [(name, on)])
    align()

    numbers = {source: k for k, source in enumerate(dict.fromkeys(one for one, _, _ in events))}
    amounts = np.zeros((len(events), len(numbers)))
    for row, (source, amount, _) in enumerate(events):
        amounts[row, numbers[source]] = amount
    return Exposure(list(numbers), flags([hit for _, _, hit in events], len(masks)).T @ amounts)


def _of_gate(
    name: str, flips: dict[int, int], phases: dict[int, int], stated: StatedErrors
) -> list[tuple[Source, float, int]]:
    """Return the sources that one gate has, and the strings that each of them hits."""
    a, b = pair = (min(flips), max(flips))
    present = {qubit: flips[qubit] | phases[qubit] for qubit in flips}
    either, both = present[a] | present[b], present[a] & present[b]
    one_flips, both_flip = flips[a] ^ flips[b], flips[a] & flips[b]
    none_flips = either & ~(flips[a] | flips[b])
    hits: dict[Source, int] = {
        EVERY_GATE: either,
        ("gate", name): either,
        ("coupler", *pair): either,
        ("letters", "ZI"): none_flips & ~both,
        ("letters", "ZZ"): none_flips & both,
        ("letters", "XI"): one_flips & ~both,
        ("letters", "XZ"): one_flips & both,
        ("letters", "XX"): both_flip,
    }
    for qubit in pair:
        hits["end of a coupler", pair, qubit, "any letter"] = present[qubit]
        hits["end of a coupler", pair, qubit, "X"] = flips[qubit]
    # Where the device's own gate is a CX, its phase errors flip one qubit of a CZ.
    for role, (flipped, partner) in enumerate(permutations(flips)):
        hits["flip", role, "alone"] = phases[flipped]
        hits["flip", role, "with a phase"] = phases[flipped] ^ flips[partner]
    first, second = (
        {
            "I": ~present[q],
            "X": flips[q] & ~phases[q],
            "Y": flips[q] & phases[q],
            "Z": phases[q] & ~flips[q],
        }
        for q in flips
    )
    for one, other in product(first, second):
        hits["ordered letters", one + other] = first[one] & second[other] & either
    loss = stated.loss(pair)
    return [(source, loss, hit) for source, hit in hits.items() if hit or source == EVERY_GATE]
