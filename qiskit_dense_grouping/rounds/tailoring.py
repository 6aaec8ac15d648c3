"""The pilot circuit of strategy ``tailored``, and the plan that is made from what it shows."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Words, pack, unpack
from ..algebra.histogram import Histogram
from ..estimation.covariance import Request
from ..estimation.data import Outcomes
from ..estimation.diagonal import Diagonal
from ..estimation.runs import HISTOGRAM, Reading
from ..estimation.setting import Setting
from ..estimation.tasks import Task, precision_for
from ..estimation.weights import Weights
from ..grouping.tailored.pilot import Pilot
from ..grouping.tailored.problem import Tailoring
from ..plan.prior import Prior
from ..primitives.traits import Traits
from ..record.ledger import Ledger
from .schedule import Schedule
from .shots import shots_to_target

# A pilot of n shots raises the variance by a share of about 100/n, and takes n of the N shots. The
# best n is then 10 sqrt(N).
_ROOT_FACTOR = 10
# Under ``target_error``, N is guessed from the coefficients, which is often 50 times too high.
_GUESSED_ROOT_FACTOR = 1.5
# Its largest share of the shots when ``tailored`` is named, and under ``auto``.
_SHARE_ALONE, _SHARE_IN_A_RACE = 0.08, 0.04
_LEAST, _MOST = 32, 50_000


def histogram_tasks(schedule: Schedule, left: int, traits: Traits) -> list[Task]:
    """Return the task that measures a batch's qubits in the Z basis, if one is called for.

    It is in a first call, whenever plans are raced, and when the state has moved on.
    """
    tailor, prior, budget = schedule.tailor, schedule.prior, schedule.budget
    if tailor is None or not tailor.pilots:
        return []
    leader = schedule.leading_prior()
    if was_tailored := prior is not None and prior.plan.tailoring is not None:
        # What it has learned is distrusted by now, and a new pilot is to mend just that.
        leader = Prior.of(leader.plan)
    shots = min(left, shots_to_target(leader, budget))
    is_guess = budget.has_target and not was_tailored and tailor.context.reference is None
    share = _SHARE_IN_A_RACE if schedule.is_race_due and not tailor.alone else _SHARE_ALONE
    wanted = max(200, (_GUESSED_ROOT_FACTOR if is_guess else _ROOT_FACTOR) * math.sqrt(shots))
    spare = left - 2 * schedule.fewest_shots(schedule.candidates[0])
    wanted = min(wanted, share * shots, _MOST, spare / 2)
    if prior is not None and not schedule.is_race_due:
        known = prior.pilot.shots if prior.pilot else 0
        if known > wanted / 2 or not (was_tailored or tailor.alone):
            return []
    count = int(wanted // budget.rule.step * budget.rule.step)
    if count < max(_LEAST, budget.rule.least):
        return []
    return [histogram_task(schedule, count, traits)]


def histogram_task(schedule: Schedule, shots: int, traits: Traits) -> Task:
    """Return that task, with this many shots."""
    assert schedule.tailor is not None
    qubits = schedule.tailor.strings.table.qubits
    strings, request = Diagonal.each_qubit(len(qubits)), None
    if traits.runs_circuits and not traits.gives_outcomes:
        masks = _reordered(schedule.tailor.strings.z_strings, np.argsort(qubits))
        strings = Diagonal(masks, len(qubits))
        request = Request(masks, np.zeros(0, dtype=np.intp), traits.may_be_exact)
    return Task(
        schedule.number,
        HISTOGRAM,
        Setting((), tuple(sorted(qubits))),
        Weights.of_no_observable(0, strings),
        shots,
        precision_for(shots),
        stop=schedule.num_sets,
        request=request,
        independent=traits.independent,
        other_bits=schedule.batch.circuit.num_clbits,
    )


def tailor_to_pilots(schedules: Sequence[Schedule], ledger: Ledger, traits: Traits) -> None:
    """Give each schedule whose pilot has come back its tailored plan, once.

    A batch starts from the circuits of an earlier call, or of the batch before it, so that a loop
    or a gradient pays for one search and one calibration.
    """
    latest: dict[str, Tailoring | None] = {}
    spent = Counter[int]()
    for task in ledger.tasks:
        spent[task.batch] += (task.shots or 0) * (task.start == 0)
    for schedule in schedules:
        tailor, prior = schedule.tailor, schedule.prior
        readings = ledger.results.by_batch[schedule.number]
        histograms = [reading for reading in readings if reading.run.purpose == HISTOGRAM]
        if tailor is None or schedule.tailored is not None or not histograms:
            continue
        qubits = tailor.strings.table.qubits
        pilot = _pilot(histograms, qubits).pooled(prior.pilot if prior else None)
        known = [prior.plan.tailoring if prior else None, latest.get(schedule.key)]
        if tailor.context.reference is not None:
            known += [plan.tailoring for plan in schedule.candidates]
        earlier = next((one for one in known if one is not None), None)
        errors = map(tailor.context.connectivity.readout_error, qubits)
        misreading = np.fromiter(errors, np.float64) * (not traits.corrects_readout)
        covariance = pilot.covariance(tailor.strings, misreading)
        plan = tailor.plan(covariance, earlier, schedule.allowed_shots - spent[schedule.number])
        if plan.num_circuits > (plan.context.max_circuits or math.inf):
            continue
        latest[schedule.key] = plan.tailoring
        mitigated = prior is not None and prior.mitigated
        schedule.tailored = replace(Prior.of(plan), pilot=pilot, mitigated=mitigated)


def _pilot(readings: list[Reading], qubits: tuple[int, ...]) -> Pilot:
    """Pool the shots of all parameter sets, which share one plan."""
    shots = sum(run.shots * (run.stop - run.start) for run, _ in readings)
    data = [run.data for run, _ in readings if isinstance(run.data, Outcomes)]
    if not data:
        sums = sum(run.shots * run.string_means(w.terms).sum(axis=0) for run, w in readings)
        return Pilot(np.nan_to_num(np.asarray(sums) / shots), shots)
    outcomes = np.vstack([of_set for one in data for of_set in one.outcomes])
    counts = np.concatenate([of_set for one in data for of_set in one.counts])
    outcomes = _reordered(outcomes, np.searchsorted(readings[0].run.setting.qubits, qubits))
    return Pilot(Histogram.of(outcomes, counts, len(qubits)), shots)


def _reordered(words: Words, columns: np.ndarray) -> Words:
    return pack(unpack(words, len(columns))[:, columns])
