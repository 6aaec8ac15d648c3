"""Choosing a plan's rotations for a primitive that learns the noise of each layer of gates."""

from __future__ import annotations

from dataclasses import replace

from ..synthesis.brickwork import cheapest_to_learn
from .budget import Budget
from .plan import Plan
from .prediction import shot_variance


def with_few_layers(plan: Plan, budget: Budget, max_layers: int | None) -> Plan:
    """Return the plan with its rotations in whole layers, if that costs less under PEC or PEA.

    The choice does not depend on the number of parameter sets, so layers that were learned for one
    serve a whole sweep. A tailored plan is left alone: its circuits change between rounds.
    """
    context = plan.context
    if (
        context.synthesis != "auto"
        or plan.tailoring
        or context.checks
        or not plan.gate_counts.any()
    ):
        return plan
    count = plan.num_circuits
    shots = min(budget.allowed(count), budget.expected_shots(count, shot_variance(plan, budget)))
    rotations = cheapest_to_learn(
        [plan.grouped[group] for group in range(plan.num_circuits)],
        plan.grouped.table.qubits,
        plan.rotations,
        context.connectivity,
        shots,
        budget.prices,
        max_layers,
        context.max_two_qubit_gates,
    )
    return replace(plan, fixed_rotations=rotations)
