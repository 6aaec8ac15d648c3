"""Finishing a job on another primitive than the one that started it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit.primitives import StatevectorEstimator, StatevectorSampler

from ..circuits.parameters import values_for
from ..estimation.data import StringMeans
from ..prices import Bill
from ..primitives.adapter import Adapter
from ..primitives.backend import BackendAdapter
from ..primitives.fitting import fitted
from ..primitives.looking import device_name, innermost, target_of
from ..record.ledger import Ledger
from ..rounds.capping import rounded_up
from ..rounds.schedule import Schedule

_UNNAMED = "a primitive that names no backend"


def needs_target(adapter: Adapter) -> bool:
    """Return whether only a user's ``target=`` says which gates an adapter's primitive takes."""
    is_given = adapter.target is not None and target_of(adapter.primitive) is None
    return is_given and not _takes_any_gate(adapter)


def _takes_any_gate(adapter: Adapter) -> bool:
    primitive = innermost(adapter.primitive)
    return primitive is None or isinstance(primitive, StatevectorEstimator | StatevectorSampler)


def check_resumable(ledger: Ledger, adapter: Adapter) -> None:
    """Refuse an adapter whose shots cannot be combined with a job's, and warn of a doubtful one."""
    if adapter.kind != ledger.kind:
        raise ValueError(
            f"This job ran on the kind of primitive {ledger.kind!r}, and this estimator wraps "
            f"the kind {adapter.kind!r}. Resume it with the kind that it started on."
        )
    before, now = ledger.mitigation, adapter.traits.mitigation
    if before is None:
        before = _shown_by_results(ledger)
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
    if device != ledger.device:
        first, second = ledger.device or _UNNAMED, device or _UNNAMED
        moved = f"This job ran on {first} and is being resumed on {second}"
        if ledger.is_calibrated:
            raise ValueError(
                f"{moved}, where its calibration does not hold. Resume it on the first."
            )
        warnings.warn(f"{moved}, so its result will mix the noise of both.", stacklevel=4)


def fit_to(adapter: Adapter, ledger: Ledger, schedules: list[Schedule]) -> None:
    """Make the batches that have more to run ready for an adapter, or say why they cannot be."""
    if ledger.needs_target and adapter.target is None and not _takes_any_gate(adapter):
        raise ValueError(
            f"This job was started with target=, and {type(adapter.primitive).__name__} has no "
            "target of its own, so the rotations cannot be written in the device's gates. Resume "
            "it with DenseEstimator(primitive, target=...) and the same target."
        )
    numbers = {task.batch for task in ledger.missing}
    for schedule in () if ledger.final else schedules:
        numbers.add(schedule.number)
        schedule.budget = replace(schedule.budget, rule=adapter.traits.rule)
    for number in sorted(numbers):
        batch, circuit = ledger.batches[number], ledger.circuit(number)
        # A file has some gates written out in others, which the primitive may not know. With every
        # qubit as the support, none moves.
        on_device = adapter.device.edges is not None
        batch.circuit, _ = fitted(circuit, range(circuit.num_qubits), adapter, on_device)
        if adapter.kind == BackendAdapter.kind and batch.circuit.num_clbits != circuit.num_clbits:
            # The tasks find their bits in a backend's counts by how many come before them.
            batch.circuit = adapter.made_safe(circuit)
        batch.values = values_for(batch.circuit, [p.name for p in circuit.parameters], batch.values)


def keep_within_cap(ledger: Ledger, again: Bill, max_cost: float | None) -> None:
    """Give a job the cap of the estimator that resumes it, if any, or refuse to go beyond it.

    ``again`` is the bill for what was lost. Failed jobs may have been charged, so they count.
    """
    cap = ledger.max_cost if max_cost is None else max_cost
    needed = (ledger.spent + again).cost
    if again.jobs and cap is not None and needed > cap:
        raise ValueError(
            f"Running {again.describe()} again would bring this job's cost to "
            f"{rounded_up(needed)}, which is over max_cost={cap:g}. Resume it with an estimator "
            "whose max_cost is at least that."
        )
    if ledger.final and not again.jobs and cap and cap > (ledger.max_cost or math.inf):
        warnings.warn(
            "This job has run its last round, so a higher max_cost adds no shots to it. Run its "
            "pubs again with this estimator.",
            stacklevel=4,
        )
    ledger.max_cost = cap


def _shown_by_results(ledger: Ledger) -> Mapping[str, Any]:
    """Return the options that a job's results show, for a file of version 1, which names none."""
    data = (one for submission in ledger.submissions for one in submission.data or ())
    means = next((one for one in data if isinstance(one, StringMeans)), None)
    if means is None:
        return {}
    facts, names = means.facts, {"trex": "measure", "zne": "zne", "pec": "pec"}
    options = {f"resilience.{name}_mitigation": bool(facts[key]) for key, name in names.items()}
    if facts["zne"]:
        return {**options, "resilience.zne.noise_factors": facts["zne"]["noise_factors"]}
    return options
