"""Whether a job may be finished on another primitive than the one that started it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from ..estimation.data import StringMeans
from ..primitives.adapter import Adapter
from ..primitives.looking import device_name
from ..rounds.record import JobRecord


def check_resumable(record: JobRecord, adapter: Adapter) -> None:
    """Refuse an adapter whose shots cannot be combined with a job's, and warn of a doubtful one."""
    if adapter.kind != record.kind:
        raise ValueError(
            f"This job ran on the kind of primitive {record.kind!r}, and this estimator wraps "
            f"the kind {adapter.kind!r}. Resume it with the kind that it started on."
        )
    before, now = record.mitigation, adapter.traits.mitigation
    if before is None:
        before = _shown_by_results(record)
        now = {name: now.get(name, False) for name in before}
    pairs = {name: (before.get(name, False), now.get(name, False)) for name in {*before, *now}}
    changes = [
        f"{name} was {old!r} and is {new!r}"
        for name, (old, new) in sorted(pairs.items())
        # The settings of a method that is off on one side need no mention.
        if old != new and isinstance(old, bool) == isinstance(new, bool)
    ]
    if changes:
        raise ValueError(
            "This job ran with other mitigation options, and its groups cannot be mixed with this "
            f"primitive's: {'; '.join(changes)}. Resume it with the options that it started with."
        )
    device = device_name(adapter.primitive)
    if device != record.device:
        moved = f"This job ran on {record.device} and is being resumed on {device}"
        if record.is_calibrated:
            raise ValueError(
                f"{moved}, where its calibration does not hold. Resume it on the first."
            )
        warnings.warn(f"{moved}, so its result will mix the noise of both.", stacklevel=4)


def _shown_by_results(record: JobRecord) -> Mapping[str, Any]:
    """Return the options that a job's results show, for a file of version 1, which names none."""
    found = next((task.data for task in record.tasks if isinstance(task.data, StringMeans)), None)
    if found is None:
        return {}
    facts, names = found.facts, {"trex": "measure", "zne": "zne", "pec": "pec"}
    options = {f"resilience.{name}_mitigation": bool(facts[key]) for key, name in names.items()}
    if facts["zne"]:
        return {**options, "resilience.zne.noise_factors": facts["zne"]["noise_factors"]}
    return options
