"""The bill for each job that a primitive is sent, with all that the primitive adds by itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.transpiler import Target

from ..estimation.tasks import Task
from ..estimation.wrapped_mitigation import twirled_shots
from ..plan.batch import Batch
from ..plan.budget import DEFAULT_SHOTS, shots_for
from ..prices import Bill, Prices
from .adapter import Adapter
from .gate_count import two_qubit_gates
from .looking import comes_from, innermost, is_gaussian, option
from .tariffs import default_prices
from .time_limit import TimeLimit, time_limit_of
from .trex import trex_shots

__all__ = ["bills_for", "default_prices", "share_out_time", "state_gates", "unknown_charges"]


def state_gates(circuit: QuantumCircuit, target: Target | None = None) -> int:
    """Return the two-qubit gates of the user's circuit. A target names its maker's own gates."""
    return two_qubit_gates(circuit, () if target is None else target.operation_names)


def bills_for(
    jobs: Sequence[Sequence[Task]], batches: Sequence[Batch], adapter: Adapter, prices: Prices
) -> list[Bill]:
    """Return the bill of each job that ``adapter.packed`` has made, before it is sent.

    A circuit counts once for each parameter set, repeat and noise factor, and so does TREX's.
    Runtime's randomizations of it are shots. What :func:`unknown_charges` names is left out.
    """
    traits, limits = adapter.traits, adapter.traits.limits
    factors = limits.noise_factors if limits else (1.0,)
    takes_shots = adapter.samples and not is_gaussian(innermost(adapter.primitive))
    own_gates = cache(lambda number: state_gates(batches[number].circuit, adapter.target))

    def bill(tasks: Sequence[Task]) -> Bill:
        circuits = shots = gates = 0
        for task in tasks:
            batch = batches[task.batch]
            count = 0 if task.calibrates else own_gates(task.batch)
            if traits.runs_circuits:
                count += adapter.added_gates(task, batch)
            elif prices.per_two_qubit_gate:
                # The simulation needs no rotations, so they are synthesised only if they cost.
                count += _planned_gates(task, batch)
            each = task.num_sets * _shots_run(task, adapter) if takes_shots else 0
            circuits += task.num_sets * len(factors)
            shots += each * len(factors)
            gates += each * _folded(count, factors)
        if traits.corrects_readout and tasks:
            circuits += 1
            shots += trex_shots(tasks, batches, traits, innermost(adapter.primitive))
        return prices.bill(adapter.jobs_for(circuits), circuits, shots, gates)

    return [bill(tasks) for tasks in jobs]


def share_out_time(
    jobs: Sequence[Sequence[Task]], batches: Sequence[Batch], adapter: Adapter
) -> None:
    """Divide what is left of Runtime's ``max_execution_time`` among a round's jobs.

    Call it once a round, when the earlier ones have ended, and then submit the jobs in this order.
    """
    if adapter.time_limit is None and (seconds := time_limit_of(adapter.primitive)):
        adapter.time_limit = TimeLimit(seconds)
    if adapter.time_limit is not None and jobs:
        bills = bills_for(jobs, batches, adapter, default_prices(adapter.primitive)[0])
        adapter.time_limit.share_out([bill.cost for bill in bills])


def unknown_charges(adapter: Adapter) -> str | None:
    """Return what the primitive will run whose size cannot be known beforehand, and the way out."""
    traits, inner = adapter.traits, innermost(adapter.primitive)
    if traits.learns_layers:
        learns = option(inner, "options.resilience.layer_noise_model") is None
        extras = ["learns the noise of each job's layers"] * learns
        if "resilience.pec_mitigation" in traits.mitigation:
            extras.append("multiplies the shots by PEC's overhead")
        if extras:
            return (
                f"The server-side estimator {' and '.join(extras)}, which takes a number of shots "
                "that cannot be known beforehand. Wrap the client-side EstimatorV2 with a "
                "resilience.layer_noise_model, or turn PEC and PEA off."
            )
    if adapter.samples and traits.may_be_exact and not _has_known_shots(inner):
        return (
            f"{type(inner).__name__} chooses its own circuits and shots for a precision, so they "
            "cannot be known beforehand. They are counted as one circuit of 1/precision^2 shots "
            "for each group. Wrap a sampler or the backend instead."
        )
    return None


def _has_known_shots(estimator: Any) -> bool:
    is_runtime = comes_from(estimator, "qiskit_ibm_runtime")
    return is_runtime or is_gaussian(estimator) or isinstance(estimator, BackendEstimatorV2)


def _shots_run(task: Task, adapter: Adapter) -> int:
    """Return the shots of one parameter set at one noise factor, after twirling and PEC."""
    shots, traits = task.shots, adapter.traits
    if shots is None:
        precision = traits.default_precision if task.precision is None else task.precision
        if precision == 0:
            return 0
        shots = DEFAULT_SHOTS if precision is None else shots_for(precision)
    if traits.limits is not None:
        shots = math.prod(twirled_shots(shots, traits.limits.twirling))
    return round(shots * task.overhead)


@lru_cache(maxsize=1024)
def _folded(gates: int, factors: tuple[float, ...]) -> int:
    """Return a circuit's gates at all noise factors together. Each fold adds two gates.

    Runtime folds every gate equally often, and for what is left of a factor at least one again.
    """
    total = 0
    for factor in factors:
        folds, rest = divmod((factor - 1) / 2, 1)
        extra = max(1, round(rest * gates)) if rest * gates > 1e-8 else 0
        total += gates + 2 * (int(folds) * gates + extra)
    return total


def _planned_gates(task: Task, batch: Batch) -> int:
    """Return the gates of the rotation that a task of the built-in simulation stands for."""
    if task.setting.qubits:
        return task.setting.num_two_qubit_gates
    return batch.plans[task.weights.plan].circuits[task.weights.group][0].num_two_qubit_gates
