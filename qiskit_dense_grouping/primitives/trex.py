"""Giving the TREX calibration of Runtime's client-side estimator a size that suits its job.

Runtime gives it the shots of one circuit. A job of many short runs would then rest on a tiny
calibration, whose error they all share, and which more runs do not lower.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..estimation.tasks import Task
from ..estimation.wrapped_mitigation import twirled_shots
from ..plan.batch import Batch
from ..plan.budget import DEFAULT_SHOTS
from .looking import is_client_side, is_plain, option
from .traits import Traits

RANDOMIZATIONS_OPTION = "resilience.measure_noise_learning.num_randomizations"

# What the server-side estimator's options give as the default.
_SERVER_RANDOMIZATIONS = 32


def can_size_trex(primitive: Any) -> bool:
    """Return whether the user left TREX's size open, and a copy would run as the estimator does."""
    return (
        is_client_side(primitive)
        and is_plain(primitive)
        and "run" not in vars(primitive)
        and option(primitive.options, RANDOMIZATIONS_OPTION) == "auto"
    )


def trex_randomizations(
    tasks: Sequence[Task], batches: Sequence[Batch], traits: Traits
) -> int | None:
    """Return the randomizations of a job's calibration, or ``None`` to leave them to Runtime.

    Under a budget, it gets the share that was set aside. Under a precision, it gets what Runtime
    would have given it had no circuit been cut into copies, up to the same share.
    """
    rule, shots = traits.rule, tasks[0].shots
    if not (traits.sizes_trex and traits.limits and shots):
        return None
    of_one_run = twirled_shots(shots, traits.limits.twirling)[0]
    most_sets = max(len(batch.values) for batch in batches)
    shares = (
        task.num_sets
        * rule.trex_share(most_sets if task.calibrates else len(batches[task.batch].values))
        for task in tasks
    )
    # The margin keeps a sum of thirds from falling just below a whole number.
    affordable = int(sum(shares) * rule.passes * of_one_run + 1e-9)
    if rule.pays_for_trex:
        return max(1, affordable)
    runs = Counter((t.batch, t.weights.group, t.start) for t in tasks if not t.calibrates)
    wanted = min(affordable, of_one_run * max(runs.values(), default=1))
    return wanted if wanted > of_one_run else None


def trex_shots(
    tasks: Sequence[Task], batches: Sequence[Batch], traits: Traits, estimator: Any
) -> int:
    """Return the shots of a job's calibration; where the service sizes it, the most it may have."""
    limits = traits.limits
    assert limits is not None
    of_one_run, shots_each = twirled_shots(tasks[0].shots or DEFAULT_SHOTS, limits.twirling)
    usual = of_one_run if limits.sends_twirls else max(of_one_run, _SERVER_RANDOMIZATIONS)
    given = option(estimator, "options.resilience.measure_noise_learning.shots_per_randomization")
    randomizations = trex_randomizations(tasks, batches, traits) or limits.trex or usual
    return randomizations * (given if isinstance(given, int) else shots_each)


def with_trex_randomizations(estimator: Any, randomizations: int) -> Any:
    """Return a copy of an estimator with this option set, in the same session or batch."""
    sized = copy.copy(estimator)
    # Only the options on the way to this one are copied, since others may hold noise models.
    options = sized.options = copy.copy(estimator.options)
    resilience = options.resilience = copy.copy(options.resilience)
    resilience.measure_noise_learning = copy.copy(resilience.measure_noise_learning)
    resilience.measure_noise_learning.num_randomizations = randomizations
    return sized
