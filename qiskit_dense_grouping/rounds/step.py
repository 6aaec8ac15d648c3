"""The step from a job's record to its next round. It runs nothing, and enters no task.

A call has up to three kinds of round: a pilot, the main round, and more shots for ``target_error``.
All batches go through them together, so that they share jobs. The same record gives the same
round; all that is left on it is a batch's tailored plan, which is too costly to make twice.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..algebra.bits import Floats
from ..estimation.calibration import LEAST_FACTOR
from ..estimation.levels import Counts
from ..estimation.tasks import MAIN, PILOT, Task
from ..plan.budget import DEFAULT_SHOTS
from ..plan.measurement_plan import MeasurementPlan
from ..plan.prediction import Forecast, forecast
from ..plan.prior import Prior
from ..primitives.traits import Traits
from .calibrating import calibration_tasks
from .drafting import group_tasks, mitigated_tasks, on_levels
from .learning import best_prior, learned
from .record import JobRecord, counted
from .shots import needed_shots, pilot_shots, within
from .tailoring import histogram_task, histogram_tasks, tailor_batches
from .target_error import (
    calibration_allowance,
    first_share,
    further_shots,
    is_stalled,
    raw_allowance,
    shortfall,
)

# Of ``target_error``: the most rounds that follow the main one.
_MAX_FURTHER_ROUNDS = 12
# The share of an observable's signal that ``rotation_mitigation="auto"`` may give up in silence.
_MOST_LOST = 0.3


@dataclass(frozen=True, eq=False)
class Round:
    """Tasks to run, whether they are surely the last, and what to tell the user at the end."""

    tasks: list[Task]
    last: bool
    notes: list[str] = field(default_factory=list)


def next_round(record: JobRecord, traits: Traits) -> Round:
    """Return the next round, given that all tasks in the record have their data.

    Raises:
        ValueError: If the budget is too small. That shows in the first round, before any shot.
    """
    by_batch = record.tasks_by_batch()
    rng = np.random.default_rng([record.seed, len(record.tasks)])
    tailor_batches(record, traits)
    priors = {n: best_prior(b, by_batch[n]) for n, b in enumerate(record.batches) if b.plans}
    if not priors:
        return Round([], True)
    if record.has_main_round:
        return _further_round(record, priors, traits, rng)
    forecasts = {n: forecast(prior, record.batches[n].budget) for n, prior in priors.items()}
    fewest = {n: (priors[n].plan, forecasts[n], 0.0) for n in priors}
    room = _left(record, calibration_tasks(record, fewest, traits, rng))
    # The batch that is furthest short comes first, so that the minimum it names serves for all.
    spare = {n: room[n] - priors[n].plan.num_circuits * traits.rule.least for n in priors}
    for number in sorted(priors, key=spare.__getitem__):
        _check(record, number, priors[number].plan, forecasts[number], room[number])
    if not record.submissions and (pilots := _pilots(record, room, traits)):
        return Round(pilots, False)
    return _main_round(record, priors, forecasts, traits, rng)


def every_task(record: JobRecord, traits: Traits) -> list[Task]:
    """Return one task for each group of each plan that might be run, and for each Z-basis pilot."""
    tasks = []
    for number, batch in enumerate(record.batches):
        plans = list(batch.plans)
        if batch.tailor is not None and batch.tailor.listed is not None:
            plans.append(batch.tailor.plan_of(batch.tailor.listed))
        for plan in plans:
            tasks += group_tasks(number, batch, plan, MAIN, None, traits)
        if batch.tailor is not None and batch.tailor.pilots:
            tasks.append(histogram_task(number, batch, DEFAULT_SHOTS, traits))
    return tasks


def _left(record: JobRecord, calibrations: list[list[Task]]) -> dict[int, int]:
    """Return each batch's shots that are left, once it has paid its share of all calibrations."""
    allowed = {number: batch.allowed for number, batch in enumerate(record.batches) if batch.plans}
    left, shared = dict(allowed), 0
    for task in [*record.tasks, *(task for tasks in calibrations for task in tasks)]:
        if task.calibrates:
            shared += task.shots or 0
        elif task.start == 0:
            left[task.batch] -= task.shots or 0
    whole = sum(shots * len(record.batches[number].values) for number, shots in allowed.items())
    return {number: left[number] + shared * allowed[number] // -whole for number in allowed}


def _check(
    record: JobRecord, number: int, plan: MeasurementPlan, predicted: Forecast, left: int
) -> None:
    batch = record.batches[number]
    budget, rule = batch.budget, batch.budget.rule
    if (
        predicted.mitigated
        and (kept := plan.gate_factors * plan.recovery_factors).min() < LEAST_FACTOR
    ):
        raise ValueError(
            f"By the device's error rates, a circuit of strategy {plan.strategy!r} keeps "
            f"{kept.min():.1%} of its signal, and rotation_mitigation needs {LEAST_FACTOR:.0%}. "
            'Use strategy="auto", a lower max_two_qubit_gates or other qubits.'
        )
    least = plan.num_circuits * rule.least
    if budget.needs_shots and left < least:
        calibrating = batch.allowed - left
        name = budget.overall if budget.target_error is None else f"max_shots={budget.max_shots}"
        what = "the rotations' calibration" if predicted.mitigated else "the readout calibration"
        fault, way_out = f"{name} is too small", "Raise it to at least that."
        if name is None:
            fault = f"The precision gives only {batch.allowed * rule.passes} shots in all"
            way_out = "Ask for a smaller precision, or give total_shots."
        raise ValueError(
            f"{fault}: the minimum is {(least + calibrating) * rule.passes} shots, for "
            f"{plan.num_circuits} circuits of {rule.least * rule.passes} shots each"
            f"{f' and {what}' * (calibrating > 0)}. {way_out}"
        )


def _pilots(record: JobRecord, left: dict[int, int], traits: Traits) -> list[Task]:
    splits = []
    for number, room in left.items():
        batch = record.batches[number]
        histogram = histogram_tasks(number, batch, room, traits)
        splits.append(histogram)
        plans, shots = pilot_shots(batch, room, sum(task.shots or 0 for task in histogram))
        for plan in plans:
            each = np.full(plan.num_circuits, shots)
            splits.append(group_tasks(number, batch, plan, PILOT, each, traits))
    return on_levels(splits, traits.rule)


def _main_round(
    record: JobRecord,
    priors: dict[int, Prior],
    forecasts: dict[int, Forecast],
    traits: Traits,
    rng: np.random.Generator,
) -> Round:
    left, wanted, needs = _left(record, []), {}, {}
    for number, prior in priors.items():
        budget, predicted = record.batches[number].budget, forecasts[number]
        main = left[number] / (1 + predicted.overhead if budget.needs_shots else 1)
        if budget.target_error is not None:
            wanted[number] = needed_shots(prior, budget, raw_allowance(prior, budget, predicted))
            main = min(main, wanted[number].sum())
        needs[number] = (prior.plan, predicted, main)
    for scale in (1, 0.5, 0.1, 0):
        scaled = {n: (plan, found, scale * main) for n, (plan, found, main) in needs.items()}
        calibrations = calibration_tasks(record, scaled, traits, rng)
        left = _left(record, calibrations)
        if all(
            left[n] >= prior.plan.num_circuits * traits.rule.least
            for n, prior in priors.items()
            if record.batches[n].budget.needs_shots
        ):
            break
    splits: list[list[Task]] = []
    plain: list[list[Task]] = []
    for number, prior in priors.items():
        budget, mitigated = record.batches[number].budget, forecasts[number].mitigated
        shots, share = None, 1.0
        if number in wanted:
            share = first_share(wanted[number], left[number], budget, traits)
            shots = within(left[number], share * wanted[number], budget)
        elif budget.needs_shots:
            shots = within(
                left[number], left[number] * prior.fractions(budget, left[number]), budget
            )
        elif mitigated:
            shots = np.full(prior.plan.num_circuits, budget.shots or DEFAULT_SHOTS)
        tasks = _main_tasks(record, number, prior.plan, shots, share, 0, mitigated, traits, rng)
        (plain if shots is None else splits).append(tasks)
    if not splits:
        plain, calibrations = plain + calibrations, []
    tasks = [task for own in plain for task in own] + _on_levels(splits, calibrations, traits)
    unmitigated = {n: prior.plan for n, prior in priors.items() if not forecasts[n].mitigated}
    return Round(tasks, not wanted, _bias_notes(record, unmitigated))


def _bias_notes(record: JobRecord, plans: dict[int, MeasurementPlan]) -> list[str]:
    """Return a warning for each pub that ``"auto"`` has to leave with a gross bias."""
    worst: dict[int, float] = {}
    for number, plan in plans.items():
        if plan.context.rotation_mitigation:
            parts, pub = plan.grouped.parts, record.batches[number].pub
            read = 1 - plan.readout_losses * plan.context.readout_bias
            kept = plan.gate_factors[parts.group] * read
            lost = np.bincount(parts.observable, parts.squared_norms * (1 - kept))
            whole = np.maximum(np.bincount(parts.observable, parts.squared_norms), 1e-300)
            worst[pub] = max(worst.get(pub, 0.0), float((lost / whole).max()))
    return [
        f"By the device's error rates, pub {pub} loses about {lost:.0%} of its signal as it "
        "is measured, and these shots cannot recover it. Its value is biased, and stds does not "
        "show that. Use more shots, better qubits or shorter strings."
        for pub, lost in worst.items()
        if lost > _MOST_LOST
    ]


def _main_tasks(
    record: JobRecord,
    number: int,
    plan: MeasurementPlan,
    shots: Counts | None,
    shares: Floats | float,
    attempt: int,
    mitigated: bool,
    traits: Traits,
    rng: np.random.Generator,
) -> list[Task]:
    batch, full = record.batches[number], record.earlier.full
    tasks = group_tasks(
        number, batch, plan, MAIN, shots, traits, shares=shares, attempt=attempt, read_all=full
    )
    if mitigated:
        return mitigated_tasks(tasks, traits, rng, first_replicate=len(record.tasks))
    return [replace(t, corrects_readout=True) for t in tasks] if batch.corrects_readout else tasks


def _on_levels(
    splits: list[list[Task]], calibrations: list[list[Task]], traits: Traits
) -> list[Task]:
    # One count for all would cut the main circuits into pieces as small as a mirror's copies.
    if traits.rule.levels == 1 and any(task.twirl for own in calibrations for task in own):
        return on_levels(splits, traits.rule) + on_levels(calibrations, traits.rule)
    return on_levels(splits + calibrations, traits.rule)


def _further_round(
    record: JobRecord, priors: dict[int, Prior], traits: Traits, rng: np.random.Generator
) -> Round:
    """Return more shots for the batches that are short of the target error, or say why not."""
    by_batch, calibration = record.tasks_by_batch(), record.calibration()
    budget = record.batches[next(iter(priors))].budget
    assert budget.target_error is not None
    short, needs, growth, stalled = {}, {}, 1.0, set()
    for number, prior in priors.items():
        found = record.estimate(number, by_batch[number], calibration)
        if found.lost_strings:
            # No shots bring them back, so the target is for the rest. They have their own warning.
            rest = np.sqrt(np.maximum(found.fields["stds"] ** 2 - found.lost_variance, 0))
            found = replace(found, fields={**found.fields, "stds": rest})
        main = counted(by_batch[number])
        given = sum(task.share for task in main if task.group == task.start == 0)
        if given > 0.999 and found.fields["stds"].max() <= budget.target_error:
            continue
        mitigated = forecast(prior, budget).mitigated
        pilot = None if prior is record.batches[number].prior else prior
        prior = replace(learned(main[0], found, pilot), mitigated=mitigated)
        predicted = replace(forecast(prior, budget), mitigated=mitigated)
        short[number] = (prior, predicted, found, main)
        if is_stalled(found, main, budget, traits):
            stalled.add(number)
        excess = found.calibration_variance.max() / calibration_allowance(budget, predicted)
        if excess > 1:
            needs[number], growth = (prior.plan, predicted, 0.0), max(growth, 1.25 * excess)
    splits, calibrations = [], []
    rounds = max(task.round for task in record.tasks)
    if rounds < _MAX_FURTHER_ROUNDS:
        left = _left(record, [])
        while needs and growth > 1.1:
            finer = calibration_tasks(record, needs, traits, rng, growth)
            after = _left(record, finer)
            if all(after[number] >= 2 / 3 * left[number] for number in left):
                calibrations, left = finer, after
                break
            growth = 1 + (growth - 1) / 2
        for number, (prior, predicted, found, main) in short.items():
            if number in stalled:
                continue
            more = further_shots(prior, budget, predicted, found, main, left[number], traits)
            if more is not None:
                # A seeded simulator would repeat the shots that it has given, so they are replaced.
                how = (main[0].attempt + traits.seeded, predicted.mitigated, traits, rng)
                splits.append(_main_tasks(record, number, prior.plan, more[0], more[1], *how))
    tasks = [replace(task, round=rounds + 1) for task in _on_levels(splits, calibrations, traits)]
    worst = max((found.fields["stds"].max() for _, _, found, _ in short.values()), default=0.0)
    if tasks or worst <= budget.target_error:
        return Round(tasks, last=not tasks)
    return Round([], True, [shortfall(budget, worst, bool(stalled), rounds >= _MAX_FURTHER_ROUNDS)])
