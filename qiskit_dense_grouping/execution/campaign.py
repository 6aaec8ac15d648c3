"""The rounds of one call: which tasks to run next, given what has come back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..cache import BoundedCache
from ..estimation.levels import Counts, fit_levels
from .budget import Budget, precision_for
from .calibration import Calibration, Qubits
from .learning import Lesson, measured_moments
from .ledger import Ledger
from .runner import Runner
from .spending import Spending, Wish
from .tasks import CALIBRATION, MAIN, PILOT, Measurement, Task
from .workload import Work

# A calibration's share of a budget, for each qubit alone and for all states; and the fewest and
# most shots that one of its states gets when the budget allows.
_CALIBRATION_SHARE = {False: 0.1, True: 0.2}
_CALIBRATION_LEAST = 2048
_CALIBRATION_MOST = 100_000
# With fewer shots a state than this, a calibration can come out beyond inversion by chance.
_CALIBRATION_FLOOR = 32
# The share of a target error's variance that a readout calibration may take.
_READOUT_VARIANCE = 0.25
_MAX_TOP_UPS = 12


@dataclass(frozen=True, eq=False)
class _Order:
    """Circuits to run for a batch, with their shots, or ``None`` for its precision."""

    spending: Spending
    role: str
    scheme: int
    measurements: list[Measurement]
    shots: Counts | None
    repeats: int = 1


class Campaign:
    """Takes all batches of a call through their rounds together, so that they share jobs.

    Making one checks the budget, so nothing is spent if it is too small.
    """

    def __init__(
        self,
        works: list[Work],
        budget: Budget,
        runner: Runner,
        ledger: Ledger,
        lessons: BoundedCache[Lesson],
        calibration: Calibration | None,
    ) -> None:
        self._budget, self._runner, self._ledger = budget, runner, ledger
        self._lessons, self._calibration = lessons, calibration
        self._rule = runner.traits.rule
        self._spendings = [
            Spending(work, budget, self._rule, lessons.get(work.contenders.key)) for work in works
        ]
        self._sets = sum(len(work.batch.values) for work in works)
        self._first = self._calibrations()
        for spending in self._spendings:
            self._note_scheme(spending)
            if not spending.plain and spending.left < spending.least:
                self._refuse(spending)

    @property
    def calls(self) -> int:
        """How many earlier calls this one has learned from."""
        return sum(spending.lesson.calls for spending in self._spendings if spending.lesson)

    def every_task(self) -> list[Task]:
        """Return one task for each circuit that might be run."""
        return self._tasks(
            [
                self._order(spending, MAIN, Wish(number, None))
                for spending in self._spendings
                for number in range(len(spending.work.contenders.schemes))
            ]
        )

    def rounds(self) -> Iterator[tuple[list[Task], bool]]:
        """Yield each round's tasks and whether it is surely the last; the next needs their data."""
        orders = self._first
        pilots = [self._order(s, PILOT, wish) for s in self._spendings for wish in s.pilot()]
        if pilots:
            yield self._tasks(pilots + orders), False
            self._learn_from_pilots()
            orders = []
        orders = [self._order(s, MAIN, s.main_shots()) for s in self._spendings] + orders
        for attempt in range(_MAX_TOP_UPS + 1):
            yield self._tasks(orders), self._budget.target_error is None or not orders
            orders = self._top_ups(last=attempt == _MAX_TOP_UPS)
            if not orders:
                return

    def finish(self) -> None:
        """Keep what the next call can use."""
        calibration = self._ledger.full_calibration()
        if self._calibration is not None and calibration is not None:
            self._calibration.adopt(calibration)
        learners = [spending for spending in self._spendings if spending.learns]
        by_batch = self._ledger.tasks_by_batch() if learners else {}
        for spending in learners:
            tasks = [task for task in by_batch[spending.work.number] if task.role == MAIN]
            earlier = None if spending.variances is None else spending.variances.mean(axis=0)
            variances = measured_moments(
                spending.scheme, tasks, self._ledger, calibration, earlier
            )[1]
            calls = 1 + (spending.lesson.calls if spending.lesson else 0)
            lesson = Lesson(spending.winner, variances.mean(axis=0), calls)
            self._lessons.put(spending.work.contenders.key, lesson, 100 + variances.shape[1])

    def _note_scheme(self, spending: Spending) -> None:
        batch = spending.work.batch
        batch.strategy, batch.num_groups = spending.scheme.strategy, len(spending.scheme)

    def _refuse(self, spending: Spending) -> None:
        rule, budget = self._rule, self._budget
        calibrating = spending.allowed - spending.left
        minimum = (spending.least + calibrating) * rule.passes
        name = budget.overall if budget.target_error is None else f"max_shots={budget.max_shots}"
        raise ValueError(
            f"{name or 'The precision'} is too small: the minimum is {minimum} shots, for "
            f"{len(spending.scheme)} circuits of {rule.least * rule.passes} shots each"
            f"{' and the readout calibration' * (calibrating > 0)}. Raise it to at least that."
        )

    def _order(self, spending: Spending, role: str, wish: Wish) -> _Order:
        measurements = spending.work.contenders.measurements(wish.scheme, self._runner)
        return _Order(spending, role, wish.scheme, measurements, wish.shots)

    def _readout_qubits(self, spending: Spending) -> Qubits:
        assert self._ledger.calibration is not None
        return spending.work.contenders.readout_qubits(self._runner, self._ledger.calibration.full)

    def _calibrations(self) -> list[_Order]:
        """Return the calibrations that are missing, or far coarser than this call would make."""
        known = self._ledger.calibration
        if known is None or not self._spendings:
            return []
        needed = {self._readout_qubits(spending): spending for spending in self._spendings}
        if not known.full:
            finest = max(self._spendings, key=lambda spending: spending.allowed)
            needed = {tuple(sorted({qubit for qubits in needed for qubit in qubits})): finest}
        orders = []
        for qubits, spending in needed.items():
            states = known.circuits(qubits)
            if spending.plain:
                shots = spending.work.shots or 1
                repeats = min(8, math.ceil(_CALIBRATION_LEAST / shots))
                repeats = max(repeats, math.ceil(_CALIBRATION_FLOOR / shots))
                if known.shots(qubits) < min(shots * repeats, _CALIBRATION_MOST) / 2:
                    orders.append(_Order(spending, CALIBRATION, 0, states, None, repeats))
                continue
            room = min(_CALIBRATION_SHARE[known.full] * s.allowed for s in self._spendings)
            room = min(room, *(s.allowed - s.least for s in self._spendings)) * self._sets
            most = _CALIBRATION_MOST if self._budget.target_error is None else _CALIBRATION_LEAST
            each = min(room / len(needed) / len(states), most)
            each = max(each, self._rule.rounded_up(_CALIBRATION_FLOOR))
            if known.shots(qubits) < each / 2:
                orders.append(self._calibration_order(spending, states, each))
        return orders

    def _calibration_order(
        self, spending: Spending, states: list[Measurement], each: float
    ) -> _Order:
        """Return an order for these states, and charge its share to every parameter set."""
        shots = self._rule.rounded_down(np.full(len(states), each))
        for payer in self._spendings:
            payer.left -= math.ceil(shots.sum() / self._sets)
        return _Order(spending, CALIBRATION, 0, states, shots)

    def _tasks(self, orders: list[_Order]) -> list[Task]:
        """Return the tasks for some orders, on shot counts that the primitive takes."""
        counted = [order.shots for order in orders if order.shots is not None]
        fits = iter(fit_levels(counted, self._rule) if counted else ())
        tasks = []
        for order in orders:
            spending, size = order.spending, len(order.measurements)
            work, calibrating = spending.work, order.role == CALIBRATION
            if order.shots is None:
                runs = [(work.shots, work.precision, order.repeats)] * size
            else:
                shots, repeats = next(fits)
                pairs = zip(shots.tolist(), repeats.tolist(), strict=True)
                runs = [(count, precision_for(count), times) for count, times in pairs]
                if not calibrating:
                    spending.record(shots * repeats, main=order.role == MAIN)
            for group, (count, precision, times) in enumerate(runs):
                tasks += [
                    Task(
                        work.number,
                        group,
                        order.role,
                        start=0,
                        stop=1 if calibrating else len(work.batch.values),
                        shots=count,
                        precision=precision,
                        measurement=order.measurements[group],
                        independent=self._runner.traits.independent,
                        other_bits=0 if calibrating else work.batch.circuit.num_clbits,
                        scheme=work.contenders.schemes[order.scheme],
                    )
                    for _ in range(times)
                ]
        return tasks

    def _learn_from_pilots(self) -> None:
        by_batch, calibration = self._ledger.tasks_by_batch(), self._ledger.full_calibration()
        for spending in self._spendings:
            pilots = [task for task in by_batch[spending.work.number] if task.role == PILOT]
            moments = {}
            for number, scheme in enumerate(spending.work.contenders.schemes):
                if own := [task for task in pilots if task.scheme is scheme]:
                    moments[number] = measured_moments(scheme, own, self._ledger, calibration)
            if moments:
                spending.learn(moments, pilots[0].shots or 1)
                self._note_scheme(spending)

    def _top_ups(self, last: bool) -> list[_Order]:
        """Return more shots for the batches that are short of the target error, or say why not."""
        assert self._budget.target_error is not None
        allowed = self._budget.target_error**2
        by_batch, calibration = self._ledger.tasks_by_batch(), self._ledger.full_calibration()
        short = []
        for spending in self._spendings:
            main = [task for task in by_batch[spending.work.number] if task.role == MAIN]
            tally = self._ledger.tally(spending.work.batch, main, calibration)
            spending.variances = measured_moments(spending.scheme, main, self._ledger, calibration)[
                1
            ]
            variance = tally.fields()["stds"] ** 2
            worst = float((variance + spending.doubt()).max())
            if not worst <= allowed:
                readout = tally.calibration_variance() if calibration else np.zeros(1)
                short.append((spending, main, worst, (variance - readout).max(), readout.max()))
        orders: list[_Order] = []
        for spending, _, _, _, readout_variance in [] if last else short:
            if calibration and readout_variance > _READOUT_VARIANCE * allowed and not orders:
                factor = 1.25 * readout_variance / (_READOUT_VARIANCE * allowed)
                orders += self._finer_calibration(spending, calibration, factor)
        # A seeded simulator would repeat the shots that it has given, so they are replaced.
        afresh = self._runner.traits.seeded
        for spending, main, worst, observed, readout_variance in [] if last else short:
            room = allowed - min(readout_variance, _READOUT_VARIANCE * allowed)
            if math.isfinite(worst) and (wish := spending.top_up(observed, room, afresh)):
                orders.append(self._order(spending, MAIN, wish))
                for task in main if afresh else []:
                    task.role = PILOT
        if short and not orders:
            self._ledger.notes.append(
                f"target_error={self._budget.target_error:g} was not reached within max_shots="
                f"{self._budget.max_shots:,}: the error may be as large as "
                f"{max(entry[2] for entry in short) ** 0.5:.3g}. Raise max_shots or target_error."
            )
        return orders

    def _finer_calibration(
        self, spending: Spending, known: Calibration, factor: float
    ) -> list[_Order]:
        """Return an order that multiplies a calibration's shots, as far as the budget allows."""
        qubits = self._readout_qubits(spending)
        states = known.circuits(qubits)
        room = min(payer.left for payer in self._spendings) * self._sets / 3
        each = min(known.shots(qubits) * (factor - 1), room / len(states))
        return [self._calibration_order(spending, states, each)] if each >= self._rule.least else []
