"""The best row of ``compare``: by its bill, and by its shots alone."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from ..estimation.allocation import MIN_SHOTS
from ..plan.auto import CANDIDATES
from ..plan.symmetries import Symmetries
from .calls import call_for, python_of, rounded_up
from .costs import Cost

_PREFERRED = [strategy.name for strategy in CANDIDATES]


def cheapest(rows: Sequence[Cost], spent: Mapping[str, float], error: float) -> Cost | None:
    """Return the row with the least product of what it spends and its mean squared error."""

    def rank(row: Cost) -> tuple[Any, ...]:
        excess = 1 + min((row.bias or 0) / error, 1e100) ** 2
        place = _PREFERRED.index(row.strategy) if row.strategy in _PREFERRED else len(_PREFERRED)
        return spent[row.strategy] * excess, row.num_circuits, row.two_qubit_gates, place

    return min((row for row in rows if row.strategy in spent), key=rank, default=None)


def fewest_shots(
    rows: Sequence[Cost], qiskit: Cost, allocation: str, options: Namespace, symmetries: Symmetries
) -> dict[str, Any] | None:
    """Return the strategy that needs the fewest shots, its bias counted, beside Qiskit's row."""

    def spent(row: Cost, shots: int | None = None) -> int:
        """Even a state that leaves no doubt takes some shots of each circuit."""
        return max(shots or row.total_shots or 0, MIN_SHOTS * (row.num_circuits or 1))

    best = cheapest(rows, {row.strategy: spent(row) for row in rows if row.shots}, options.error)
    if best is None:
        return None
    fewer_shots = fewer_circuits = None
    if qiskit.shots and qiskit.num_circuits and best.num_circuits:
        fewer_shots = spent(qiskit, max(qiskit.shots["uniform"], 1)) / spent(best)
        fewer_circuits = qiskit.num_circuits / best.num_circuits
    budget = {"total_shots": rounded_up(spent(best), digits=2)}
    return {
        "strategy": best.strategy,
        "allocation": allocation,
        "shots": spent(best),
        "ideal_shots": (best.shots or {})[allocation],
        "times_fewer_shots": fewer_shots,
        "times_fewer_circuits": fewer_circuits,
        "bias": best.bias,
        "qiskit_bias": qiskit.bias,
        "python": python_of(call_for(best, budget, options, symmetries)),
    }
