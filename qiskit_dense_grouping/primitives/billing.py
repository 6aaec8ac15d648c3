"""What a primitive is taken to charge, and the bill for each job that it is sent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..circuits.states import flattened
from ..estimation.tasks import Task
from ..plan.batch import Batch
from ..prices import Bill, Prices
from .adapter import Adapter


def default_prices(primitive: Any) -> tuple[Prices, str]:
    """Return the prices of a primitive for which the user gives none, and their unit."""
    if primitive is None:
        return Prices(per_shot=1), "shots"
    return Prices(per_job=3000, per_circuit=300, per_shot=1), "shots"


def state_gates(batch: Batch) -> int:
    """Return the two-qubit gates of the user's circuit."""
    return sum(len(qubits) > 1 for _, qubits, _ in flattened(batch.circuit))


def bills_for(
    jobs: Sequence[Sequence[Task]], batches: Sequence[Batch], adapter: Adapter, prices: Prices
) -> list[Bill]:
    """Return the bill of each job that ``adapter.packed`` has made, before it is sent."""
    own = {number: state_gates(batches[number]) for number in {t.batch for j in jobs for t in j}}
    bills = []
    for tasks in jobs:
        shots = [(task.shots or 0) * task.num_sets for task in tasks]
        gates = (
            task.setting.num_two_qubit_gates * (1 + task.setting.is_mirror)
            + own[task.batch] * (not task.calibrates)
            for task in tasks
        )
        all_gates = sum(count * number for count, number in zip(gates, shots, strict=True))
        bills.append(prices.bill(1, sum(t.num_sets for t in tasks), sum(shots), all_gates))
    return bills
