"""``auto``: the built-in strategy that needs the fewest shots for the same predicted error.

The search is best-first. A candidate's cost is known first as a bound, then from its groups, and
last with its rotations' cap and noise. Only one that might still lead is taken a step further.
"""

from __future__ import annotations

import heapq
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import weight
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms
from ..grouping.blocks import blocks
from ..grouping.bounds import fewest_commuting_groups, fewest_qubit_wise_groups
from ..grouping.dense import dense
from ..grouping.largest_first import largest_first
from ..grouping.qubit_wise import qubit_wise
from ..grouping.real import real
from ..grouping.sorted_insertion import sorted_insertion
from ..grouping.strategy import BuiltInStrategy, GroupingContext, NotApplicableError
from ..grouping.x_pattern import x_pattern
from .budget import Budget
from .making import group_table, make_plan
from .plan import Plan
from .prediction import forecast, shot_variance
from .prior import Prior

# In order of preference between equals. ``naive`` never beats ``qubit_wise``.
CANDIDATES = (qubit_wise, dense, real, x_pattern, blocks, sorted_insertion, largest_first)

# Up to this many terms, trying a candidate is cheaper than arguing about it.
_FEW_TERMS = 64
# The greedy strategies take quadratic time, and lose to ``dense`` above a fifth of all strings.
_MANY_TERMS = 5000
# Near a basis state, terms with one X part largely cancel, which their coefficients do not show.
# So ``x_pattern`` comes second in a race unless it is predicted to cost this many times the best.
_OUTSIDER = 4
_EQUAL = 1 + 1e-9
# Where noise multiplies the cost by more than this, rotations of at most so many gates are tried.
_NOISE_RULES, _CAPS = 2, (2, 4)


def leading_plans(
    table: TermTable, context: GroupingContext, budget: Budget, count: int = 1
) -> list[Plan]:
    """Return up to ``count`` different plans to race, the cheapest first."""
    most = context.max_circuits or math.inf
    queue: list[tuple[float, int, GroupedTable | None]] = [
        (bound, CANDIDATES.index(strategy), None)
        for strategy, bound in _bounds(table, context, budget).items()
    ]
    heapq.heapify(queue)
    found: list[tuple[float, int, Plan]] = []
    refusals = []
    while queue:
        bound, number, grouped = heapq.heappop(queue)
        strategy = CANDIDATES[number]
        if len(found) >= count:
            to_beat = found[count - 1][0]
            if count > 1 and strategy is x_pattern:
                to_beat = max(to_beat, _OUTSIDER * found[0][0])
            may_tie = (
                grouped is not None or strategy is qubit_wise or len(table.terms) <= _FEW_TERMS
            )
            if bound > to_beat * _EQUAL or (bound * _EQUAL >= to_beat and not may_tie):
                continue
        if grouped is None:
            try:
                rough = replace(context, short_rotations=False)
                grouped = group_table(strategy.name, strategy, table, rough)
            except NotApplicableError as refusal:
                refusals.append(str(refusal))
                continue
            if len(grouped) > most and strategy not in (dense, blocks):
                continue
            bound = shot_variance(Plan(strategy.name, grouped, context), budget)
            heapq.heappush(queue, (bound / _EQUAL**0.5, number, grouped))
            continue
        if context.short_rotations and strategy in (dense, blocks):
            grouped = group_table(strategy.name, strategy, table, context)
        plan = make_plan(strategy.name, grouped, context)
        if plan.num_circuits > most:
            continue
        twin = next((entry for entry in found if _same_groups(plan, entry[2])), None)
        if twin is None or number < twin[1]:
            found = [entry for entry in found if entry is not twin]
            found.append((forecast(Prior.of(plan), budget).cost, number, plan))
            found.sort(key=lambda entry: entry[:2])
    if not found and context.max_circuits:
        raise too_many_circuits(table, context)
    if not found:
        raise NotApplicableError("No strategy can group this operator. " + " ".join(refusals))
    if shorter := _with_fewer_gates(table, context, budget, found):
        found = [shorter, *found]
    tied = sorted(
        (entry for entry in found if entry[0] <= found[0][0] * _EQUAL), key=lambda e: e[1]
    )
    best = tied[0][2]
    if len(tied) > 1 and best.strategy != qubit_wise.name and context.synthesis != "direct":
        best = min((plan for _, _, plan in tied), key=lambda plan: plan.gate_counts.sum())
    rest = [entry for entry in found if entry[2] is not best]
    rest.sort(key=lambda e: e[2].strategy != x_pattern.name or e[0] > _OUTSIDER * found[0][0])
    return [best, *(plan for _, _, plan in rest)][:count]


def _with_fewer_gates(
    table: TermTable,
    context: GroupingContext,
    budget: Budget,
    found: list[tuple[float, int, Plan]],
) -> tuple[float, int, Plan] | None:
    """Return a plan between whole rotations and none, if the gates' noise makes that the best."""
    free = context.max_two_qubit_gates is None and context.synthesis == "auto"
    if not (free and budget.is_overall and context.connectivity.noisy):
        return None
    noiseless = min(shot_variance(plan, budget) for _, _, plan in found)
    if len(table.terms) > _MANY_TERMS or found[0][0] <= _NOISE_RULES * noiseless:
        return None
    entries = []
    for cap in _CAPS:
        with suppress(ValueError):
            (plan,) = leading_plans(table, replace(context, max_two_qubit_gates=cap), budget)
            plan = replace(plan, context=context, fixed_rotations=plan.rotations)
            entries.append((forecast(Prior.of(plan), budget).cost, len(CANDIDATES), plan))
    best = min(entries, key=lambda entry: entry[0], default=None)
    return best if best and best[0] < 0.9 * found[0][0] else None


def too_many_circuits(
    table: TermTable, context: GroupingContext, plan: Plan | None = None
) -> ValueError:
    """Return the error for a ``max_circuits`` that a named strategy's plan, or all, exceed."""
    plans = [] if plan is None else [plan]
    for strategy in _bounds(table, context, Budget()):
        with suppress(NotApplicableError):
            grouped = group_table(strategy.name, strategy, table, context)
            plans.append(make_plan(strategy.name, grouped, context))
    if not plans:
        return NotApplicableError("No strategy can group this operator.")
    best = min(plans, key=lambda one: one.num_circuits)
    needs = "" if plan is None else f"strategy {plan.strategy!r} needs {plan.num_circuits}, and "
    other = ', or use strategy="auto"' * (best.num_circuits <= (context.max_circuits or 0))
    return ValueError(
        f"max_circuits={context.max_circuits} is too few: {needs}the fewest possible is "
        f"{best.num_circuits}, with strategy {best.strategy!r}. Raise max_circuits{other}."
    )


def _bounds(
    table: TermTable, context: GroupingContext, budget: Budget
) -> dict[BuiltInStrategy, float]:
    """Return the candidates worth trying, with a cost that each cannot get below."""
    terms = table.terms
    if context.max_two_qubit_gates == 0 or not context.connectivity.connects(table.qubits):
        return {qubit_wise: 0.0}
    candidates = [qubit_wise, dense] if context.synthesis == "rotations" else list(CANDIDATES)
    strings = 4**terms.num_qubits
    skipped: tuple[BuiltInStrategy, ...] = ()
    if len(terms) > _MANY_TERMS and 4 * len(terms) > strings:
        skipped = (blocks, sorted_insertion, largest_first)
    elif terms.num_qubits > 12 and len(terms) ** 2 < strings:
        # With fewer terms than families, a fixed partition leaves nearly every term on its own.
        skipped = (dense, real)
    bounds = dict.fromkeys((strategy for strategy in candidates if strategy not in skipped), 0.0)
    if budget.is_uniform:
        unit = float((terms.coeffs**2).sum())
        bounds = dict.fromkeys(bounds, unit * fewest_commuting_groups(terms))
        bounds[qubit_wise] = unit * fewest_qubit_wise_groups(terms)
    elif context.reference is None or len(terms) > _MANY_TERMS:
        bounds[qubit_wise] = _full_weight_cost(terms)
    return bounds


def _full_weight_cost(terms: Terms) -> float:
    """Return the cost of the strings without any I, no two of which commute qubit-wise."""
    full = weight(terms.x | terms.z) == terms.num_qubits
    return float(np.abs(terms.coeffs[full]).sum() ** 2)


def _same_groups(one: Plan, other: Plan) -> bool:
    if one.num_circuits != other.num_circuits:
        return False
    leaders = []
    for grouped in (one.grouped, other.grouped):
        leader = np.empty_like(grouped.source)
        first = np.minimum.reduceat(grouped.source, grouped.bounds[:-1])
        leader[grouped.source] = np.repeat(first, np.diff(grouped.bounds))
        leaders.append(leader)
    return np.array_equal(leaders[0], leaders[1])


def auto(operator: SparsePauliOp, context: GroupingContext | None = None) -> list[SparsePauliOp]:
    """Return the groups of the built-in strategy that needs the fewest circuits."""
    context = context or GroupingContext.plain(operator.num_qubits)
    connectivity = context.connectivity
    table = TermTable(Terms.from_operator(operator), context.qubits, connectivity.num_qubits)
    context = replace(context, synthesis="auto" if context.short_rotations else "direct")
    grouped = leading_plans(table, context, Budget())[0].grouped
    return [grouped[group].to_operator() for group in range(len(grouped))]
