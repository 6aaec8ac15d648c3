"""What shots show about a state, within a call and from one call to the next."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..algebra.bits import Floats, pack, unpack
from ..algebra.histogram import Histogram
from ..cache import BoundedCache
from ..circuits.angles import structure_and_angles
from ..estimation.data import Outcomes
from ..estimation.estimate import BatchEstimate
from ..estimation.noise.model import NoiseModel
from ..estimation.runs import HISTOGRAM, PILOT, Reading
from ..estimation.sector import failed_checks
from ..grouping.tailored.pilot import Pilot
from ..plan.batch import Batch
from ..plan.budget import Budget
from ..plan.prediction import forecast
from ..plan.prior import Prior
from ..record.ledger import Results
from .demand import deviation_of_a_shot, experience_of
from .schedule import Schedule
from .shots import variance_with

# A few shots can miss a rare outcome and show no variance at all. So the 2-norm counts as this many
# shots, and what was known before as that many.
_NORM_SHOTS, _EARLIER_SHOTS = 2, 30
# How many states are remembered for one set of observables, beyond those of the last call.
_STATES_KEPT = 8
# The weight of the latest call in how far predictions are trusted.
_NEWS = 0.3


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


def pilot_of(schedule: Schedule, results: Results) -> Pilot | None:
    """Return a batch's shots in the Z basis, pooled over its parameter sets, which share a plan."""
    readings = [one for one in results.by_batch[schedule.number] if one.run.purpose == HISTOGRAM]
    if not readings or schedule.tailor is None:
        return None
    shots = sum(run.shots * (run.stop - run.start) for run, _ in readings)
    data = [run.data for run, _ in readings if isinstance(run.data, Outcomes)]
    if not data:
        sums = sum(run.shots * run.string_means(w.terms).sum(axis=0) for run, w in readings)
        return Pilot(np.nan_to_num(np.asarray(sums) / shots), shots)
    qubits = schedule.tailor.strings.table.qubits
    outcomes = np.vstack([of_set for one in data for of_set in one.outcomes])
    counts = np.concatenate([of_set for one in data for of_set in one.counts])
    sector, checks = results.sector_of(schedule.number), readings[0].weights.checks
    if sector is not None and checks is not None:
        # Circuits are tailored to the projected state, in which other outcomes count as nothing.
        is_kept = ~failed_checks(sector.checks_of(checks), outcomes).any(axis=1)
        if is_kept.any():
            outcomes, counts, shots = outcomes[is_kept], counts[is_kept], counts[is_kept].sum()
    columns = np.searchsorted(readings[0].run.setting.qubits, qubits)
    outcomes = pack(unpack(outcomes, len(qubits))[:, columns])
    return Pilot(Histogram.of(outcomes, counts, len(qubits)), shots)


def best_prior(schedule: Schedule, results: Results) -> Prior:
    """Return the plan for a batch's main shots, the pilot's best if any, and what is known."""
    if schedule.chosen is not None:
        return schedule.chosen
    batch, budget, known = schedule.batch, schedule.budget, schedule.leading_prior()
    pilots = defaultdict(list)
    for reading in results.by_batch[schedule.number]:
        if reading.run.purpose == PILOT:
            pilots[reading.weights.plan].append(reading)
    raced = [
        learned(
            batch,
            pilot[0],
            results.estimate_from(schedule.number, pilot, batch.offsets, NoiseModel()),
        )
        for pilot in pilots.values()
    ]
    if known.mitigated:
        raced = [replace(prior, mitigated=True) for prior in raced]
    best = min(raced, key=lambda prior: forecast(prior, budget).cost, default=known)
    # A whole call has shown more of a plan than its pilot.
    is_kept = known is schedule.prior and best.plan is known.plan and not known.is_outdated
    return known if is_kept else best


def with_experience_of(earlier: Prior, new: Prior, budget: Budget) -> Prior:
    """Return newly tailored circuits, taken to be as far from their prediction as the last were."""
    if earlier.experience is None:
        return new
    scaled = _with_same_total(Prior.of(earlier.plan), earlier, budget)
    return replace(new, experience=scaled.experience, distance=earlier.distance)


def _with_same_total(prior: Prior, earlier: Prior, budget: Budget) -> Prior:
    """Return a prior with the experience of an earlier one, and so with the same total variance."""
    assert earlier.experience is not None
    before, now = (variance_with(one, one.fractions(budget)).max() for one in (earlier, prior))
    excess = earlier.experience.excess * float(max(before, 1e-300) / max(now, 1e-300))
    return replace(prior, experience=replace(earlier.experience, excess=excess))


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
    moved = replace(nearest, variances=variances, pilot=pilot, distance=distance)
    return _with_same_total(moved, nearest, schedule.budget)


def remember(
    memory: BoundedCache[list[Prior]], schedules: Sequence[Schedule], results: Results
) -> None:
    """Keep what a finished job has shown, in place of what was known of nearly the same states."""
    new = defaultdict(list)
    for schedule in (schedule for schedule in schedules if schedule.budget.learns):
        new[schedule.key].append(_lesson(schedule, results))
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


def _lesson(schedule: Schedule, results: Results) -> Prior:
    """Return what the next call can use of a finished batch."""
    batch, budget, shown = schedule.batch, schedule.budget, results.estimate(schedule.number)
    main = max(results.counted(schedule.number), key=lambda one: one.weights.corrects_rotation)
    expected = best_prior(schedule, results)
    prior = learned(batch, main, shown, expected)
    prior = replace(prior, variances=prior.variances.mean(axis=0, keepdims=True))
    prior = replace(prior, experience=experience_of(prior, shown, results.calibration_shots))
    if expected.experience is not None and prior.experience is not None:
        before, now = (max(deviation_of_a_shot(one, budget), 1e-300) for one in (expected, prior))
        score = 2 * math.log(now / before) / expected.uncertainty
        surprise = expected.experience.surprise * math.sqrt(1 + _NEWS * (min(score**2, 25) - 1))
        prior = replace(prior, experience=replace(prior.experience, surprise=max(surprise, 0.1)))
    structure, angles = _position(batch)
    latest = schedule.chosen or schedule.prior
    return replace(
        prior,
        calls=1 + (schedule.prior.calls if schedule.prior else 0),
        structure=structure,
        angles=angles,
        pilot=latest.pilot if latest else None,
        unused_pilot=None if schedule.chosen else pilot_of(schedule, results),
    )


def _position(batch: Batch) -> tuple[str, Floats]:
    structure, angles = structure_and_angles(batch.circuit)
    return structure, np.append(angles, batch.values.mean(axis=0))


def _distance(prior: Prior, angles: Floats) -> float:
    """Return about how much of a state, on a few qubits, is lost by turning to these angles."""
    width = max(1, len(prior.plan.grouped.table.qubits) / 4)
    return float(-np.expm1(-((prior.angles - angles) ** 2).sum() / 4 / width))
