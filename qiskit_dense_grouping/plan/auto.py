"""``auto``: the built-in strategy that needs the fewest shots for the same predicted error.

The search is best-first. A candidate's cost is known first as a bound, then from its groups, and
last with its rotations' cap and noise. Only one that might still lead is taken a step further.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..algebra.bits import weight
from ..algebra.table import GroupedTable, TermTable
from ..algebra.terms import Terms
from ..grouping import clusters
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
from .making import group_table, grouped_by, make_plan
from .plan import Plan
from .prediction import forecast, shot_variance
from .prior import Prior

# In order of preference between equals. ``naive`` never beats ``qubit_wise``.
CANDIDATES = (qubit_wise, dense, real, x_pattern, blocks, sorted_insertion, largest_first)
_NAMES = (*(strategy.name for strategy in CANDIDATES), clusters.NAME)

# Up to this many terms, trying a candidate is cheaper than arguing about it.
_FEW_TERMS = 64
# The greedy strategies take quadratic time, and lose to ``dense`` above a fifth of all strings.
_MANY_TERMS = 5000
# Near a basis state, terms with one X part largely cancel, which their coefficients do not show.
# So ``x_pattern`` comes second in a race unless it is predicted to cost this many times the best.
_OUTSIDER = 4
_EQUAL = 1 + 1e-9
_NOTICEABLE = 1.05
# The largest is the most qubits on which the shortest rotation is known.
_CLUSTER_SIZES = (6, 4, 3, 2)
# Merging clusters takes quadratic time: some tens of seconds for this many terms.
_MOST_CLUSTERED = 20_000


def considered(
    table: TermTable, context: GroupingContext, budget: Budget, count: int = 1
) -> tuple[list[Plan], dict[str, str]]:
    """Return up to ``count`` different plans to race, the cheapest first, and why it leads.

    The reasons are a phrase for each other candidate's name, such as "makes the same groups".
    """
    search = _Search(table, context, budget, count)
    search.try_strategies()
    search.try_clusters()
    ranked = search.ranked()
    return [entry.plan for entry in ranked[:count]], search.reasons(ranked[0])


def leading_plans(
    table: TermTable, context: GroupingContext, budget: Budget, count: int = 1
) -> list[Plan]:
    """Return up to ``count`` different plans to race, the cheapest first."""
    return considered(table, context, budget, count)[0]


@dataclass(frozen=True, order=True)
class _Priced:
    """A plan with its predicted cost. ``preference`` is its place in ``_NAMES``."""

    cost: float
    preference: int
    plan: Plan = field(compare=False)


class _Search:
    """The plans that have been priced so far, and what became of the other candidates."""

    def __init__(
        self, table: TermTable, context: GroupingContext, budget: Budget, count: int
    ) -> None:
        self._table, self._context, self._budget, self._count = table, context, budget, count
        self._priced: list[_Priced] = []
        # By name: a cost that a candidate cannot get below, the candidate that has the same groups,
        # and why it is out whatever the others cost.
        self._bounds: dict[str, float] = {}
        self._twins: dict[str, str] = {}
        self._excluded = _not_tried(table, context)

    def try_strategies(self) -> None:
        """Price each strategy that might be among the leaders."""
        table, context = self._table, self._context
        bounds = _bounds(table, context, self._budget)
        queue: list[tuple[float, int, GroupedTable | None]] = [
            (bounds[strategy], number, None)
            for number, strategy in enumerate(CANDIDATES)
            if strategy.name not in self._excluded
        ]
        heapq.heapify(queue)
        refusals = []
        while queue:
            bound, number, grouped = heapq.heappop(queue)
            strategy, name = CANDIDATES[number], _NAMES[number]
            self._bounds[name] = bound
            if self._is_beaten(strategy, bound, is_grouped=grouped is not None):
                continue
            if grouped is None:
                try:
                    rough = replace(context, short_rotations=False)
                    grouped = group_table(name, strategy, table, rough)
                except NotApplicableError as refusal:
                    cause = str(refusal).partition(". Use ")[0]
                    self._excluded[name] = cause.removeprefix(f"Strategy {name!r} ")
                    refusals.append(str(refusal))
                    continue
                if strategy in (dense, blocks) or self._fits(name, len(grouped)):
                    bound = shot_variance(Plan(name, grouped, context), self._budget)
                    heapq.heappush(queue, (bound / _EQUAL**0.5, number, grouped))
                continue
            if context.short_rotations and strategy in (dense, blocks):
                grouped = group_table(name, strategy, table, context)
            plan = make_plan(name, grouped, context)
            if self._fits(name, plan.num_circuits):
                self._add(plan)
        if not self._priced and context.max_circuits:
            raise too_many_circuits(table, context)
        if not self._priced:
            raise NotApplicableError("No strategy can group this operator. " + " ".join(refusals))

    def try_clusters(self) -> None:
        """Price groups that are made for the graph, and keep those of the best size of cluster."""
        name, terms = clusters.NAME, self._table.terms
        if name not in self._excluded and (reason := self._why_no_clusters()):
            self._excluded[name] = f"not tried: {reason}"
        if name in self._excluded:
            return
        # A cluster of all qubits is sorted insertion.
        sizes = [size for size in _CLUSTER_SIZES if size < terms.num_qubits]
        priced = self._shrinking_clusters(sizes if len(terms) <= _MOST_CLUSTERED else [])
        # Single qubits need no calibration of gates, so they may win where pairs have lost. With
        # equal shots they have nothing to add to ``qubit_wise``.
        if not self._budget.is_uniform:
            priced += self._shrinking_clusters([1])
        if priced or name in self._bounds:
            self._excluded.pop(name, None)
        else:
            self._excluded.setdefault(name, "not tried: the operator is too narrow or too large")
        if priced:
            self._add(min(priced).plan)

    def _shrinking_clusters(self, sizes: list[int]) -> list[_Priced]:
        """Price each size in turn, until one costs more than the last or cannot lead.

        Smaller clusters make more groups, so a size's cost without noise is a bound for the rest.
        """
        table, context, name = self._table, self._context, clusters.NAME
        place = (table.terms, table.qubits, context.connectivity)
        priced: list[_Priced] = []
        for size in sizes:
            partition = clusters.cluster_partition(*place, size)
            grouped = grouped_by(partition.labels, table)
            if not self._fits(name, len(grouped)):
                break
            bound = shot_variance(Plan(name, grouped, context), self._budget)
            if bound >= min([self._priced[0], *priced]).cost:
                self._bounds[name] = min(bound, self._bounds.get(name, math.inf))
                break
            plan = make_plan(name, grouped, context, clusters.cluster_rotations(*place, partition))
            if self._fits(name, plan.num_circuits):
                priced.append(self._price(plan))
            if len(priced) > 1 and priced[-1].cost > priced[-2].cost:
                break
        return priced

    def ranked(self) -> list[_Priced]:
        """Return the priced plans in the order in which they enter a race."""
        least = self._priced[0].cost
        tied = [entry for entry in self._priced if entry.cost <= least * _EQUAL]
        tied.sort(key=lambda entry: entry.preference)
        best = tied[0]
        is_direct = self._context.synthesis == "direct"
        if len(tied) > 1 and not best.plan.is_gate_free and not is_direct:
            best = min(tied, key=lambda entry: entry.plan.gate_counts.sum())
        rest = [entry for entry in self._priced if entry is not best]
        rest.sort(key=lambda e: e.plan.strategy != x_pattern.name or e.cost > _OUTSIDER * least)
        return [best, *rest]

    def reasons(self, leader: _Priced) -> dict[str, str]:
        """Return why each other candidate is not the leader."""
        reasons = {name: _bound_phrase(bound, leader.cost) for name, bound in self._bounds.items()}
        reasons |= {e.plan.strategy: _cost_phrase(e.cost, leader.cost) for e in self._priced}
        for name, twin in self._twins.items():
            while twin in self._twins:
                twin = self._twins[twin]
            other = "" if twin == leader.plan.strategy else f" as {twin!r}"
            reasons[name] = f"makes the same groups{other}"
        reasons |= self._excluded
        return {name: reasons[name] for name in _NAMES if name != leader.plan.strategy}

    def _is_beaten(self, strategy: BuiltInStrategy, bound: float, is_grouped: bool) -> bool:
        if len(self._priced) < self._count:
            return False
        to_beat = self._priced[self._count - 1].cost
        if self._count > 1 and strategy is x_pattern:
            to_beat = max(to_beat, _OUTSIDER * self._priced[0].cost)
        may_tie = is_grouped or strategy is qubit_wise or len(self._table.terms) <= _FEW_TERMS
        return bound > to_beat * _EQUAL or (bound * _EQUAL >= to_beat and not may_tie)

    def _why_no_clusters(self) -> str | None:
        context = self._context
        if context.checks is not None:
            return "symmetries reach across its clusters"
        is_noisy = context.connectivity.noisy or context.rotation_mitigation is True
        if context.synthesis != "auto" or not (is_noisy or self._budget.prices.gate):
            return "two-qubit gates have no stated error and no price"
        noiseless = min(self._priced, key=lambda e: (self._bounds[e.plan.strategy], e.preference))
        if not noiseless.plan.gate_counts.any():
            return "two-qubit gates would save no shots"
        return None

    def _fits(self, name: str, num_circuits: int) -> bool:
        """Return whether ``max_circuits`` allows so many, and note it if not."""
        if num_circuits <= (self._context.max_circuits or math.inf):
            return True
        self._excluded[name] = f"needs {num_circuits:,} circuits, over max_circuits"
        return False

    def _price(self, plan: Plan) -> _Priced:
        cost = forecast(Prior.of(plan), self._budget).cost
        return _Priced(cost, _NAMES.index(plan.strategy), plan)

    def _add(self, plan: Plan) -> None:
        """Price a plan. Of two with the same groups, only the preferred one is kept."""
        twin = next((entry for entry in self._priced if _same_groups(plan, entry.plan)), None)
        if twin is not None and twin.preference < _NAMES.index(plan.strategy):
            self._twins[plan.strategy] = twin.plan.strategy
            return
        if twin is not None:
            self._twins[twin.plan.strategy] = plan.strategy
            self._priced.remove(twin)
        bisect.insort(self._priced, self._price(plan))


def _cost_phrase(cost: float, least: float) -> str:
    if not math.isfinite(cost):
        return "its rotations' noise cannot be divided out within the budget"
    if cost < _NOTICEABLE * least or cost == least:
        return "predicted to cost about the same"
    if not least:
        return "predicted to cost more"
    return f"predicted to cost {_rounded(cost / least)} times as much"


def _bound_phrase(bound: float, least: float) -> str:
    if not least or bound < 1.1 * least:
        return "would cost at least as much"
    return f"would cost at least {_rounded(_EQUAL * bound / least, math.floor)} times as much"


def _rounded(ratio: float, to_whole: Callable[[float], int] = round) -> str:
    return f"{to_whole(10 * ratio) / 10}" if ratio < 10 else f"{to_whole(ratio):,}"


def too_many_circuits(
    table: TermTable, context: GroupingContext, plan: Plan | None = None
) -> ValueError:
    """Return the error for a ``max_circuits`` that a named strategy's plan, or all, exceed."""
    plans = [] if plan is None else [plan]
    skipped = _not_tried(table, context)
    for strategy in (one for one in CANDIDATES if one.name not in skipped):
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


def _not_tried(table: TermTable, context: GroupingContext) -> dict[str, str]:
    """Return the names of the candidates that are not worth trying, each with the reason."""
    terms, strings = table.terms, 4**table.terms.num_qubits
    with_gates = [name for name in _NAMES if name != qubit_wise.name]
    # Beside symmetries every rotation is wide and takes a search, however small its group is.
    has_slow_rotations = (
        context.checks is not None
        and len(terms) > _FEW_TERMS
        and context.max_two_qubit_gates is None
        and context.max_circuits is None
        and context.connectivity.connects(table.qubits)
    )
    # Where several rules hold for a name, the last one gives the reason.
    rules = [
        (
            # With fewer terms than families, a fixed partition leaves nearly every term on its own.
            (terms.num_qubits > 12 or has_slow_rotations) and len(terms) ** 2 < strings,
            [dense.name, real.name],
            "the operator has fewer terms than there are families",
        ),
        (
            has_slow_rotations and len(terms) ** 2 < strings,
            [qubit_wise.name, blocks.name, largest_first.name],
            "slow beside symmetries, which take gates in every circuit",
        ),
        (
            len(terms) > _MANY_TERMS and 4 * len(terms) > strings,
            [blocks.name, sorted_insertion.name, largest_first.name, clusters.NAME],
            "slow for so many terms, and no better on so dense an operator",
        ),
        (
            context.synthesis == "rotations",
            [name for name in with_gates if name != dense.name],
            "synthesis='rotations' is for the families of 'dense'",
        ),
        (
            not context.connectivity.connects(table.qubits),
            with_gates,
            "the device does not connect the operator's qubits",
        ),
        (context.max_two_qubit_gates == 0, with_gates, "no two-qubit gate is allowed"),
    ]
    return {name: f"not tried: {why}" for holds, names, why in rules if holds for name in names}


def _bounds(
    table: TermTable, context: GroupingContext, budget: Budget
) -> dict[BuiltInStrategy, float]:
    """Return a cost that each candidate cannot get below."""
    terms, bounds = table.terms, dict.fromkeys(CANDIDATES, 0.0)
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
