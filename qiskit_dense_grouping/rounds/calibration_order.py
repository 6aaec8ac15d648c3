"""A round's calibration, cut into circuits of the shots that its job takes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from ..algebra.bits import Floats
from ..estimation.diagonal import Diagonal
from ..estimation.noise.circuits import balanced_twirls, calibration_strings, probe_of
from ..estimation.runs import MIRROR, PROBE, READOUT
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.weights import Weights
from ..primitives.traits import Traits

# With fewer shots than this, another circuit tells too little.
_SHOTS_A_CIRCUIT = 64
# A new calibration has at least this many different circuits with gates, where there is room.
_DIFFERENT_CIRCUITS = 5


class Layout(NamedTuple):
    """How a calibration is cut up, with equal shots for every circuit.

    Attributes:
        repeats: For each set of qubits, how often each of its readout settings runs.
        pairs: How often mirrors and probes run, each time as two twirled copies.
        num_circuits: How many circuits that makes.
    """

    repeats: list[int]
    pairs: int
    num_circuits: int


@dataclass(frozen=True, eq=False)
class CalibrationOrder:
    """The calibration that a round should have.

    Attributes:
        batch: One whose register has all the qubits.
        readout: For each set of qubits, its settings and the shots of each.
        rotations: The circuits that mirrors and probes may be made of.
        worths: How much each of those matters.
        gate_shots: The shots of all mirrors and probes.
        is_check: Whether it only checks a calibration that is fine enough.
        most_circuits: How many circuits it should have, unless the readout alone needs more. Any
            beyond those repeat them.
        trusts_mirrors: Whether the device runs mirrors as they are given.
    """

    batch: int
    readout: list[tuple[list[Setting], int]]
    rotations: list[tuple[Setting, Weights]]
    worths: Floats
    gate_shots: int
    is_check: bool
    most_circuits: int
    trusts_mirrors: bool
    traits: Traits

    @property
    def shots(self) -> int:
        """All of its shots."""
        return self.gate_shots + sum(len(settings) * each for settings, each in self.readout)

    def layout(self, shots: float, room: int) -> Layout:
        """Return the circuits of so many shots each that come closest to it, within ``room``.

        No kind of circuit is left out, even if there is no room for it.
        """
        fewest_pairs = (1 if self.is_check else 2) * bool(self.rotations)
        states = [len(settings) for settings, _ in self.readout]
        part = min(1, room * shots / self.shots) / shots
        most_repeats = (room - 2 * fewest_pairs) // max(sum(states), 1)
        repeats = [max(1, min(int(part * each + 0.4), most_repeats)) for _, each in self.readout]
        count = int(np.dot(repeats, states))
        wanted = max(round(self.gate_shots / shots / 2), _DIFFERENT_CIRCUITS * (not self.is_check))
        pairs = max(fewest_pairs, min(wanted, (room - count) // 2)) * bool(self.rotations)
        return Layout(repeats, pairs, count + 2 * pairs)

    def tasks(self, layout: Layout, shots: int, rng: np.random.Generator) -> list[Task]:
        """Return the circuits of a layout, all with these shots."""
        return self._readout_tasks(layout.repeats, shots) + self._gate_tasks(
            layout.pairs, shots, rng
        )

    def halves(self, rng: np.random.Generator) -> tuple[list[Task], list[Task]]:
        """Return circuits with shots of their own: some to run before the main ones, some after.

        Where a job has one count of shots, each half has its own count, and so is a job.
        """
        rule, readout = self.traits.rule, [(one, each // 2) for one, each in self.readout]
        half = replace(self, readout=readout, gate_shots=self.gate_shots // 2)
        room = self.most_circuits // (4 if self.is_check else 2) if self.rotations else 1
        room = max(1, min(room, half.shots // max(_SHOTS_A_CIRCUIT, rule.least)))
        layout = half.layout(half.shots / room, room)
        shots = int(rule.rounded_down(np.array([half.shots // layout.num_circuits]))[0])
        # A seeded simulator would give another count the same random numbers, and does not drift.
        is_one_job = rule.levels is None or self.traits.seeded
        other = shots if is_one_job else max(shots - rule.step, rule.least)
        gates = self._gate_tasks(2 * layout.pairs, shots, rng)
        first = [task for number, task in enumerate(gates) if number % 4 < 2]
        second = [task.piece(other, 1) for number, task in enumerate(gates) if number % 4 >= 2]
        return (
            self._readout_tasks(layout.repeats, shots) + first,
            second + self._readout_tasks(layout.repeats, other),
        )

    def _readout_tasks(self, repeats: list[int], shots: int) -> list[Task]:
        return [
            self._task(READOUT, setting, state, Diagonal.each_qubit(len(setting.qubits)), shots)
            for (settings, _), times in zip(self.readout, repeats, strict=True)
            for _ in range(times)
            for state, setting in enumerate(settings)
        ]

    def _gate_tasks(self, pairs: int, shots: int, rng: np.random.Generator) -> list[Task]:
        """Return mirrors and probes, about equally many, of the rotations that matter most."""
        mirrors = max(1, (pairs + int(rng.integers(2))) // 2) * bool(self.trusts_mirrors and pairs)
        different = min(1, self.most_circuits / max(2 * pairs, 1))
        tasks, is_twirled = [], self.traits.twirls_gates and self.traits.twirls_readout
        for purpose, count in ((MIRROR, mirrors), (PROBE, pairs - mirrors)):
            choices = _systematic_sample(self.worths, math.ceil(different * count), rng)
            circuits = [self._circuit(purpose, choice, rng) for choice in choices]
            for setting, group, strings in islice(cycle(circuits), count):
                for twirl in ((), ()) if is_twirled else balanced_twirls(setting, rng):
                    copy = replace(setting, twirl=twirl)
                    tasks.append(self._task(purpose, copy, group, strings, shots))
        return tasks

    def _circuit(
        self, purpose: str, choice: int, rng: np.random.Generator
    ) -> tuple[Setting, int, Diagonal]:
        """Return the mirror or a probe of one of the rotations, its group, and what is read."""
        setting, weights = self.rotations[choice]
        strings = calibration_strings(setting, weights)
        if purpose == MIRROR:
            return replace(setting, is_mirror=True), weights.group, strings
        return replace(setting, rotation=probe_of(setting.rotation, rng)), weights.group, strings

    def _task(
        self, purpose: str, setting: Setting, group: int, terms: Diagonal, shots: int
    ) -> Task:
        weights, traits = Weights.of_no_observable(group, terms), self.traits
        if purpose != READOUT:
            weights = replace(weights, corrects_readout=not traits.corrects_readout)
        return Task(
            self.batch,
            purpose,
            setting,
            weights,
            shots,
            precision_for(shots),
            independent=traits.independent,
        )


def _systematic_sample(worths: Floats, count: int, rng: np.random.Generator) -> list[int]:
    """Return places that each come about as often as their worth says."""
    if not count:
        return []
    order = rng.permutation(len(worths))
    marks = (np.arange(count) + rng.random()) / count * worths.sum()
    return list(order[np.minimum(np.searchsorted(np.cumsum(worths[order]), marks), len(order) - 1)])
