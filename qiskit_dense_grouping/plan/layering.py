"""Choosing a plan's rotations for a primitive that learns the noise of each layer of gates."""

from __future__ import annotations

from dataclasses import replace

from ..synthesis.brickwork import cheapest_to_learn
from .budget import Budget
from .measurement_plan import MeasurementPlan
from .prediction import shot_variance


def with_few_layers(
    plan: MeasurementPlan, budget: Budget, max_layers: int | None
) -> MeasurementPlan:
    """Return the plan with its rotations in whole layers, if that costs less under PEC or PEA.

    The choice does not depend on the number of parameter sets, so layers that were learned for one
    serve a whole sweep. A tailored plan is left alone: its circuits change between rounds.
    """
    context = plan.context
    if context.synthesis != "auto" or plan.tailoring is not None or not plan.gate_counts.any():
        return plan
    shots: float = budget.allowed(plan.num_circuits)
    if budget.target_error is not None:
        shots = min(shots, shot_variance(plan, budget) / budget.target_error**2)
    rotations = cheapest_to_learn(
        [plan.grouped[group] for group in range(plan.num_circuits)],
        plan.grouped.table.qubits,
        plan.rotations,
        context.connectivity,
        shots,
        max_layers,
        context.max_two_qubit_gates,
    )
    return replace(plan, fixed_rotations=rotations)
