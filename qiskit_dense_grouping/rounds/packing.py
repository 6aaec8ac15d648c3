"""Putting a round's main circuits and its calibration together, so that drift cannot hide.

A calibration describes the time at which it ran. So it shares the job of the main circuits wherever
all can have the same shots. Otherwise half of it runs in front of them, and half behind.
"""

from __future__ import annotations

import math
from itertools import repeat

import numpy as np

from ..estimation.runs import READOUT
from ..estimation.tasks import Task
from ..plan.budget import DEFAULT_SHOTS
from ..plan.room import FEWEST_CALIBRATION_CIRCUITS, copies_with_room, room_for_calibration
from .calibrating import Need
from .calibration_order import CalibrationOrder
from .copies import Copier
from .drafting import on_levels

# What the doubt about drift between jobs is taken to multiply the variance by.
_VARIANCE_APART = 1.1

Draft = tuple[Need, list[Task]]
"""A batch, and a task with all the shots of each of its groups."""


def packed(
    drafts: list[Draft], pilots: list[Task], order: CalibrationOrder | None, copier: Copier
) -> list[Task]:
    """Return the tasks of a round, from its batches, the pilots beside them and its calibration."""
    if not drafts[0][0].schedule.budget.controls_shots:
        beside = {task.batch: [task] for task in pilots}
        drafts = [(need, tasks + beside.get(need.schedule.number, [])) for need, tasks in drafts]
        return _under_a_precision(drafts, order, copier)
    splits, rule = [tasks for _, tasks in drafts] + [[task] for task in pilots], copier.traits.rule
    if order is None:
        needs_twirls = any(copier.needs_twirl(task) for split in splits for task in split)
        return copier.on_levels(splits) if needs_twirls else on_levels(splits, rule, copier.prices)
    may_join = rule.levels is not None and not copier.traits.repeats_its_shots
    if may_join and (joined := _in_one_job(splits, order, copier)):
        return joined
    return _between_halves(copier.on_levels(splits), order, copier)


def _under_a_precision(
    drafts: list[Draft], order: CalibrationOrder | None, copier: Copier
) -> list[Task]:
    """Give a batch's circuits equal shots, and add no more than Qiskit's count has room for."""
    main, room, rule = [], 0, copier.traits.rule
    for need, tasks in drafts:
        count, shots = max(map(copier.wanted, tasks)), tasks[0].shots or 1
        if count > 2 and not copier.has_seen_spread:
            count = min(count, copies_with_room(need.plan))
        if order is not None and need.forecast.mitigated:
            spare = room_for_calibration(need.plan, count, need.schedule.num_sets)
            room = max(room, min(spare, order.most_circuits))
        elif order is not None and need.schedule.batch.corrects_readout:
            room = max(room, order.shots // shots)
        for task in tasks:
            is_whole = count == 1 or (rule.levels is None and not copier.needs_twirl(task))
            each = rule.rounded_up(math.ceil(shots / count))
            main += [task] if is_whole else copier.copies(task, each, count)
    if order is None:
        return main
    levels = {task.shots or DEFAULT_SHOTS for task in main}
    if len(levels) > 1 and rule.levels is not None:
        return _between_halves(main, order, copier)
    return _interleaved(main, order.tasks(order.layout(min(levels), room), min(levels), copier.rng))


def _in_one_job(splits: list[list[Task]], order: CalibrationOrder, copier: Copier) -> list[Task]:
    """Return all tasks with one count of shots, or none if separate jobs would cost less.

    The cost is the variance times the bill.
    """
    rule, sets = copier.traits.rule, np.array([split[0].num_sets for split in splits])
    wanted = [np.array([task.shots for task in split], dtype=np.float64) for split in splits]
    totals = np.array([shots.sum() for shots in wanted], dtype=np.int64)
    main = int(totals @ sets)
    circuits = int(np.array([sum(map(copier.wanted, split)) for split in splits]) @ sets)
    whole, best = main + order.shots, None
    prices = copier.prices
    apart = prices.of_sending(4, circuits + order.most_circuits / 2)
    least_cost = _VARIANCE_APART * whole / main * (whole + apart)
    # The calibration may be repeated for as much as two jobs of its own would cost.
    room = max(order.most_circuits, int(2 * prices.job / prices.circuit))
    lowest = min(whole / circuits / 16, order.shots / FEWEST_CALIBRATION_CIRCUITS)
    for level in np.unique(rule.rounded_down(np.geomspace(whole / circuits, lowest, 24))).tolist():
        layout = order.layout(level, room)
        calibrating = layout.num_circuits * level
        # What the calibration takes beyond its order, or leaves of it, is settled with the others.
        shares = totals - np.ceil((calibrating - order.shots) * totals / main).astype(np.int64)
        offers = map(copier.counts_at, splits, repeat(level), shares.tolist())
        counts = [one for one in offers if one is not None]
        if len(counts) < len(splits):
            continue
        variance = max(
            (shots**2 / one).sum() / level / shots.sum()
            for shots, one in zip(wanted, counts, strict=True)
        )
        # A calibration with its best shots adds variance in proportion to them.
        variance += order.shots / main * order.shots / calibrating
        count = layout.num_circuits + np.array([one.sum() for one in counts]) @ sets
        if (cost := variance * (whole + prices.of_sending(1, count))) < least_cost:
            least_cost, best = cost, (level, layout, counts)
    if best is None:
        return []
    level, layout, counts = best
    copies = [
        copy
        for split, numbers in zip(splits, counts, strict=True)
        for task, number in zip(split, numbers.tolist(), strict=True)
        for copy in copier.copies(task, level, number)
    ]
    return _interleaved(copies, order.tasks(layout, level, copier.rng))


def _between_halves(main: list[Task], order: CalibrationOrder, copier: Copier) -> list[Task]:
    first, second = order.halves(copier.rng)
    return [*first, *main, *second]


def _interleaved(main: list[Task], calibration: list[Task]) -> list[Task]:
    """Spread each kind of calibration over the whole job, in case that is cut up."""
    kinds = [[task for task in calibration if (task.purpose == READOUT) == kind] for kind in (0, 1)]
    places = [np.linspace(0, 1, len(main) + 2)[1:-1], *(np.linspace(0, 1, len(k)) for k in kinds)]
    tasks = [*main, *kinds[0], *kinds[1]]
    return [tasks[index] for index in np.argsort(np.concatenate(places), kind="stable")]
