"""What calibrations have shown so far, and how a call's own are added to that.

Every call runs a few calibration circuits. If they agree with the earlier ones, all are pooled. If
not, the device has drifted, and the earlier ones are forgotten.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..runs import READOUT, Reading
from ..setting import Setting
from .drift import CLEAR, Check, Drift, has_moved
from .experiments import Experiment, by_circuit, pooled
from .exposure import EVERY_GATE, REAL_OVER_STATED, StatedErrors, exposure
from .gates import GateModel
from .model import NoiseModel
from .readout import Readout

# Only so many circuits' experiments are kept, each with all of its shots.
_MOST_EXPERIMENTS = 48
# Circuits are taken to have been optimised away if they show less than this share of their loss.
_NO_LOSS = REAL_OVER_STATED[0] / 4


@dataclass(frozen=True, eq=False)
class Update:
    """What a call's calibration circuits have made of the earlier calibration.

    Attributes:
        noise: The model for the call's runs.
        calibration: What the next call starts from.
        renewed: Which of ``"readout"`` and ``"gates"`` had moved since the earlier calls.
        notes: Warnings for whoever reads the result.
    """

    noise: NoiseModel
    calibration: Calibration
    renewed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Calibration:
    """All that is known about a device from its calibration circuits.

    Attributes:
        readout: The counts of its readout.
        experiments: What circuits with gates have shown, the latest last.
        shots_a_copy: How many shots a twirled copy of a main circuit should get, if the spread
            between copies has shown that.
        stated: The errors that the device states.
        may_recompile: Whether the device may optimise circuits before it runs them.
        cancels_mirrors: Whether it has been seen to, so that only probes are of use.
    """

    readout: Readout = field(default_factory=Readout)
    experiments: tuple[Experiment, ...] = ()
    shots_a_copy: float | None = None
    stated: StatedErrors = field(default_factory=StatedErrors)
    may_recompile: bool = False
    cancels_mirrors: bool = False

    @property
    def gate_shots(self) -> int:
        """The shots behind the gates' calibration."""
        return sum(one.shots for one in self.experiments)

    def has_couplers_of(self, settings: Iterable[Setting]) -> bool:
        """Return whether experiments have used most of the couplers that some rotations use."""
        known = {frozenset(on) for one in self.experiments for _, on in one.rotation}
        used = [frozenset(on) for one in settings for _, on in one.rotation if len(on) == 2]
        return 2 * sum(pair in known for pair in used) > len(used)

    def updated(self, readings: Sequence[Reading], jobs: list[int]) -> Update:
        """Return what follows from a call's calibration circuits.

        Args:
            readings: Their runs.
            jobs: All jobs of the call that are calibrated or corrected, in the order of time.
        """
        of_readout: dict[int, list[Reading]] = defaultdict(list)
        of_gates: dict[int, list[Reading]] = defaultdict(list)
        for reading in readings:
            by_job = of_readout if reading.run.purpose == READOUT else of_gates
            by_job[reading.run.job].append(reading)
        readout, readout_drift, readout_moved = self._readout_with(of_readout, jobs)
        noise = NoiseModel(replace(readout, flips=self.stated.flips), readout_drift=readout_drift)
        update = Update(noise, replace(self, readout=readout), ("readout",) * readout_moved)
        if of_gates:
            new = {
                job: _experiments(runs, noise.tolerant.readout_in(job))
                for job, runs in of_gates.items()
            }
            update = self._gates_with(update, new, jobs)
        if update.noise.readout_drift.is_clear or update.noise.gate_drift.is_clear:
            update = replace(update, notes=(*update.notes, _DRIFTED))
        return update

    def _readout_with(
        self, by_job: dict[int, list[Reading]], jobs: list[int]
    ) -> tuple[Readout, Drift, bool]:
        """Return the pooled readout, its drift, and whether the earlier counts were given up."""
        nothing = Readout(self.readout.full)
        readings = [reading for runs in by_job.values() for reading in runs]
        now, both = nothing.with_readings(readings), self.readout.with_readings(readings)
        shared = {key: one for key, one in self.readout.tables.items() if key in now.tables}
        earlier = replace(nothing, tables=shared)
        if moved := _readout_has_moved(earlier, now, both):
            earlier, both = nothing, now
        checks = {
            job: _readout_check(nothing.with_readings(runs), both) for job, runs in by_job.items()
        }
        before = _readout_check(earlier, both) if earlier.tables else None
        return both, Drift.of(before, checks, jobs), moved

    def _gates_with(
        self, update: Update, new: dict[int, list[Experiment]], jobs: list[int]
    ) -> Update:
        notes = []
        cancels = self.cancels_mirrors
        if self._were_cancelled([one for made in new.values() for one in made]):
            cancels = True
            new = {job: [one for one in made if not one.is_mirror] for job, made in new.items()}
            notes.append(_CANCELLED)
        now = [pooled(alike) for alike in by_circuit(one for made in new.values() for one in made)]
        # A fit to both would explain a drift away, by rates that only the new circuits meet.
        is_checked = bool(self.experiments and now) and not update.renewed
        change = (0.0, np.inf)
        if is_checked:
            change = GateModel(self.experiments, self.stated, now).excess_of_left_out()
        # A device whose readout has moved is not the one that the gates were calibrated on.
        moved = bool(self.experiments and update.renewed) or has_moved((0.0, 0.0), change)
        every, model = self._fitted(now, keeps_earlier=not moved)
        if is_checked and not moved and any(_is_outlier(model.excess_of([one])) for one in now):
            moved, (every, model) = True, self._fitted(now, keeps_earlier=False)
        before = None
        if is_checked and not moved:
            (excess, variance), least = model.excess_of(now), model.excess_of(self.experiments)[1]
            before = (excess - change[0], max(change[1] - variance, least))
        checks = {
            job: model.excess_of([*map(pooled, by_circuit(made))])
            for job, made in new.items()
            if made
        }
        doubted = self.may_recompile and self.stated.is_noisy and self._shows_no_loss(every)
        notes += [_NOT_BELIEVED] * doubted
        drift = Drift.of(before, checks, jobs)
        kept = tuple(every[-_MOST_EXPERIMENTS:])
        return Update(
            replace(update.noise, gates=model, gate_drift=drift, doubts_gates=doubted),
            replace(update.calibration, experiments=kept, cancels_mirrors=cancels),
            update.renewed + ("gates",) * moved,
            tuple(notes),
        )

    def _fitted(
        self, now: list[Experiment], *, keeps_earlier: bool
    ) -> tuple[list[Experiment], GateModel]:
        every = [pooled(alike) for alike in by_circuit([*self.experiments * keeps_earlier, *now])]
        return every, GateModel(every, self.stated)

    def _were_cancelled(self, experiments: list[Experiment]) -> bool:
        """Return whether mirrors lost next to nothing, while circuits that cannot cancel did."""
        mirrors, probes = (
            self._loss_over_stated([one for one in experiments if one.is_mirror == kind])
            for kind in (True, False)
        )
        most, least = mirrors[0] + 2 * mirrors[1], probes[0] - 2 * probes[1]
        return most < _NO_LOSS and most < least / 2

    def _shows_no_loss(self, experiments: list[Experiment]) -> bool:
        share, error = self._loss_over_stated(experiments)
        return bool(share + 2 * error < _NO_LOSS)

    def _loss_over_stated(self, experiments: list[Experiment]) -> tuple[float, float]:
        """Return what some circuits lost over what the stated errors would take, and its error."""
        lost = stated = variance = 0.0
        for one in experiments:
            sources, matrix = exposure(one.gates, one.qubits, one.masks, self.stated)
            stated -= one.shots * np.expm1(-matrix[:, sources.index(EVERY_GATE)]).mean()
            lost += one.shots * (1 - one.kept.mean())
            # The readout's calibration is about as noisy again, and an error may be yet to show.
            variance += 2 * one.shots**2 * one.covariance.mean()
        return (lost / stated, (variance + 4) ** 0.5 / stated) if stated > 0 else (0.0, np.inf)


_DRIFTED = (
    "The device's errors changed while this job ran. Its checks have followed that as far as they "
    "can, and stds includes the doubt that is left."
)
_CANCELLED = (
    "The mirror circuits showed none of the loss that other circuits with the same gates did, so "
    "the device's compiler has probably cancelled their gates. They were left out, and stds is "
    "wider for that. Have the device run circuits as they are given."
)
_NOT_BELIEVED = (
    "The calibration showed none of the gate errors that the device states, so its compiler may "
    "have removed the gates. stds includes the stated errors. Have the device run circuits as they "
    "are given, or pass rotation_mitigation=False if it has no noise."
)


def _experiments(readings: list[Reading], readout: Readout) -> list[Experiment]:
    """Return what some runs show, apart from those of which no string could be read."""
    made = [
        Experiment.of(one, readout if one.weights.corrects_readout else None) for one in readings
    ]
    return [one for one in made if len(one.masks)]


def _readout_check(part: Readout, whole: Readout) -> Check:
    seen, expected = part.errors_beside(whole).sum(axis=0)
    return (seen / expected - 1, 1 / expected) if expected > 0 else (0.0, np.inf)


def _readout_has_moved(earlier: Readout, now: Readout, both: Readout) -> bool:
    """Return whether the errors of all qubits together have moved, or those of any one."""
    if not earlier.tables:
        return False
    now = replace(now, tables={key: now.tables[key] for key in earlier.tables})
    if has_moved(_readout_check(earlier, both), _readout_check(now, both)):
        return True
    # The roots of counts have a variance of 1/4, also where the counts are small.
    apart = [np.diff(np.sqrt(one.errors_beside(both) + 0.25), axis=1) for one in (earlier, now)]
    return bool(2 * np.hypot(*apart).max() > CLEAR + 1)


def _is_outlier(check: Check) -> bool:
    return bool(check[0] ** 2 > (CLEAR + 1) ** 2 * check[1])
