"""What shots show about a state, within a call and from one call to the next."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats
from ..cache import BoundedCache
from ..circuits.angles import structure_and_angles
from ..estimation.estimate import BatchEstimate, estimate
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import PILOT, Reading
from ..grouping.tailored.search import evaluated
from ..plan.batch import Batch
from ..plan.budget import Budget
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..plan.projectors import ProjectorPlan
from ..record.ledger import Results
from .schedule import Schedule

# A few shots can miss a rare outcome and show no variance at all. So the 2-norm counts as this many
# shots, and what was known before as that many.
_NORM_SHOTS, _EARLIER_SHOTS = 2, 30
# How many states are remembered for one set of observables, beyond those of the last call.
_STATES_KEPT = 8
_MARGIN, _OVERSTATED = 0.9, 2.0


def learned(
    batch: Batch, reading: Reading, shown: BatchEstimate, earlier: Prior | None = None
) -> Prior:
    """Return what an estimate shows about its plan; ``reading`` is any one of those behind it."""
    run, weights = reading
    plan = batch.plans[weights.plan]
    parts = plan.grouped.parts
    gates, read = (
        np.maximum(f, 0.05)[parts.group] for f in (plan.gate_factors, plan.readout_factors)
    )
    undone = (gates if weights.corrects_rotation else 1) * (read if weights.corrects_readout else 1)
    # A wrapped estimator's fit may fail and give no number, which must not steer anything.
    raw = np.where(np.isfinite(shown.variances), shown.variances * undone**2, parts.squared_norms)
    sums, shots = shown.shots * raw + _NORM_SHOTS * parts.squared_norms, shown.shots + _NORM_SHOTS
    if plan.tailoring is not None:
        # Its variances lie far below its 2-norms, so rare outcomes take more shots to show.
        model = np.maximum(Prior.of(plan).variances, 1e-300)
        extra = np.minimum(_NORM_SHOTS * parts.squared_norms / model, shown.shots + _NORM_SHOTS)
        sums, shots = shown.shots * raw + extra * model, shown.shots + extra
    if earlier is not None and earlier.plan is plan and earlier.source == "shots":
        sums, shots = sums + _EARLIER_SHOTS * earlier.variances.mean(axis=0), shots + _EARLIER_SHOTS
    variances, kept = sums / shots, gates * read
    means = np.nan_to_num(shown.means) * undone / kept
    # Parameter sets whose values differ are biased differently, and that must not average out.
    doubt = (variances / shown.shots).mean(axis=0) / kept**2 + means.var(axis=0)
    mitigated = weights.corrects_rotation or bool(run.setting.twirl)
    prior = Prior(plan, means.mean(axis=0), variances, "shots", doubt, mitigated=mitigated)
    return prior.with_bias_floor()


def best_prior(schedule: Schedule, results: Results) -> Prior:
    """Return the plan for a batch's main shots, the pilot's best if any, and what is known."""
    batch, budget = schedule.batch, schedule.budget
    pilots = defaultdict(list)
    for reading in results.by_batch[schedule.number]:
        if reading.run.purpose == PILOT:
            pilots[reading.weights.plan].append(reading)
    raced = [
        learned(batch, pilot[0], estimate(pilot, schedule.num_sets, batch.offsets, NoiseModel()))
        for pilot in pilots.values()
    ]
    if schedule.prior and schedule.prior.mitigated:
        raced = [replace(prior, mitigated=True) for prior in raced]
    known, tailored = schedule.leading_prior(), schedule.tailored
    best = min(raced, key=lambda prior: forecast(prior, budget).cost, default=known)
    if tailored is None or (not raced and known.plan.tailoring is not None):
        return tailored or best
    return tailored if beats(tailored, best, budget) else best


def beats(tailored: Prior, other: Prior, budget: Budget) -> bool:
    """Return whether a plan that was tailored to a pilot is to be taken in place of another.

    The one's cost is predicted from the histogram, and the other's may be measured. In a close
    case both are predicted alike. A measured cost far below that shows coherence, which a
    histogram cannot see, and stands.
    """
    own, cost = (forecast(prior, budget).cost for prior in (tailored, other))
    plan, found = other.plan, tailored.plan.tailoring
    assert found is not None and tailored.pilot is not None
    is_close = _MARGIN * cost <= own < _MARGIN * _OVERSTATED * cost
    if is_close and plan.tailoring is None and not isinstance(plan, ProjectorPlan):
        problem = found.problem
        losses = np.zeros(plan.num_circuits)
        if plan.context.connectivity.noisy:
            losses = np.array([problem.price.loss_of(gates) for gates in plan.rotations])
        covariance = tailored.pilot.covariance(problem.strings)
        alike = replace(plan, tailoring=evaluated(plan.grouped, losses, problem, covariance))
        cost = forecast(replace(Prior.of(alike), mitigated=other.mitigated), budget).cost
    return own < _MARGIN * cost


def recall(memory: BoundedCache[list[Prior]], schedule: Schedule) -> Prior | None:
    """Return what is known of the most similar state that was measured for these observables.

    The further its angles are from the batch's, the less its variances are trusted.
    """
    if not schedule.budget.learns:
        return None
    structure, angles = _position(schedule.batch)
    known = [prior for prior in memory.get(schedule.key) or () if prior.structure == structure]
    if not known:
        return None
    nearest = min(known, key=lambda prior: _distance(prior, angles))
    distance, norms = _distance(nearest, angles), nearest.plan.grouped.parts.squared_norms
    # A small step does not move a variance to first order, so trust falls slowly at first.
    variances = nearest.variances + distance**2 * (norms - nearest.variances)
    pilot = nearest.pilot and nearest.pilot.moved(distance)
    return replace(nearest, variances=variances, pilot=pilot)


def remember(
    memory: BoundedCache[list[Prior]], schedules: Sequence[Schedule], results: Results
) -> None:
    """Keep what a finished job has shown, in place of what was known of nearly the same states."""
    new = defaultdict(list)
    for schedule in (schedule for schedule in schedules if schedule.budget.learns):
        number, batch = schedule.number, schedule.batch
        main = max(results.counted(number), key=lambda reading: reading.weights.corrects_rotation)
        prior = learned(batch, main, results.estimate(number), best_prior(schedule, results))
        structure, angles = _position(batch)
        calls = 1 + (schedule.prior.calls if schedule.prior else 0)
        variances = prior.variances.mean(axis=0, keepdims=True)
        prior = replace(prior, variances=variances, calls=calls, structure=structure, angles=angles)
        latest = schedule.tailored or schedule.prior
        new[schedule.key].append(replace(prior, pilot=latest.pilot if latest else None))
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
