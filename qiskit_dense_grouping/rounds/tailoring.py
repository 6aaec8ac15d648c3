"""The pilot circuit of strategy ``tailored``, and the plan that is made from what it shows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..algebra.bits import Words, pack, unpack
from ..algebra.histogram import Histogram
from ..estimation.calibration import means_of_strings
from ..estimation.covariance import Request
from ..estimation.data import Outcomes
from ..estimation.tasks import HISTOGRAM, Measurement, Task
from ..grouping.tailored.pilot import Pilot
from ..grouping.tailored.problem import Tailoring
from ..plan.batch import Batch
from ..plan.budget import precision_for
from ..plan.prior import Prior
from ..primitives.traits import Traits
from .learning import needs_a_race
from .record import JobRecord
from .shots import needed_shots

# A pilot of n shots raises the variance by a share of about 100/n, and takes n of the N shots. The
# best n is then 10 sqrt(N).
_ROOT_FACTOR = 10
# Under ``target_error``, N is guessed from the coefficients, which is often 50 times too high.
_GUESSED_ROOT_FACTOR = 1.5
# Its largest share of the shots when ``tailored`` is named, and under ``auto``.
_SHARE_ALONE, _SHARE_IN_A_RACE = 0.08, 0.04
_LEAST, _MOST = 32, 50_000


def histogram_tasks(number: int, batch: Batch, left: int, traits: Traits) -> list[Task]:
    """Return the task that measures a batch's qubits in the Z basis, if one is called for.

    It is in a first call, whenever plans are raced, and when the state has moved on.
    """
    tailor, prior, budget = batch.tailor, batch.prior, batch.budget
    if tailor is None or not tailor.pilots:
        return []
    racing, shots = prior is None or needs_a_race(prior), float(left)
    following = prior is not None and prior.plan.tailoring is not None
    if budget.target_error is not None:
        leader = prior or Prior.of(batch.plans[0])
        if prior is not None and following:
            # What it has learned is distrusted by now, and a new pilot is to mend just that.
            leader = Prior.of(prior.plan)
        shots = min(shots, needed_shots(leader, budget, budget.target_error**2).sum())
    guessed = budget.target_error is not None and not following and tailor.context.reference is None
    share = _SHARE_IN_A_RACE if racing and not tailor.alone else _SHARE_ALONE
    wanted = max(200, (_GUESSED_ROOT_FACTOR if guessed else _ROOT_FACTOR) * math.sqrt(shots))
    spare = left - 2 * budget.rule.least * batch.plans[0].num_circuits
    wanted = min(wanted, share * shots, _MOST, spare / 2)
    if prior is not None and not racing:
        known = prior.pilot.shots if prior.pilot else 0
        if known > wanted / 2 or not (following or tailor.alone):
            return []
    count = int(wanted // budget.rule.step * budget.rule.step)
    if count < max(_LEAST, budget.rule.least):
        return []
    return [histogram_task(number, batch, count, traits)]


def histogram_task(number: int, batch: Batch, shots: int, traits: Traits) -> Task:
    """Return that task, with this many shots."""
    assert batch.tailor is not None
    qubits = batch.tailor.strings.table.qubits
    masks, request = pack(np.eye(len(qubits), dtype=np.bool_)), None
    if traits.runs_circuits and not traits.gives_outcomes:
        masks = _reordered(batch.tailor.strings.z_strings, np.argsort(qubits))
        request = Request(masks, np.zeros(0, dtype=np.intp), traits.may_be_exact)
    return Task(
        *(number, 0, HISTOGRAM, 0, len(batch.values), shots, precision_for(shots)),
        Measurement((), tuple(sorted(qubits)), masks),
        np.zeros(0, dtype=np.intp),
        np.zeros((0, len(masks))),
        request=request,
        independent=traits.independent,
        other_bits=batch.circuit.num_clbits,
    )


def tailor_batches(record: JobRecord, traits: Traits) -> None:
    """Give each batch whose pilot has come back its tailored plan, once.

    A batch starts from the circuits of an earlier call, or of the batch before it, so that a loop
    or a gradient pays for one search and one calibration.
    """
    by_batch = record.tasks_by_batch()
    latest: dict[str, Tailoring | None] = {}
    for number, batch in enumerate(record.batches):
        tasks = [task for task in by_batch[number] if task.role == HISTOGRAM]
        if batch.tailor is None or batch.tailored is not None or not tasks:
            continue
        prior, strings = batch.prior, batch.tailor.strings
        pilot = _pilot(tasks, strings.table.qubits).pooled(prior.pilot if prior else None)
        known = [prior.plan.tailoring if prior else None, latest.get(batch.key)]
        if batch.tailor.context.reference is not None:
            known += [plan.tailoring for plan in batch.plans]
        earlier = next((one for one in known if one is not None), None)
        spent = sum(task.shots or 0 for task in by_batch[number] if task.start == 0)
        errors = map(batch.tailor.context.connectivity.readout_error, strings.table.qubits)
        misreading = np.fromiter(errors, np.float64) * (not traits.corrects_readout)
        covariance = pilot.covariance(strings, misreading)
        plan = batch.tailor.plan(covariance, earlier, batch.allowed - spent)
        if plan.num_circuits > (plan.context.max_circuits or math.inf):
            continue
        latest[batch.key] = plan.tailoring
        mitigated = prior is not None and prior.mitigated
        batch.tailored = replace(Prior.of(plan), pilot=pilot, mitigated=mitigated)


def _pilot(tasks: list[Task], qubits: tuple[int, ...]) -> Pilot:
    """Pool the shots of all parameter sets, which share one plan."""
    shots = sum((task.shots or 1) * task.num_sets for task in tasks)
    data = [task.data for task in tasks if isinstance(task.data, Outcomes)]
    if not data:
        sums = sum((task.shots or 1) * means_of_strings(task).sum(axis=0) for task in tasks)
        return Pilot(np.nan_to_num(np.asarray(sums) / shots), shots)
    outcomes = np.vstack([own for one in data for own in one.outcomes])
    counts = np.concatenate([own for one in data for own in one.counts])
    outcomes = _reordered(outcomes, np.searchsorted(tasks[0].measurement.qubits, qubits))
    return Pilot(Histogram.of(outcomes, counts, len(qubits)), shots)


def _reordered(words: Words, columns: np.ndarray) -> Words:
    return pack(unpack(words, len(columns))[:, columns])
