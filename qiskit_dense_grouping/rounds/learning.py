"""What shots show about a state, within a call and from one call to the next."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats
from ..cache import BoundedCache
from ..circuits.angles import structure_and_angles
from ..estimation.calibration import Calibration
from ..estimation.estimate import Estimate, estimate
from ..estimation.tasks import PILOT, Task
from ..plan.batch import Batch
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..plan.tailoring import beats
from .record import JobRecord, counted

# A few shots can miss a rare outcome and show no variance at all. So the 2-norm counts as this many
# shots, and what was known before as that many.
_NORM_SHOTS, _EARLIER_SHOTS = 2, 30
# How many states are remembered for one set of observables, beyond those of the last call.
_STATES_KEPT = 8


def learned(task: Task, found: Estimate, earlier: Prior | None = None) -> Prior:
    """Return what an estimate shows about its plan; ``task`` is any one of those behind it."""
    plan = task.plan
    assert plan is not None
    parts = plan.grouped.parts
    gates, read = (
        np.maximum(f, 0.05)[parts.group] for f in (plan.gate_factors, plan.readout_factors)
    )
    undone = (gates if task.corrects_rotation else 1) * (read if task.corrects_readout else 1)
    # A wrapped estimator's fit may fail and give no number, which must not steer anything.
    raw = np.where(np.isfinite(found.variances), found.variances * undone**2, parts.squared_norms)
    sums, shots = found.shots * raw + _NORM_SHOTS * parts.squared_norms, found.shots + _NORM_SHOTS
    if plan.tailoring is not None:
        # Its variances lie far below its 2-norms, so rare outcomes take more shots to show.
        model = np.maximum(Prior.of(plan).variances, 1e-300)
        extra = np.minimum(_NORM_SHOTS * parts.squared_norms / model, found.shots + _NORM_SHOTS)
        sums, shots = found.shots * raw + extra * model, found.shots + extra
    if earlier is not None and earlier.plan is plan and earlier.source == "shots":
        sums, shots = sums + _EARLIER_SHOTS * earlier.variances.mean(axis=0), shots + _EARLIER_SHOTS
    variances, kept = sums / shots, gates * read
    means = np.nan_to_num(found.means) * undone / kept
    # Parameter sets whose values differ are biased differently, and that must not average out.
    doubt = (variances / found.shots).mean(axis=0) / kept**2 + means.var(axis=0)
    mitigated = task.corrects_rotation or bool(task.twirl)
    return Prior(plan, means.mean(axis=0), variances, "shots", doubt, mitigated=mitigated).doubted()


def best_prior(batch: Batch, tasks: list[Task]) -> Prior:
    """Return the plan for a batch's main shots, the pilot's best if any, and what is known."""
    pilots = defaultdict(list)
    for task in tasks:
        if task.role == PILOT:
            pilots[id(task.plan)].append(task)
    raced = [
        learned(own[0], estimate(own, len(batch.values), batch.offsets, Calibration()))
        for own in pilots.values()
    ]
    if batch.prior and batch.prior.mitigated:
        raced = [replace(prior, mitigated=True) for prior in raced]
    known = batch.prior or Prior.of(batch.plans[0])
    best = min(raced, key=lambda prior: forecast(prior, batch.budget).cost, default=known)
    if batch.tailored is None or (not raced and known.plan.tailoring is not None):
        return batch.tailored or best
    return batch.tailored if beats(batch.tailored, best, batch.budget) else best


def needs_a_race(prior: Prior) -> bool:
    """Return whether to race the plans again, since the best one changes as a state moves on."""
    return prior.calls in (8, 32) or prior.calls % 64 == 0


def recall(memory: BoundedCache[list[Prior]], batch: Batch) -> Prior | None:
    """Return what is known of the most similar state that was measured for these observables.

    The further its angles are from the batch's, the less its variances are trusted.
    """
    structure, angles = _position(batch)
    known = [prior for prior in memory.get(batch.key) or () if prior.structure == structure]
    if not known:
        return None
    nearest = min(known, key=lambda prior: _distance(prior, angles))
    distance, norms = _distance(nearest, angles), nearest.plan.grouped.parts.squared_norms
    # A small step does not move a variance to first order, so trust falls slowly at first.
    variances = nearest.variances + distance**2 * (norms - nearest.variances)
    pilot = nearest.pilot and nearest.pilot.moved(distance)
    return replace(nearest, variances=variances, pilot=pilot)


def remember(memory: BoundedCache[list[Prior]], record: JobRecord) -> None:
    """Keep what a finished job has shown, in place of what was known of nearly the same states."""
    learners = [n for n, batch in enumerate(record.batches) if batch.plans and batch.budget.learns]
    if not learners:
        return
    by_batch, calibration = record.tasks_by_batch(), record.calibration()
    new = defaultdict(list)
    for number in learners:
        batch, tasks = record.batches[number], by_batch[number]
        main = max(counted(tasks), key=lambda task: task.corrects_rotation)
        prior = learned(main, record.estimate(number, tasks, calibration), best_prior(batch, tasks))
        structure, angles = _position(batch)
        calls = 1 + (batch.prior.calls if batch.prior else 0)
        variances = prior.variances.mean(axis=0, keepdims=True)
        prior = replace(prior, variances=variances, calls=calls, structure=structure, angles=angles)
        latest = batch.tailored or batch.prior
        new[batch.key].append(replace(prior, pilot=latest.pilot if latest else None))
    for key, priors in new.items():
        older = [
            old
            for old in memory.get(key) or ()
            if not any(
                p.structure == old.structure and _distance(old, p.angles) < 0.1 for p in priors
            )
        ]
        kept = [*priors, *older[:_STATES_KEPT]]
        memory.put(key, kept, sum(100 + len(prior.plan.grouped.terms) for prior in kept))


def _position(batch: Batch) -> tuple[str, Floats]:
    structure, angles = structure_and_angles(batch.circuit)
    return structure, np.append(angles, batch.values.mean(axis=0))


def _distance(prior: Prior, angles: Floats) -> float:
    """Return about how much of a state, on a few qubits, is lost by turning to these angles."""
    width = max(1, len(prior.plan.grouped.table.qubits) / 4)
    return float(-np.expm1(-((prior.angles - angles) ** 2).sum() / 4 / width))
